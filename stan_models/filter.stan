vector shifted(vector x, real first) {
  return head(append_row(first, x), rows(x));
}

// s[i] = a[i] * s[i - 1] + b[i] from s[0] = 0. Each pass doubles how far back s has looked.
vector short_recurrence(vector a, vector b) {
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

// The same in linear time and with no loop over points, which the embedded engine runs slowly.
// Each column is a run of 16, solved by cumulative sums; log_a >= -36 keeps its product a double.
vector recurrence(vector log_a, vector b, matrix summing) {
  int n = rows(b);
  int runs = (n + 15) %/% 16;
  vector[16 * runs + 1 - n] padding = rep_vector(0, 16 * runs + 1 - n);
  matrix[16, runs] product = exp(summing * to_matrix(head(append_row(fmax(log_a, -36.0), padding), 16 * runs), 16, runs));
  matrix[16, runs] within = summing * (to_matrix(head(append_row(b, padding), 16 * runs), 16, runs) ./ product);
  vector[runs] ends = short_recurrence(product[16]', (product[16] .* within[16])');
  return head(to_vector(product .* (within + rep_matrix(shifted(ends, 0)', 16))), n);
}

// One-step predictions of x by exponential smoothing: next = decay * (now + gain * (x - now)).
vector smooth_ahead(vector x, vector gain, vector log_decay, matrix summing) {
  return shifted(recurrence(log_decay + log1m(gain), exp(log_decay) .* gain .* x, summing), 0);
}

// How much wider the error is after 0, 1, ... n_gaps missing steps.
vector gap_widening(int n_gaps, real rho, real alpha, real psi) {
  vector[n_gaps] echo = pow(rho, cumulative_sum(rep_vector(1, n_gaps)));
  vector[n_gaps] level = short_recurrence(rep_vector(psi, n_gaps), psi * alpha * shifted(echo, 1));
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
