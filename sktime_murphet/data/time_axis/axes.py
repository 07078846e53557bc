"""One axis for each kind of index."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis import grids
from sktime_murphet.data.time_axis.grids import RetailGrid


class Axis(ABC):
    """Maps labels to steps on a regular grid, and back."""

    @abstractmethod
    def labels(self, steps: Ints) -> pd.Index:
        """The label of each step."""

    @abstractmethod
    def nearest(self, labels: Any) -> Ints:
        """The step closest to each label."""

    def steps(self, labels: pd.Index) -> Ints:
        """The step of each label, which must lie on the grid."""
        return self.nearest(labels)

    def with_labels(self, labels: pd.Index) -> "Axis":
        """The axis that gives these labels back, where its grid cannot foresee them all."""
        return self

    def locate(self, labels: Any) -> Floats:
        """The time of each label, on or off the grid."""
        return self.time(self.nearest(labels))

    def time(self, steps: Ints) -> Floats:
        """The time that the trend follows, in steps."""
        return steps.astype(float)

    def clock(self, steps: Ints) -> Floats:
        """The time that the seasons follow, in steps."""
        return self.time(steps)

    def with_frequency(self, labels: pd.Index) -> pd.Index:
        """The labels of consecutive steps, with `freq` set where the index has one."""
        return labels

    def on_the_calendar(self, labels: pd.Index) -> pd.Index:
        """The dates or periods by which these labels are put into months, quarters and years."""
        return labels

    def periods(self, steps: Ints, per: Any) -> pd.PeriodIndex:
        """The calendar period of each step, such as its quarter for "Q"."""
        dates = self.on_the_calendar(self.labels(steps))
        if isinstance(dates, pd.PeriodIndex):
            return dates.asfreq(per)
        return dates.tz_localize(None).to_period(per)

    def natural_periods(self) -> list[float]:
        return []

    @property
    def days_in_step(self) -> float | None:
        """On average; None without a calendar."""
        return None

    @property
    def has_weekly_dates(self) -> bool:
        """Those do not say which seven days they stand for."""
        return False

    @property
    def dates_start_steps(self) -> bool:
        """As pandas has it."""
        return False

    def day_spans(self, steps: Ints, starting: bool | None = None) -> tuple[Ints, Ints]:
        """The first and last calendar day of each step, as days since 1970.

        `starting` says whether a date is its step's first day, in place of `dates_start_steps`.
        """
        raise ValueError("holidays needs dates: give y a DatetimeIndex or a PeriodIndex.")

    def describe(self, step: int) -> str:
        """A step's label as a message shows it."""
        return str(self.labels(np.array([step]))[0]).removesuffix(" 00:00:00")


def day_numbers(dates: pd.DatetimeIndex) -> Ints:
    return dates.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)


@dataclass(frozen=True)
class IntegerAxis(Axis):
    """Steps of 1, as sktime continues an integer index; a label that is skipped is a gap."""

    origin: int

    def labels(self, steps: Ints) -> pd.Index:
        return pd.Index(steps + self.origin)

    def nearest(self, labels: Any) -> Ints:
        values = np.asarray(labels)
        if values.dtype.kind not in "iuf":
            raise ValueError(f"y has an integer index, so {labels[0]!r} must be an integer too.")
        integers = np.round(values) if values.dtype.kind == "f" else values
        return integers.astype(np.int64) - self.origin


@dataclass(frozen=True)
class NumericAxis(Axis):
    """Any increasing numbers. The filter takes integer steps; trend and seasons use exact times."""

    unit: float
    known_steps: Ints
    known_labels: Floats

    def labels(self, steps: Ints) -> pd.Index:
        return pd.Index(_continued(steps, self.known_steps, self.known_labels, self.unit))

    def nearest(self, labels: Any) -> Ints:
        steps = _continued(np.asarray(labels), self.known_labels, self.known_steps, 1 / self.unit)
        return np.round(np.clip(steps, -(2.0**62), 2.0**62)).astype(np.int64)

    def time(self, steps: Ints) -> Floats:
        return self.locate(self.labels(steps))

    def locate(self, labels: Any) -> Floats:
        return np.round((np.asarray(labels, dtype=float) - self.known_labels[0]) / self.unit, 9)


def _continued(x: Any, known_x: Any, known_y: Any, slope: float) -> Floats:
    """Interpolate between the known points, and go on at `slope` outside them."""
    return np.interp(x, known_x, known_y) + slope * (x - np.clip(x, known_x[0], known_x[-1]))


class _CalendarAxis(Axis):
    offset: Any  # of pandas, for one step

    def natural_periods(self) -> list[float]:
        return grids.natural_periods(self.offset)

    @property
    def days_in_step(self) -> float:
        return grids.DAYS_IN_YEAR / grids.steps_per_year(self.offset)


@dataclass(frozen=True)
class PeriodAxis(_CalendarAxis):
    origin: int  # an ordinal
    offset: Any

    def labels(self, steps: Ints) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(self.origin + steps * self.offset.n, freq=self.offset)

    def nearest(self, labels: Any) -> Ints:
        _refuse_numbers(labels, "periods")
        if not isinstance(labels, pd.PeriodIndex) or labels.freq != self.offset:
            labels = pd.PeriodIndex([pd.Period(label, freq=self.offset) for label in labels])
        return (labels.asi8 - self.origin) // self.offset.n

    def steps(self, labels: pd.Index) -> Ints:
        steps = self.nearest(labels)
        if isinstance(labels, pd.PeriodIndex):
            _refuse_strays(labels, self.labels(steps), self.offset.freqstr)
        return steps

    def day_spans(self, steps: Ints, starting: bool | None = None) -> tuple[Ints, Ints]:
        periods = self.labels(steps)
        return day_numbers(periods.start_time), day_numbers(periods.end_time)


