// Log priors, less their constants. The numbers come as data, from sktime_murphet/model/priors.py.

// Most parameters are a transform of a normal variable; `raw` is that variable, standardised.
real standard_normal_priors(vector raw, vector which) {
  return -0.5 * dot_self(raw .* which);
}

// beta ~ normal(0, prior_sd), with the Jacobian that numerics/whitening.stan explains.
real coefficient_prior(vector beta, vector prior_sd, vector guess_sd) {
  return sum(log(guess_sd ./ prior_sd)) - 0.5 * dot_self(beta ./ prior_sd);
}

// The same for the filter's first level.
real first_level_prior(real level, real information, real prior_sd) {
  return -0.5 * (log(information + inv_square(prior_sd)) + square(level / prior_sd));
}

// ratio ~ gamma(shape, shape), with the Jacobian of its log.
real steepness_prior(real ratio, real shape) {
  return shape * (log(ratio) - ratio);
}

// A smooth stand-in for the Laplace quantile of a standard normal: the same variance and tail.
vector laplace_like(vector z) {
  return z .* sqrt(1 + square(z) / LAPLACE_TAIL);
}

// Harmonic h of a period has the prior sd base_sd * strength / h^fade. Both come as `logs`.
vector harmonic_sd(vector base_sd, vector logs, array[] int season_of, vector log_harmonic) {
  return base_sd .* exp(logs[season_of] - logs[rows(logs)] * log_harmonic);
}
