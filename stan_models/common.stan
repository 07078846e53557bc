vector part_of(vector x, int after, int last) {
  if (last == after) return rep_vector(0, 0);
  return segment(x, after + 1, last - after);
}

vector block_of(vector theta, array[] int edge, int k) {
  return part_of(theta, edge[k], edge[k + 1]);
}

// fmax, which must not be applied to parameters: see sktime_murphet/engines/threads.py.
vector at_least(vector x, real least) {
  return least + (x - least + sqrt(square(x - least))) / 2;
}

matrix fourier_terms(vector clock, vector frequency, vector phase) {
  return cos(clock * frequency' - rep_matrix(phase', rows(clock)));
}

// A smooth stand-in for the Laplace quantile of a standard normal: the same variance and tail.
vector laplace_like(vector z) {
  return z .* sqrt(1 + square(z) / 3);
}

// A smooth |mu| - |centre|, levelled off at 3 so that a simulated path cannot run away.
vector relative_level(vector mu, real centre, real unit) {
  vector[rows(mu)] level = sqrt(square(mu / unit) + 4) - sqrt(square(centre / unit) + 4);
  return level ./ sqrt(1 + square(level) / 9);
}
