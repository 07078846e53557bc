// The factors by which the noise scale departs from sigma.

// An error is wider after missing steps, and the first has no past at all. Each point's row in
// the table of widths is one more than the steps missing before it.
vector gap_factor(int n_obs, array[] int gap_row, int n_gaps, real rho, real alpha, real psi) {
  vector[n_obs] factor = rep_vector(1, n_obs);
  if (n_gaps > 0) {
    vector[n_gaps] echo = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
    vector[n_gaps] level = short_recurrence(rep_vector(log(psi), n_gaps),
                                            psi * alpha * shifted(echo, 1));
    factor = sqrt(cumulative_sum(append_row(1, square(echo + level))))[gap_row];
  }
  factor[1] = inv_sqrt(1 - square(rho));
  return factor;
}

// A smooth |error| that levels off, less its usual value.
vector excess_size(vector squared, real softening) {
  return sqrt((squared + softening) ./ (1 + squared / square(LARGEST_SIZE))) / USUAL_SIZE - 1;
}

// lasting[t + 1] = lasting[t] + gain * weight * (size of the error - lasting[t])
vector lasting_factor(vector error, real first, vector weight, real gain, matrix summing) {
  vector[rows(error)] squared = square(error);
  if (rows(weight) > 0) squared = weight .* squared;
  return first + smooth_ahead(1 - first + excess_size(squared, LASTING_SOFTENING), gain, weight,
                              rep_vector(0, rows(error)), summing);
}

// The same for the size of the errors beside that, in which an event counts too.
vector volatility_factor(vector error, vector jump, vector weight, vector trusted, real share,
                         real gain, matrix summing) {
  vector[rows(error)] squared = square(error) + square(jump) ./ (1 + square(jump / LARGEST_JUMP));
  if (rows(weight) > 0) squared = weight .* squared;
  return 1 + share * smooth_ahead(excess_size(squared, SIZE_SOFTENING), gain, trusted,
                                  rep_vector(0, rows(error)), summing);
}

// A power of a smooth |mu| - |centre|, levelled off so that a simulated path cannot run away.
vector level_factor(vector mu, real power, real centre, real unit) {
  vector[rows(mu)] level = sqrt(square(mu / unit) + square(LEVEL_SOFTENING))
                           - sqrt(square(centre / unit) + square(LEVEL_SOFTENING));
  return exp(power * level ./ sqrt(1 + square(level / FARTHEST_LEVEL)));
}
