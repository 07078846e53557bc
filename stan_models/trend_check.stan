// A custom trend's curve as a fit sees it: that is the gradient with respect to `weight`.
functions {
  #include <trend>
}
data {
  int n_obs;
  int n_theta;
  vector[n_obs] u;
  vector[3] constants;
}
transformed data {
  vector[0] none;
  matrix[n_obs, 0] since;
}
parameters {
  vector[n_obs] weight;
  vector[n_theta] theta;
}
model {
  target += dot_product(weight, trend_curve(u, none, theta, since, 0.0, none, none, constants));
}
