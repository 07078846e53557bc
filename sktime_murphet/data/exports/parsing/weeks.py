"""Numbered weeks of the calendars that are not ISO's."""

import re

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.exports.column import name_key
from sktime_murphet.data.exports.parsing.date_layouts import YEARS_HELD

_LAST = 53
_EPIDEMIOLOGICAL = re.compile(r"(?<![a-z])(epi|mmwr)")


def other_weeks(
    fields: list[list[str]], header: object, doubts: list[str]
) -> pd.PeriodIndex | None:
    """The week of each year and number. None where they are ISO's, or are no such pairs."""
    pairs = [sorted(pair, key=len, reverse=True) for pair in fields]
    if not all(re.fullmatch(r"\d{4} \d\d?", " ".join(pair)) for pair in pairs):
        return None
    year, week = np.array(pairs).astype(int).T
    if not np.isin(year, YEARS_HELD[1:-1]).all() or week.max() > _LAST + 1:
        return None
    named = bool(_EPIDEMIOLOGICAL.search(name_key(header)))
    if not named and _has_all(year, week, "SUN"):
        return None
    if _has_all(year, week, "SAT"):
        first, calendar = _week_of(year, 4, "SAT"), "epidemiological (MMWR) weeks, from Sunday"
    elif week.min() == 0:
        first, calendar = (
            _week_of(year, 7, "SAT"),
            "weeks from Sunday, with a week 0 before the first",
        )
    elif set(year[week >= _LAST]) >= set(year) - {year.max()}:
        first, calendar = _week_of(year, 1, "SAT"), "weeks from Sunday, with 1 January in week 1"
    else:
        first, calendar = _run_on(year, week), "one run, whose last year starts as ISO's does"
    if not (named and calendar.startswith("epi")):
        doubts.append(
            f"The weeks' numbers are not ISO's, so they were read as {calendar}. For another "
            "calendar, write the date on which each week starts."
        )
    return first + (week - 1)


def _week_of(years: Ints, january: int, last_day: str) -> pd.PeriodIndex:
    days = pd.DatetimeIndex(pd.to_datetime({"year": years, "month": 1, "day": january}))
    return days.to_period(f"W-{last_day}")


def _has_all(year: Ints, week: Ints, last_day: str) -> bool:
    """Whether the calendar whose first week holds 4 January has each of those weeks."""
    length = _week_of(year + 1, 4, last_day).asi8 - _week_of(year, 4, last_day).asi8
    return bool(((week >= 1) & (week <= length)).all())


def _run_on(year: Ints, week: Ints) -> pd.PeriodIndex:
    """The first week of each year, if a year has a 53rd only where the table shows one."""
    lengths = np.full(np.ptp(year) + 1, _LAST - 1)
    np.maximum.at(lengths, year - year.min(), week)
    to_last = np.cumsum(lengths[::-1])[::-1] - lengths[-1]
    return _week_of(np.full(len(year), year.max()), 4, "SUN") - to_last[year - year.min()]
