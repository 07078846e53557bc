vector trend_curve(vector u, vector poly, vector theta, matrix since, real gamma, vector delta,
                   vector capacity, vector constants) {
  return rep_vector(constants[1] + poly[1], rows(u));
}
