vector likelihood_residual(vector y, vector trials, vector baseline) {
  return y - baseline;
}
