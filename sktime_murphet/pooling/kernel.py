"""The covariance of a panel's deviations from what they share: the twin of `panel.stan`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.priors import Normal

WHITE = 0  # the first of the parts; then the fast, slow and smooth ones, and each period's
LOADING, DRIVER = 1, 2  # the kinds of feature after the level
_LIVES = 4
_TABLED_LAGS = 512


@dataclass(frozen=True)
class PanelPriors:
    """Logs. Sizes are relative to a typical step of a departure, and lives are in steps."""

    white: Normal = Normal(-0.5, 1.0)
    fast: Normal = Normal(-0.7, 1.0)
    slow: Normal = Normal(0.3, 1.0)
    smooth: Normal = Normal(-0.5, 1.5)
    season: Normal = Normal(-0.7, 1.5)
    fast_life: Normal = Normal(1.0, 0.7)
    slow_life: Normal = Normal(4.5, 0.7)
    smooth_life: Normal = Normal(2.3, 0.7)
    season_life: Normal = Normal(2.5, 0.8)  # in cycles
    fade: Normal = Normal(0.7, 0.5)
    level: Normal = Normal(0.0, 0.5)  # relative to the spread of the series' means
    loading: Normal = Normal(-1.4, 0.7)  # the sd of a series' response to the common part, around 1
    driver: Normal = Normal(-1.5, 1.5)
    part_sd: float = 0.6  # between series, of each part's log size
    least_overall_sd: float = 0.3


@dataclass(frozen=True)
class Departures:
    """What the series of one level of a panel share about how they depart from the level above."""

    seasonality: Seasonality
    values: Floats  # in the order of `prior`
    overall_sd: float
    part_sd: float
    overlap: Floats  # the variance of each part that went into the common series
    inflation: float  # of a departure's scale, for the same reason

    @staticmethod
    def prior(
        priors: PanelPriors, n_periods: int, step: float, spread: float
    ) -> tuple[Floats, Floats]:
        sizes = [priors.white, priors.fast, priors.slow, priors.smooth]
        sizes += [priors.season] * n_periods
        lives = [priors.fast_life, priors.slow_life, priors.smooth_life, priors.season_life]
        each = [*sizes, *lives, priors.fade, priors.level, priors.loading, priors.driver]
        units = [*[step] * len(sizes), *[1] * (_LIVES + 1), spread, 1, step]
        return np.log(units) + [p.mean for p in each], np.array([p.sd for p in each])

    @property
    def n_parts(self) -> int:
        return 4 + len(self.seasonality.periods)

    @property
    def log_sd(self) -> Floats:
        return self.values[: self.n_parts]

    @property
    def lives(self) -> Floats:
        return np.exp(self.values[self.n_parts : self.n_parts + _LIVES])

    @property
    def fade(self) -> float:
        return float(self.values[self.n_parts + _LIVES])

    def feature_sd(self, n_features: int) -> Floats:
        return np.exp(self.values[-3:])[feature_kinds(n_features)]

    @cached_property
    def usual_step(self) -> float:
        """The sd of a change."""
        changing = 1 - self.correlations(np.ones(1))[:, 0]
        return float(np.sqrt(2 * np.exp(2 * self.log_sd) @ changing))

    @cached_property
    def scale_precision(self) -> Floats:
        """Of a series' log sizes around the panel's."""
        return np.linalg.inv(self.overall_sd**2 + self.part_sd**2 * np.eye(self.n_parts))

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
        """The variance that departures add to the common series' errors, so many steps ahead."""
        lasting = slice(4)  # a season is mostly known
        return self.overlap[lasting] @ (1 - self.correlations(lags)[lasting] ** 2)

    def correlations(self, lags: Floats) -> Floats:
        """Parts by lags, which are whole and in order."""
        if len(lags) and lags[-1] < _TABLED_LAGS:
            return self._table[:, lags.astype(int)]
        return self._correlations(lags)

    @cached_property
    def _table(self) -> Floats:
        return self._correlations(np.arange(_TABLED_LAGS, dtype=float))

    def _correlations(self, lags: Floats) -> Floats:
        fast, slow, smooth, cycles = self.lives
        waves = self.harmonics()
        power = waves["of_period"].T * np.exp(-2 * self.fade * waves["log_harmonic"])
        power /= power.sum(axis=1, keepdims=True)
        seasons = power @ np.cos(waves["frequency"][:, None] * lags)
        return np.vstack(
            [
                lags == 0,
                np.exp(-lags / fast),
                np.exp(-lags / slow),
                (1 + lags / smooth) * np.exp(-lags / smooth),
                seasons * np.exp(-lags / (cycles * waves["period"][:, None])),
            ]
        )


def feature_kinds(n_features: int) -> Ints:
    """A constant, the common series, and then the drivers."""
    return np.minimum(np.arange(n_features), DRIVER)
