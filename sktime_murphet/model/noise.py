"""The scales that the priors take from the data, and the size of the noise around the predictor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.parameters import Parameter

# A series that the model fits exactly would otherwise send the noise to zero.
_FLOOR_SHARE = 1e-3
_CONSTANT_SPREAD = 0.01
_POWER_SD = 0.2
_OUTLIER_SHARE = (-1.0, 1.2)
_OUTLIER_WIDTH = (-1.2, 0.7)


@dataclass(frozen=True)
class Scales:
    """Of the link-scale series. Priors are stated in these, so the user's units do not matter."""

    centre: float
    spread: float  # standard deviation
    step: float  # mean absolute change between observations
    size: float  # mean absolute value
    level_unit: float  # the change of level over which the noise may change

    @classmethod
    def of(cls, z: Floats, likelihood: Likelihood) -> "Scales":
        centre, spread, size = float(z.mean()), float(z.std()), float(np.abs(z).mean()) or 1.0
        unitless = likelihood.link != "identity"
        if spread > 1e-12 * size:
            step = float(np.abs(np.diff(z)).mean())
        else:
            # A few equal values say little; many say that the series hardly moves.
            spread = step = max(_CONSTANT_SPREAD, 0.5 / len(z) ** 2) * (1.0 if unitless else size)
        return cls(centre, spread, step, size, 1.0 if unitless else spread)

    @property
    def noise_floor(self) -> float:
        return _FLOOR_SHARE * self.step

    def parameters(self, likely_noise: float) -> list[Parameter]:
        loc, scale = float(np.log(self.step)), 1.5
        start = (np.log(max(likely_noise, self.noise_floor)) - loc) / scale
        return [
            Parameter(
                "sigma",
                loc,
                scale,
                lambda x: self.noise_floor + np.exp(x),
                information=1.5,
                start=start,
            ),
            Parameter(
                "dispersion_power",
                scale=_POWER_SD * (1 if self.level_unit == 1 else 2),
                information=min(1.0, self.spread / self.level_unit) ** 2 / 2,
            ),
        ]

    def level_factor(self, mu: Floats, draws: Draws) -> Floats:
        """How the noise scale changes with the level; `relative_level` in common.stan."""
        level = np.sqrt((mu / self.level_unit) ** 2 + 4) - np.hypot(
            self.centre / self.level_unit, 2
        )
        return np.exp(draws["dispersion_power"] * level / np.sqrt(1 + level * level / 9))


def outlier_parameters(likelihood: Likelihood) -> list[Parameter]:
    if not likelihood.has_outliers:
        return []
    # Both are capped. Otherwise a series that often repeats its last value is fitted as pure
    # outliers around a noise of zero.
    return [
        Parameter(
            "outlier_share", *_OUTLIER_SHARE, lambda x: 0.3 * special.expit(x), information=0.01
        ),
        Parameter(
            "outlier_width", *_OUTLIER_WIDTH, lambda x: 1 + 9 * special.expit(x), information=0.02
        ),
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
