"""Find the regular grid that an index lies on, whether or not rows are missing."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from sktime_murphet import limits
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis import grids
from sktime_murphet.data.time_axis.axes import (
    Axis,
    DateAxis,
    IntegerAxis,
    NumericAxis,
    PeriodAxis,
    RetailAxis,
)
from sktime_murphet.data.time_axis.grids import RetailGrid
from sktime_murphet.notices import named

# With this share of the dates on one grid, the rest are strays and not signs of a finer grid.
_CLEAR_MAJORITY = 0.8
# A grid on which fewer steps than this have a date is an accident of irregular times.
_LEAST_FILLED = 0.1
# A timetable keeps each time in this share of its days or weeks, and fills this share of its grid.
_KEPT_TIME, _LEAST_TIMETABLE = 0.55, 0.02
# Retail's weeks end on a Friday or a Saturday, or start on a Sunday or a Monday.
_RETAIL_DAYS = ("Friday", "Saturday", "Sunday", "Monday")
_MICROSECOND = pd.Timedelta(microseconds=1)


def refuse_duplicates(index: pd.Index, owner: str) -> None:
    if index.is_unique:
        return
    twice = index[index.duplicated()][0]
    if index.nlevels > 1:
        raise ValueError(
            f"{owner} has two rows for {named(twice)}. Keep one row for each series and time. "
            "`read_rates` adds up rows of counts."
        )
    raise ValueError(
        f"{owner} has a duplicate time: {twice} appears more than once. Keep one row for each "
        "time. If the rows are segments or counts, `read_rates(table, by=...)` takes them apart "
        "or adds them up."
    )


def read_index(index: pd.Index) -> tuple[Axis, Ints]:
    """The axis of a sorted index, and the step of each of its labels."""
    if index.empty:
        raise ValueError("y is empty. Give it at least one value.")
    refuse_duplicates(index, "y")
    axis: Axis
    if isinstance(index, pd.DatetimeIndex):
        return _read_dates(index)
    if isinstance(index, pd.PeriodIndex):
        axis = PeriodAxis(int(index.asi8[0]), index.freq)
    elif pd.api.types.is_integer_dtype(index.dtype):
        axis = IntegerAxis(int(index[0]))
    else:
        raise ValueError(
            f"y needs an index of dates, periods or integers, not of {index.dtype}. "
            "Use pd.to_datetime or reset_index(drop=True)."
        )
    return axis, axis.steps(index)


def better_axis(index: pd.Index, panel: Axis) -> Axis | None:
    """The axis of a series' panel, if it fits the series' dates and tells more than they do.

    Four weekdays look daily, and three retail months weekly.
    """
    try:
        span = np.ptp(panel.steps(index))
    except ValueError:
        return None
    with suppress(ValueError):
        own, steps = read_index(index)
        same = getattr(own, "offset", None) == getattr(panel, "offset", None)
        if np.ptp(steps) < span or (same and not isinstance(panel, RetailAxis)):
            return None
    return panel


def read_numbers(t: Floats) -> NumericAxis:
    """The axis of strictly increasing numbers."""
    gaps = np.diff(t)
    unit = float(np.quantile(gaps, 0.5, method="lower"))
    if np.all(gaps == np.round(gaps)) and gaps.max() < 2**62:
        # A lone gap shows no rhythm, so it counts in ones.
        unit = float(np.gcd.reduce(gaps.astype(np.int64))) if len(gaps) > 1 else 1.0
    elif unit < 10 * gaps.min():
        multiples = gaps / gaps.min()
        if np.allclose(multiples, np.round(multiples), rtol=0, atol=1e-6):
            unit = float((t[-1] - t[0]) / np.round(multiples).sum())
    strides = np.maximum(1, np.round(gaps / unit))
    limits.HISTORY.check(strides.sum() + 1)
    return NumericAxis(unit, np.concatenate([[0], np.cumsum(strides)]).astype(np.int64), t)


def _axis_through(dates: pd.DatetimeIndex, anchor: int, offset: Any, local: bool) -> DateAxis:
    origin = dates[anchor]
    day = origin.day
    if origin.is_month_end:
        day = int(dates.day.max())
    if dates.tz is not None:
        origin = origin.tz_localize(None) if local else origin.tz_convert(None)
    return DateAxis(origin, offset, day, dates.tz, local, dates.unit)


def _read_dates(dates: pd.DatetimeIndex) -> tuple[DateAxis, Ints]:
    if dates.freq is not None:
        stride = grids.stride_of(dates.freq)
        axis = _axis_through(dates, 0, dates.freq, local=stride is None or stride >= grids.DAY)
        steps: Ints = np.arange(len(dates))
        if dates.tz is None or (axis.labels(steps) == dates).all():
            return axis, steps
    if len(dates) < 2:
        raise ValueError(
            f"There is only one date, {dates.astype(str)[0]}, which does not show how far apart "
            "the dates are. Add another, or give it as a period, such as 2024-01 for a month."
        )

    trials = [(axis, *_placed(axis, dates)) for axis in _likely_axes(dates)]
    complete = [(axis, steps) for axis, steps, share in trials if share == 1]
    if complete:
        axis, steps = min(complete, key=lambda found: np.ptp(found[1]))
        # For a year or two, retail's months may all end on, say, a month's first Saturday.
        by_week = isinstance(axis.offset, offsets.WeekOfMonth | offsets.LastWeekOfMonth)
        retail = _retail_axis(dates) if by_week and dates[0].day_name() in _RETAIL_DAYS else None
        return retail or (axis, steps)
    for axis in _timetable_axes(dates):
        steps, share = _placed(axis, dates)
        if share == 1:
            return axis, steps
    if retail := _retail_axis(dates):
        return retail
    closest, _, share = max(trials, key=lambda trial: trial[2])
    if share < _CLEAR_MAJORITY:
        for axis in _finest_axes(dates):
            steps, share = _placed(axis, dates)
            if share == 1 and len(dates) > _LEAST_FILLED * np.ptp(steps):
                return axis, steps
        gaps = ", ".join(str(gap) for gap in (dates[1:] - dates[:-1]).unique()[:3])
        raise ValueError(
            f"The spacing (frequency) of the dates cannot be inferred: from {dates[0]} they are "
            f"{gaps} apart. Put them on a regular grid, for example with y.resample('D').mean()."
        )
    return closest, closest.steps(dates)  # raises, naming the first stray


def _retail_axis(dates: pd.DatetimeIndex) -> tuple[DateAxis, Ints] | None:
    if (months := RetailGrid.through(dates.tz_localize(None))) is None:
        return None
    monthly = _axis_through(dates, 0, pd.DateOffset(months=1), local=True)
    return RetailAxis(**vars(monthly), months=months), months.steps


def _placed(axis: DateAxis, dates: pd.DatetimeIndex) -> tuple[Ints, float]:
    steps = axis.nearest(dates)
    return steps, float(np.mean(axis.labels(steps) == dates))


def _commonest(values: Any) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _likely_axes(dates: pd.DatetimeIndex) -> Iterator[DateAxis]:
    """The grids that the commonest gap suggests, in order of preference."""
    wall = dates.tz_localize(None)
    gaps = np.diff(wall.to_numpy())
    gap = pd.Timedelta(_commonest(gaps))
    anchor = int(np.argmax(gaps == gap))
    if gap >= 28 * grids.DAY:
        yield from _monthly_axes(dates, _commonest)
    yield from _fixed_axes(dates, anchor, gap)

    by_calendar: list[Any] = []
    if gap == grids.DAY and wall.dayofweek.max() < 5:
        by_calendar = [offsets.BusinessDay()]
    elif 13 * grids.DAY <= gap <= 17 * grids.DAY:
        by_calendar = [offsets.SemiMonthBegin(), offsets.SemiMonthBegin(day_of_month=16)]
        by_calendar.append(offsets.SemiMonthEnd())
    elif gap >= 28 * grids.DAY and wall.day.nunique() > 1 and not wall.is_month_end.all():
        by_calendar = [offsets.BusinessMonthBegin(), offsets.BusinessMonthEnd()]
    if len(dates) > 2 and (gaps != gap).any() and (inferred := pd.infer_freq(wall)):
        offset = to_offset(inferred)
        if grids.months_of(offset) is None:
            by_calendar.append(offset)
    for offset in by_calendar:
        if offset.is_on_offset(wall[anchor]):
            yield _axis_through(dates, anchor, offset, local=True)


def _timetable_axes(dates: pd.DatetimeIndex) -> Iterator[DateAxis]:
    """The grid under fixed days of the week, or fixed times of day, whose gaps are unequal."""
    wall = dates.tz_localize(None)
    elapsed = (wall - wall[0]).as_unit("us").asi8
    for cycle in (grids.DAY, 7 * grids.DAY):
        number, place = np.divmod(elapsed, cycle // _MICROSECOND)
        counts = np.unique(place, return_counts=True)[1]
        # Each place must come round again and again, or it is a stray.
        if len(counts) > 1 and counts.min() >= max(2, _KEPT_TIME * len(np.unique(number))):
            gap = int(np.gcd.reduce(elapsed)) * _MICROSECOND
            if len(counts) * gap >= _LEAST_TIMETABLE * cycle:
                yield from _fixed_axes(dates, 0, gap)


def _finest_axes(dates: pd.DatetimeIndex) -> Iterator[DateAxis]:
    """The grids of the smallest gap, for series with more rows missing than present."""
    gap = pd.Timedelta(np.diff(dates.tz_localize(None).to_numpy()).min())
    if gap >= 28 * grids.DAY:
        yield from _monthly_axes(dates, np.min)
    yield from _fixed_axes(dates, 0, gap)


def _fixed_axes(dates: pd.DatetimeIndex, anchor: int, gap: pd.Timedelta) -> Iterator[DateAxis]:
    if gap <= pd.Timedelta(0):  # the repeated hour of a clock change
        gap = (dates[1:] - dates[:-1]).min()
    days, remainder = divmod(gap, grids.DAY)
    if not remainder:
        weekly = offsets.Week(days // 7, weekday=dates[anchor].dayofweek)
        yield _axis_through(dates, anchor, offsets.Day(days) if days % 7 else weekly, local=True)
    if remainder or dates.tz is not None:
        offset = to_offset(gap) if remainder else offsets.Hour(24 * days)
        yield _axis_through(dates, anchor, offset, local=False)
        if remainder and dates.tz is not None:
            yield _axis_through(dates, anchor, offset, local=True)


def _monthly_axes(dates: pd.DatetimeIndex, choose: Any) -> Iterator[DateAxis]:
    gaps = np.diff((dates.year * 12 + dates.month).to_numpy())
    months = int(choose(gaps))
    if months < 1:
        return
    days = np.where(dates.is_month_end, grids.LAST_DAY, dates.day)
    day = _commonest(days)
    anchor = int(np.argmax((days[:-1] == day) * 2 + (gaps == months)))
    month, end = dates[anchor].month, day == grids.LAST_DAY
    offset: Any
    if day not in (1, grids.LAST_DAY):
        offset = pd.DateOffset(months=months)
    elif months % 12 == 0:
        offset = (offsets.YearEnd if end else offsets.YearBegin)(months // 12, month=month)
    elif months % 3 == 0:
        # pandas names calendar quarters QE-DEC and QS-JAN.
        first = (month - 1) % 3 + (10 if end else 1)
        quarters = offsets.QuarterEnd if end else offsets.QuarterBegin
        offset = quarters(months // 3, startingMonth=first)
    else:
        offset = (offsets.MonthEnd if end else offsets.MonthBegin)(months)
    yield _axis_through(dates, anchor, offset, local=True)
