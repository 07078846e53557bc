vector likelihood_log_density(vector y, vector trials, vector mu, vector scale, vector shape) {
  real nu = LEAST_NU + exp(shape[1]);
  return lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(nu * pi()) - log(scale)
         - (nu + 1) / 2 * log1p(square((y - mu) ./ scale) / nu);
}
