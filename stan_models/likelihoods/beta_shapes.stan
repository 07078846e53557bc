// The precision at which logit(y) has a standard deviation near `scale`. It stops at 1e10, past
// which lgamma has too few digits left.
vector beta_precision(vector p, vector scale) {
  return inv(p .* (1 - p) .* square(scale) + 1e-10);
}

vector log_beta(vector a, vector b) {
  return lgamma(a) + lgamma(b) - lgamma(a + b);
}
