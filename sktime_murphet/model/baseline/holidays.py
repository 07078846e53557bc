"""Holidays as columns of the design, at any length of step."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import seasonal_index, weekdays_of, weekend_of
from sktime_murphet.model.baseline.calendar_rules import MARGIN, PUBLIC_HOLIDAY, BusinessCalendar
from sktime_murphet.model.baseline.holiday_calendars import (
    Calendar,
    EventDay,
    read_sources,
    years_of,
)
from sktime_murphet.model.least_squares import Regression, SeasonalMeans, whitened

_CYCLES_AHEAD = 4
_LEAST_FAMILY = 3  # of a table's events; fewer say little of what its events are like
PUBLIC = "public holidays"
Key = tuple[str | None, int, bool]

_MONDAY = 0
_CONVENTION = 2.0  # the log odds, before any data, that a date is what it usually is
_EFFECT_SIZES = (0.5, 1.5, 5.0, 15.0)  # in standard deviations of the noise


# How far a holiday takes the place of its weekday's effect.
# A day off on a Sunday is no quieter than either, while a sale on a Sunday may add to it. So a
# holiday that moves through the week gets a second column, which cancels its weekday's effect, and
# whose coefficient is the share that it replaces. With steps under a day, the same column turns the
# weekday's hours into those of the week's oddest day.


@dataclass(frozen=True)
class DaysOff:
    by_weekday: Floats  # on the link scale, against an ordinary one
    places: list[int]  # of the holidays' columns
    expected: list[float]  # each one's share, before any data
    usual: list[float]  # each column's mean over the days that the history showed
    by_hour: Floats = field(default_factory=lambda: np.zeros((7, 1)))  # against the oddest day's

    @classmethod
    def fit(
        cls, places: list[int], holidays: Floats, days: Ints, hour: Ints, values: Floats
    ) -> "DaysOff | None":
        """None without a weekly pattern. `values` are weekday and holiday effects, and noise."""
        weekday, plain = weekdays_of(days), ~holidays.any(axis=1)
        tables = SeasonalMeans.fit(1.0 * weekday[plain], values[plain], [7.0]).tables
        if not (places and plain.any() and (tables or hour.any())):
            return None
        tables = tables or [np.zeros(7)]
        ordered = np.sort(tables[0][np.unique(weekday[plain])])
        middle = ordered[2:-2] if len(ordered) > 5 else ordered
        by_weekday = (tables[0] - middle.mean()) * np.isin(np.arange(7), weekday[plain])
        effect, on = by_weekday[weekday], holidays[:, places] > 0
        shapes = _shapes(weekday[plain], hour[plain], values[plain], hour.max() + 1)
        left = values - effect - shapes[weekday, hour]
        left -= left[plain].mean()

        # A holiday that makes an ordinary day look like the week's oddest is likely a day off.
        shapes -= np.median(shapes[np.unique(weekday[plain])], axis=0) * (shapes != 0)
        oddness = np.sqrt(by_weekday**2 + shapes.var(axis=1))
        oddest = oddness.argmax()
        # One shape for all weekdays, as each has too few days to show its own.
        shape = shapes[oddest] - shapes[oddest].mean()
        by_hour = np.outer((shapes @ shape / (shape @ shape + 1e-300)).clip(0, 1) - 1, shape)
        target = by_weekday[oddest] - by_hour[weekday, hour]
        ordinary = on & (oddness[weekday] < oddness[oddest] / 2)[:, None]
        shown = ordinary.any(axis=0)
        likeness = np.clip((left * target) @ ordinary / (target**2 @ ordinary + 1e-300), 0, 1)
        expected = np.where(shown, likeness, likeness[shown].mean() if shown.any() else 0.5)
        usual = -effect @ on / np.maximum(on.sum(axis=0), 1)
        return cls(by_weekday, places, expected.tolist(), usual.tolist(), by_hour)

    def columns(self, holidays: Floats, days: Ints, hour: Ints) -> Floats:
        weekday, known = weekdays_of(days), hour < self.by_hour.shape[1]
        effect = self.by_weekday[weekday] + self.by_hour[weekday, hour * known] * known
        return -holidays[:, self.places] * effect[:, None]


def _hours(axis: Axis, steps: Ints) -> Ints:
    """Each step's place in its day."""
    per_day = axis.natural_periods()[0] if (axis.days_in_step or 1) <= 0.5 else 1
    return seasonal_index(axis.clock(steps) % per_day, int(np.ceil(per_day)))


