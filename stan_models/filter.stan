vector shifted(vector x, real first) {
  if (rows(x) == 1) return rep_vector(first, 1);
  return append_row(first, head(x, rows(x) - 1));
}

// s[i] = exp(log_a[i]) * s[i - 1] + b[i], by cumulative sums in place of a loop over points.
// Runs of 32 with log_a >= -20 keep the running product within the range of a double.
vector linear_recurrence(vector log_a, vector b, real first) {
  int n = rows(b);
  vector[n] bounded = fmax(log_a, -20.0);
  vector[n] s;
  real carry = first;
  for (run in 1:((n + 31) %/% 32)) {
    int i = 32 * run - 31;
    int j = min(n, 32 * run);
    vector[j - i + 1] product = exp(cumulative_sum(bounded[i:j]));
    vector[j - i + 1] values = product .* (carry + cumulative_sum(b[i:j] ./ product));
    s[i:j] = values;
    carry = values[j - i + 1];
  }
  return s;
}

// One-step predictions of x by exponential smoothing: next = decay * (now + gain * (x - now)).
vector smooth_ahead(vector x, vector gain, vector log_decay, real first) {
  return shifted(linear_recurrence(log_decay + log1m(gain), exp(log_decay) .* gain .* x, first), first);
}

// How much wider the error is after 0, 1, ... n_gaps missing steps.
vector gap_widening(int n_gaps, real rho, real alpha, real psi) {
  vector[n_gaps] echo = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
  vector[n_gaps] level = linear_recurrence(rep_vector(log(psi), n_gaps),
                                           psi * alpha * shifted(echo, 1), 0);
  return sqrt(cumulative_sum(append_row(1, square(echo + level))));
}

// The size of a standardised error: about 0 on average, and at most 10.
vector excess_size(vector error) {
  vector[rows(error)] squared = square(error);
  return sqrt((squared + 0.1) ./ (1 + squared / 100)) / 0.9 - 1;
}

// |1 - a exp(i w)|^2, given cos(w).
vector squared_gain(real a, vector cosine) {
  return 1 + square(a) - 2 * a * cosine;
}

// The share of a wave's energy that a smoothing stage leaves unexplained.
vector stage_gain(real decay, real gain, vector cosine) {
  return squared_gain(decay, cosine) ./ squared_gain(decay * (1 - gain), cosine);
}
