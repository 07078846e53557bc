"""Hold a pool's effects to the signs that `regressor_prior` gives them."""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.model.structure import Model


def driver_signs(model: Model) -> Floats:
    """For each driver; 0 where either sign is allowed."""
    own = [np.pad(np.full(len(r.unit), r.sign), (0, r.season.width)) for r in model.regressors]
    signs = np.concatenate([np.zeros(0), *own])
    return np.pad(signs, (0, model.n_drivers - len(signs)))


def within(values: Floats, signs: Floats) -> Floats:
    """Zero in place of each value of the wrong sign."""
    return np.where(values * signs < 0, 0.0, values)


def truncated(mean: Floats, covariance: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The moments of a normal distribution that is cut at zero, one coordinate after another."""
    for place in np.flatnonzero(signs):
        sd = np.sqrt(covariance[place, place])
        allowed = signs[place] * mean[place] / sd
        moved = np.sqrt(2 / np.pi) / special.erfcx(-allowed / np.sqrt(2))
        along = covariance[place] / sd
        mean = mean + signs[place] * moved * along
        covariance = covariance - min(moved * (moved + allowed), 1 - 1e-9) * np.outer(along, along)
    return within(mean, signs), covariance
