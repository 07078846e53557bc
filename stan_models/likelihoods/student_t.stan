vector head_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  real nu = LEAST_NU + exp(shape[1]);
  return lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(nu * pi()) - log(scale)
         - (nu + 1) / 2 * log1p(square((y - mu) ./ scale) / nu);
}

// Wallace's normal approximation to Student's t.
vector head_normal_score(vector y, vector mu, vector scale, vector shape) {
  real nu = LEAST_NU + exp(shape[1]);
  vector[rows(y)] t = (y - mu) ./ scale;
  vector[rows(y)] ratio = square(t) / nu + 1e-12;
  return (8 * nu + 1) / (8 * nu + 3) * t .* sqrt(log1p(ratio) ./ ratio);
}
