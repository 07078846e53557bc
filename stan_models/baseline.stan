// since[i, j] is the time from changepoint j to point i.
vector level_steps(matrix since, real gamma, vector delta) {
  if (rows(delta) == 0) return rep_vector(0, rows(since));
  return inv_logit(gamma * since) * delta;
}

vector slope_changes(matrix since, real gamma, vector delta) {
  if (rows(delta) == 0) return rep_vector(0, rows(since));
  return (inv_logit(gamma * since) .* since) * delta;
}

matrix fourier_terms(vector clock, vector frequency, vector phase) {
  return cos(clock * frequency' - rep_matrix(phase', rows(clock)));
}

// Seasons, regressors and holidays add to the trend, or scale it where `multiplicative` is 1.
vector with_effects(vector trend, matrix features, vector effect, vector multiplicative,
                    real typical_size) {
  if (rows(multiplicative) == 0) return trend + features * effect;
  return trend .* (1 + features * (effect .* multiplicative / typical_size))
         + features * (effect .* (1 - multiplicative));
}
