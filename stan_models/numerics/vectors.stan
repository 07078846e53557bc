// Elements after + 1 to last, which may be none.
vector part_of(vector x, int after, int last) {
  if (last == after) return rep_vector(0, 0);
  return segment(x, after + 1, last - after);
}

// x one step later.
vector shifted(vector x, real first) {
  return head(append_row(first, x), rows(x));
}

// fmax, which must not be applied to parameters: see sktime_murphet/model/stan/threads.py.
vector at_least(vector x, real least) {
  return least + (x - least + sqrt(square(x - least))) / 2;
}
