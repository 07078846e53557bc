"""Runs of days that stand out in cycle after cycle, such as Christmas or a billing day."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, first_days
from sktime_murphet.model.baseline.calendar_rules import (
    HOLIDAYS,
    MONTH,
    YEAR,
    BusinessCalendar,
    Rule,
)
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE, Regression, whitened
from sktime_murphet.notices import MONTHS

MONTH_END = "month's end"
LONGEST_STEP = 7.5  # in days; a year of longer steps has all the harmonics that it needs
DAYS_IN_MONTH = DAYS_IN_YEAR / 12
DAYS_IN_CYCLE = {YEAR: 366, MONTH: 31, MONTH_END: 31}
_MARCH = 60  # its place in a leap year
_LEAST_CYCLES = {YEAR: 2, HOLIDAYS: 2, MONTH: 4, MONTH_END: 4}
# Standard errors, as hundreds of windows are tried. Few cycles say little of their own spread.
_CLEAR_WINDOW, _FEW_CYCLES = 4.0, 2.5


def is_about(days: float, cycle_days: float) -> bool:
    return abs(days / cycle_days - 1) < 0.03


@dataclass(frozen=True)
class Window:
    cycle: str
    first: int  # its day of the cycle, from 0. It may run on into the next.
    length: int

    def column(self, days: Ints, _: BusinessCalendar) -> Floats:
        place = counted(self.cycle, days) % DAYS_IN_CYCLE[self.cycle]
        return 1.0 * ((place - self.first) % DAYS_IN_CYCLE[self.cycle] < self.length)

    @property
    def label(self) -> str:
        places = [self.first, (self.first + self.length - 1) % DAYS_IN_CYCLE[self.cycle]]
        return " to ".join(dict.fromkeys(map(self._named, places)))

    def _named(self, place: int) -> str:
        if self.cycle == YEAR:
            date = datetime.date(2000, 1, 1) + datetime.timedelta(place)
            return f"{date.day} {MONTHS[date.month - 1]}"
        if self.cycle == MONTH:
            return f"day {place + 1}"
        return "last day" if place == 30 else f"last day{place - 30:+d}"


@dataclass(frozen=True)
class RuleWindow:
    cycle: str
    label: str  # the rule's name

    def column(self, days: Ints, calendar: BusinessCalendar) -> Floats:
        rule = calendar.rules.get(self.label)  # its holiday may have left the package
        return 1.0 * np.isin(days, rule[1](calendar) if rule else [])


_Found = tuple[float, Window | RuleWindow | None]


def counted(cycle: str, days: Ints) -> Ints:
    """Days counted as if every cycle had the full length, so that a date keeps its place."""
    unit = "Y" if cycle == YEAR else "M"
    number = days.astype("M8[D]").astype(f"M8[{unit}]").astype(np.int64)
    start, end = first_days(number, unit), first_days(number + 1, unit)
    place, lacking = days - start, DAYS_IN_CYCLE[cycle] - (end - start)
    if cycle != MONTH:
        place = place + lacking * (place >= _MARCH - 1 if cycle == YEAR else 1)
    return number * DAYS_IN_CYCLE[cycle] + place


def dates_of(days: Ints) -> Ints:
    """Each day's number in a leap year, from 0."""
    return counted(YEAR, days) % DAYS_IN_CYCLE[YEAR]


def _lengths(cycle: str, days_in_step: float) -> Ints:
    if cycle != YEAR:
        return np.array([1, 2, 3, 5])
    if days_in_step < 2:
        return np.array([1, 2, 3, 5, 8, 12, 17])
    return np.array([7, 9, 11, 14, 17, 21, 28, 42])