def _shapes(weekday: Ints, hour: Ints, values: Floats, n_hours: int) -> Floats:
    """Weekdays by hours: the mean value less that of the weekday, and 0 where there is none."""
    values = values - (np.bincount(weekday, values) / np.bincount(weekday).clip(1))[weekday]
    total, count = (np.bincount(weekday * n_hours + hour, x, 7 * n_hours) for x in (values, None))
    return (total / count.clip(1)).reshape(7, n_hours)


@dataclass(frozen=True)
class Effect:
    """A column, which counts its days in each step."""

    name: str | None  # None stands for all the family's holidays that the history does not show
    shift: int  # days from the event's date
    observed: bool  # then it is only how a day off in lieu differs from its holiday
    family: str | None  # effects of one family are drawn from one distribution, which is learned

    @property
    def key(self) -> Key:
        return self.name, self.shift, self.observed

    @property
    def label(self) -> str:
        return f"{self.name}{f'{self.shift:+d}' * bool(self.shift)}{' (observed)' * self.observed}"


@dataclass(frozen=True)
class Holidays:
    calendars: list[Calendar]
    tables: list[list[EventDay]]
    fit_steps: list[int]  # the first and the last
    # Steps of a day or less can tell the days of a window apart; longer steps pool them.
    by_day: bool
    weeks_start: bool | None  # whether a weekly date is its week's first day; None for other axes
    effects: list[Effect]
    seasonal: list[str]  # holidays that are left to the seasons
    days_off: DaysOff | None = None  # its columns come after those of the effects

    @classmethod
    def fit(
        cls, source: Any, axis: Axis, steps: Ints, periods: list[float], weeks_start: bool | None
    ) -> "Holidays":
        codes, tables = read_sources(source)
        first, last = axis.day_spans(steps, weeks_start)
        calendars = [Calendar.fit(code, _years(first, last)) for code in codes]
        by_day = bool((first == last).all())
        blank = cls(calendars, tables, steps[[0, -1]].tolist(), by_day, weeks_start, [], [])
        # A calendar goes on, so it shows what repeats even where the history is too short to.
        reach = max(steps[-1] - steps[0] + 1, int(_CYCLES_AHEAD * max(periods, default=0)))
        onward = steps if blank.by_day or not codes else np.arange(steps[0], steps[0] + reach)
        spans = (first, last) if onward is steps else axis.day_spans(onward, weeks_start)
        days, family_of = blank._days(axis, *spans)
        seen, seasonal = [], []
        for key in sorted(days):
            column = _count(days[key], *spans)
            # A holiday in the same month of every year is already part of the seasonality.
            if column.any() and any(_repeats(column, onward, p) for p in [1.0, *periods]):
                seasonal.append(str(key[0]))
            elif _count(days[key], first, last).any():
                seen.append(key)
                limits.TERMS.check(len(seen), so_far=True)
                limits.CELLS.check(len(seen) * len(steps), so_far=True)
        effects = blank._with_families(seen, family_of)
        limits.TERMS.check(len(effects))
        return replace(blank, effects=effects, seasonal=seasonal)

    def with_days_off(self, axis: Axis, steps: Ints, values: Floats) -> "Holidays":
        """`values` hold only the weekdays' and the holidays' effects, and noise."""
        first, last = axis.day_spans(steps, self.weeks_start)
        (days, family_of), hour = self._days(axis, first, last), _hours(axis, steps)

        def moves(effect: Effect) -> bool:
            if effect.name is None or hour.any():  # any holiday may have other hours
                return True
            its = days.get(effect.key, first[:0])
            # A calendar's later days are not listed, so one day does not show that it stays put.
            may_move = len(its) == 1 and family_of[effect.key] == PUBLIC
            return may_move or len(set(weekdays_of(its))) > 1

        places = [i for i, each in enumerate(self.effects) if not each.observed and moves(each)]
        limits.TERMS.check(len(self.effects) + len(places))
        days_off = DaysOff.fit(places, self.columns(axis, steps), last, hour, values)
        return replace(self, days_off=days_off)

    @property
    def replacing(self) -> list[Effect]:
        """The effects that have a column of `days_off`."""
        return [self.effects[place] for place in self.days_off.places] if self.days_off else []

    @property
    def width(self) -> int:
        return len(self.effects) + len(self.replacing)

    def masks(self, width: int) -> list[tuple[str, Bools]]:
        """Each holiday's own among so many columns, which start with the holidays'."""
        owners = [effect.name for effect in self.effects + self.replacing]
        padded = np.array(owners + [None] * (width - len(owners)), dtype=object)
        return [(name, padded == name) for name in dict.fromkeys(owners) if name is not None]

    def _with_families(self, seen: list[Key], family_of: dict[Key, str]) -> list[Effect]:
        sizes = Counter(family_of[key] for key in seen)
        kept = [name for name, size in sizes.items() if size >= _LEAST_FAMILY or name == PUBLIC]
        effects = [Effect(*key, family_of[key] if family_of[key] in kept else None) for key in seen]
        unseen = {family_of[key] for key in family_of.keys() - seen} | {PUBLIC}
        effects += [Effect(None, 0, False, name) for name in kept if name in unseen]
        if PUBLIC in kept and self.by_day:
            effects.append(Effect(None, 0, True, PUBLIC))
        return effects

    def _fit_years(self, axis: Axis) -> range:
        return _years(*axis.day_spans(np.array(self.fit_steps), self.weeks_start))

    def in_lieu(self, axis: Axis) -> list[str]:
        """The holidays that had a day off in lieu within the fit's history."""
        first, last = axis.day_spans(np.array(self.fit_steps), self.weeks_start)
        years = self._fit_years(axis)
        days = (day for calendar in self.calendars for day in calendar.days(years, years))
        return sorted({d.name for d in days if d.observed and first[0] <= d.day <= last[-1]})

    def _days(self, axis: Axis, first: Ints, last: Ints) -> tuple[dict[Key, Ints], dict[Key, str]]:
        """The days and the family of every holiday and event.

        The calendars make one family, and each table one for each day of its windows.
        """
        days: dict[Key, list[int]] = {}
        earlier: dict[str, Ints] = {}
        for calendar in self.calendars:
            # Two countries' Thanksgiving Days are two holidays, and their Christmas Days one.
            names = {
                name: f"{name} ({calendar.code})"
                for name, own in calendar.known.items()
                if not np.array_equal(own, earlier.setdefault(name, own))
            }
            for each in calendar.days(self._fit_years(axis), _years(first, last)):
                # A longer step would count the holiday and its day in lieu as two.
                for observed in {False, each.observed} if self.by_day or not each.observed else ():
                    key = (names.get(each.name, each.name), 0, observed)
                    days.setdefault(key, []).append(each.day)
        family_of = dict.fromkeys(days, PUBLIC)
        for number, table in enumerate(self.tables, start=1):
            for name, shift, day in table:
                key = (name, shift * self.by_day, False)
                days.setdefault(key, []).append(day)
                family_of.setdefault(key, f"table {number}{f', day {shift:+d}' * bool(key[1])}")
        return {key: np.unique(listed) for key, listed in days.items()}, family_of

    def days_by_name(self, axis: Axis, ends: Ints) -> dict[str, Ints]:
        """Each holiday's days, its window's too, in the years of a span; and all the days off."""
        (days, family_of), named = self._days(axis, ends, ends), dict[str, list[Ints]]()
        for key, its in days.items():
            for name in [str(key[0]), *[PUBLIC_HOLIDAY] * (family_of[key] == PUBLIC)]:
                named.setdefault(name, []).append(its)
        return {name: _union(named[name]) for name in sorted(named)}

    def columns(self, axis: Axis, steps: Ints) -> Floats:
        """Steps by columns: each effect's number of days, and then those of `days_off`."""
        first, last = axis.day_spans(steps, self.weeks_start)
        days, family_of = self._days(axis, first, last)
        own = {effect.key for effect in self.effects}
        taken = [days[key] for key in own if family_of.get(key) == PUBLIC and not key[2]]
        new = {key for key in days.keys() - own if key[0] not in self.seasonal}
        columns = np.zeros((len(steps), len(self.effects)))
        for place, effect in enumerate(self.effects):
            if effect.name is not None:
                its = days.get(effect.key, first[:0])
            else:
                kin = (key for key in new if family_of[key] == effect.family)
                its = _union([days[key] for key in kin if key[2] == effect.observed])
                if effect.family == PUBLIC and not effect.observed:  # a day is a day off only once
                    its = np.setdiff1d(its, _union(taken))
            columns[:, place] = _count(its, first, last)
        if steps[-1] > self.fit_steps[1]:
            used = {str(key[0]) for key in own}
            for calendar in self.calendars:
                calendar.warn_of_lost(used, self._fit_years(axis), _years(first, last))
        if self.days_off is None:
            return columns
        return np.hstack([columns, self.days_off.columns(columns, last, _hours(axis, steps))])

    def dilution(self, axis: Axis) -> Floats:
        """The factor on each prior sd, as a holiday is one day of the many that a step averages."""
        first, last = axis.day_spans(np.array(self.fit_steps), self.weeks_start)
        public = np.array([effect.family == PUBLIC for effect in self.effects], dtype=bool)
        return np.where(public, (last[0] - first[0] + 1) ** -0.5, 1.0)


