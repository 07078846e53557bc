vector trend_curve(vector u, vector poly, vector theta, matrix since, real gamma, vector delta,
                   vector capacity, vector constants) {
  return constants[1] + poly[1] + poly[2] * (u - 0.5) + slope_changes(since, gamma, delta);
}
