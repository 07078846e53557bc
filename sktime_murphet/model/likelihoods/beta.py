"""A Beta-distributed rate."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet import notices
from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LEAST_VARIANCE, PSEUDO_COUNT
from sktime_murphet.model.likelihoods.inflated import Inflated

_NEAREST_TO_A_BOUND = 1e-8
_NEARLY_NORMAL = 0.35  # up to this sd, the expansion puts a 95% interval's ends within 1% of it


def beta_shapes(mu: Floats, scale: Floats) -> Floats:
    """Both shapes, stacked: p * phi + 1/2 and (1 - p) * phi + 1/2."""
    shapes = np.empty((2, *mu.shape))
    p, q = shapes
    special.expit(mu, out=p)
    np.subtract(1, p, out=q)
    shapes /= p * q * (scale * scale) + LEAST_VARIANCE
    shapes += PSEUDO_COUNT
    return shapes


def draw_beta_error(rng: Generator, mu: Floats, scale: Floats) -> Floats:
    """The logit of a draw, less mu. A narrow one costs a normal draw in place of two gammas."""
    p = special.expit(mu)
    sd = np.sqrt(scale * scale + LEAST_VARIANCE / (p * (1 - p) + 1e-300))
    wide = np.flatnonzero(sd > _NEARLY_NORMAL)
    if 2 * len(wide) > len(p):
        return _from_gammas(rng, mu, scale)
    error = logit_quantile(rng.standard_normal(len(p)), p, np.minimum(sd, _NEARLY_NORMAL))
    if len(wide):
        error[wide] = _from_gammas(rng, mu[wide], scale[wide])
    return error


def _from_gammas(rng: Generator, mu: Floats, scale: Floats) -> Floats:
    successes, failures = rng.standard_gamma(beta_shapes(mu, scale))
    return np.log(successes / failures) - mu


def logit_quantile(z: Floats, p: Floats, sd: Floats) -> Floats:
    """Of the error at a normal score, by an expansion in sd around the normal."""
    skew, squared = sd * (2 * p - 1), z * z
    tails = sd * sd * (3 * squared - 9) + skew * skew * (squared - 7)
    return sd * (z + z * tails / 144 + skew * (squared - 1) / 6)


@dataclass(frozen=True)
class Beta(Inflated):
    stan_files = ("continuous", "beta_shapes", "beta")
    has_outliers = True

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        unit = (y - lower) / (upper - lower)
        inside = unit[(unit > 0) & (unit < 1)]
        if len(inside) and min(inside.max(), 1 - inside.min()) < _NEAREST_TO_A_BOUND:
            notices.warn(
                "y stays within 1e-8 of a bound, where the Beta runs out of precision. "
                "Use likelihood='logit_t', or narrower bounds."
            )
        return super().learn(y, trials, lower, upper)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return draw_beta_error(rng, mu, scale)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        a, b = beta_shapes(mu, scale)
        return a * special.log_expit(z) + b * special.log_expit(-z) - special.betaln(a, b)
