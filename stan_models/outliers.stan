// The log likelihood when each point has the probability `share` of coming from the wide density.
vector mixture(vector usual, vector wide, real share) {
  return wide + log1p_exp(usual - wide - logit(share)) + log(share);
}
