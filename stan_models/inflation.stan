// Whether each of n points was at a bound, by the filtered log odds and a constant beside them.
// There is one for each bound, the second among the points that missed the first.
real inflation_log_lik(vector at_bound, vector known_log_odds, vector theta, int n) {
  vector[n] at_risk = rep_vector(1, n);
  real total = 0;
  for (k in 1:rows(theta)) {
    vector[n] hit = segment(at_bound, n * (k - 1) + 1, n);
    vector[n] log_odds = segment(known_log_odds, n * (k - 1) + 1, n) + theta[k];
    total += dot_product(hit, log_odds) - dot_product(at_risk, log1p_exp(log_odds));
    at_risk -= hit;
  }
  return total;
}
