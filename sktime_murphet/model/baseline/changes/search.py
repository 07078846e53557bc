"""Find the places of a cycle whose distance from their neighbours has jumped, and stayed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.grids import slots_of
from sktime_murphet.model.baseline.changes.change import SeasonChange, changed_by, standing
from sktime_murphet.model.baseline.changes.segments import (
    CLEAR,
    HINTED,
    NEAR,
    REPEATS,
    SUSPECT,
    Visits,
)
from sktime_murphet.model.baseline.regression import SD_PER_MEAN_SIZE

# The level and the changes are found in turn, each round asking for so many standard errors. The
# first level is pulled toward a change, which then looks too small.
_ROUNDS = (0.0, SUSPECT, CLEAR, CLEAR)
_SD_PER_MEDIAN_SIZE = 1.48
_BACK = 1 / 3  # of a change; with less than that left, a place is back where it was


@dataclass(frozen=True)
class Residuals:
    """What a baseline leaves of a series, on the link scale."""

    steps: Ints
    clock: Floats
    values: Floats
    least_sd: Floats  # from counting or rounding

    def less(self, changes: Sequence[SeasonChange]) -> "Residuals":
        return replace(self, values=self.values - changed_by(changes, self.steps, self.clock))


class Fit(NamedTuple):
    """What a baseline that stays as it is has seen."""

    changes: Sequence[SeasonChange]
    end: int


def find_changes(
    residuals: Residuals, periods: list[float], fit: Fit | None = None
) -> list[SeasonChange]:
    """In each whole period, beyond those that the shorter ones have.

    After a fit, only those too recent for it to have known: it has averaged over any older one.
    """
    found: list[SeasonChange] = []
    for cycle in sorted(int(period) for period in periods if period.is_integer()):
        if len(residuals.steps) and np.ptp(residuals.steps) > (REPEATS + 1) * cycle:
            found += _Cycle(residuals.less(found), cycle, fit).changes()
    return found


def _running_median(values: Floats, width: int) -> Floats:
    """It keeps its value at the ends, where a mirror would count a weekend twice."""
    half = min(width // 2, (len(values) - 1) // 2)
    medians = ndimage.median_filter(values, 2 * half + 1)
    medians[:half], medians[len(values) - half :] = medians[half], medians[-half - 1]
    return medians


@dataclass(frozen=True)
class _Cycle:
    residuals: Residuals
    length: int
    fit: Fit | None

    @property
    def _known(self) -> Sequence[SeasonChange]:
        return self.fit.changes if self.fit else ()

    @cached_property
    def _slots(self) -> Ints:
        return slots_of(self.residuals.clock, self.length)

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self._slots, minlength=self.length)

    def changes(self) -> list[SeasonChange]:
        values, width = self.residuals.values, max(int(np.count_nonzero(self._counts)), 4)
        by_place, found = np.zeros(len(values)), dict[int, tuple[Ints, Visits]]()
        likely: dict[int, set[int]] = {}
        for needed in _ROUNDS:
            steady = values - by_place
            contrast = values - _running_median(steady, width)
            moves = np.abs(np.diff(steady, prepend=steady[0])) * (_SD_PER_MEDIAN_SIZE / np.sqrt(2))
            least = self.residuals.least_sd + 1e-9 * np.abs(values).max()
            if not needed and not self._suspects(
                contrast, np.maximum(least, np.sort(moves)[len(moves) // 4])
            ):
                break  # most series end here, which spares them a second running median
            # Where all places are restless, one of them is no surprise.
            least = np.maximum(least, _running_median(moves, REPEATS * width))
            found = {}
            for slot in sorted({*self._suspects(contrast, least), *likely}):
                at = np.flatnonzero(self._slots == slot)
                if len(at) > REPEATS:
                    hints = np.searchsorted(self.residuals.steps[at], list(likely.get(slot, ())))
                    visits = Visits.roughly(contrast[at], least[at], hints.tolist())
                    visits = visits.pruned(needed) if needed else visits
                    found[slot], by_place[at] = (at, visits), visits.fitted
            if not any(len(visits.starts) > 1 for _, visits in found.values()):
                break
            for slot, step in self._beside(found) if needed else ():
                likely.setdefault(slot, set()).add(step)
        return [change for slot, each in found.items() for change in self._at(slot, *each)]

    def _beside(self, found: dict[int, tuple[Ints, Visits]]) -> Iterator[tuple[int, int]]:
        """Places that may have changed as a neighbour did, and when."""
        for slot, (at, visits) in found.items():
            for step in self.residuals.steps[at[visits.starts[1:]]].tolist():
                for side in (-1, 1):
                    yield (slot + side) % self.length, step + side

    def _suspects(self, contrast: Floats, least: Floats) -> set[int]:
        """A quick look at every place at once, by its clearest split into two means."""
        order, counts = np.argsort(self._slots, kind="stable"), self._counts
        slots, values = self._slots[order], contrast[order]
        first = (np.cumsum(counts) - counts)[slots]
        values = values - (np.bincount(slots, values) / np.maximum(np.bincount(slots), 1))[slots]
        before = np.arange(len(slots)) - first
        after, total = counts[slots] - before, np.cumsum(values) - values
        moves = np.bincount(slots, np.abs(np.diff(values, prepend=0)) * (before > 0))[slots]
        sd = np.maximum(SD_PER_MEAN_SIZE / np.sqrt(2) * moves / counts[slots], least[order])
        clear = (total - total[first]) ** 2 * counts[slots] > (SUSPECT * sd) ** 2 * before * after
        changed = {c.slot for c in self._known if c.cycle == self.length}
        return {*slots[clear & (before >= REPEATS) & (after > 1)].tolist(), *changed}

    def _at(self, slot: int, at: Ints, visits: Visits) -> Iterator[SeasonChange]:
        """Going back to where a place was is worth a repeat."""
        steps, last = self.residuals.steps[at], visits.levels[0]
        away = standing(self._known, self.length, slot)
        runs = list(zip(visits.starts, visits.levels, visits.errors, strict=True))[1:]
        # The last visit alone can only be the start of a way back.
        for visit, level, sd in [*runs, (len(at) - 1, visits.values[-1], visits.sd[-1])]:
            if self.fit and steps[visit] < self.fit.end - NEAR * self.length:
                last = level
                continue
            size = float(level - last)
            repeats = len(at) - visit + (abs(away + size) < _BACK * abs(away))
            if repeats < REPEATS - 1 or abs(size) < HINTED * sd / SD_PER_MEAN_SIZE:
                continue
            step, settled = int(steps[visit]), bool(repeats >= REPEATS)
            at_fit = settled and not self.fit
            yield SeasonChange(self.length, slot, step, size, float(sd), at_fit, settled)
            if not settled:
                return
            away, last = away + size, level
