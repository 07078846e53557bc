// Each function solves
//     s[0] = first;  for (i in 1:n) s[i] = a[i] * s[i - 1] + b[i];
// without that loop, which the embedded engine runs slowly.

// s[1], ... s[n] for a = exp(log_a), by cumulative sums over runs of 32.
// The floor on log_a keeps a run's product within the range of a double.
vector short_recurrence(vector log_a, vector b, real first) {
  int n = rows(b);
  vector[n] floored = at_least(log_a, -20);
  vector[n] s;
  real carry = first;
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

// s[0], ... s[n - 1], for log_a above -40. Runs of 16 are solved side by side as the columns of a
// matrix, and then joined. summing * x is the cumulative sum down each column of x.
vector recurrence(vector log_a, vector b, real first, matrix summing) {
  int n = rows(b);
  int runs = n %/% 16 + 1;
  vector[16 * runs - n] padding = rep_vector(0, 16 * runs - n);
  matrix[16, runs] log_product = summing * to_matrix(append_row(log_a, padding), 16, runs);
  matrix[16, runs] product = exp(log_product);
  matrix[16, runs] within = summing * (to_matrix(append_row(b, padding), 16, runs) ./ product);
  vector[runs] ends = short_recurrence(log_product[16]', (product[16] .* within[16])', first);
  return head(append_row(first, to_vector(product .* (within + rep_matrix(shifted(ends, first)', 16)))), n);
}

// The same for one factor at every step, which takes half the work.
vector steady_recurrence(real log_a, vector b, real first, matrix summing) {
  int runs = rows(b) %/% 16 + 1;
  vector[16] product = exp(log_a * cumulative_sum(rep_vector(1, 16)));
  matrix[16, runs] within = ((product * inv(product)') .* summing)
                            * to_matrix(append_row(b, rep_vector(0, 16 * runs - rows(b))), 16, runs);
  vector[runs] ends = short_recurrence(rep_vector(16 * log_a, runs), within[16]', first);
  return head(append_row(first, to_vector(within + product * shifted(ends, first)')), rows(b));
}

// s[1], ... s[n] from 0, for factors of either sign. Each pass doubles how far back s has looked.
// Among any `reach` factors in a row one must be 0, unless `reach` is n.
vector signed_recurrence(vector a, vector b, int reach) {
  int n = rows(b);
  vector[n] product = a;
  vector[n] s = b;
  int back = 1;
  while (back < reach) {
    s = append_row(head(s, back), tail(s, n - back) + tail(product, n - back) .* head(s, n - back));
    product = append_row(head(product, back), tail(product, n - back) .* head(product, n - back));
    back *= 2;
  }
  return s;
}
