// Changes of variable that bring the posterior close to a standard normal. None changes the model.
// In place of the plain
//     beta ~ normal(0, prior_sd);
// a coefficient is measured, in standard deviations, from a normal guess at its own posterior:
//     sd = 1 / sqrt(information + 1 / prior_sd^2);  beta = sd^2 * information * estimate + sd * z;
// and the prior gains the Jacobian, sd.

vector guessed_sd(vector information, vector prior_sd) {
  return inv_sqrt(information + inv_square(prior_sd));
}

vector from_guess(vector z, vector estimate, vector information, vector guess_sd) {
  return guess_sd .* (guess_sd .* information .* estimate + z);
}

// A coefficient of a given sign is sd * log1p_exp(free), so the Jacobian gains inv_logit(free).
// This is about where `free` will be, if the guess lies so many sds on the allowed side of zero.
vector beyond_zero(vector guess) {
  vector[rows(guess)] likely = guess / 2 + sqrt(square(guess) / 4 + 1);
  return likely + log(likely) - log1p(likely);
}

// |1 - a exp(i w)|^2, given cos(w).
vector squared_gain(real a, vector cosine) {
  return 1 + square(a) - 2 * a * cosine;
}

// The share of a Fourier term's energy that a smoothing stage leaves unexplained.
vector stage_gain(real decay, real gain, vector cosine) {
  return squared_gain(decay, cosine) ./ squared_gain(decay * (1 - gain), cosine);
}

// What the data says of each coefficient: the part of its column's energy that passes the filter,
// over the noise. The seasonal stage needs some cycles to settle, and until then lets a Fourier term through.
vector information_on(vector energy, vector cos_step, vector cos_season, real n_cycles, real weight,
                      real sigma, real rho, real alpha, real psi, real slope_gain, real g) {
  real unsettled = inv(1 + n_cycles * (1 - SEASON_DECAY * (1 - g * weight)));
  return energy * (weight / square(sigma))
         .* squared_gain(rho * weight, cos_step)
         .* stage_gain(psi, alpha * weight, cos_step)
         .* stage_gain(SLOPE_DAMPING, slope_gain * weight, cos_step)
         .* (unsettled + (1 - unsettled) * stage_gain(SEASON_DECAY, g * weight, cos_season));
}

// The filter's first level, of which the first residual is the estimate.
real first_level_from(real z, real residual, real information, real prior_sd) {
  real guess_sd = inv_sqrt(information + inv_square(prior_sd));
  return guess_sd * (guess_sd * information * residual + z);
}
