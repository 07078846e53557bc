vector to_link(vector value) {
  return value;
}
