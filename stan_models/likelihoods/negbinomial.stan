// Half a count keeps the logarithms finite.
vector likelihood_residual(vector y, vector trials, vector baseline) {
  return log((y + PSEUDO_COUNT) ./ (exp(baseline) + PSEUDO_COUNT));
}

// A Poisson count whose mean exp(mu) is scaled by a Gamma variable with standard deviation `scale`.
vector likelihood_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  vector[rows(y)] phi = inv(square(scale) + LEAST_VARIANCE);
  vector[rows(y)] log_odds = mu - log(phi);
  return lgamma(y + phi) - lgamma(phi) - lgamma(y + 1) + y .* log_odds - (y + phi) .* log1p_exp(log_odds);
}
