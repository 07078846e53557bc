"""Seasonal level shifts: one seasonal index of a cycle is higher or lower from some step on.

Lower weekends are an example. They are found where an index's distance from its neighbours has
jumped and stayed, by dividing its observations into runs with a clear jump between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.grids import seasonal_index
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE

REPEATS = 3  # two are not enough: Christmas and New Year fall on one weekday
_LEAST_SIZE = 1.75  # in sds of one value. A smaller shift is the filter's job
# In standard errors: worth a closer look; sure, though every index is tried at every time; and sure
# where a neighbour has jumped.
SUSPECT, CLEAR, HINTED = 4.5, 6.0, 3.0
NEAR = 8  # observations on each side, which tell a jump from a drift

# The level and the shifts are found in turn, each round asking for so many standard errors. The
# first level is pulled toward a shift, which then looks too small.
_ROUNDS = (0.0, SUSPECT, CLEAR, CLEAR)
_SD_PER_MEDIAN_SIZE = 1.48
_BACK = 1 / 3  # of a shift; with less than that left, an index is back where it was


@dataclass(frozen=True)
class SeasonalShift:
    cycle: int
    season_index: int
    step: int  # the first that showed it
    size: float  # on the link scale
    sd: float  # of that size
    at_fit: bool  # the parameters were inferred under it
    settled: bool  # one that lacks a repeat is no part of the baseline, and acts on some paths

    def acts(self, steps: Ints, clock: Floats) -> Bools:
        return (steps >= self.step) & (seasonal_index(clock, self.cycle) == self.season_index)


def total_shift(shifts: Sequence[SeasonalShift], steps: Ints, clock: Floats) -> Floats:
    """What the settled shifts add at each step, on the link scale."""
    parts = (shift.size * shift.acts(steps, clock) for shift in shifts if shift.settled)
    return sum(parts, np.zeros(len(steps)))


def in_order(shifts: Sequence[SeasonalShift]) -> list[SeasonalShift]:
    """The shifts by their first steps. A later correction to a size is joined to it."""
    found: dict[tuple[int, int, bool], SeasonalShift] = {}
    for shift in shifts:
        key = shift.step, shift.cycle, shift.settled
        found[key] = replace(shift, size=shift.size + found[key].size) if key in found else shift
    return [found[key] for key in sorted(found)]


def standing(shifts: Sequence[SeasonalShift], cycle: int, index: int) -> float:
    """What the settled shifts add up to at one seasonal index."""
    return sum(c.size for c in shifts if c.settled and (c.cycle, c.season_index) == (cycle, index))


@dataclass(frozen=True)
class Segmentation:
    """The observations of one seasonal index, divided into runs with a level each."""

    values: Floats
    least_sd: Floats
    starts: list[int]  # of the runs
    hints: list[int]  # where a neighbour jumped, so that less evidence is needed

    @classmethod
    def roughly(cls, values: Floats, least_sd: Floats, hints: list[int]) -> "Segmentation":
        """Split wherever there may be a jump."""
        smoothed = ndimage.median_filter(values, 3)
        smoothed[0], smoothed[-1] = smoothed[1], smoothed[-2]
        sd = SD_PER_MEAN_SIZE / np.sqrt(2) * np.abs(np.diff(values)).mean()
        splits = _splits(smoothed, max(sd, float(np.median(least_sd))))
        # A neighbour that changed an observation earlier or later changed at the same time.
        hints = [min((s for s in splits if abs(s - hint) <= 1), default=hint) for hint in hints]
        hints = [hint for hint in hints if hint < len(values) - 1]
        return cls(values, least_sd, sorted({0, *splits, *hints}), hints)

    def pruned(self, needed: float) -> "Segmentation":
        """Without the weakest jump, until each is of so many standard errors."""
        runs = self
        while len(runs.starts) > 1:
            clarity = [runs._clarity(run, needed) for run in range(1, len(runs.starts))]
            if min(clarity) > 1:
                break
            weakest = 1 + int(np.argmin(clarity))
            runs = replace(runs, starts=runs.starts[:weakest] + runs.starts[weakest + 1 :])
        return runs

    @cached_property
    def _runs(self) -> list[Floats]:
        return np.split(self.values, self.starts[1:])

    @cached_property
    def levels(self) -> Floats:
        return np.array([np.median(run) for run in self._runs])

    @cached_property
    def fitted(self) -> Floats:
        return np.repeat(self.levels, list(map(len, self._runs)))

    @cached_property
    def sd(self) -> Floats:
        """The sd of each value around its run's level."""
        spare = max(len(self.values) - len(self.starts), 1)
        size = np.abs(self.values - self.fitted).sum() / spare
        return np.maximum(SD_PER_MEAN_SIZE * size, self.least_sd)

    @property
    def errors(self) -> Floats:
        """Each level's standard error. A median's is to a mean's as an sd is to a mean size."""
        runs = np.split(self.sd, self.starts[1:])
        return np.array([SD_PER_MEAN_SIZE * sd.mean() / np.sqrt(len(sd)) for sd in runs])

    def _clarity(self, run: int, needed: float) -> float:
        """The strength of the jump into a run: above 1 if it is both large and sure."""
        before, after = self._runs[run - 1 : run + 1]
        if len(before) < REPEATS or len(after) < REPEATS - 1:
            return 0.0
        if _drifts(before[-NEAR:], after[:NEAR]):
            return 0.0
        start, jump = self.starts[run], self.levels[run] - self.levels[run - 1]
        near = np.sort(np.sign(jump) * (after[:NEAR] - np.median(before[-NEAR:])))
        sd, repeated = self.sd[start : start + len(near)].mean(), near[(len(near) - 1) // 3]
        needed = HINTED if start in self.hints else needed
        needed *= np.sqrt(1 / len(before) + 1 / len(after))
        return float(min(repeated / _LEAST_SIZE, min(abs(jump), repeated + sd / 2) / needed) / sd)


def _drifts(before: Floats, after: Floats) -> bool:
    """Whether one line fits them better than two levels do."""
    both = np.append(before, after)
    time = np.arange(len(both)) - (len(both) - 1) / 2
    off_the_line = both - both.mean() - time * (time @ both) / (time @ time)
    return bool(off_the_line @ off_the_line < len(before) * before.var() + len(after) * after.var())


def _splits(values: Floats, sd: float) -> list[int]:
    """Binary segmentation, into runs of two or more."""
    before = np.arange(2, len(values) - 1)
    if not len(before):
        return []
    total = np.cumsum(values - values.mean())[before - 1]
    gain = total**2 * len(values) / (before * (len(values) - before))
    if gain.max() <= (SUSPECT * sd) ** 2:
        return []
    at = int(before[gain.argmax()])
    return [*_splits(values[:at], sd), at, *(at + later for later in _splits(values[at:], sd))]


@dataclass(frozen=True)
class Residuals:
    """What a baseline leaves of a series, on the link scale."""

    steps: Ints
    clock: Floats
    values: Floats
    least_sd: Floats  # from counting or rounding

    def less(self, shifts: Sequence[SeasonalShift]) -> "Residuals":
        return replace(self, values=self.values - total_shift(shifts, self.steps, self.clock))


class Fit(NamedTuple):
    """The shifts that a fit knew, and its last step."""

    shifts: Sequence[SeasonalShift]
    end: int


def find_seasonal_shifts(
    residuals: Residuals, periods: list[float], fit: Fit | None = None
) -> list[SeasonalShift]:
    """The shifts in each integer period, beyond those that the shorter periods have.

    After a fit, only those too recent for it to have known: it has averaged over any older one.
    """
    found: list[SeasonalShift] = []
    for cycle in sorted(int(period) for period in periods if period.is_integer()):
        if len(residuals.steps) and np.ptp(residuals.steps) > (REPEATS + 1) * cycle:
            found += _Cycle(residuals.less(found), cycle, fit).shifts()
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
    def _known(self) -> Sequence[SeasonalShift]:
        return self.fit.shifts if self.fit else ()

    @cached_property
    def _season_indices(self) -> Ints:
        return seasonal_index(self.residuals.clock, self.length)

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self._season_indices, minlength=self.length)

    def shifts(self) -> list[SeasonalShift]:
        values, width = self.residuals.values, max(int(np.count_nonzero(self._counts)), 4)
        seasonal, found = np.zeros(len(values)), dict[int, tuple[Ints, Segmentation]]()
        likely: dict[int, set[int]] = {}
        for needed in _ROUNDS:
            steady = values - seasonal
            contrast = values - _running_median(steady, width)
            moves = np.abs(np.diff(steady, prepend=steady[0])) * (_SD_PER_MEDIAN_SIZE / np.sqrt(2))
            least = self.residuals.least_sd + 1e-9 * np.abs(values).max()
            least_move = np.sort(moves)[len(moves) // 4]
            if not needed and not self._suspects(contrast, np.maximum(least, least_move)):
                break  # most series end here, which spares them a second running median
            # Where all indices are restless, one of them is no surprise.
            least = np.maximum(least, _running_median(moves, REPEATS * width))
            found = {}
            for index in sorted({*self._suspects(contrast, least), *likely}):
                at = np.flatnonzero(self._season_indices == index)
                if len(at) > REPEATS:
                    hints = np.searchsorted(self.residuals.steps[at], list(likely.get(index, ())))
                    segmentation = Segmentation.roughly(contrast[at], least[at], hints.tolist())
                    segmentation = segmentation.pruned(needed) if needed else segmentation
                    found[index], seasonal[at] = (at, segmentation), segmentation.fitted
            if not any(len(segmentation.starts) > 1 for _, segmentation in found.values()):
                break
            for index, step in self._beside(found) if needed else ():
                likely.setdefault(index, set()).add(step)
        return [shift for index, each in found.items() for shift in self._at(index, *each)]

    def _beside(self, found: dict[int, tuple[Ints, Segmentation]]) -> Iterator[tuple[int, int]]:
        """The seasonal indices that may have shifted as a neighbour did, each with its step."""
        for season_index, (at, segmentation) in found.items():
            for step in self.residuals.steps[at[segmentation.starts[1:]]].tolist():
                for side in (-1, 1):
                    yield (season_index + side) % self.length, step + side

    def _suspects(self, contrast: Floats, least: Floats) -> set[int]:
        """The indices worth a closer look, by each one's clearest split into two means."""
        order, counts = np.argsort(self._season_indices, kind="stable"), self._counts
        indices, values = self._season_indices[order], contrast[order]
        first = (np.cumsum(counts) - counts)[indices]
        values = (
            values - (np.bincount(indices, values) / np.maximum(np.bincount(indices), 1))[indices]
        )
        before = np.arange(len(indices)) - first
        after, total = counts[indices] - before, np.cumsum(values) - values
        moves = np.bincount(indices, np.abs(np.diff(values, prepend=0)) * (before > 0))[indices]
        sd = np.maximum(SD_PER_MEAN_SIZE / np.sqrt(2) * moves / counts[indices], least[order])
        clear = (total - total[first]) ** 2 * counts[indices] > (SUSPECT * sd) ** 2 * before * after
        shifted = {c.season_index for c in self._known if c.cycle == self.length}
        return {*indices[clear & (before >= REPEATS) & (after > 1)].tolist(), *shifted}

    def _at(self, index: int, at: Ints, found: Segmentation) -> Iterator[SeasonalShift]:
        """The shifts of one index. Going back to its old level counts as a repeat."""
        steps, last = self.residuals.steps[at], found.levels[0]
        away = standing(self._known, self.length, index)
        runs = list(zip(found.starts, found.levels, found.errors, strict=True))[1:]
        # The last observation alone can only be the start of a way back.
        for observation, level, sd in [*runs, (len(at) - 1, found.values[-1], found.sd[-1])]:
            if self.fit and steps[observation] < self.fit.end - NEAR * self.length:
                last = level
                continue
            size = float(level - last)
            repeats = len(at) - observation + (abs(away + size) < _BACK * abs(away))
            if repeats < REPEATS - 1 or abs(size) < HINTED * sd / SD_PER_MEAN_SIZE:
                continue
            step, settled = int(steps[observation]), bool(repeats >= REPEATS)
            at_fit = settled and not self.fit
            yield SeasonalShift(self.length, index, step, size, float(sd), at_fit, settled)
            if not settled:
                return
            away, last = away + size, level