def business_calendar(holidays: Holidays | None, axis: Axis, days: Ints) -> BusinessCalendar:
    """Around those days. The weekend is the index's own, or else that of the first calendar."""
    offset, ends = getattr(axis, "offset", None), np.array([days.min(), days.max()])
    weekend, named = weekend_of(offset), dict[str, Ints]()
    if holidays is not None:
        named = holidays.days_by_name(axis, np.add(ends, [-MARGIN, MARGIN]))
        if holidays.calendars and not hasattr(offset, "weekmask"):
            weekend = holidays.calendars[0].weekend
    skipped = getattr(offset, "holidays", None) or ()
    return BusinessCalendar(int(ends[0]), int(ends[1]), weekend, named, skipped)


def _years(first: Ints, last: Ints) -> range:
    start, end = years_of([first.min(), last.max()]).tolist()
    return range(start, end + 1)


def _union(days: list[Ints]) -> Ints:
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *days]))


def _count(days: Ints, first: Ints, last: Ints) -> Ints:
    return np.searchsorted(days, last, side="right") - np.searchsorted(days, first)


def _repeats(column: Ints, steps: Ints, period: float) -> bool:
    """Whether a column depends on nothing but the seasonal index, over two cycles or more."""
    if not period.is_integer() or steps[-1] - steps[0] + 1 < 2 * period:
        return False
    _, first, place = np.unique(steps % int(period), return_index=True, return_inverse=True)
    return bool((column == column[first][place]).all())


