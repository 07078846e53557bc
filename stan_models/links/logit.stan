vector to_link(vector value) {
  return log(at_least(value, TINY)) - log(at_least(1 - value, TINY));
}
