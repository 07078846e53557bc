"""Where holidays' dates come from: the user's own tables, and the holidays package.

The package's names are for display: they gain "(estimated)", and change between years and between
its releases. So a fit keeps the dates on which each holiday fell, and finds it again by those.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Ints
from sktime_murphet.checks import refuse, require
from sktime_murphet.data.time_axis.axes import day_numbers

_WIDEST_WINDOW = 366
# One day of an event: its name, its distance from the event's date, and the day since 1970.
EventDay = tuple[str, int, int]

_CORRECTION = 2  # days by which a release may move an estimated date
_ANNIVERSARY = 7  # days by which a holiday that is renamed one year may move
_YEARS_TO_BE_ANNUAL = 3
# The package's attributes for its patterns, their usual text, and whether they mark a day in lieu.
_LABELS = (
    ("observed_estimated_label", "%s (observed, estimated)", True),
    ("observed_label", "%s (observed)", True),
    ("estimated_label", "%s (estimated)", False),
)


def check_sources(holidays: Any) -> None:
    """Refuse a bad `holidays` argument. Its dates may still be text, and are not checked."""
    for source in _listed(holidays):
        if not isinstance(source, str):
            _windows(source)


def read_sources(holidays: Any) -> tuple[list[str], list[list[EventDay]]]:
    """The calendars' codes, and the days of each table."""
    given = _listed(holidays)
    codes = dict.fromkeys(source for source in given if isinstance(source, str))
    return list(codes), [_table_days(source) for source in given if not isinstance(source, str)]


def _listed(holidays: Any) -> list[Any]:
    given = list(holidays) if isinstance(holidays, list | tuple) else [holidays]
    if not all(isinstance(source, str | pd.DataFrame) for source in given):
        refuse(
            "holidays",
            holidays,
            "a code such as 'US' or 'GB-ENG', a DataFrame with the columns 'holiday' and 'ds', "
            "a list of those, or None",
        )
    return given


def _windows(table: pd.DataFrame) -> list[Ints]:
    for column in ("holiday", "ds"):
        if column not in table or table[column].isna().any():
            raise ValueError(f"The holidays table needs a column {column!r} with no empty cell.")
    windows = []
    for column, sign in (("lower_window", -1), ("upper_window", 1)):
        given = table[column].fillna(0) if column in table else np.zeros(len(table))
        days = np.asarray(pd.to_numeric(given, errors="coerce"), dtype=float)
        if not np.isin(sign * days, np.arange(_WIDEST_WINDOW + 1)).all():
            raise ValueError(
                f"Column {column!r} of the holidays table must hold whole days from 0 to "
                f"{sign * _WIDEST_WINDOW}."
            )
        windows.append(days.astype(int))
    limits.EVENT_DAYS.check((windows[1] - windows[0] + 1).sum())
    return windows


def _table_days(table: pd.DataFrame) -> list[EventDay]:
    if table.empty:
        return []
    days = day_numbers(pd.DatetimeIndex(table["ds"]))
    rows = zip(table["holiday"], days, *_windows(table), strict=True)
    return [
        (str(name), shift, int(day) + shift)
        for name, day, lower, upper in rows
        for shift in range(lower, upper + 1)
    ]


class Day(NamedTuple):
    name: str
    observed: bool  # a day off in lieu of that holiday
    day: int  # since 1970
    shown: str  # the package's own name


def years_of(days: Any) -> Ints:
    return np.asarray(days, dtype=np.int64).astype("M8[D]").astype("M8[Y]").astype(np.int64) + 1970


