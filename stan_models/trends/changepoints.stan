// since[i, j] is the time from changepoint j to point i.
vector level_steps(matrix since, real gamma, vector delta) {
  if (rows(delta) == 0) return rep_vector(0, rows(since));
  return inv_logit(gamma * since) * delta;
}

vector slope_changes(matrix since, real gamma, vector delta) {
  if (rows(delta) == 0) return rep_vector(0, rows(since));
  return (inv_logit(gamma * since) .* since) * delta;
}
