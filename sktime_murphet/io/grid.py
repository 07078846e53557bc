"""An export on one regular grid of series by steps, and which series make up a total."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.choices import UNITS
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import instance_index, rows_by_instance
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, seasonal_index
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.data.totals import last_steps_if_ended, rate_and_mix
from sktime_murphet.io.column import OpenChoiceError
from sktime_murphet.io.export import Export
from sktime_murphet.io.parsing.labels import names_them_all
from sktime_murphet.io.periods import likely_periods, local_clock
from sktime_murphet.notices import Label

TRIALS = "trials"  # their column of X
_LEAST_CYCLES = 3
_STRAY = 10  # a stray gap is over 10 usual ones and a tenth of the grid; such gaps leave a tenth
_NEARLY_ALL = 0.9  # of the segments, by size
_LATELY = 24  # steps, which show a segment's size


@dataclass(frozen=True)
class RateGrid:
    export: Export
    axis: Axis
    labels: list[Label]  # one empty label for a single series
    steps: Ints  # every one from the first to the last
    values: Floats  # series by steps, as fractions
    trials: Floats | None  # NaN where the file has none
    bounds: tuple[float, float]

    @classmethod
    def from_export(cls, export: Export, bounds: list[float] | None) -> "RateGrid":
        y = export.y
        if bounds and export.trials is not None and not y.dropna().between(0, 1).all():
            export = replace(export, trials=None)
            export.account.notes.append("The rate is no share of its trials, so they are not used.")
        place, times = pd.factorize(y.index.get_level_values(-1), sort=True)
        try:
            axis, steps = read_index(y.index if y.index.nlevels == 1 else times)
        except ValueError as error:
            if len(times) == 1:  # which no argument mends
                raise
            trials, remedies = export.trials, export.account.remedies
            options = remedies if trials is None else likely_periods(times, trials.sum())
            remedy = " Counts can be added up with per=." * bool(options)
            raise OpenChoiceError(f"{error}{remedy}", *options) from None
        rows, n_steps = rows_by_instance(y.index), int(steps[-1] - steps[0]) + 1
        limits.HISTORY.check(n_steps)
        _note_a_stray_gap(export, axis, steps, len(rows))
        _note_the_future(export, axis)
        limits.FILE_CELLS.check(len(rows) * n_steps)

        def spread(column: pd.Series) -> Floats:
            grid, numbers = np.full((len(rows), n_steps), np.nan), column.to_numpy()
            for row, own in zip(grid, rows.values(), strict=True):
                row[steps[place[own]] - steps[0]] = numbers[own]
            return grid

        # Empty rows past the last value, as for the rest of the year, are not yet history.
        values = spread(y)
        known = np.flatnonzero(~np.isnan(values).all(axis=0))
        kept = slice(known[0], known[-1] + 1)
        trials = None if export.trials is None else spread(export.trials)[:, kept]
        every = np.arange(steps[0], steps[-1] + 1)[kept]
        return cls(
            export, axis, list(rows), every, values[:, kept], trials, _bounds(export, bounds)
        )

    @property
    def is_panel(self) -> bool:
        return len(self.labels) > 1

    @cached_property
    def weights(self) -> Floats:
        return np.where(np.isnan(self.values), 0, 1.0 if self.trials is None else self.trials)

    @cached_property
    def ended(self) -> Bools:
        """By the forecaster's own rule. At least one series has not."""
        column, tables = None, [Table.empty()] * len(self.labels)
        if self.trials is not None:
            column, tables = TRIALS, [Table(self.steps, {TRIALS: row}) for row in self.trials]
        histories = [
            History(self.axis, self.steps, *own) for own in zip(self.values, tables, strict=True)
        ]
        return ~np.isposinf(last_steps_if_ended(histories, column))

    @cached_property
    def in_total(self) -> Bools:
        every = np.arange(len(self.labels))
        return np.isin(every, self._counted_once(every, first_level=0))

    @cached_property
    def groups(self) -> dict[Label, Ints]:
        """Of the first of several levels, the series in each subtotal, unless all have ended."""
        members: dict[Label, list[int]] = {}
        for place, label in enumerate(self.labels):
            if len(label) > 1:
                members.setdefault(label[:1], []).append(place)
        return {
            group: self._counted_once(np.array(places), first_level=1)
            for group, places in members.items()
            if not self.ended[places].all()
        }

    def _counted_once(self, kept: Ints, first_level: int) -> Ints:
        """All of them; but where a level has a name such as "World", only those under that."""
        for level in range(first_level, len(self.labels[0])):
            whole = np.array([names_them_all(self.labels[place][level]) for place in kept])
            sizes = self.weights[kept].sum(axis=1)
            holds_the_rest = sizes[whole].sum() >= _NEARLY_ALL * sizes[~whole].sum()
            if sizes[whole].any() and (self.trials is None or holds_the_rest):
                kept = kept[~whole if self.ended[kept[whole]].all() else whole]
        return kept

    @cached_property
    def total(self) -> Floats:
        return weighted_mean(self.values, self.weights * self.in_total[:, None])

    def joined(self, members: Ints) -> tuple[Floats, Floats]:
        """The rate and the weight of those series together, each as one row."""
        values, weights = self.values[members], self.weights[members]
        return weighted_mean(values, weights)[None], weights.sum(axis=0, keepdims=True)

    @cached_property
    def n_late(self) -> int:
        """The last steps, for which so many segments have yet to report that there is no total."""
        live = self.in_total & ~self.ended
        reported = ~np.isnan(self.values if self.trials is None else self.trials)[live]
        behind = reported[:, ::-1].argmax(axis=1)
        sizes = self.weights[live, -behind.max() - _LATELY :].sum(axis=1)
        waiting = [sizes[behind > back].sum() for back in range(behind.max())]
        return int(np.sum(np.array(waiting) > (1 - _NEARLY_ALL) * sizes.sum()))

    @cached_property
    def reported_total(self) -> Floats:
        """The total, with NaN at those last steps."""
        is_late = np.arange(len(self.steps)) >= len(self.steps) - self.n_late
        return np.where(is_late, np.nan, self.total)

    @cached_property
    def season(self) -> int:
        """The steps in the calendar's shortest cycle, if the file has over half of one; else 1."""
        periods = self.axis.natural_periods()
        return round(min((p for p in periods if p < 2 * len(self.steps)), default=1))

    @property
    def steps_in_year(self) -> int:
        """Of 52 weeks, where steps are short enough to fall on weekdays."""
        return round((52 * 7 if self.days_in_step <= 7 else DAYS_IN_YEAR) / self.days_in_step)

    def frame(self, steps: Ints, columns: dict[str, Floats]) -> pd.DataFrame:
        """Arrays of series by steps, as sktime takes them."""
        index = self.axis.with_frequency(self.axis.labels(steps))
        if self.is_panel:
            labels = instance_index(self.labels, [None] * len(self.labels[0]))
            outer = [labels.get_level_values(n).repeat(len(steps)) for n in range(labels.nlevels)]
            times = index[np.tile(np.arange(len(steps)), len(labels))]
            index = pd.MultiIndex.from_arrays([*outer, times])
        return pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}, index)

    def rate_and_mix(self, before: Floats, after: Floats) -> Floats:
        """Series by (rate, mix), from two periods' weights and weighted rates by series."""
        counted = [sums * self.in_total for sums in (before, after)]
        return rate_and_mix(*(sums / sums[0].sum() for sums in counted))

    def short_cycle(self, most: int) -> int:
        """The steps in a week, or else in a day, if they are at most so many; or else 1."""
        cycles = [round(p) for p in self.axis.natural_periods() if p * self.days_in_step < 8]
        return max((cycle for cycle in cycles if cycle <= most), default=1)

    @cached_property
    def cycle(self) -> int:
        """The steps in a week or a day, if the file has several; or else its `season`."""
        return max(self.short_cycle(len(self.steps) // _LEAST_CYCLES), self.season)

    def is_open(self, steps: Ints) -> Bools:
        """False at the times of the week that never have a value, as when a shop is shut."""
        cycle = self.short_cycle(len(self.steps) // _LEAST_CYCLES)
        seen = self.steps[~np.isnan(self.values).all(axis=0)]
        asked, shown = (seasonal_index(self.axis.clock(each), cycle) for each in (steps, seen))
        return np.isin(asked, shown)

    @cached_property
    def open_places(self) -> Ints:
        return np.flatnonzero(self.is_open(self.steps))

    @property
    def days_in_step(self) -> float:
        return self.axis.days_in_step or 1.0

    def iso_dates(self, steps: Ints) -> list[str]:
        """Of each step's start, as any program can read them."""
        dates = self.dates(steps)
        with_time = self.days_in_step < 1 or (dates != dates.normalize()).any()
        return [str(date if with_time else date.date()) for date in dates]

    def dates(self, steps: Ints, nominal: bool = False) -> pd.DatetimeIndex:
        """`nominal` puts a retail month in the month of the calendar that it stands for."""
        labels = self.axis.labels(steps)
        labels = self.axis.on_the_calendar(labels) if nominal else labels
        return labels.start_time if isinstance(labels, pd.PeriodIndex) else labels

    @property
    def file_scale(self) -> int:
        return UNITS[self.export.unit]


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over series, at each step; NaN where none has both."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis=0)
    return np.nansum(values * weights, axis=0) / np.where(total > 0, total, np.nan)


def _note_a_stray_gap(export: Export, axis: Axis, steps: Ints, n_series: int) -> None:
    """A mistyped year leaves a gap that is nearly all of the grid, in every series."""
    gaps = np.diff(steps)
    if not len(gaps):
        return
    stray = gaps[(gaps > _STRAY * np.median(gaps)) & (_STRAY * gaps > gaps.sum())]
    if _STRAY * (gaps.sum() - stray.sum()) > gaps.sum():
        return
    before, after = (axis.describe(step) for step in steps[gaps.argmax() :][:2])
    caveat = f"There is no row between {before} and {after}, so one of those may be mistyped."
    if n_series > 1:
        limit = replace(limits.STRAY_GAP, what=f"{caveat} {limits.STRAY_GAP.what}")
        limit.check(n_series * int((stray - 1).sum()))
    export.account.caveats.append(caveat)


def _note_the_future(export: Export, axis: Axis) -> None:
    last = local_clock(export.y.dropna().index.get_level_values(-1)).max()
    # A period may be dated by its end, and in a zone that is ahead.
    if last > pd.Timestamp.now() + pd.Timedelta(days=(axis.days_in_step or 0) + 1):
        caveat = f"There is a value for {last.date()}, which has not come. Check the dates."
        export.account.caveats.append(caveat)


def _bounds(export: Export, given: list[float] | None) -> tuple[float, float]:
    """As fractions. Given ones are in the file's unit, unless only fractions hold the values."""
    y, scale = export.y.dropna(), UNITS[export.unit]
    if export.trials is not None and given not in (None, [0, 1], [0, 100]):
        raise ValueError("A share of trials lies between 0 and 100%, so leave out --bounds.")
    readings = [(0.0, 1.0)]
    if given is not None and export.trials is None:
        readings = [(given[0] / scale, given[1] / scale), (given[0], given[1])]
    for lower, upper in readings:
        if y.between(lower, upper).all():
            return lower, upper
    lower, upper = readings[0]
    outside = y[~y.between(lower, upper)]
    where = " / ".join(map(str, outside.index[0] if y.index.nlevels > 1 else outside.index[:1]))
    sign = "%" * (export.unit == "percent")
    value, low, high = (f"{each * scale:g}{sign}" for each in (outside.iloc[0], lower, upper))
    wider = [scale * float(min(np.floor(y.min()), 0)), scale * float(max(np.ceil(y.max()), 1))]
    raise OpenChoiceError(
        f"{value} at {where.removesuffix(' 00:00:00')} is outside {low} to {high}. Correct it, or "
        "give the least and the most that the rate could ever be, as in --bounds "
        f"{wider[0]:.0f} {wider[1]:.0f}.",
        {"bounds": wider},
    )
