// y is the number of successes. Half a success and half a failure keep both logits finite.
vector likelihood_residual(vector y, vector trials, vector baseline) {
  vector[rows(y)] expected = trials .* inv_logit(baseline);
  return log((y + PSEUDO_COUNT) ./ (expected + PSEUDO_COUNT)
             .* (trials - expected + PSEUDO_COUNT) ./ (trials - y + PSEUDO_COUNT));
}

vector likelihood_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  vector[rows(y)] p = inv_logit(mu);
  vector[rows(y)] phi = beta_precision(p, scale);
  vector[rows(y)] a = p .* phi + PSEUDO_COUNT;
  vector[rows(y)] b = (1 - p) .* phi + PSEUDO_COUNT;
  return log_beta(a + y, b + trials - y) - log_beta(a, b)
         - log_beta(y + 1, trials - y + 1) - log1p(trials);
}
