// An exponent that bends without a jump is what Prophet's moving offset achieves.
vector trend_curve(vector u, vector poly, vector theta, matrix since, real gamma, vector delta,
                   vector capacity, vector constants) {
  return capacity .* inv_logit(theta[1] + theta[2] * (u - 0.5) + slope_changes(since, gamma, delta));
}
