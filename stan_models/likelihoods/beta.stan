// y is logit(rate). The halves put the mean of y close to mu, so paths do not drift into a bound.
vector likelihood_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  vector[rows(y)] p = inv_logit(mu);
  vector[rows(y)] phi = beta_precision(p, scale);
  vector[rows(y)] a = p .* phi + PSEUDO_COUNT;
  vector[rows(y)] b = (1 - p) .* phi + PSEUDO_COUNT;
  return -a .* log1p_exp(-y) - b .* log1p_exp(y) - log_beta(a, b);
}
