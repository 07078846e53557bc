// The frame of every model. sktime_murphet/program.py fills in the marked lines with one link, one
// trend and one likelihood. It must parse in Stan 2.27 and in the current release.
// Only observed points are passed; `elapsed` says how far apart they lie.
functions {
  // <functions>
}
data {
  int n_obs;
  vector[n_obs] y;                         // link-scale values, or counts
  int n_counts;                            // n_obs for the count heads, else 0
  vector[n_counts] trials;
  vector[n_counts] sampling_variance;      // on the link scale
  int n_censored;
  array[n_censored] int censored;
  array[n_censored > 0 ? n_obs - n_censored : 0] int exact;
  vector[n_censored] side;                 // 1 at the lower bound, -1 at the upper
  vector[n_censored] limit;

  // Each is empty where it would only count 0, 1, 2, ...
  int n_steps;
  array[n_steps] int step;
  int n_clock;
  vector[n_clock] trend_time;
  vector[n_clock] season_clock;
  real span;

  real centre;
  real spread;
  real noise_floor;
  real level_unit;
  real typical_size;                       // multiplicative terms are relative to this

  int n_poly;
  int n_changepoints;
  vector[n_changepoints] changepoint;
  real gamma_mean;
  real delta_unit;
  int n_capacity;
  vector[n_capacity] capacity;
  int n_constants;
  vector[n_constants] constants;
  int trend_needs_link;

  int n_fourier;
  vector[n_fourier] frequency;
  vector[n_fourier] phase;
  vector[n_fourier] log_harmonic;
  array[n_fourier] int season_of;
  int n_drivers;
  matrix[n_drivers, n_obs] drivers;
  vector[n_fourier + n_drivers] multiplicative;
  int any_multiplicative;

  int n_linear;                            // n_poly + n_fourier + n_drivers
  vector[n_linear] base_sd;
  vector[n_linear] estimate;
  vector[n_linear] energy;
  vector[n_linear] cos_step;
  vector[n_linear] cos_season;

  int n_gaps;                              // length of the table of variances after a gap
  array[n_steps] int gap_row;              // each point's row in it
  int n_season;                            // n_obs with a seasonal filter, else 0
  array[n_season] int by_slot;
  array[n_season] int from_slot;
  array[n_season] int cycles_to_next;
  real season_decay;
  real n_cycles;

  // Parameters come in blocks; block k is theta[edge[k] + 1 : edge[k + 1]].
  array[13] int edge;
  int n_free;
  vector[n_free] prior_loc;
  vector[n_free] prior_scale;
  vector[n_free] normal_prior;             // 0 where the model states another prior
  int n_whitened;                          // n_free to work in a basis given by the caller, else 0
  vector[n_whitened] origin;
  matrix[n_whitened, n_whitened] basis;
}
transformed data {
  int NOISE = 1;
  int OUTLIERS = 2;
  int SHAPE = 3;
  int AR = 4;
  int LEVEL = 5;
  int SEASON = 6;
  int VOLATILITY = 7;
  int TREND = 8;
  int GAMMA = 9;
  int DELTA = 10;
  int STRENGTH = 11;
  int LINEAR = 12;
  int n_features = n_fourier + n_drivers;

  vector[n_obs] position = cumulative_sum(rep_vector(1, n_obs)) - 1;
  if (n_steps > 0) position = to_vector(step);
  vector[n_obs] elapsed = append_row(tail(position, n_obs - 1) - head(position, n_obs - 1), 1);
  vector[n_obs] clock = position;
  vector[n_obs] u = position / span;
  if (n_clock > 0) {
    clock = season_clock;
    u = trend_time / span;
  }

  vector[n_season] slot_log_decay = fmax(log(season_decay) * to_vector(cycles_to_next), -25.0);

  // summing * x is the cumulative sum down each column of x.
  matrix[16, 16] row_number = rep_matrix(cumulative_sum(rep_vector(1, 16)), 16);
  matrix[16, 16] summing = fmin(fmax(row_number - row_number' + 1, 0.0), 1.0);

  matrix[n_obs, n_changepoints] since;
  if (n_changepoints > 0) since = rep_matrix(u, n_changepoints) - rep_matrix(changepoint', n_obs);

  matrix[n_obs, n_features] features;
  if (n_fourier > 0 && n_drivers > 0) {
    features = append_col(fourier_terms(clock, frequency, phase), drivers');
  } else if (n_fourier > 0) {
    features = fourier_terms(clock, frequency, phase);
  } else if (n_drivers > 0) {
    features = drivers';
  }
}
parameters {
  // Unconstrained, so that a mode is the same with and without the Jacobian of Stan's transforms.
  vector[n_free] free;
}
model {
  vector[n_free] raw = free;
  if (n_whitened > 0) raw = origin + basis * free;
  vector[n_free] theta = prior_loc + prior_scale .* raw;
  target += -0.5 * dot_self(raw .* normal_prior);

  // Noise, and the share of an error that is signal and not the luck of a small count.
  real sigma = noise_floor + exp(theta[edge[NOISE] + 1]);
  real power = theta[edge[NOISE] + 2];
  vector[n_counts] weight;
  real mean_weight = 1;
  real first_weight = 1;
  if (n_counts > 0) {
    weight = square(sigma) ./ (square(sigma) + sampling_variance);
    mean_weight = mean(weight);
    first_weight = weight[1];
  }

  // The filter's gains. A stage that is switched off has an empty block.
  int has_ar = edge[AR + 1] > edge[AR];
  int adaptive = edge[LEVEL + 1] > edge[LEVEL];
  real rho = 0;
  real alpha = 0;
  real psi = 0.5;
  real g = 0;
  if (has_ar) rho = tanh(theta[edge[AR] + 1]);
  if (adaptive) {
    alpha = inv_logit(theta[edge[LEVEL] + 1]);
    psi = inv_logit(theta[edge[LEVEL] + 2]);
  }
  if (n_season > 0) g = inv_logit(theta[edge[SEASON] + 1]);

  // Linear coefficients, each measured from its own approximate conditional posterior.
  vector[n_linear] prior_sd = base_sd;
  if (n_fourier > 0) {
    vector[edge[STRENGTH + 1] - edge[STRENGTH]] strength = block_of(theta, edge, STRENGTH);
    real fade = strength[rows(strength)];
    prior_sd[(n_poly + 1):(n_poly + n_fourier)]
        = segment(base_sd, n_poly + 1, n_fourier) .* exp(strength[season_of] - fade * log_harmonic);
  }
  vector[n_linear] beta;
  if (n_linear > 0) {
    // The seasonal stage needs some cycles to settle, and until then lets a wave through.
    real unsettled = inv(1 + n_cycles * (1 - season_decay * (1 - g * mean_weight)));
    vector[n_linear] information = energy * (mean_weight / square(sigma))
        .* squared_gain(rho * mean_weight, cos_step)
        .* stage_gain(psi, alpha * mean_weight, cos_step)
        .* (unsettled + (1 - unsettled) * stage_gain(season_decay, g * mean_weight, cos_season));
    vector[n_linear] posterior_sd = inv_sqrt(information + inv_square(prior_sd));
    beta = posterior_sd .* (posterior_sd .* information .* estimate + block_of(theta, edge, LINEAR));
    target += sum(log(posterior_sd ./ prior_sd)) - 0.5 * dot_self(beta ./ prior_sd);
  }

  // Trend, seasonality and drivers.
  real gamma = gamma_mean;
  vector[n_changepoints] delta;
  if (n_changepoints > 0) {
    real log_ratio = theta[edge[GAMMA] + 1];
    gamma = gamma_mean * exp(log_ratio);
    target += 3 * (log_ratio - exp(log_ratio));     // Gamma(3, 3 / gamma_mean), with its Jacobian
    delta = delta_unit * laplace_like(block_of(theta, edge, DELTA));
  }
  vector[edge[TREND + 1] - edge[TREND]] trend_theta = block_of(theta, edge, TREND);
  // <trend prior>
  vector[n_obs] baseline = trend_curve(u, part_of(beta, 0, n_poly), trend_theta, since, gamma, delta,
                                       capacity, constants);
  if (trend_needs_link) baseline = to_link(baseline);
  if (any_multiplicative) {
    vector[n_features] effect = tail(beta, n_features);
    baseline = baseline .* (1 + features * (effect .* multiplicative / typical_size))
               + features * (effect .* (1 - multiplicative));
  } else if (n_features > 0) {
    baseline += features * tail(beta, n_features);
  }

  // The filter: each stage predicts what the stages before it left unexplained.
  vector[n_obs] residual = head_residual(y, trials, baseline);
  vector[n_obs] surprise = residual;
  if (adaptive) {
    real information = first_weight / square(sigma);
    real level_sd = inv_sqrt(information + inv_square(spread));
    real first_level = level_sd * (level_sd * information * residual[1] + theta[edge[LEVEL] + 3]);
    vector[n_obs] log_decay = log(psi) * elapsed;
    if (n_steps > 0) log_decay = at_least(log_decay, -25);
    target += log(level_sd) - 0.5 * square(first_level / spread);
    surprise -= first_level * exp(log(psi) * position);
    surprise -= smooth_ahead(surprise, alpha, weight, log_decay, summing);
  }
  if (n_season > 0) {
    vector[n_counts] slot_weight;
    if (n_counts > 0) slot_weight = weight[by_slot];
    vector[n_obs] seasonal = smooth_ahead(surprise[by_slot], g, slot_weight, slot_log_decay, summing);
    surprise -= seasonal[from_slot];
  }
  vector[n_obs] scale = rep_vector(sigma, n_obs);
  if (has_ar) {
    vector[n_obs] decay = rep_vector(rho, n_obs);
    if (n_steps > 0) {
      vector[n_gaps + 1] widening = gap_widening(n_gaps, rho, alpha, psi);
      decay = pow(rho, elapsed);
      scale = sigma * widening[gap_row];
    }
    vector[n_obs] carried = decay .* surprise;
    if (n_counts > 0) carried = signed_recurrence(decay .* (1 - weight), weight .* carried);
    surprise -= shifted(carried, 0);
    scale[1] = sigma * inv_sqrt(1 - square(rho));
  }
  if (adaptive) {
    vector[2] volatility = inv_logit(block_of(theta, edge, VOLATILITY));
    vector[n_obs] squared = square(surprise ./ scale);
    if (n_counts > 0) squared = weight .* squared;
    vector[n_obs] recent = recurrence(rep_vector(log1m(volatility[2]), n_obs),
                                      volatility[2] * excess_size(squared), summing);
    scale = scale .* (1 + volatility[1] * recent);
  }
  vector[n_obs] mu = baseline + residual - surprise;
  scale = scale .* exp(power * relative_level(mu, centre, level_unit));

  // The likelihood; with outliers, a mixture of the head and a wider copy of it.
  vector[edge[SHAPE + 1] - edge[SHAPE]] shape = block_of(theta, edge, SHAPE);
  vector[n_obs] log_lik = point_log_lik(y, trials, mu, scale, shape, exact, censored, side, limit);
  if (edge[OUTLIERS + 1] > edge[OUTLIERS]) {
    real share = 0.3 * inv_logit(theta[edge[OUTLIERS] + 1]);
    real width = 1 + 9 * inv_logit(theta[edge[OUTLIERS] + 2]);
    vector[n_obs] wide = point_log_lik(y, trials, mu, width * scale, shape, exact, censored, side, limit);
    target += sum(wide + log1p_exp(log_lik - wide - logit(share))) + n_obs * log(share);
  } else {
    target += sum(log_lik);
  }
}
