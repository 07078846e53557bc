// Each stage returns its one-step predictions of x, which is what the stages before it left
// unexplained. `weight` scales each point's gain; an empty one stands for all ones.

// The share of an error that is signal and not the sampling error of a small count.
vector signal_share(real sigma, vector sampling_variance) {
  return square(sigma) ./ (square(sigma) + sampling_variance);
}

// next = decay * (now + gain * weight * (x - now))
vector smooth_ahead(vector x, real gain, vector weight, vector log_decay, matrix summing) {
  if (rows(weight) == 0) {
    return recurrence(log_decay + log1m(gain), gain * exp(log_decay) .* x, summing);
  }
  return recurrence(log_decay + log1m(gain * weight), gain * exp(log_decay) .* weight .* x, summing);
}

// level[t + 1] = psi * (level[t] + alpha * weight * (x - level[t]))
vector level_stage(vector x, real first, real alpha, real psi, vector weight, vector position,
                   vector elapsed, int gappy, matrix summing) {
  vector[rows(x)] inherited = first * exp(log(psi) * position);
  vector[rows(x)] log_decay = log(psi) * elapsed;
  if (gappy) log_decay = at_least(log_decay, -25);
  return inherited + smooth_ahead(x - inherited, alpha, weight, log_decay, summing);
}

// season[t + m] = SEASON_DECAY * (season[t] + g * weight * (x - season[t]))
// `by_slot` lines up the points of each place in the cycle, and `from_slot` puts them back.
vector season_stage(vector x, real g, vector weight, array[] int by_slot, array[] int from_slot,
                    vector log_decay, matrix summing) {
  vector[rows(weight)] slot_weight;
  if (rows(weight) > 0) slot_weight = weight[by_slot];
  return smooth_ahead(x[by_slot], g, slot_weight, log_decay, summing)[from_slot];
}

// echo[t + 1] = rho * (echo[t] + weight * (x - echo[t]))
vector echo_stage(vector x, real rho, vector weight, vector elapsed, int gappy, int reach) {
  vector[rows(x)] decay = rep_vector(rho, rows(x));
  if (gappy) decay = pow(rho, elapsed);
  if (rows(weight) == 0) return shifted(decay .* x, 0);
  return shifted(signed_recurrence(decay .* (1 - weight), weight .* decay .* x, reach), 0);
}
