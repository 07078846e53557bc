vector to_link(vector value) {
  return log(at_least(value, 1e-12)) - log(at_least(1 - value, 1e-12));
}
