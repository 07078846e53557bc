// The factors by which the noise scale differs from sigma.

// What one error adds to later values, given what it adds to the errors that a stage leaves.
vector through_stage(vector response, real gain, real decay) {
  return response + short_recurrence(rep_vector(log(decay), rows(response)),
                                     decay * gain * shifted(response, 1), 0);
}

// An error is wider after missing steps, and the first has no past at all. Each point's row in
// the table of widths is one more than the steps missing before it.
vector gap_factor(int n_obs, array[] int gap_row, int n_gaps, real rho, real alpha, real psi,
                  real slope_gain) {
  vector[n_obs] factor = rep_vector(1, n_obs);
  if (n_gaps > 0) {
    vector[n_gaps] ar = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
    vector[n_gaps] response = through_stage(through_stage(ar, slope_gain, SLOPE_DAMPING), alpha, psi);
    factor = sqrt(cumulative_sum(append_row(1, square(response))))[gap_row];
  }
  factor[1] = inv_sqrt(1 - square(rho));
  return factor;
}

// A smooth |error| that levels off, over its usual value.
vector error_size(vector squared) {
  return sqrt((squared + SIZE_SOFTENING) ./ (square(USUAL_SIZE) + square(USUAL_SIZE / LARGEST_SIZE) * squared));
}

// next = now + gain * weight * (size - now), from 1
vector smooth_size(vector sizes, real gain, vector weight, matrix summing) {
  if (rows(weight) == 0) return steady_recurrence(log1m(gain), gain * sizes, 1, summing);
  return recurrence(log1m(gain * weight), gain * weight .* sizes, 1, summing);
}

// The size of the recent errors.
vector volatility_factor(vector error, vector weight, vector interior, real share, real gain,
                         matrix summing) {
  vector[rows(error)] squared = square(error);
  if (rows(weight) > 0) squared = weight .* squared;
  return 1 - share + share * smooth_size(error_size(squared), gain, interior, summing);
}

// A power of a smooth |mu| - |centre|, levelled off so that a simulated path cannot run away.
vector level_factor(vector mu, real power, real centre, real unit) {
  vector[rows(mu)] level = sqrt(square(mu) + square(LEVEL_SOFTENING * unit))
                           - sqrt(square(centre) + square(LEVEL_SOFTENING * unit));
  return exp(power * FARTHEST_LEVEL * level ./ sqrt(square(level) + square(FARTHEST_LEVEL * unit)));
}
