"""Days that a rule of the calendar picks, though their dates move: the table of candidates.

A saved model knows a rule by its name, so a name must keep its meaning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.time_axis.grids import first_days, weekdays_of
from sktime_murphet.model.baseline.holiday_calendars import years_of

# What a rule recurs with, and so the component that it is a part of.
YEAR, MONTH, HOLIDAYS = "year", "month", "holidays"
MARGIN = 31  # days beyond a span, whose holidays may move a rule's days within it
PUBLIC_HOLIDAY = "a public holiday"

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_WEEKS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_WORKING_DAYS = {"first": 0, "second": 1, "third": 2, "last": -1, "second to last": -2}
_ENDS = {"first": 0, "last": -1}
_EASTER = {"Maundy Thursday": -3, "Good Friday": -2, "Easter Sunday": 0, "Easter Monday": 1}
_NEAR = {
    (days, side): sign * np.arange(1, count + 1)
    for count, days in enumerate(["the day", "the 2 days", "the 3 days"], start=1)
    for side, sign in {"before": -1, "after": 1}.items()
}
Rule = tuple[str, Callable[["BusinessCalendar"], Ints]]


@dataclass(frozen=True)
class BusinessCalendar:
    """What the rules know of a span of days. All days are counted from 1970."""

    first: int
    last: int
    weekend: set[int]
    holidays: dict[str, Ints]  # by name, and all the days off under `PUBLIC_HOLIDAY`
    skipped: Sequence[np.datetime64] = ()  # the holidays of a business index

    @cached_property
    def months(self) -> Ints:
        """The first day of each, up to the one after the span."""
        start, end = np.array([self.first, self.last], "M8[D]").astype("M8[M]").astype(np.int64)
        return first_days(np.arange(start, end + 2), "M")

    @cached_property
    def quarters(self) -> Ints:
        return self.months[self.months.astype("M8[D]").astype("M8[M]").astype(np.int64) % 3 == 0]

    @cached_property
    def _easters(self) -> Ints:
        start, end = years_of([self.first, self.last]).tolist()
        dates = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(start, end + 1)]
        return np.array([date.date() for date in dates], "M8[D]").astype(np.int64)

    @cached_property
    def _working(self) -> np.busdaycalendar:
        off = self.holidays.get(PUBLIC_HOLIDAY, self.months[:0]).astype("M8[D]")
        return np.busdaycalendar(
            [day not in self.weekend for day in range(7)], [*off, *self.skipped]
        )

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """The table, and the rules that the holidays give."""
        rules = RULES | {"bridge day": _rule(HOLIDAYS, "bridge_days")} if self.holidays else RULES
        return rules | {
            f"{days} {side} {name}": _rule(HOLIDAYS, "near", holiday=name, distances=distances)
            for name in self.holidays
            for (days, side), distances in _NEAR.items()
        }

    def weekday(self, weekday: int, week: int) -> Ints:
        return self.months + (weekday - weekdays_of(self.months)) % 7 + 7 * week

    def day(self, of: str, place: int) -> Ints:
        return getattr(self, of) + place

    def working_day(self, of: str, place: int) -> Ints:
        starts = getattr(self, of).astype("M8[D]")
        return np.busday_offset(starts, place, "forward", busdaycal=self._working).astype(np.int64)

    def easter(self, start: int, end: int) -> Ints:
        return (self._easters[:, None] + np.arange(start, end + 1)).ravel()

    def bridge_days(self) -> Ints:
        beside = self.near(PUBLIC_HOLIDAY, np.array([-1, 1]))
        around = (beside[:, None] + [-1, 0, 1]).astype("M8[D]")
        return beside[(np.is_busday(around, busdaycal=self._working) == [0, 1, 0]).all(axis=1)]

    def near(self, holiday: str, distances: Ints) -> Ints:
        its = self.holidays.get(holiday, self.months[:0])
        return np.setdiff1d(its[:, None] + distances, its)


def _rule(cycle: str, method: str, **arguments: object) -> Rule:
    return cycle, partial(getattr(BusinessCalendar, method), **arguments)


RULES: dict[str, Rule] = {
    **{
        f"{nth} working day of the month": _rule(MONTH, "working_day", of="months", place=place)
        for nth, place in _WORKING_DAYS.items()
    },
    **{
        f"{nth} {day} of the quarter": _rule(YEAR, method, of="quarters", place=place)
        for nth, place in _ENDS.items()
        for day, method in {"day": "day", "working day": "working_day"}.items()
    },
    **{
        f"{nth} {name} of the month": _rule(MONTH, "weekday", weekday=weekday, week=week)
        for nth, week in _WEEKS.items()
        for weekday, name in enumerate(_WEEKDAYS)
    },
    **{
        first if start == end else f"{first} to {last}": _rule(YEAR, "easter", start=start, end=end)
        for first, start in _EASTER.items()
        for last, end in _EASTER.items()
        if start <= end
    },
}
