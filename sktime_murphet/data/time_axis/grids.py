"""Regular grids of dates without a zone. Step 0 is the grid's origin."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sktime_murphet import limits
from sktime_murphet.arrays import Floats, Ints

LAST_DAY = 31
DAYS_IN_YEAR = 365.25
DAY = pd.Timedelta(days=1)
_MONTHS_IN = {
    offsets.MonthBegin: 1,
    offsets.MonthEnd: 1,
    offsets.QuarterBegin: 3,
    offsets.QuarterEnd: 3,
    offsets.YearBegin: 12,
    offsets.YearEnd: 12,
}

_WEEKS_IN_MONTH = DAYS_IN_YEAR / 7 / 12
_LEAST_YEARS_APART = 5  # of two 53rd weeks
_WEEK = np.timedelta64(7, "D")
# The earliest day on which a year may end, from a month's end: the weekday nearest to that, or the
# last in the month.
_USUAL_RULES = np.array([-3, -6])


def stride_of(offset: Any) -> pd.Timedelta | None:
    """The fixed length of an offset's step, if it has one."""
    if isinstance(offset, offsets.Day):
        return DAY * offset.n
    if isinstance(offset, offsets.Week):
        return DAY * (7 * offset.n)
    return pd.Timedelta(offset) if isinstance(offset, offsets.Tick) else None


def months_of(offset: Any) -> int | None:
    """The number of calendar months in an offset's step, if it is whole."""
    if type(offset) is pd.DateOffset and offset.kwds and set(offset.kwds) <= {"months", "years"}:
        return int(offset.n * (offset.kwds.get("months", 0) + 12 * offset.kwds.get("years", 0)))
    months = _MONTHS_IN.get(type(offset))
    return None if months is None else months * offset.n


def first_days(numbers: Ints, unit: str) -> Ints:
    """Of months ("M") or years ("Y"). Both they and the days are counted from 1970."""
    return numbers.astype(f"M8[{unit}]").astype("M8[D]").astype(np.int64)


def weekdays_of(days: Ints) -> Ints:
    """Monday is 0. The days are counted from 1970."""
    return (days + 3) % 7


def weekend_of(offset: Any) -> set[int]:
    """The weekdays that a business offset leaves out, and Saturday and Sunday for any other."""
    calendar = getattr(offset, "calendar", None)
    return {5, 6} if calendar is None else set(np.flatnonzero(~calendar.weekmask).tolist())


def labels_its_end(offset: Any) -> bool:
    """Whether a date names the span that it closes, as in pandas's `resample`."""
    return isinstance(offset, offsets.Week) or type(offset).__name__.endswith("End")


