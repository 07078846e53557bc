"""Quick estimates without Stan: a ridge regression with AR(1) errors, and seasonal means.

They say where to start, and which columns are worth giving to Stan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import slots_of

SD_PER_MEAN_SIZE = 1.25  # of a normal variable. A few wild values move a mean size less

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
    def of(cls, columns: Floats, z: Floats) -> "Regression":
        plain = z - columns @ ridge(columns, z, 0.3)
        rho = float(np.clip(plain[1:] @ plain[:-1] / (plain @ plain + 1e-300), 0, 0.99))
        variance = float(np.mean(whitened(plain, rho) ** 2))
        estimate = ridge(whitened(columns, rho), whitened(z, rho), variance)
        residual, spare = z - columns @ estimate, max(len(z) - columns.shape[1], 0.25 * len(z))
        noise = np.sqrt(np.sum(whitened(residual, rho) ** 2) / spare)
        return cls(estimate, rho, residual, float(noise), float(np.sqrt(plain @ plain / spare)))


def whitened(x: Floats, rho: float) -> Floats:
    return np.concatenate([np.sqrt(1 - rho * rho) * x[:1], x[1:] - rho * x[:-1]])


def ridge(x: Floats, y: Floats, variance: float) -> Floats:
    return np.linalg.solve(x.T @ x + (variance + 1e-9) * np.eye(x.shape[1]), x.T @ y)


@dataclass(frozen=True)
class SlotMeans:
    tables: list[Floats]  # one for each cycle that matters, to be added up

    @classmethod
    def of(
        cls, clock: Floats, values: Floats, periods: Sequence[float], overlap: float = 1.0
    ) -> "SlotMeans":
        """Departures from the mean, shrunk to 0 until an F test finds that the slots differ.

        Each cycle explains what the shorter ones left. A period that is not whole has no slots.
        `overlap` is the factor by which dependent values raise the variance of a slot's mean.
        """
        tables, left = [], values - values.sum() / max(len(values), 1)
        for cycle in sorted(round(period) for period in periods if period % 1 == 0):
            if len(values) < 2 * cycle:
                break
            slots = slots_of(clock, cycle)
            counts = np.bincount(slots, minlength=cycle)
            means = np.bincount(slots, left, cycle) / np.maximum(counts, 1)
            between, within = counts @ means**2, np.sum((left - means[slots]) ** 2)
            free = np.count_nonzero(counts) - 1
            spare = len(values) - free - 1
            critical = overlap * special.fdtri(free, spare, 1 - _SIGNIFICANCE)
            by_chance = critical * within / spare * free
            if between > by_chance:
                signal = counts * (between - by_chance) / len(values)
                tables.append(means * signal / (signal + by_chance / free + 1e-300))
                left = left - tables[-1][slots]
        return cls(tables)

    def at(self, clock: Floats) -> Floats:
        parts = (table[slots_of(clock, len(table))] for table in self.tables)
        return sum(parts, np.zeros(len(clock)))
