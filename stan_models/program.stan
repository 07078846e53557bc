// The model of docs/model.md. sktime_murphet/model/stan/program.py resolves the includes, with one
// link, trend and likelihood, and writes in the UPPER_CASE numbers that NumPy shares.
functions {
  #include numerics/vectors.stan
  #include numerics/recurrences.stan
  #include numerics/whitening.stan
  #include priors.stan
  #include baseline.stan
  #include filter.stan
  #include noise.stan
  #include outliers.stan
  #include inflation.stan
  #include <link, likelihood and trend>
}
data {
  #include data.stan
}
transformed data {
  #include derived_data.stan
}
parameters {
  // Unconstrained, so that a mode is the same with and without the Jacobian of Stan's transforms.
  vector[n_free] free;
  vector[2 * n_obs - n_given] live_interventions;
}
transformed parameters {
  #include parameters.stan
}
model {
  // Priors.
  target += standard_normal_priors(raw, normal_prior);
  if (n_linear > 0) target += coefficient_prior(beta_deviation, beta_prior_sd, beta_guess_sd);
  if (n_signed > 0) target += sum(log_inv_logit(signed_free));
  if (n_families > 0) target += coefficient_prior(family_mean, family_mean_sd, family_guess_sd);
  if (n_changepoints > 0) target += steepness_prior(gamma / gamma_mean, gamma_shape);
  #include <trend prior>

  // The baseline: the trend, with seasons, regressors and holidays.
  vector[n_obs] baseline = trend_curve(u, part_of(beta, 0, n_poly), trend_theta, since, gamma, delta,
                                       capacity, constants);
  if (trend_needs_link) baseline = to_link(baseline);
  if (n_features > 0) {
    baseline = with_effects(baseline, features, tail(beta, n_features), multiplicative, typical_size);
  }
  if (n_shifted > 0) baseline += seasonal_shifts;

  // The filter: each stage predicts what the interventions and the stages before it left unexplained.
  vector[n_obs] residual = likelihood_residual(y, trials, baseline + carried) - jump;
  vector[n_obs] error = residual;
  if (adaptive) {
    real first_level = first_level_from(first_level_z, residual[1], first_information, first_level_sd);
    target += first_level_prior(first_level, first_information, first_level_sd);
    error -= smoothing_stage(error, first_level, alpha, psi, level_weight, elapsed, gappy, summing);
    error -= smoothing_stage(error, 0, slope_gain, SLOPE_DAMPING, weight, elapsed, gappy, summing);
  }
  if (n_season > 0) {
    error -= season_stage(error, g, weight, seasonal_order, time_order, season_log_decay, summing);
  }
  if (has_ar) error -= ar_stage(error, rho, weight, elapsed, gappy, ar_reach);
  vector[n_obs] mu = baseline + carried + jump + residual - error;

  // The noise: by seasonal index, gaps, the errors so far and the level; rounding and waiting.
  vector[n_obs] scale = seasonal_scale;
  if (has_ar) scale .*= gap_factor(n_obs, gap_row, n_gaps, rho, alpha, psi, slope_gain);
  if (adaptive) {
    scale .*= volatility_factor((error + jump) ./ (sigma * scale), weight, interior,
                                volatility_weight, volatility_gain, summing);
  }
  scale .*= sigma * level_factor(mu, dispersion_power, centre, level_unit);
  if (rounding > 0) scale = sqrt(square(scale) + square(rounding));
  if (widened) scale = sqrt(square(scale) + sampling_variance);

  // The likelihood, mixed with a wider copy of itself. A bound has a probability of its own.
  vector[n_obs] log_lik = likelihood_log_density(y, trials, mu, scale, shape);
  if (has_outliers) {
    log_lik = mixture(log_lik, likelihood_log_density(y, trials, mu, outlier_width * scale, shape),
                      outlier_share);
  }
  if (n_interior > 0) log_lik .*= interior;
  if (n_bounds > 0) {
    target += inflation_log_lik(at_bound, known_log_odds, bound_theta, n_obs);
  }
  target += sum(log_lik);
}
