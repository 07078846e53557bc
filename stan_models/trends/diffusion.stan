// The derivative of (c1 u + c2) / (1 + exp(-alpha v (u - t0)))^(1 / v).
vector trend_curve(vector u, vector poly, vector theta, matrix since, real gamma, vector delta,
                   vector capacity, vector constants) {
  real c1 = exp(theta[1]);
  real c2 = exp(theta[2]);
  real alpha = exp(theta[3]);
  real v = exp(theta[4]);
  vector[rows(u)] ahead = alpha * v * (theta[5] - u);
  return exp(-log1p_exp(ahead) / v) .* (c1 + alpha * (c1 * u + c2) .* inv_logit(ahead));
}
