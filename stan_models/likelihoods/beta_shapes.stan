// The precision at which logit(y) has a standard deviation near `scale`.
vector beta_precision(vector p, vector scale) {
  return inv(p .* (1 - p) .* square(scale) + LEAST_VARIANCE);
}

vector log_beta(vector a, vector b) {
  return lgamma(a) + lgamma(b) - lgamma(a + b);
}
