"""A step that comes once in each cycle and is never undone, as when yearly contracts end.

A trend and a season can draw such a staircase, but the trend's damping would pull them apart.
"""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.model.baseline.calendar_rules import YEAR
from sktime_murphet.model.baseline.windows import DAYS_IN_CYCLE, counted, is_about

_PARTS = 13  # of the cycle, so whole weeks of days. A change is that between the means of two
_LEAST_PERIOD, _LEAST_STEPS = 4, 2
_CLEAR = 5.0  # times the root mean square of the other changes
_LASTING = 0.75  # the share of the steps that must still stand


@dataclass(frozen=True)
class Anniversary:
    """Its first column has the past steps as measured, and later ones like the last.

    Its second has only the later ones, so that their size is as uncertain as the past ones varied.
    """

    period: float
    step: int  # of the time axis, at one of them
    first: int  # the number of cycles from that one to the earliest
    heights: Floats  # of the staircase before each past step and after the last, in last steps
    change_sd: float  # from one step's size to the next, in sds of the series

    def cycles(self, axis: Axis, steps: Ints) -> Ints:
        """At each step, the anniversaries since the earliest, and that one too."""
        both, days = np.append(self.step, steps), axis.days_in_step
        if days and days < 2 and is_about(self.period * days, DAYS_IN_YEAR):  # for leap years
            time, period = 1.0 * counted(YEAR, axis.day_spans(both)[1]), 1.0 * DAYS_IN_CYCLE[YEAR]
        else:
            time, period = axis.clock(both), self.period
        return np.floor((time[1:] - time[0] + 0.5) / period).astype(np.int64) - self.first + 1

    def columns(self, axis: Axis, steps: Ints) -> Floats:
        cycles = self.cycles(axis, steps)
        past = cycles.clip(0, len(self.heights) - 1)
        later = np.maximum(cycles - past, 0)
        return np.column_stack([self.heights[past] + later, later])

    def labels(self, axis: Axis) -> list[str]:
        name = f"step at each anniversary of {axis.describe(self.step)}"
        return [name, f"{name}, change to come"]

    @classmethod
    def find(cls, axis: Axis, steps: Ints, z: Floats, period: float) -> "Anniversary | None":
        if period < _LEAST_PERIOD or steps[-1] - steps[0] <= period:
            return None
        width, total = max(round(period / _PARTS), 1), np.append(0, z.cumsum())
        at = np.arange(1, len(z))
        start, end = np.maximum(at - width, 0), np.minimum(at + width, len(z))
        after = (total[end] - total[at]) / (end - at)
        changes = after - (total[at] - total[start]) / (at - start)
        if np.abs(changes).max() <= _CLEAR * np.sort(np.abs(changes))[len(at) // 2]:
            return None  # most series end here, which spares them the calendar
        whole = end - start == 2 * width
        largest = int(steps[1 + np.abs(changes * whole).argmax()])
        cycles = cls(period, largest, 1, z[:0], 0.0).cycles(axis, steps)
        found = np.flatnonzero(np.diff(cycles))
        if not _LEAST_STEPS <= len(found) == cycles[-1] - cycles[0]:
            return None
        others = changes[whole & (cycles[start] == cycles[end - 1])]
        if len(others) < len(found):
            return None
        sizes, noise = changes[found] - np.median(others), np.sqrt(np.mean(others**2))
        sign = np.sign(sizes[-1])
        stands = sign * (after[found[-1]] - after[found[0]]) > _LASTING * sign * sizes[1:].sum()
        if not (stands and (sign * sizes).min() > _CLEAR * noise):
            return None
        heights = np.append(0, sizes.cumsum()) / sizes[-1]
        heights -= heights[cycles - cycles[0]].mean()
        change_sd = float(np.sqrt(np.mean(np.diff(sizes) ** 2) + 1e-3 * sizes[-1] ** 2))
        return cls(period, largest, int(cycles[0]) + 1, heights, change_sd)
