"""The scales that the priors take from the data, and the size of the noise around the predictor."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import (
    FARTHEST_LEVEL,
    LEVEL_SOFTENING,
)
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

_CONSTANT_SPREAD = 0.01


@dataclass(frozen=True)
class Scales:
    """Of the link-scale series. Priors are stated in these, so the user's units do not matter."""

    centre: float
    spread: float  # standard deviation
    step: float  # mean absolute change between observations
    size: float  # mean absolute value
    level_unit: float  # the change of level over which the noise may change

    @classmethod
    def of(cls, z: Floats, likelihood: Likelihood, trials: Floats, priors: Priors) -> "Scales":
        centre, spread, size = float(z.mean()), float(z.std()), float(np.abs(z).mean()) or 1.0
        unitless = likelihood.link != "identity"
        if spread > 1e-12 * size:
            step = float(np.abs(np.diff(z)).mean())
        else:
            # A few equal values say little; many say that the series hardly moves.
            spread = step = max(_CONSTANT_SPREAD, 0.5 / len(z) ** 2) * (1.0 if unitless else size)
        if likelihood.counts:
            # Much of a step may be the luck of the count, which is no part of sigma.
            luck = 4 / np.pi * float(np.median(likelihood.sampling_variance(trials)))
            step = float(np.sqrt(max(step**2 - luck, min(step**2 / 4, priors.hidden_noise**2))))
        return cls(centre, spread, step, size, 1.0 if unitless else spread)

    def noise_floor(self, priors: Priors) -> float:
        return priors.noise_floor * self.step

    def parameters(self, likely_noise: float, linked: bool, priors: Priors) -> list[Parameter]:
        floor, scale = self.noise_floor(priors), priors.log_sigma.sd
        loc = float(np.log(self.step)) + priors.log_sigma.mean
        start = (np.log(max(likely_noise, floor)) - loc) / scale
        return [
            Parameter(
                "sigma", loc, scale, lambda x: floor + np.exp(x), information=1.5, start=start
            ),
            Parameter(
                "dispersion_power",
                scale=priors.dispersion_power_sd
                if linked
                else priors.dispersion_power_sd_without_link,
                information=min(1.0, self.spread / self.level_unit) ** 2 / 2,
            ),
        ]

    def level_factor(self, mu: Floats, draws: Draws) -> Floats:
        """How the noise scale changes with the level."""
        # In place: a simulation does this at every step.
        level = mu / self.level_unit
        level *= level
        level += LEVEL_SOFTENING**2
        np.sqrt(level, out=level)
        level -= math.hypot(self.centre / self.level_unit, LEVEL_SOFTENING)
        level /= np.sqrt(level * level + FARTHEST_LEVEL**2)
        return np.exp(level * (FARTHEST_LEVEL * draws["dispersion_power"]))


def outlier_parameters(likelihood: Likelihood, priors: Priors) -> list[Parameter]:
    if not likelihood.has_outliers:
        return []

    def share(x: Floats) -> Floats:
        return priors.most_outlier_share * special.expit(x)

    def width(x: Floats) -> Floats:
        return 1 + (priors.widest_outlier - 1) * special.expit(x)

    return [
        Parameter.under("outlier_share", priors.outlier_share, share, information=0.01),
        Parameter.under("outlier_width", priors.outlier_width, width, information=0.02),
    ]


def draw_error(
    likelihood: Likelihood, rng: Generator, mu: Floats, scale: Floats, draws: Draws
) -> Floats:
    """One link-scale error for each draw, some of them outliers."""
    if likelihood.has_outliers:
        wide = rng.random(mu.shape) < draws["outlier_share"]
        scale = np.where(wide, scale * draws["outlier_width"], scale)
    return likelihood.draw_error(rng, mu, scale, draws)


def log_density(
    likelihood: Likelihood, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws
) -> Floats:
    """The log density of one value under each draw."""
    usual = likelihood.log_density(y, trials, mu, scale, draws)
    if not likelihood.has_outliers:
        return usual
    wide = likelihood.log_density(y, trials, mu, scale * draws["outlier_width"], draws)
    share = draws["outlier_share"]
    return np.logaddexp(usual + np.log1p(-share), wide + np.log(share))
