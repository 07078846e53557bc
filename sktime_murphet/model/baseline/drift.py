"""A term whose size has changed: a season, a regressor, a holiday or all of them together.

The size goes along a straight line between two times, and is constant before and after them. The
term's own coefficients are its size after the change, so that is what a forecast uses.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE, autocorrelation, whitened
from sktime_murphet.model.parameters import combine

_MOST_BLOCKS, LEAST_BLOCKS = 32, 5
# Significance levels against the noise, as every term is tried between any two times, and against
# the size's own spread from one block to the next.
_AGAINST_NOISE, _AGAINST_SPREAD = 1e-5, 1e-3
_KEPT = 2 / 3  # the share of a change that must be left without any one block


class Term(NamedTuple):
    label: str
    component: Hashable
    weights: Floats  # on the component's first columns
    values: Floats  # at the history's times, and at most 1 in size
    cycle: float  # in steps; a block holds whole ones


@dataclass(frozen=True)
class Drift:
    label: str
    component: Hashable
    weights: Floats
    start: float  # in steps since the first observation
    end: float

    def column(self, time: Floats, columns: Floats) -> Floats:
        """From the component's columns. Its coefficient is what the largest effect has gained."""
        values = combine(columns, self.weights[:, None])[:, 0]
        return -values * np.interp(time, [self.start, self.end], [1, 0])


class Sizes(NamedTuple):
    """What a term's size lacks in each block of the history in which the term acts."""

    time: Floats
    excess: Floats
    information: Floats

    @classmethod
    def measure(cls, term: Term, time: Floats, error: Floats, rho: float) -> "Sizes":
        """`error` has the innovations of the residuals, under AR(1) errors."""
        span = time[-1] - time[0] + 1
        length = term.cycle * np.ceil(span / _MOST_BLOCKS / term.cycle)
        block = ((span - 0.5 - (time - time[0])) // length).astype(np.int64)
        block, values = block[0] - block, whitened(term.values, rho)
        # Against each block's own level, or a switch would take up the series' wandering.
        values -= (np.bincount(block, values) / np.maximum(np.bincount(block), 1))[block]
        energy = np.bincount(block, values**2) + 1e-300
        excess = np.bincount(block, values * error) / energy
        # A shock is no change of size, and leaves its block with large errors.
        left = (error - excess[block] * values) / np.sqrt(max(1 - len(energy) / len(time), 0.5))
        own = np.bincount(block, (values * left) ** 2) / energy
        usual = max(SD_PER_MEAN_SIZE * float(np.abs(left).mean()), 1e-3) ** 2
        centre = np.bincount(block, values**2 * time) / energy
        acts = energy > 0.01 * energy.max() + 1e-9
        return cls(centre[acts], excess[acts], (energy / np.maximum(own, usual))[acts])

    @property
    def squares(self) -> float:
        """The weighted sum of squares around the mean size."""
        weights = self.information
        return float(weights @ self.excess**2 - (weights @ self.excess) ** 2 / weights.sum())

    @property
    def pvalue(self) -> float:
        """Of a steady size, against one that differs between any blocks, or in the last."""
        if (count := len(self.time)) < 2:
            return 1.0
        _, (last,) = self._regressed(np.eye(count)[:, -1:], self.information)
        return 2 * float(special.chdtrc([count - 1, 1], [self.squares, last]).min())

    def _regressed(self, columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """On each column alone: the slope, and the sum of squares that it explains."""
        columns = columns - weights @ columns / weights.sum()
        score, information = (weights * self.excess) @ columns, weights @ columns**2 + 1e-12
        return score / information, score**2 / information

    def clearest_change(self, n_weights: int) -> tuple[float, float, float] | None:
        """What it explains, its start and its end. The last block alone shows no lasting change."""
        count, weights = len(self.time), self.information
        least = special.chdtri(n_weights, _AGAINST_NOISE)  # the noisiest blocks shaped the term
        if count < LEAST_BLOCKS or self.squares <= least:
            return None
        start, end = (self.time[each[:-1]] for each in np.triu_indices(count, 1))
        ramps = ((self.time[:, None] - start) / (end - start)).clip(0, 1)
        changes, explained = self._regressed(ramps, weights)
        best = int(explained.argmax())
        between = (self.squares - explained[best]) / (count - 2)
        needed = special.stdtrit(count - 2, _AGAINST_SPREAD / 2) ** 2 * between
        if explained[best] <= max(needed, least):
            return None
        # The term's shape may be that of a shock, which then fits its own block far too well.
        left = [
            self._regressed(ramps[:, [best]], each)[0] for each in weights * (1 - np.eye(count))
        ]
        if np.min(left / changes[best]) < _KEPT:
            return None
        return float(explained[best]), float(start[best]), float(end[best])


def clearest_drift(
    terms: Iterator[Term], time: Floats, residual: Floats, rho: float
) -> Drift | None:
    error, best, found = whitened(residual, rho), 0.0, None
    for term in terms:
        sizes = Sizes.measure(term, time, error, rho)
        if sizes.pvalue < _AGAINST_SPREAD:
            # A slow season's drift passes for autocorrelation, which would then hide it.
            left = residual - np.interp(time, sizes.time, sizes.excess) * term.values
            own_rho = min(autocorrelation(left), rho)
            sizes = Sizes.measure(term, time, whitened(residual, own_rho), own_rho)
        change = sizes.clearest_change(int(np.count_nonzero(term.weights)))
        if change and change[0] > best * (1 + 1e-9):
            best, found = change[0], Drift(term.label, term.component, term.weights, *change[1:])
    return found
