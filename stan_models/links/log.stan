vector to_link(vector value) {
  return log(at_least(value, TINY));
}
