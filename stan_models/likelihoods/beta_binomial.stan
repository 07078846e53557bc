// y is the number of successes. Half a success and half a failure keep both logits finite.
vector head_residual(vector y, vector trials, vector baseline) {
  vector[rows(y)] expected = trials .* inv_logit(baseline);
  return log((y + 0.5) ./ (expected + 0.5) .* (trials - expected + 0.5) ./ (trials - y + 0.5));
}

vector head_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  vector[rows(y)] p = inv_logit(mu);
  vector[rows(y)] phi = beta_precision(p, scale);
  vector[rows(y)] a = p .* phi + 0.5;
  vector[rows(y)] b = (1 - p) .* phi + 0.5;
  return log_beta(a + y, b + trials - y) - log_beta(a, b)
         - log_beta(y + 1, trials - y + 1) - log1p(trials);
}