# Whether a weekly date names its week's first day, as in SQL, or its last, as in pandas.


def choose_week_dates(
    read: Callable[[bool | None], Holidays], axis: Axis, steps: Ints, others: Floats, z: Floats
) -> Holidays:
    """The holidays under the reading that puts them in the weeks in which `z` moved."""
    if not axis.has_weekly_dates:
        return read(None)
    fit = Regression.fit(others, z)
    error = whitened(fit.residual, fit.rho)
    usual = axis.labels(steps[:1]).dayofweek[0] == _MONDAY or axis.dates_start_steps

    def log_odds(holidays: Holidays) -> float:
        columns = whitened(holidays.columns(axis, steps), fit.rho)
        by_size = [_log_marginal(size * columns, error) for size in _EFFECT_SIZES]
        log_marginal = np.logaddexp.reduce(by_size)
        return float(log_marginal) + _CONVENTION * (holidays.weeks_start == usual)

    return max(read(False), read(True), key=log_odds)


def _log_marginal(columns: Floats, error: Floats) -> float:
    """The log marginal likelihood, with standard normal effects and an unknown noise."""
    precision, score = columns.T @ columns + np.eye(columns.shape[1]), error @ columns
    left = float(error @ error - score @ np.linalg.solve(precision, score))
    return float(-np.linalg.slogdet(precision)[1] - len(error) * np.log(max(left, 1e-300))) / 2
