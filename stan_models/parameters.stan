// The named parameters. Each block of theta is normal before any data, unless the model says
// otherwise. A part that is switched off keeps the value at which it does nothing.
vector[n_free] raw = free;
if (n_whitened > 0) raw = origin + basis * free;
vector[n_free] theta = prior_loc + prior_scale .* raw;

// Noise.
real sigma = noise_floor + exp(theta[edge[NOISE_BLOCK] + 1]);
real dispersion_power = theta[edge[NOISE_BLOCK] + 2];
vector[edge[SHAPE_BLOCK + 1] - edge[SHAPE_BLOCK]] shape
    = part_of(theta, edge[SHAPE_BLOCK], edge[SHAPE_BLOCK + 1]);
real outlier_share = 0;
real outlier_width = 1;
if (has_outliers) {
  outlier_share = most_outlier_share * inv_logit(theta[edge[OUTLIERS_BLOCK] + 1]);
  outlier_width = 1 + (widest_outlier - 1) * inv_logit(theta[edge[OUTLIERS_BLOCK] + 2]);
}

// The filter.
real rho = 0;
real alpha = 0;
real psi = 0.5;
real first_level_z = 0;
real slope_gain = 0;
real g = 0;
real volatility_weight = 0;
real volatility_gain = 0;
if (has_ar) rho = tanh(theta[edge[AR_BLOCK] + 1]);
if (n_season > 0) g = inv_logit(theta[edge[SEASON_BLOCK] + 1]);
if (adaptive) {
  alpha = inv_logit(theta[edge[LEVEL_BLOCK] + 1]);
  psi = inv_logit(theta[edge[LEVEL_BLOCK] + 2]);
  first_level_z = theta[edge[LEVEL_BLOCK] + 3];
  // What the AR(1) term already carries on is not carried on twice.
  slope_gain = MOST_SLOPE_GAIN * inv_logit(theta[edge[LEVEL_BLOCK] + 4]) * (1 - rho);
  volatility_weight = inv_logit(theta[edge[VOLATILITY_BLOCK] + 1]);
  volatility_gain = inv_logit(theta[edge[VOLATILITY_BLOCK] + 2]);
}
vector[n_weights] weight;
// Uncertainty about the level builds up over low counts, so its gain falls only with the root.
vector[n_weights] level_weight;
real mean_weight = 1;
real first_information = inv_square(sigma);
if (n_weights > 0) {
  if (n_counts > 0) {
    weight = signal_share(sigma, sampling_variance);
    level_weight = sqrt(weight);
    if (n_interior > 0) {
      weight .*= interior;
      level_weight .*= interior;
    }
  } else {
    weight = interior;
    level_weight = interior;
  }
  mean_weight = mean(weight);
  first_information *= weight[1];
}

vector[n_bounds] bound_theta = part_of(theta, edge[INFLATION_BLOCK], edge[INFLATION_BLOCK + 1]);

// Interventions are data, unless the caller passes them with the parameters to save building the model again.
vector[2 * n_obs] interventions;
if (n_given > 0) interventions = given_interventions;
else interventions = live_interventions;
vector[n_obs] carried = head(interventions, n_obs);
vector[n_obs] jump = tail(interventions, n_obs);

// The trend.
vector[edge[TREND_BLOCK + 1] - edge[TREND_BLOCK]] trend_theta
    = part_of(theta, edge[TREND_BLOCK], edge[TREND_BLOCK + 1]);
real gamma = gamma_mean;
vector[n_changepoints] delta;
if (n_changepoints > 0) {
  gamma = gamma_mean * exp(theta[edge[GAMMA_BLOCK] + 1]);
  delta = delta_unit * laplace_like(part_of(theta, edge[DELTA_BLOCK], edge[DELTA_BLOCK + 1]));
}

// The linear coefficients: the trend's polynomial, the Fourier terms and the covariates.
vector[n_linear] beta_prior_sd = base_sd;
if (n_poly > 1) beta_prior_sd[2:n_poly] = base_sd[2:n_poly] * exp(theta[edge[TREND_STRENGTH_BLOCK] + 1]);
if (n_fourier > 0) {
  beta_prior_sd[(n_poly + 1):(n_poly + n_fourier)]
      = harmonic_sd(segment(base_sd, n_poly + 1, n_fourier),
                    part_of(theta, edge[STRENGTH_BLOCK], edge[STRENGTH_BLOCK + 1]), season_of,
                    log_harmonic);
}
if (n_families > 0) {
  beta_prior_sd .*= exp(family_members' * segment(theta, edge[FAMILIES_BLOCK] + 1, n_families));
}
vector[n_families] family_guess_sd;
vector[n_families] family_mean;
vector[n_linear] beta_guess_sd;
vector[n_linear] beta_deviation;         // from the mean of its prior
vector[n_linear] beta;
vector[n_signed] signed_free;
if (n_linear > 0) {
  vector[n_linear] information = information_on(energy, cos_step, cos_season, n_cycles, mean_weight,
                                                sigma, rho, alpha, psi, slope_gain, g);
  if (n_covariates > 0) information .*= exp(-2 * dispersion_power * noise_level);
  beta_guess_sd = guessed_sd(information, beta_prior_sd);
  vector[n_linear] shared_mean = rep_vector(0, n_linear);
  if (n_families > 0) {
    vector[n_linear] precision = information ./ (1 + information .* square(beta_prior_sd));
    family_guess_sd = guessed_sd(family_sharing * precision, family_mean_sd);
    family_mean = family_guess_sd .* (family_guess_sd .* (family_sharing * (precision .* estimate))
                  + segment(theta, edge[FAMILIES_BLOCK] + n_families + 1, n_families));
    shared_mean = family_sharing' * family_mean;
  }
  beta_deviation = from_guess(tail(theta, n_linear), estimate - shared_mean, information, beta_guess_sd);
  if (n_signed > 0) {
    vector[n_linear] guess = beta_guess_sd .* information .* estimate;
    vector[n_linear] z = tail(theta, n_linear);
    signed_free = beyond_zero(effect_sign .* guess[with_sign]) + effect_sign .* z[with_sign];
    beta_deviation[with_sign] = effect_sign .* beta_guess_sd[with_sign] .* log1p_exp(signed_free);
  }
  beta = base_mean + shared_mean + beta_deviation;
}