@dataclass(frozen=True)
class DateAxis(_CalendarAxis):
    origin: pd.Timestamp  # without a zone: local time if `local`, else UTC
    offset: Any
    day: int  # of the month, for monthly dates that are not a month's end
    zone: Any
    local: bool  # whether steps are even on the local clock, and not in elapsed time
    unit: str

    @cached_property
    def _grid(self) -> grids.FixedGrid | grids.MonthGrid | grids.OffsetGrid | RetailGrid:
        return grids.grid_for(self.origin, self.offset, self.day)

    def labels(self, steps: Ints) -> pd.Index:
        dates = self._grid.dates(steps)
        if self.zone is not None and self.local:
            summer = np.ones(len(dates), dtype=bool)
            dates = dates.tz_localize(self.zone, ambiguous=summer, nonexistent="shift_forward")
        elif self.zone is not None:
            dates = dates.tz_localize("UTC").tz_convert(self.zone)
        try:
            return dates.as_unit(self.unit)
        except pd.errors.OutOfBoundsDatetime:
            raise ValueError(
                f"{dates.max()} is past the range of nanosecond dates. "
                "Ask for a nearer fh, or call y.index.as_unit('us') before fitting."
            ) from None

    def with_frequency(self, labels: pd.Index) -> pd.Index:
        try:
            if self.zone is None:  # several times quicker than having pandas verify the labels
                ranged = pd.date_range(labels[0], None, len(labels), self.offset, unit=self.unit)
                same = np.array_equal(ranged.asi8, labels.asi8)
                return ranged.rename(labels.name) if same else labels
            return pd.DatetimeIndex(labels, freq=self.offset)
        except ValueError:  # pandas has no frequency for this grid, as over some clock changes
            return labels

    def _zoned(self, labels: Any) -> pd.DatetimeIndex:
        _refuse_numbers(labels, "dates")
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        elif isinstance(labels, list):
            labels = [pd.Timestamp(getattr(label, "start_time", label)) for label in labels]
        dates = pd.DatetimeIndex(labels)
        if dates.tz is None:
            return dates if self.zone is None else dates.tz_localize(self.zone)
        if self.zone is None:
            raise ValueError(f"{dates[0]} has a time zone and y has none. Use tz_localize(None).")
        return dates.tz_convert(self.zone)

    def nearest(self, labels: Any) -> Ints:
        dates = self._zoned(labels)
        if dates.tz is not None:
            dates = dates.tz_localize(None) if self.local else dates.tz_convert(None)
        return self._grid.nearest(dates)

    def steps(self, labels: pd.Index) -> Ints:
        dates = self._zoned(labels)
        steps = self.nearest(dates)
        _refuse_strays(dates, self.labels(steps), self.offset.freqstr)
        return steps

    def clock(self, steps: Ints) -> Floats:
        stride = grids.stride_of(self.offset)
        if self.zone is None or self.local or stride is None or stride >= grids.DAY:
            return self.time(steps)
        dates = self.labels(steps)
        return steps + ((dates.tz_localize(None) - dates.tz_convert(None)) / stride).to_numpy()

    @property
    def has_weekly_dates(self) -> bool:
        stride = grids.stride_of(self.offset)
        return stride is not None and not stride % (7 * grids.DAY)

    @property
    def dates_start_steps(self) -> bool:
        return not grids.labels_its_end(self.offset)

    def day_spans(self, steps: Ints, starting: bool | None = None) -> tuple[Ints, Ints]:
        days = day_numbers(self.labels(steps))
        if grids.steps_per_year(self.offset) > 200:
            return days, days
        if not (self.dates_start_steps if starting is None else starting):
            return day_numbers(self.labels(steps - 1)) + 1, days
        return days, day_numbers(self.labels(steps + 1)) - 1


@dataclass(frozen=True)
class RetailAxis(DateAxis):
    """Months of whole weeks. Its `offset` is one month."""

    months: RetailGrid

    @cached_property
    def _grid(self) -> RetailGrid:
        return self.months

    def with_frequency(self, labels: pd.Index) -> pd.Index:
        return labels

    def on_the_calendar(self, labels: pd.Index) -> pd.Index:
        # Two of its months may end in one month of the calendar.
        ordinals = self.months.first_month.ordinal + self.nearest(labels)
        return pd.PeriodIndex.from_ordinals(ordinals, freq="M")

    def with_labels(self, labels: pd.Index) -> "RetailAxis":
        return replace(self, months=self.months.with_labels(self._zoned(labels).tz_localize(None)))

    def steps(self, labels: pd.Index) -> Ints:
        dates = self._zoned(labels)
        steps = self.nearest(dates)
        _refuse_strays(dates, self.with_labels(dates).labels(steps), "4-4-5")
        return steps

    @property
    def has_weekly_dates(self) -> bool:
        return True

    @property
    def dates_start_steps(self) -> bool:
        return self.months.dates_start_months


def _refuse_numbers(labels: Any, kind: str) -> None:
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        for label in labels:
            if isinstance(label, int | float | np.number):
                raise ValueError(f"y is indexed by {kind}, so give {kind}, not the number {label}.")


def _refuse_strays(labels: pd.Index, on_grid: pd.Index, spacing: str) -> None:
    strays = np.flatnonzero(labels != on_grid)
    if len(strays):
        raise ValueError(
            f"{labels[strays[0]]} is off the series' grid of {spacing!r} steps, which has "
            f"{on_grid[strays[0]]}. Correct or drop it, or resample the series."
        )