@dataclass(frozen=True)
class Calendar:
    code: str
    known: dict[str, Ints]  # each holiday's days in the years of the fit; format 1 has only names
    _fetched: dict[range, list[Day]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def fit(cls, code: str, years: range) -> "Calendar":
        calendar = cls(code, _own_days(_fetch(code, years)))
        calendar.listed_among(years)
        return calendar

    @cached_property
    def weekend(self) -> set[int]:
        return set(_open(self.code, range(0)).weekend)

    @cached_property
    def _limits(self) -> tuple[int, int]:
        blank = _open(self.code, range(0))
        return getattr(blank, "start_year", 1), getattr(blank, "end_year", 9999)

    def listed_among(self, years: range) -> list[int]:
        """Those of the years that the package has dates for. It warns of any other."""
        first, last = self._limits
        if lacking := [year for year in years if not first <= year <= last]:
            notices.warn(
                f"The holidays package's calendar {self.code!r} runs from {first} to {last}, so "
                f"{lacking[0]} has no holidays. Upgrade the package, or list the dates in a table, "
                "and fit again."
            )
        return [year for year in years if year not in lacking]

    def days(self, fit_years: range, years: range) -> list[Day]:
        """The holidays of those years at least, under the names that the fit knew."""
        span = range(min(fit_years.start, years.start), max(fit_years.stop, years.stop))
        for have, found in list(self._fetched.items()):
            if have.start <= span.start and span.stop <= have.stop:
                return found
        fetched = _fetch(self.code, span)
        then = list(compress(fetched, np.isin(_year_of_each(fetched), fit_years)))
        names = self._former_names(_own_days(then))
        found = [
            # Format 1 took each displayed name for a holiday of its own.
            Day(d.shown, False, d.day, d.shown)
            if d.shown in self.known and not len(self.known[d.shown])
            else d._replace(name=names.get(d.name, d.name))
            for d in fetched
        ]
        self._fetched[span] = found
        return found

    def _former_names(self, today: dict[str, Ints]) -> dict[str, str]:
        names = {name.removesuffix(" (estimated)"): name for name in sorted(self.known)[::-1]}
        for name, days in today.items():
            if name in self.known and _share_near(days, self.known[name]) >= 0.5:
                continue
            # Beside a holiday that is still there, only the very same days make it the same.
            shares = {
                old: _share_near(days, known, 0 if old in today else _CORRECTION)
                for old, known in self.known.items()
                if not np.array_equal(known, today.get(old, known[:0]))
            }
            best = max(shares, key=lambda old: shares[old], default=None)
            if best is not None and shares[best] >= 0.5:
                names[name] = best
        return names

    def warn_of_lost(self, used: set[str], fit_years: range, years: range) -> None:
        """Warn of the holidays with an effect that the package no longer has where it should."""
        days = self.days(fit_years, years)
        have = {(d.name, int(year)) for d, year in zip(days, _year_of_each(days), strict=True)}
        names, listed = {name for name, _ in have}, self.listed_among(years)
        for name in sorted(used & self.known.keys()):
            seen_in = len(set(years_of(self.known[name])))
            yearly = seen_in == len(fit_years) >= _YEARS_TO_BE_ANNUAL
            absent = [year for year in listed if yearly and (name, year) not in have]
            # Some calendars leave out a holiday that falls on a day that is free anyway.
            absent = [y for y in absent if _weekday_in(y, self.known[name]) not in self.weekend]
            if absent or name not in names:
                notices.warn(
                    f"The holidays package's calendar {self.code!r} has no {name!r}"
                    f"{f' in {absent[0]}' if name in names else ' any more'}, so its effect is not "
                    "forecast. If it is still kept, upgrade the package or list its dates in a "
                    "table, and fit again."
                )


def _weekday_in(year: int, days: Ints) -> int | None:
    """That of a holiday which has always had one date; None for any other."""
    dates = pd.DatetimeIndex(days.astype("M8[D]"))
    fixed = dates.strftime("%m%d").nunique() == 1
    return (dates[0] + pd.DateOffset(year=year)).dayofweek if fixed else None


def _year_of_each(days: list[Day]) -> Ints:
    return years_of([each.day for each in days])


def _own_days(days: list[Day]) -> dict[str, Ints]:
    found: dict[str, list[int]] = {}
    for each in days:
        if not each.observed:
            found.setdefault(each.name, []).append(each.day)
    return {name: np.unique(listed) for name, listed in found.items()}


def _share_near(days: Ints, others: Ints, within: int = _CORRECTION) -> float:
    return float((np.abs(days[:, None] - others) <= within).any(axis=1).mean())


def _open(code: str, years: range) -> Any:
    package, (country, _, region) = require("holidays", "holidays"), code.partition("-")
    try:
        national = package.country_holidays(country)
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays={code!r} is not a country that the holidays package knows. "
            "Use an ISO code such as 'US', 'FR' or 'GB-ENG', or a table of events."
        ) from None
    # A fixed language, or the names would change with the locale.
    language = "en_US" if "en_US" in national.supported_languages else national.default_language
    try:
        subdivision = region if "-" in code else None
        return package.country_holidays(country, subdiv=subdivision, years=years, language=language)
    except NotImplementedError:
        raise ValueError(
            f"holidays={code!r} is not a region that the holidays package knows. For "
            f"{country} it has {', '.join(national.subdivisions) or 'none'}."
        ) from None


def _fetch(code: str, years: range) -> list[Day]:
    calendar = _open(code, years)

    def pattern(label: str) -> re.Pattern[str]:
        return re.compile(re.escape(label).replace("%s", "(.+)"))

    labels = [
        (pattern(label), observed)
        for attribute, usual, observed in _LABELS
        for label in (calendar.tr(getattr(calendar, attribute, usual)), usual)
        if label != "%s"
    ]
    # Such a day is named after the weekend day that is worked for it, so no two are alike.
    swap = calendar.tr(getattr(calendar, "substituted_label", "Day off (substituted from %s)"))

    def read(shown: str) -> tuple[str, bool]:
        if pattern(swap).fullmatch(shown):
            return swap.replace("%s", "another day"), False
        for label, observed in labels:
            if found := label.fullmatch(shown):
                name, in_lieu = read(found[1])
                return name, observed or in_lieu
        return shown, False

    listed = [(date, shown) for date in sorted(calendar) for shown in calendar.get_list(date)]
    meaning = {shown: read(shown) for shown in {shown for _, shown in listed}}
    days = np.array([date for date, _ in listed], "M8[D]").astype(np.int64).tolist()
    pairs = zip(days, listed, strict=True)
    return _with_first_names([Day(*meaning[shown], day, shown) for day, (_, shown) in pairs])


def _with_first_names(days: list[Day]) -> list[Day]:
    """The days, with each renamed holiday under its first name."""
    # A holiday that takes another's place one year, as the King's Birthday did, is the same.
    # Two that have ever shared a year are two, though each may miss a year.
    own, first_name = _own_days(days), dict[str, str]()
    years = {name: set(years_of(dates).tolist()) for name, dates in own.items()}
    for name, dates in own.items():
        moved = {
            old: np.abs(dates[0] - before - 365).min()
            for old, before in own.items()
            if len(years[old]) > 1 and years[name].isdisjoint(years[old])
        }
        old = min(moved, key=lambda old: moved[old], default=name)
        if moved.get(old, np.inf) <= _ANNIVERSARY:
            first_name[name] = first_name.get(old, old)
    return [each._replace(name=first_name.get(each.name, each.name)) for each in days]
