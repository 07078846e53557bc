// y is logit(rate). The halves put the mean of y close to mu, so paths do not drift into a bound.
vector head_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  vector[rows(y)] p = inv_logit(mu);
  vector[rows(y)] phi = beta_precision(p, scale);
  vector[rows(y)] a = p .* phi + PSEUDO_COUNT;
  vector[rows(y)] b = (1 - p) .* phi + PSEUDO_COUNT;
  return -a .* log1p_exp(-y) - b .* log1p_exp(y) - log_beta(a, b);
}

// Paulson's normal approximation to the F distribution.
vector head_normal_score(vector y, vector mu, vector scale, vector shape) {
  vector[rows(y)] p = inv_logit(mu);
  vector[rows(y)] phi = beta_precision(p, scale);
  vector[rows(y)] var_a = inv(9 * (p .* phi + PSEUDO_COUNT));
  vector[rows(y)] var_b = inv(9 * ((1 - p) .* phi + PSEUDO_COUNT));
  vector[rows(y)] root = exp((y + log(var_a ./ var_b)) / 3);
  return ((1 - var_b) .* root - (1 - var_a)) ./ sqrt(var_b .* square(root) + var_a);
}
