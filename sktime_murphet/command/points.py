"""The numbers that stand for a forecast: quantiles, and the mean where counts are thin."""

import numpy as np

from sktime_murphet.arrays import Bools, Floats

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
LOW, POINT, HIGH = 1, 2, 3  # places in LEVELS
_THIN = 5  # of the rarer outcome in a step. A median of fewer can be a tenth off the rate
_LATELY = 24  # values


def coarseness(values: Floats, trials: Floats) -> Floats:
    """For each series, what one count does to its rate if its counts are thin; and otherwise 0."""
    lately = (trials > 0) & (np.cumsum(trials[:, ::-1] > 0, axis=1)[:, ::-1] <= _LATELY)
    n_values, n_trials = lately.sum(axis=1), (trials * lately).sum(axis=1)
    successes = np.nansum(values * trials * lately, axis=1)
    thin = np.minimum(successes, n_trials - successes) < _THIN * n_values
    return np.where(thin, n_values / np.maximum(n_trials, 1), 0)


def mean_is_better(means: Floats, low: Floats, high: Floats, one_count: Floats) -> Bools:
    """For each series. Rare outages can pull a mean out of its range, and then it is not."""
    # Where nearly all steps have none, the range is 0 to 0, and the rate is still above it.
    slack = one_count[:, None] * (low == high)
    return (one_count > 0) & ((low - slack <= means) & (means <= high + slack)).all(axis=1)
