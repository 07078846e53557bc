"""The covariance of a panel's deviations from what they share: the twin of `panel.stan`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.priors import Normal

WHITE = 0  # the first component; then the fast, slow and smooth ones, and each period's
LOADING, COVARIATE = 1, 2  # the kinds of feature after the level
SLOW_LENGTH = 1  # among the length scales
_N_LENGTH_SCALES = 4
_TABLED_LAGS = 512


@dataclass(frozen=True)
class KernelPriors:
    """Of logs. Amplitudes are relative to a deviation's typical step, and lengths in steps."""

    white: Normal = Normal(-0.5, 1.0)
    fast: Normal = Normal(-0.7, 1.0)
    slow: Normal = Normal(0.3, 1.0)
    smooth: Normal = Normal(0.5, 1.0)
    season: Normal = Normal(-0.7, 1.5)
    fast_length: Normal = Normal(1.0, 0.7)
    slow_length: Normal = Normal(4.5, 0.7)
    smooth_length: Normal = Normal(3.3, 0.4)
    season_length: Normal = Normal(2.5, 0.8)  # in cycles
    decay_exponent: Normal = Normal(0.7, 0.5)
    level: Normal = Normal(0.0, 0.5)  # relative to the spread of the series' means
    loading: Normal = Normal(-1.4, 0.7)  # the sd of a series' response to the common part, around 1
    covariate: Normal = Normal(-1.5, 1.5)
    component_sd: float = 0.6  # between series, of each component's log size
    smooth_sd: float = 2.0  # the same for the smooth one: a few series have a slope of their own
    least_overall_sd: float = 0.3


@dataclass(frozen=True)
class Kernel:
    """The covariance that the deviations of one level of a panel share."""

    seasonality: Seasonality
    log_parameters: Floats  # in the order of `prior`
    overall_sd: float
    component_sd: Floats
    overlap: Floats  # the variance of each component that went into the common series
    scale_factor: float  # of a deviation's scale, for the same reason

    @staticmethod
    def prior(
        priors: KernelPriors, n_periods: int, step: float, spread: float
    ) -> tuple[Floats, Floats]:
        """The mean and sd of each of `log_parameters`."""
        sizes = [priors.white, priors.fast, priors.slow, priors.smooth]
        sizes += [priors.season] * n_periods
        lengths = [
            priors.fast_length,
            priors.slow_length,
            priors.smooth_length,
            priors.season_length,
        ]
        features = [priors.level, priors.loading, priors.covariate]
        each = [*sizes, *lengths, priors.decay_exponent, *features]
        units = [*[step] * len(sizes), *[1] * (_N_LENGTH_SCALES + 1), spread, 1, step]
        return np.log(units) + [p.mean for p in each], np.array([p.sd for p in each])

    @staticmethod
    def component_sds(priors: KernelPriors, n_periods: int) -> Floats:
        """Between series, of each component's log amplitude."""
        usual = priors.component_sd
        return np.array([usual, usual, usual, priors.smooth_sd, *[usual] * n_periods])

    @property
    def n_components(self) -> int:
        return 4 + len(self.seasonality.periods)

    @property
    def log_sd(self) -> Floats:
        return self.log_parameters[: self.n_components]

    @property
    def length_scales(self) -> Floats:
        return np.exp(self.log_parameters[self.n_components : self.n_components + _N_LENGTH_SCALES])

    @property
    def decay_exponent(self) -> float:
        return float(self.log_parameters[self.n_components + _N_LENGTH_SCALES])

    @property
    def covariate_sd(self) -> float:
        """Of a series' own effects around the shared ones."""
        return np.exp(self.log_parameters[-1])

    def feature_sd(self, n_features: int) -> Floats:
        return np.exp(self.log_parameters[-3:])[feature_kinds(n_features)]

    @cached_property
    def usual_step(self) -> float:
        """The sd of a deviation's change in one step."""
        changing = 1 - self.correlations(np.ones(1))[:, 0]
        return float(np.sqrt(2 * np.exp(2 * self.log_sd) @ changing))

    @cached_property
    def scale_precision(self) -> Floats:
        """The precision matrix of a series' log amplitudes around the kernel's."""
        return np.linalg.inv(self.overall_sd**2 + self.component_sd**2 * np.eye(self.n_components))

    def harmonics(self) -> dict[str, Any]:
        terms, periods = self.seasonality.terms, self.seasonality.periods
        cosine = ~terms["sine"]
        return {
            "frequency": terms["frequency"][cosine],
            "log_harmonic": np.log(terms["harmonic"][cosine]),
            "of_period": np.eye(len(periods))[terms["season"][cosine]],
            "period": np.array(periods),
        }

    def overlap_ahead(self, lags: Floats) -> Floats:
        """The variance that deviations add to the common series' errors, so many steps ahead."""
        persistent = slice(4)  # a season is mostly known
        return self.overlap[persistent] @ (1 - self.correlations(lags)[persistent] ** 2)

    def correlations(self, lags: Floats) -> Floats:
        """Components by lags, which are integers and in order."""
        if len(lags) and lags[-1] < _TABLED_LAGS:
            return self._table[:, lags.astype(int)]
        return self._correlations(lags)

    @cached_property
    def _table(self) -> Floats:
        return self._correlations(np.arange(_TABLED_LAGS, dtype=float))

    def _correlations(self, lags: Floats) -> Floats:
        fast, slow, smooth, cycles = self.length_scales
        fourier = self.harmonics()
        power = fourier["of_period"].T * np.exp(-2 * self.decay_exponent * fourier["log_harmonic"])
        power /= power.sum(axis=1, keepdims=True)
        seasons = power @ np.cos(fourier["frequency"][:, None] * lags)
        return np.vstack(
            [
                lags == 0,
                np.exp(-lags / fast),
                np.exp(-lags / slow),
                (1 + lags / smooth) * np.exp(-lags / smooth),
                seasons * np.exp(-lags / (cycles * fourier["period"][:, None])),
            ]
        )


def feature_kinds(n_features: int) -> Ints:
    """The kind of each feature: a constant, the common series, and then the covariates."""
    return np.minimum(np.arange(n_features), COVARIATE)
