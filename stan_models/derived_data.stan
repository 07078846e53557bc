int n_features = n_fourier + n_covariates;
int gappy = n_steps > 0;
int n_weights = max(n_counts, n_interior);
int has_ar = edge[AR_BLOCK + 1] > edge[AR_BLOCK];
int adaptive = edge[LEVEL_BLOCK + 1] > edge[LEVEL_BLOCK];
int has_outliers = edge[OUTLIERS_BLOCK + 1] > edge[OUTLIERS_BLOCK];

vector[n_obs] position = cumulative_sum(rep_vector(1, n_obs)) - 1;
if (gappy) position = to_vector(step);
vector[n_obs] elapsed = append_row(tail(position, n_obs - 1) - head(position, n_obs - 1), 1);
vector[n_obs] clock = position;
vector[n_obs] u = position / span;       // the trend's time: 0 to 1 over the history
if (n_clock > 0) {
  clock = season_clock;
  u = trend_time / span;
}

vector[n_season] season_log_decay = fmax(log(SEASON_DECAY) * to_vector(cycles_to_next), -25.0);

matrix[16, 16] row_number = rep_matrix(cumulative_sum(rep_vector(1, 16)), 16);
matrix[16, 16] summing = fmin(fmax(row_number - row_number' + 1, 0.0), 1.0);

matrix[n_obs, n_changepoints] since;
if (n_changepoints > 0) since = rep_matrix(u, n_changepoints) - rep_matrix(changepoint', n_obs);

matrix[n_obs, n_features] features;
if (n_fourier > 0 && n_covariates > 0) {
  features = append_col(fourier_terms(clock, frequency, phase), covariates');
} else if (n_fourier > 0) {
  features = fourier_terms(clock, frequency, phase);
} else if (n_covariates > 0) {
  features = covariates';
}
