vector to_link(vector value) {
  return log(fmax(value, 1e-12)) - log(fmax(1 - value, 1e-12));
}
