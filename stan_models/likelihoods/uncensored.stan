vector point_log_lik(vector y, vector trials, vector mu, vector scale, vector shape,
                     array[] int censored, vector side, vector limit) {
  return head_log_density(y, trials, mu, scale, shape);
}
