"""Quick estimates without Stan: a ridge regression with AR(1) errors, and seasonal means.

They say where to start, and which columns are worth giving to Stan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import seasonal_index

SD_PER_MEAN_SIZE = 1.25  # of a normal variable. A few outlying values move a mean size less

_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Regression:
    """Ridge regression of a standardised series, with AR(1) errors."""

    estimate: Floats
    rho: float
    residual: Floats
    noise: float  # after the AR term
    plain_noise: float  # without it

    @classmethod
    def fit(cls, columns: Floats, z: Floats) -> "Regression":
        plain = z - columns @ ridge(columns, z, 0.3)
        rho = autocorrelation(plain)
        variance = float(np.mean(whitened(plain, rho) ** 2))
        estimate = ridge(whitened(columns, rho), whitened(z, rho), variance)
        residual, spare = z - columns @ estimate, max(len(z) - columns.shape[1], 0.25 * len(z))
        noise = np.sqrt(np.sum(whitened(residual, rho) ** 2) / spare)
        return cls(estimate, rho, residual, float(noise), float(np.sqrt(plain @ plain / spare)))

    def scores(self, columns: Floats) -> Floats:
        """Each estimate in its standard errors, given the columns that were fitted."""
        white, variance = whitened(columns, self.rho), self.noise**2 + 1e-9
        precision = white.T @ white / variance + np.eye(len(self.estimate))
        return self.estimate / np.sqrt(np.linalg.inv(precision).diagonal())


def autocorrelation(x: Floats) -> float:
    """At lag 1, around 0, and within the range that the errors may have."""
    return float(np.clip(x[1:] @ x[:-1] / (x @ x + 1e-300), 0, 0.99))


def whitened(x: Floats, rho: float) -> Floats:
    """The innovations of x along its first axis, under AR(1) errors."""
    return np.concatenate([np.sqrt(1 - rho * rho) * x[:1], x[1:] - rho * x[:-1]])


def ridge(x: Floats, y: Floats, variance: float) -> Floats:
    return np.linalg.solve(x.T @ x + (variance + 1e-9) * np.eye(x.shape[1]), x.T @ y)


@dataclass(frozen=True)
class SeasonalMeans:
    tables: list[Floats]  # one for each cycle that matters, to be added up

    @classmethod
    def fit(
        cls, clock: Floats, values: Floats, periods: Sequence[float], overlap: float = 1.0
    ) -> "SeasonalMeans":
        """Deviations from the mean, shrunk to 0 until an F test finds that the indices differ.

        Each cycle explains what the shorter ones left. A fractional period has none.
        `overlap` is the factor by which dependent values raise the variance of an index's mean.
        """
        tables, left = [], values - values.sum() / max(len(values), 1)
        for cycle in sorted(round(period) for period in periods if period % 1 == 0):
            if len(values) < 2 * cycle:
                break
            season_indices = seasonal_index(clock, cycle)
            counts = np.bincount(season_indices, minlength=cycle)
            means = np.bincount(season_indices, left, cycle) / np.maximum(counts, 1)
            between, within = counts @ means**2, np.sum((left - means[season_indices]) ** 2)
            free = np.count_nonzero(counts) - 1
            spare = len(values) - free - 1
            critical = overlap * special.fdtri(free, spare, 1 - _SIGNIFICANCE)
            under_null = critical * within / spare * free
            if between > under_null:
                signal = counts * (between - under_null) / len(values)
                tables.append(means * signal / (signal + under_null / free + 1e-300))
                left = left - tables[-1][season_indices]
        return cls(tables)

    def at(self, clock: Floats) -> Floats:
        """The sum of the seasonal means at each time."""
        parts = (table[seasonal_index(clock, len(table))] for table in self.tables)
        return sum(parts, np.zeros(len(clock)))
