// Only observed points are passed. Sizes are 0 for the parts that a model does not have.
int n_obs;
vector[n_obs] y;                         // link-scale values, or counts
int n_counts;                            // n_obs for the count likelihoods, and with a maturity
vector[n_counts] trials;
vector[n_counts] sampling_variance;      // on the link scale
int widened;                             // 1 if the likelihood has no counts to supply it

// Bounds that the rate has been at: for each in turn, a number for each point.
int n_bounds;
vector[n_bounds * n_obs] known_log_odds;
vector[n_bounds * n_obs] at_bound;
int n_interior;                          // n_obs if the filter passes over any point
vector[n_interior] interior;             // 0 for those

// Interventions: what earlier ones carry to each point, and then each point's own jump.
int n_given;
vector[n_given] given_interventions;

// Time. Each is empty where it would only count 0, 1, 2, ...
int n_steps;
array[n_steps] int step;
int n_clock;
vector[n_clock] trend_time;
vector[n_clock] season_clock;
real span;

// The trend.
int n_poly;
int n_changepoints;
vector[n_changepoints] changepoint;
int n_capacity;
vector[n_capacity] capacity;
int n_constants;
vector[n_constants] constants;
int trend_needs_link;

// Seasons, then covariates: regressors, holidays and calendar patterns.
int n_fourier;
vector[n_fourier] frequency;
vector[n_fourier] phase;
vector[n_fourier] log_harmonic;
array[n_fourier] int season_of;
int n_covariates;
matrix[n_covariates, n_obs] covariates;
int n_multiplicative;                    // n_fourier + n_drivers if any term multiplies
vector[n_multiplicative] multiplicative;
real typical_size;                       // those terms are relative to this
int n_shifted;                           // n_obs if a season has changed
vector[n_shifted] seasonal_shifts;

// The filter.
int n_gaps;                              // the longest run of missing steps
array[n_gaps > 0 ? n_obs : 0] int gap_row;
int ar_reach;                            // one more than the longest run of weights under 1
int n_season;                            // n_obs with a seasonal stage
array[n_season] int seasonal_order;
array[n_season] int time_order;
array[n_season] int cycles_to_next;

// Priors. Parameters come in blocks; block k is elements edge[k] + 1 to edge[k + 1].
array[N_BLOCKS + 1] int edge;
int n_free;
vector[n_free] prior_loc;
vector[n_free] prior_scale;
vector[n_free] normal_prior;             // 0 where the model states another prior
int n_linear;                            // n_poly + n_fourier + n_drivers
vector[n_linear] base_mean;
vector[n_linear] base_sd;
int n_signed;                            // the coefficients that must have a given sign
array[n_signed] int with_sign;
vector[n_signed] effect_sign;
int n_families;                          // of holidays, whose effects share a mean and a spread
matrix[n_families, n_linear] family_members;
matrix[n_families, n_linear] family_sharing;
vector[n_families] family_mean_sd;
real centre;
real first_level_sd;
real noise_floor;
real level_unit;
real rounding;
vector[n_obs] seasonal_scale;
real most_outlier_share;
real widest_outlier;
real gamma_mean;
real gamma_shape;
real delta_unit;

// For numerics/whitening.stan.
vector[n_linear] estimate;               // of each coefficient, less its base_mean
vector[n_linear] energy;
vector[n_linear] noise_level;
vector[n_linear] cos_step;
vector[n_linear] cos_season;
real n_cycles;
int n_whitened;                          // n_free to work in a basis given by the caller
vector[n_whitened] origin;
matrix[n_whitened, n_whitened] basis;
