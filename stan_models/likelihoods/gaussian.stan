vector likelihood_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  return -0.5 * square((y - mu) ./ scale) - log(scale) - 0.5 * log(2 * pi());
}