@dataclass(frozen=True)
class WindowSearch:
    """A history's candidates: every run of dates in some cycles, and the days of some rules."""

    days: Ints
    days_in_step: float
    cycles: list[str]
    rules: dict[str, Rule]
    calendar: BusinessCalendar

    def clearest(self, fit: Regression) -> Window | RuleWindow | None:
        """The one in which the residuals lean the same way in cycle after cycle, if there is one.

        A peak that comes at another time each year has a large spread between years, and so fails.
        """
        # The residuals times the errors' precision: its sum over a window is that window's score.
        error = whitened(fit.residual, fit.rho)
        point_scores = error - fit.rho * np.append(error[1:], 0)
        found = [self._scan(cycle, point_scores, fit.rho) for cycle in self.cycles]
        found += [self._scan_rules(point_scores, fit.rho)] if self.rules else []
        return max(found, key=lambda pair: pair[0], default=(0, None))[1]

    def _scan(self, cycle: str, point_scores: Floats, rho: float) -> _Found:
        size, places = DAYS_IN_CYCLE[cycle], counted(cycle, self.days)
        places = places - places[0] // size * size + size  # a window may start in the cycle before
        cells, lengths = (places[-1] // size + 1) * size, _lengths(cycle, self.days_in_step)

        def window_sums(values: Floats | None) -> Floats:
            """Lengths by cycles by first places."""
            total = np.bincount(places + 1, values, cells + lengths[-1] + 1).cumsum(dtype=float)
            sums = [total[length : length + cells] - total[:cells] for length in lengths]
            return np.reshape(sums, (len(lengths), -1, size))

        score, count = window_sums(point_scores), window_sums(None)
        explained = _explained(score, count, rho, partial(np.sum, axis=1), _LEAST_CYCLES[cycle])
        if not (best := explained.max()):
            return 0.0, None
        # Of windows that hold the same points, the middle one guesses best where the edges are.
        tied = np.argwhere(explained >= best * (1 - 1e-9))
        row, first = tied[len(tied) // 2]
        return float(best), Window(cycle, int(first), int(lengths[row]))

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        """For each run of a rule's days: the rule's place, and the points that start and end it."""
        picked = [pick(self.calendar) for _, pick in self.rules.values()]
        rule, days = (
            np.repeat(np.arange(len(picked)), list(map(len, picked))),
            np.concatenate(picked),
        )
        starts = (np.diff(days, prepend=0) != 1) | (np.diff(rule, prepend=-1) != 0)
        edges = np.searchsorted(self.days, [days[starts], days[np.roll(starts, -1)] + 1])
        return rule[starts], *edges

    def _scan_rules(self, point_scores: Floats, rho: float) -> _Found:
        (rule, start, end), total = self._runs, np.append(0, point_scores.cumsum())
        day = self.days - self.days[0]
        count = np.bincount(day)
        sizes = np.abs(np.bincount(day, point_scores)) / np.sqrt(_information(count, rho))
        noise = SD_PER_MEAN_SIZE * sizes[count > 0].mean()
        by_rule = partial(np.bincount, rule, minlength=len(self.rules))
        least = np.array([_LEAST_CYCLES[cycle] for cycle, _ in self.rules.values()])
        explained = _explained(total[end] - total[start], end - start, rho, by_rule, least, noise)
        if not (best := explained.max()):
            return 0.0, None
        name = list(self.rules)[explained.argmax()]
        # A rule is the likelier of two that hold the same points.
        return float(best) * (1 + 1e-6), RuleWindow(self.rules[name][0], name)


def _information(count: Any, rho: float) -> Floats:
    return np.where(count > 0, count * (1 - rho) ** 2 + 2 * rho, 1e-300)


def _explained(
    score: Floats,
    count: Any,
    rho: float,
    over_cycles: Callable[[Any], Any],
    least_cycles: Any,
    noise: Any = None,
) -> Floats:
    """The sum of squares that each candidate explains, or 0 where that is not clear."""
    seen, information = count > 0, _information(count, rho)
    squares = score**2 / information * seen
    if noise is None:
        noise = (
            SD_PER_MEAN_SIZE * (np.sqrt(squares).sum(axis=(1, 2)) / seen.sum(axis=(1, 2)))[:, None]
        )
    n_cycles = over_cycles(seen)
    explained = over_cycles(score) ** 2 / (over_cycles(information) + 1e-300)
    between = (over_cycles(squares) - explained) / np.maximum(n_cycles - 1, 1)
    points = over_cycles(count)
    # Two rainy days can fall on one date, so two points must be as clear as with a neighbour each.
    clarity = explained / (np.maximum(between, noise**2 * np.where(points > 2, 1, 2)) + 1e-300)
    clear = clarity > (_CLEAR_WINDOW + _FEW_CYCLES / np.maximum(n_cycles, 1)) ** 2
    # A cycle of which the history has only a sliver is no repeat.
    repeats = points**2 / np.maximum(over_cycles(count**2), 1)
    return explained * (clear & (repeats > least_cycles - 0.5))
