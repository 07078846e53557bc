// How a panel's series deviate from what they share. Each deviation is a Gaussian process: white
// noise, a fast, a slow and a smooth component, a drifting season for each period, and random effects
// of some features. sktime_murphet/pooling/kernel.py has the same covariances.
data {
  int n_times;
  int n_series;                            // a sample of the panel, on the same steps
  vector[n_times * n_series] deviation;
  vector[n_times * n_series] known_variance;   // huge where a value is missing
  int n_features;
  matrix[n_times * n_series, n_features] features;
  array[n_features] int feature_kind;
  int n_periods;
  int n_harmonics;
  vector[n_harmonics] frequency;
  vector[n_harmonics] log_harmonic;
  matrix[n_harmonics, n_periods] of_period;
  vector[n_periods] period;
  array[n_times * n_times] int lag_of;     // 1 + the distance between two steps

  int n_shared;
  vector[n_shared] prior_loc;
  vector[n_shared] prior_scale;
  real overall_sd;                         // of a series' log scale, for all its components together
  vector[4 + n_periods] component_sd;      // and for each one

  int n_whitened;
  vector[n_whitened] origin;
  matrix[n_whitened, n_whitened] basis;
}
transformed data {
  int n_components = 4 + n_periods;
  int n_free = n_shared + n_series * (n_components + 1);
  vector[n_times] lag = cumulative_sum(rep_vector(1, n_times)) - 1;
}
parameters {
  vector[n_free] free;
}
model {
  vector[n_free] raw = free;
  if (n_whitened > 0) raw = origin + basis * free;
  target += -0.5 * dot_self(raw);

  vector[n_shared] shared = prior_loc + prior_scale .* head(raw, n_shared);
  vector[n_components] log_sd = head(shared, n_components);
  vector[4] length_scale = exp(segment(shared, n_components + 1, 4));
  real decay_exponent = shared[n_components + 5];
  vector[3] feature_sd = exp(tail(shared, 3));

  // The correlation of each component at each lag.
  matrix[n_times, n_components] correlation;
  correlation[ : , 1] = append_row(1, rep_vector(0, n_times - 1));
  correlation[ : , 2] = exp(-lag / length_scale[1]);
  correlation[ : , 3] = exp(-lag / length_scale[2]);
  correlation[ : , 4] = (1 + lag / length_scale[3]) .* exp(-lag / length_scale[3]);
  for (p in 1:n_periods) {
    vector[n_harmonics] power = col(of_period, p) .* exp(-2 * decay_exponent * log_harmonic);
    correlation[ : , 4 + p] = (cos(lag * frequency') * (power / sum(power)))
                              .* exp(-lag / (length_scale[4] * period[p]));
  }

  for (i in 1:n_series) {
    int first = n_times * (i - 1) + 1;
    vector[n_components + 1] series_raw
        = segment(raw, n_shared + (i - 1) * (n_components + 1) + 1, n_components + 1);
    vector[n_times] by_lag
        = correlation * exp(2 * (log_sd + overall_sd * series_raw[1] + component_sd .* tail(series_raw, n_components)));
    matrix[n_times, n_features] effects = block(features, first, 1, n_times, n_features)
                                          * diag_matrix(feature_sd[feature_kind]);
    matrix[n_times, n_times] root = cholesky_decompose(
        to_matrix(by_lag[lag_of], n_times, n_times) + effects * effects'
        + diag_matrix(segment(known_variance, first, n_times)));
    target += -0.5 * dot_self(mdivide_left_tri_low(root, segment(deviation, first, n_times)))
              - sum(log(diagonal(root)));
  }
}
