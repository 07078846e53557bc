"""Divide the visits to one place of a cycle into runs, with a clear jump from each to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Floats
from sktime_murphet.model.baseline.regression import SD_PER_MEAN_SIZE

REPEATS = 3  # two are not enough: Christmas and New Year fall on one weekday
_LEAST_SIZE = 1.75  # in sds of one value. A smaller change is the filter's job
# In standard errors: worth a closer look; sure, though every place is tried at every time; and sure
# where a neighbour has jumped.
SUSPECT, CLEAR, HINTED = 4.5, 6.0, 3.0
NEAR = 8  # visits on each side, which tell a jump from a drift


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
