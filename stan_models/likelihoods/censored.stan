// A value at a bound only says that the rate lay beyond `limit`. Each head gives that chance as a
// normal score, because Stan's own beta_lcdf has slow and, for large shapes, wrong gradients.
vector point_log_lik(vector y, vector trials, vector mu, vector scale, vector shape,
                     array[] int censored, vector side, vector limit) {
  if (size(censored) == 0) return head_log_density(y, trials, mu, scale, shape);
  vector[size(censored)] score = head_normal_score(limit, mu[censored], scale[censored], shape);
  vector[size(censored)] beyond = log(0.5 * erfc(-side .* score / sqrt2()) + 1e-300);
  vector[rows(y)] log_lik = head_log_density(y, trials, mu, scale, shape);
  log_lik[censored] = beyond;
  return log_lik;
}
