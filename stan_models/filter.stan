vector shifted(vector x, real first) {
  return head(append_row(first, x), rows(x));
}

// s[i] = exp(log_a[i]) * s[i - 1] + b[i] from s[0] = 0, by cumulative sums over runs of 32.
// The floor on log_a keeps a run's product within the range of a double.
vector short_recurrence(vector log_a, vector b) {
  int n = rows(b);
  vector[n] floored = at_least(log_a, -20);
  vector[n] s;
  real carry = 0;
  for (run in 1:((n + 31) %/% 32)) {
    int i = 32 * run - 31;
    int j = min(n, 32 * run);
    vector[j - i + 1] product = exp(cumulative_sum(floored[i:j]));
    vector[j - i + 1] values = product .* (carry + cumulative_sum(b[i:j] ./ product));
    s[i:j] = values;
    carry = values[j - i + 1];
  }
  return s;
}

// s[0], ... s[n - 1] of the same recurrence, for log_a above -40. The embedded engine runs long
// loops slowly, so runs of 16 are solved side by side as the columns of a matrix, and then joined.
vector recurrence(vector log_a, vector b, matrix summing) {
  int n = rows(b);
  int runs = n %/% 16 + 1;
  vector[16 * runs - n] padding = rep_vector(0, 16 * runs - n);
  matrix[16, runs] log_product = summing * to_matrix(append_row(log_a, padding), 16, runs);
  matrix[16, runs] product = exp(log_product);
  matrix[16, runs] within = summing * (to_matrix(append_row(b, padding), 16, runs) ./ product);
  vector[runs] ends = short_recurrence(log_product[16]', (product[16] .* within[16])');
  return head(append_row(0, to_vector(product .* (within + rep_matrix(shifted(ends, 0)', 16)))), n);
}

// One-step predictions of x by exponential smoothing: next = decay * (now + gain * (x - now)).
// Each point's gain is scaled by its weight, unless `weight` is empty.
vector smooth_ahead(vector x, real gain, vector weight, vector log_decay, matrix summing) {
  if (rows(weight) == 0) {
    return recurrence(log_decay + log1m(gain), gain * exp(log_decay) .* x, summing);
  }
  return recurrence(log_decay + log1m(gain * weight), gain * exp(log_decay) .* weight .* x, summing);
}

// s[1], ... s[n] for factors of either sign. Each pass doubles how far back s has looked.
vector signed_recurrence(vector a, vector b) {
  int n = rows(b);
  vector[n] product = a;
  vector[n] s = b;
  int back = 1;
  while (back < n) {
    s = append_row(head(s, back), tail(s, n - back) + tail(product, n - back) .* head(s, n - back));
    product = append_row(head(product, back), tail(product, n - back) .* head(product, n - back));
    back *= 2;
  }
  return s;
}

// How much wider the error is after 0, 1, ... n_gaps missing steps.
vector gap_widening(int n_gaps, real rho, real alpha, real psi) {
  vector[n_gaps] echo = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
  vector[n_gaps] level = short_recurrence(rep_vector(log(psi), n_gaps),
                                          psi * alpha * shifted(echo, 1));
  return sqrt(cumulative_sum(append_row(1, square(echo + level))));
}

// The size of a standardised error, given its square: about 0 on average, and at most 10.
vector excess_size(vector squared) {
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
