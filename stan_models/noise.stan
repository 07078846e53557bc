// The factors by which the noise scale differs from sigma.

// An error is wider after missing steps, and the first has no past at all. Each point's row in
// the table of widths is one more than the steps missing before it.
vector gap_factor(int n_obs, array[] int gap_row, int n_gaps, real rho, real alpha, real psi) {
  vector[n_obs] factor = rep_vector(1, n_obs);
  if (n_gaps > 0) {
    vector[n_gaps] ar = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
    vector[n_gaps] level = short_recurrence(rep_vector(log(psi), n_gaps),
                                            psi * alpha * shifted(ar, 1), 0);
    factor = sqrt(cumulative_sum(append_row(1, square(ar + level))))[gap_row];
  }
  factor[1] = inv_sqrt(1 - square(rho));
  return factor;
}

// A smooth |error| that levels off, over its usual value.
vector error_size(vector squared, real softening) {
  return sqrt((squared + softening) ./ (square(USUAL_SIZE) + square(USUAL_SIZE / LARGEST_SIZE) * squared));
}

// next = now + gain * weight * (size - now)
vector smooth_size(vector sizes, real first, real gain, vector weight, matrix summing) {
  if (rows(weight) == 0) return steady_recurrence(log1m(gain), gain * sizes, first, summing);
  return recurrence(log1m(gain * weight), gain * weight .* sizes, first, summing);
}

// The size of the errors so far, which follows lasting changes.
vector long_run_factor(vector error, real first, vector weight, real gain, matrix summing) {
  vector[rows(error)] squared = square(error);
  if (rows(weight) > 0) squared = weight .* squared;
  return smooth_size(error_size(squared, LONG_RUN_SOFTENING), first, gain, weight, summing);
}

// The size of the recent errors beside that, in which an intervention counts too.
vector volatility_factor(vector error, vector jump, vector weight, vector interior, real share,
                         real gain, matrix summing) {
  vector[rows(error)] squared = square(error) + square(jump) ./ (1 + square(jump) / square(LARGEST_JUMP));
  if (rows(weight) > 0) squared = weight .* squared;
  return 1 - share + share * smooth_size(error_size(squared, SIZE_SOFTENING), 1, gain, interior, summing);
}

// A power of a smooth |mu| - |centre|, levelled off so that a simulated path cannot run away.
vector level_factor(vector mu, real power, real centre, real unit) {
  vector[rows(mu)] level = sqrt(square(mu) + square(LEVEL_SOFTENING * unit))
                           - sqrt(square(centre) + square(LEVEL_SOFTENING * unit));
  return exp(power * FARTHEST_LEVEL * level ./ sqrt(square(level) + square(FARTHEST_LEVEL * unit)));
}
