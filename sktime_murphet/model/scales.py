"""The scales that the priors take from the data, and the size of the noise around the predictor."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.data.time_axis.grids import seasonal_index
from sktime_murphet.model.constants import FARTHEST_LEVEL, LARGEST_SIZE, LEVEL_SOFTENING
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

_CONSTANT_SPREAD = 0.01
_OVERLAP = 1.4  # successive changes share a value, so their sizes correlate by 0.2


@dataclass(frozen=True)
class Scales:
    """Summaries of the link-scale series. Priors are stated in these, so units do not matter."""

    centre: float
    spread: float  # standard deviation
    step: float  # mean absolute change between observations
    typical_size: float  # mean absolute value
    level_unit: float  # the change of level over which the noise may change
    rounding: float  # the sd that rounding alone gives
    seasonal_means: SeasonalMeans  # the root of its factor at each seasonal index, less 1

    @classmethod
    def from_values(
        cls, z: Floats, likelihood: Likelihood, trials: Floats, priors: Priors
    ) -> "Scales":
        centre, spread, size = float(z.mean()), float(z.std()), float(np.abs(z).mean()) or 1.0
        unitless, rounding = likelihood.link != "identity", 0.0
        if spread > 1e-12 * size:
            step = float(np.abs(np.diff(z)).mean())
            if likelihood.counts:  # a count near 0 lies far out, and says little of the spread
                encoded = likelihood.encode(likelihood.from_link(z), trials)
                weights = 1 / (spread**2 + likelihood.counting_variance(encoded, trials, z))
                spread = float(np.sqrt(np.cov(z, aweights=weights, ddof=0)))
            rounding = 0.0 if likelihood.counts else _rounding(z)
        else:
            # A few equal values say little; many say that the series hardly moves.
            spread = step = max(_CONSTANT_SPREAD, 0.5 / len(z) ** 2) * (1.0 if unitless else size)
        if likelihood.counts:
            # Much of a step may be sampling error, which is no part of sigma.
            sampled = 4 / np.pi * float(np.median(likelihood.sampling_variance(trials)))
            step = float(np.sqrt(max(step**2 - sampled, min(step**2 / 4, priors.hidden_noise**2))))
        unit = 1.0 if unitless else spread
        return cls(centre, spread, step, size, unit, rounding, SeasonalMeans([]))

    def with_errors(
        self, errors: Floats, sampled: Floats, clock: Floats, periods: list[float]
    ) -> "Scales":
        """With the noise's scales, from a quick regression's errors and their counting variance."""
        cycles = [round(p) for p in periods if p.is_integer() and 3 * p <= len(errors)]
        if cycles:
            # An outlier bends the regression's season. Seasonal differences are free of that.
            season_indices = seasonal_index(clock, max(cycles))
            order = np.argsort(season_indices, kind="stable")
            same = np.diff(season_indices[order]) == 0
            errors, later = np.diff(errors[order])[same] / math.sqrt(2), order[1:][same]
            sampled, clock = sampled[later], clock[later]
        # A pattern that repeats exactly has few values too, but no errors.
        rounding = min(self.rounding, math.sqrt(np.mean(errors**2)))
        # Counting can hide the noise altogether, and `step` has allowed for that.
        least = max(rounding, self.step / (2 if sampled.any() else 10))
        variance = max(float(np.quantile(errors**2, 2 / 3) - np.median(sampled)), least**2)
        signal = variance / (variance + sampled)
        squared = np.minimum(signal * (errors**2 + rounding**2) / variance, LARGEST_SIZE**2)
        roots = squared**0.25  # of the sizes, which makes them nearly normal
        deviations = signal * (roots / (np.average(roots, weights=signal) or 1) - 1)
        return replace(
            self,
            rounding=rounding,
            seasonal_means=SeasonalMeans.fit(clock, deviations, cycles, _OVERLAP),
        )

    def noise_floor(self, priors: Priors) -> float:
        return priors.noise_floor * self.step

    def parameters(self, likely_noise: float, linked: bool, priors: Priors) -> list[Parameter]:
        floor, sd = self.noise_floor(priors), priors.log_sigma.sd
        loc = float(np.log(self.step)) + priors.log_sigma.mean
        start = (np.log(max(likely_noise, floor)) - loc) / sd
        power = priors.dispersion_power_mean * linked
        power_sd = priors.dispersion_power_sd if linked else priors.dispersion_power_sd_without_link
        information = min(1.0, self.spread / self.level_unit) ** 2 / 2
        return [
            Parameter("sigma", loc, sd, lambda x: floor + np.exp(x), information=0.9, start=start),
            Parameter("dispersion_power", power, power_sd, information=information),
        ]

    def seasonal_scale(self, clock: Floats) -> Floats:
        return np.maximum((1 + self.seasonal_means.at(clock)).clip(0) ** 2, 1 / LARGEST_SIZE)

    def level_factor(self, mu: Floats, draws: Draws) -> Floats:
        """The factor on the noise scale at each value of the predictor `mu`."""
        # In place: a simulation does this at every step.
        level = mu / self.level_unit
        level *= level
        level += LEVEL_SOFTENING**2
        np.sqrt(level, out=level)
        level -= math.hypot(self.centre / self.level_unit, LEVEL_SOFTENING)
        level /= np.sqrt(level * level + FARTHEST_LEVEL**2)
        return np.exp(level * (FARTHEST_LEVEL * draws["dispersion_power"]))

    def at_level(self, scale: Any, mu: Floats, draws: Draws) -> Floats:
        """The noise scale at a predictor, from the filter's."""
        scale = scale * self.level_factor(mu, draws)
        return np.sqrt(scale * scale + self.rounding**2) if self.rounding else scale


def _rounding(z: Floats) -> float:
    """The sd of rounding. A repeated value stands for all half-way to its nearest neighbour."""
    values, counts = np.unique(z, return_counts=True)
    gaps = np.diff(values)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return math.sqrt((counts - 1) @ nearest**2 / (12 * len(z)))
