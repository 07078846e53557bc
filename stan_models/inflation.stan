// Whether each point was at a bound: a logistic regression on the level, beside the
// filtered log odds. There is one for each bound, the second among the points that missed the first.
real inflation_log_lik(vector at_bound, vector known_log_odds, vector theta, vector side, vector level) {
  int n = rows(level);
  vector[n] at_risk = rep_vector(1, n);
  real total = 0;
  for (k in 1:rows(side)) {
    vector[n] hit = segment(at_bound, n * (k - 1) + 1, n);
    vector[n] log_odds = segment(known_log_odds, n * (k - 1) + 1, n) + theta[2 * k - 1]
                         - side[k] * theta[2 * k] * level;
    total += dot_product(hit, log_odds) - dot_product(at_risk, log1p_exp(log_odds));
    at_risk -= hit;
  }
  return total;
}
