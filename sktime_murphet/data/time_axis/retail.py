"""Retail's months of 4, 4 and 5 whole weeks, in any order, with a 53rd week in some years."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, first_days

_WEEKS_IN_MONTH = DAYS_IN_YEAR / 7 / 12
_LEAST_YEARS_APART = 5  # of two 53rd weeks
_WEEK = np.timedelta64(7, "D")
# The earliest day on which a year may end, from a month's end: the weekday nearest to that, or the
# last in the month.
_USUAL_RULES = np.array([-3, -6])


@dataclass(frozen=True)
class RetailGrid:
    """It keeps the dates that it has seen, as no rule says for sure when a 53rd week comes."""

    origin: pd.Timestamp
    lengths: list[int]  # in weeks, from steps 0, 1 and 2 to the next
    steps: Ints
    weeks: Ints  # from the origin

    @classmethod
    def through(cls, dates: pd.DatetimeIndex) -> "RetailGrid | None":
        """None unless the sorted dates are such months, perhaps with some missing."""
        weeks, rest = np.divmod((dates - dates[0]).to_numpy(), _WEEK)
        gaps = np.diff(weeks)
        months = np.round(gaps / _WEEKS_IN_MONTH).astype(np.int64)
        if rest.astype(np.int64).any() or months.min() < 1:
            return None
        steps = np.append(0, months.cumsum())
        seen = [gaps[(months == 1) & (steps[:-1] % 3 == place)] for place in range(3)]
        lengths = [int(each.min()) for each in seen if len(each)]
        if sorted(lengths) != [4, 4, 5]:
            return None
        grid = cls(dates[0], lengths, steps, weeks)
        longer = np.flatnonzero(grid._extra)
        apart = steps[longer[1:] + 1] - steps[longer[:-1]] > 12 * _LEAST_YEARS_APART
        return grid if np.isin(grid._extra, (0, 1)).all() and apart.all() else None

    @property
    def dates_start_months(self) -> bool:
        """Retail's week starts on a Sunday, and others' on a Monday."""
        return self.origin.day_name() in ("Sunday", "Monday")

    @property
    def first_month(self) -> pd.Period:
        """The month of the calendar that step 0 stands for."""
        middles = self._days(self.weeks) + (15 if self.dates_start_months else -15)
        months = middles.astype("M8[D]").astype("M8[M]").astype(np.int64)
        return pd.Period(ordinal=round(np.median(months - self.steps)), freq="M")

    def _plain(self, steps: Ints) -> Ints:
        """The weeks to each step, if no year had a 53rd."""
        return steps // 3 * sum(self.lengths) + np.cumsum([0, *self.lengths])[steps % 3]

    @property
    def _extra(self) -> Ints:
        return np.diff(self.weeks - self._plain(self.steps))

    def _days(self, weeks: Ints) -> Ints:
        return self.origin.asm8.astype("M8[D]").astype(np.int64) + 7 * weeks

    def _weeks(self, steps: Ints) -> Ints:
        before = np.maximum(np.searchsorted(self.steps, steps, side="right") - 1, 0)
        weeks = self._plain(steps) + (self.weeks - self._plain(self.steps))[before]
        longer = np.flatnonzero((self._extra == 1) & (np.diff(self.steps) == 1))
        if not len(longer):
            return weeks
        # The month that had a 53rd week gets another once it would end too early.
        long_month, date = self.steps[longer[-1] + 1], self._days(self.weeks[longer[-1] + 1])
        month = (date + 15).astype("M8[D]").astype("M8[M]").astype(np.int64)
        late = int(date - first_days(month, "M") + 1)
        rules = _USUAL_RULES + self.dates_start_months
        earliest = next((day for day in rules if late - 6 <= day <= late - 5), late - 6)
        years = (steps - long_month) // 12
        last_end = long_month + 12 * years
        ends = self._days(weeks - self._plain(steps) + self._plain(last_end))
        short = first_days(month + 12 * years, "M") - 1 + earliest - ends
        return weeks + np.maximum(-(-short // 7), 0) * (last_end > self.steps[-1])

    def dates(self, steps: Ints) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.origin.as_unit("us").asm8 + self._weeks(steps) * _WEEK)

    def nearest(self, dates: pd.DatetimeIndex) -> Ints:
        weeks = (dates.as_unit("us").to_numpy() - self.origin.as_unit("us").asm8) / _WEEK
        steps = np.round(weeks / _WEEKS_IN_MONTH).astype(np.int64)
        for _ in range(2):
            steps += np.round((weeks - self._weeks(steps)) / _WEEKS_IN_MONTH).astype(np.int64)
        return steps

    def knowing(self, dates: pd.DatetimeIndex) -> "RetailGrid":
        """With the new dates that are where it expects them, give or take a 53rd week."""
        weeks, rest = np.divmod((dates.as_unit("us") - self.origin.as_unit("us")).to_numpy(), _WEEK)
        steps = self.nearest(dates)
        near = (np.abs(weeks - self._weeks(steps)) <= 1) & (rest.astype(np.int64) == 0)
        steps, first = np.unique(np.append(self.steps, steps[near]), return_index=True)
        return replace(self, steps=steps, weeks=np.append(self.weeks, weeks[near])[first])