@dataclass(frozen=True)
class FixedGrid:
    origin: pd.Timestamp
    stride: pd.Timedelta

    def _in_finest_needed_unit(self) -> tuple[np.datetime64, np.timedelta64]:
        # Nanoseconds would wrap around after the year 2262.
        unit = "ns" if self.stride.nanoseconds or self.origin.nanosecond else "us"
        return self.origin.as_unit(unit).asm8, self.stride.as_unit(unit).asm8

    def dates(self, steps: Ints) -> pd.DatetimeIndex:
        origin, stride = self._in_finest_needed_unit()
        return pd.DatetimeIndex(origin + steps * stride)

    def nearest(self, dates: pd.DatetimeIndex) -> Ints:
        origin, stride = self._in_finest_needed_unit()
        return (dates.to_numpy().astype(origin.dtype) - origin + stride // 2) // stride


@dataclass(frozen=True)
class MonthGrid:
    origin: pd.Timestamp
    months: int
    day: int  # short months use their last day

    def dates(self, steps: Ints) -> pd.DatetimeIndex:
        month = self.origin.asm8.astype("M8[M]").astype(np.int64) + steps * self.months
        first, following = first_days(month, "M"), first_days(month + 1, "M")
        day = np.minimum(first + self.day, following) - 1
        time_of_day = self.origin - self.origin.normalize()
        dates = pd.DatetimeIndex(day.astype("M8[D]").astype("M8[us]"))
        return dates + time_of_day if time_of_day else dates

    def nearest(self, dates: pd.DatetimeIndex) -> Ints:
        months = dates.to_numpy().astype("M8[M]") - self.origin.asm8.astype("M8[M]")
        return (months.astype(np.int64) + self.months // 2) // self.months


@dataclass(frozen=True)
class OffsetGrid:
    """Any other pandas offset, such as business days, walked one step at a time."""

    origin: pd.Timestamp
    offset: Any

    def dates(self, steps: Ints) -> pd.DatetimeIndex:
        first, last = int(steps.min()), int(steps.max())
        start = self.origin.as_unit("us") + first * self.offset if first else self.origin
        walked = pd.date_range(start, periods=last - first + 1, freq=self.offset, unit="us")
        return walked[steps - first]

    def nearest(self, dates: pd.DatetimeIndex) -> Ints:
        origin = self.origin.as_unit("us")
        first, last = min(dates.min(), origin), max(dates.max(), origin)
        limits.HISTORY.check((last - first) / DAY * steps_per_year(self.offset) / DAYS_IN_YEAR)
        before = pd.date_range(origin, first, freq=-self.offset, unit="us")[:0:-1]
        walked = before.append(pd.date_range(origin, last, freq=self.offset, unit="us"))
        return np.searchsorted(walked.to_numpy(), dates.to_numpy()) - len(before)


def grid_for(origin: pd.Timestamp, offset: Any, day: int) -> FixedGrid | MonthGrid | OffsetGrid:
    stride, months = stride_of(offset), months_of(offset)
    if stride is not None:
        return FixedGrid(origin, stride)
    if months is not None:
        return MonthGrid(origin, months, LAST_DAY if labels_its_end(offset) else day)
    return OffsetGrid(origin, offset)


def steps_per_year(offset: Any) -> float:
    stride, months = stride_of(offset), months_of(offset)
    if stride is not None:
        return float(DAY / stride * DAYS_IN_YEAR)
    if months is not None:
        return 12 / months
    if isinstance(offset, offsets.BusinessDay | offsets.BusinessHour):
        return _steps_in_a_working_day(offset) * _days_in_a_week(offset) * DAYS_IN_YEAR / 7
    # 120 steps hold whole years of half-months.
    start = offset.rollforward(pd.Timestamp("2001-01-01").as_unit("us"))
    count = 120 * DAYS_IN_YEAR / ((start + 120 * offset - start) / DAY)
    return float(count if count > 100 else round(count * offset.n) / offset.n)


def _steps_in_a_working_day(offset: Any) -> float:
    if not isinstance(offset, offsets.BusinessHour):
        return float(1 / offset.n)
    opens, closes = ([t.hour + t.minute / 60 for t in each] for each in (offset.start, offset.end))
    return float((np.subtract(closes, opens) % 24).sum() / offset.n)  # a shift may pass midnight


def _days_in_a_week(offset: Any) -> int:
    return 7 if stride_of(offset) is not None else 7 - len(weekend_of(offset))


def natural_periods(offset: Any) -> list[float]:
    """The day, week and year in steps, where they last at least two steps."""
    year = steps_per_year(offset)
    week = year * 7 / DAYS_IN_YEAR
    day = week / _days_in_a_week(offset)
    return [round(period, 9) for period in (day, week, year) if period > 2 - 1e-9]


def seasonal_index(clock: Floats, cycle: int) -> Ints:
    """Each time's position, from 0, in a cycle of an integer number of steps."""
    return np.floor(clock + 0.5).astype(np.int64) % max(cycle, 1)


# Retail's months of 4, 4 and 5 whole weeks, in any order, with a 53rd week in some years.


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

    def with_labels(self, dates: pd.DatetimeIndex) -> "RetailGrid":
        """With the new dates that are where it expects them, give or take a 53rd week."""
        weeks, rest = np.divmod((dates.as_unit("us") - self.origin.as_unit("us")).to_numpy(), _WEEK)
        steps = self.nearest(dates)
        near = (np.abs(weeks - self._weeks(steps)) <= 1) & (rest.astype(np.int64) == 0)
        steps, first = np.unique(np.append(self.steps, steps[near]), return_index=True)
        return replace(self, steps=steps, weeks=np.append(self.weeks, weeks[near])[first])
