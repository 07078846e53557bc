// Each stage returns its one-step predictions of x, which is what the stages before it left
// unexplained. `weight` scales each point's gain; an empty one stands for all ones.

// The share of an error that is signal and not the sampling error of a small count.
vector signal_share(real sigma, vector sampling_variance) {
  return square(sigma) ./ (square(sigma) + sampling_variance);
}

// next = decay * (now + gain * weight * (x - now))
vector smooth_ahead(vector x, real first, real gain, vector weight, vector log_decay, matrix summing) {
  if (rows(weight) == 0) {
    return recurrence(log_decay + log1m(gain), gain * exp(log_decay) .* x, first, summing);
  }
  return recurrence(log_decay + log1m(gain * weight), gain * weight .* exp(log_decay) .* x, first, summing);
}

// state[t + 1] = decay * (state[t] + gain * weight * (x - state[t]))
// The level smooths the residuals. On a slope it lags, so the slope stage smooths its errors.
vector smoothing_stage(vector x, real first, real gain, real decay, vector weight, vector elapsed,
                       int gappy, matrix summing) {
  if (gappy) return smooth_ahead(x, first, gain, weight, at_least(log(decay) * elapsed, -25), summing);
  if (rows(weight) > 0) return smooth_ahead(x, first, gain, weight, log(decay) * elapsed, summing);
  return steady_recurrence(log(decay) + log1m(gain), decay * gain * x, first, summing);
}

// season[t + m] = SEASON_DECAY * (season[t] + g * weight * (x - season[t]))
// `seasonal_order` lines up the points of each seasonal index, and `time_order` puts them back.
vector season_stage(vector x, real g, vector weight, array[] int seasonal_order, array[] int time_order,
                    vector log_decay, matrix summing) {
  vector[rows(weight)] ordered_weight;
  if (rows(weight) > 0) ordered_weight = weight[seasonal_order];
  return smooth_ahead(x[seasonal_order], 0, g, ordered_weight, log_decay, summing)[time_order];
}

// ar[t + 1] = rho * (ar[t] + weight * (x - ar[t]))
vector ar_stage(vector x, real rho, vector weight, vector elapsed, int gappy, int reach) {
  vector[rows(x)] decay = rep_vector(rho, rows(x));
  if (gappy) decay = pow(rho, elapsed);
  if (rows(weight) == 0) return shifted(decay .* x, 0);
  return shifted(signed_recurrence(decay .* (1 - weight), weight .* decay .* x, reach), 0);
}
