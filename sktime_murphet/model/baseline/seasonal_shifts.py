"""Seasonal level shifts: one season of a cycle is higher or lower from some step on.

Lower weekends are an example. They are found where a season's distance from its neighbours has
jumped and stayed, by dividing its observations into runs with a clear jump between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.grids import slots_of
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE

REPEATS = 3  # two are not enough: Christmas and New Year fall on one weekday
_LEAST_SIZE = 1.75  # in sds of one value. A smaller change is the filter's job
# In standard errors: worth a closer look; sure, though every place is tried at every time; and sure
# where a neighbour has jumped.
SUSPECT, CLEAR, HINTED = 4.5, 6.0, 3.0
NEAR = 8  # visits on each side, which tell a jump from a drift

# The level and the changes are found in turn, each round asking for so many standard errors. The
# first level is pulled toward a change, which then looks too small.
_ROUNDS = (0.0, SUSPECT, CLEAR, CLEAR)
_SD_PER_MEDIAN_SIZE = 1.48
_BACK = 1 / 3  # of a change; with less than that left, a place is back where it was


@dataclass(frozen=True)
class SeasonChange:
    cycle: int
    slot: int
    step: int  # the first that showed it
    size: float  # on the link scale
    sd: float  # of that size
    at_fit: bool  # the parameters were inferred under it
    settled: bool  # one that lacks a repeat is no part of the baseline, and acts on some paths

    def acts(self, steps: Ints, clock: Floats) -> Bools:
        return (steps >= self.step) & (slots_of(clock, self.cycle) == self.slot)


def changed_by(changes: Sequence[SeasonChange], steps: Ints, clock: Floats) -> Floats:
    """What the settled ones add at each step."""
    parts = (change.size * change.acts(steps, clock) for change in changes if change.settled)
    return sum(parts, np.zeros(len(steps)))


def in_order(changes: Sequence[SeasonChange]) -> list[SeasonChange]:
    """By their first steps. A later correction to a change's size is joined to it."""
    found: dict[tuple[int, int, bool], SeasonChange] = {}
    for change in changes:
        key = change.step, change.cycle, change.settled
        found[key] = replace(change, size=change.size + found[key].size) if key in found else change
    return [found[key] for key in sorted(found)]


def standing(changes: Sequence[SeasonChange], cycle: int, slot: int) -> float:
    """What the settled ones add up to at one place."""
    return sum(c.size for c in changes if c.settled and (c.cycle, c.slot) == (cycle, slot))


@dataclass(frozen=True)
class Visits:
    values: Floats
    least_sd: Floats
    starts: list[int]  # of the runs
    hints: list[int]  # where a neighbour jumped, so that less evidence is needed

    @classmethod
    def roughly(cls, values: Floats, least_sd: Floats, hints: list[int]) -> "Visits":
        """Split wherever there may be a jump."""
        calm = ndimage.median_filter(values, 3)
        calm[0], calm[-1] = calm[1], calm[-2]
        sd = SD_PER_MEAN_SIZE / np.sqrt(2) * np.abs(np.diff(values)).mean()
        splits = _splits(calm, max(sd, float(np.median(least_sd))))
        # A neighbour that changed a visit earlier or later changed at the same time.
        hints = [min((s for s in splits if abs(s - hint) <= 1), default=hint) for hint in hints]
        hints = [hint for hint in hints if hint < len(values) - 1]
        return cls(values, least_sd, sorted({0, *splits, *hints}), hints)

    def pruned(self, needed: float) -> "Visits":
        """Without the weakest jump, until each is of so many standard errors."""
        visits = self
        while len(visits.starts) > 1:
            clarity = [visits._clarity(run, needed) for run in range(1, len(visits.starts))]
            if min(clarity) > 1:
                break
            weakest = 1 + int(np.argmin(clarity))
            visits = replace(visits, starts=visits.starts[:weakest] + visits.starts[weakest + 1 :])
        return visits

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
        """Of each value."""
        spare = max(len(self.values) - len(self.starts), 1)
        size = np.abs(self.values - self.fitted).sum() / spare
        return np.maximum(SD_PER_MEAN_SIZE * size, self.least_sd)

    @property
    def errors(self) -> Floats:
        """Of each level. A median's error is to a mean's as an sd is to a mean size."""
        runs = np.split(self.sd, self.starts[1:])
        return np.array([SD_PER_MEAN_SIZE * sd.mean() / np.sqrt(len(sd)) for sd in runs])

    def _clarity(self, run: int, needed: float) -> float:
        """Of the jump into a run: above 1 if it is both large and sure."""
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
