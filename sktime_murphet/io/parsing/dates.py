"""A column of dates, in whichever way they are written, and from it each row's time."""

import datetime
import re

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.io.column import Column, name_words, quoted
from sktime_murphet.io.parsing import date_orders as orders
from sktime_murphet.io.parsing.date_layouts import YEARS_AHEAD, YEARS_HELD
from sktime_murphet.io.parsing.date_texts import (
    ISO,
    WEEK_SPAN,
    DateRules,
    as_iso,
    date_text,
    days_and_times,
    from_digits,
    one_date,
    parsed,
    without_offset,
)
from sktime_murphet.io.periods import localized
from sktime_murphet.io.request import Request
from sktime_murphet.io.table import Account, groups_of
from sktime_murphet.notices import WEEKDAYS, warn

_FORMAT_ADVICE = re.compile(
    r" \(pass date_format=.*?\)|, or pass date_format= as for strptime"
    r"| Otherwise pass date_format=\.| For a month, pass date_format='.*'\."
)
_AS_ISO = "Dates written as 2024-01-31 have only one reading."
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z+-])|\dz$")


def read_days(column: Column, subject: str) -> pd.DatetimeIndex:
    """Each row's local date, for events. Their spacing is no clue, and they take no format."""
    starts = (cell.start_time if isinstance(cell, pd.Period) else cell for cell in column.distinct)
    texts = [without_offset(date_text(cell)) for cell in starts]
    local = column.beside(column.name, np.array(texts, dtype=object)[column.codes], object)
    found: list[str] = []
    try:
        dates = _as_written(local, DateRules(found, regular=False))
    except ValueError as error:
        raise ValueError(f"{subject}: {_FORMAT_ADVICE.sub('', str(error))} {_AS_ISO}") from None
    for caveat in found:
        warn(f"{subject}: {_FORMAT_ADVICE.sub('', caveat)} {_AS_ISO}")
    return (dates.start_time if isinstance(dates, pd.PeriodIndex) else dates)[local.codes]


def read_dates(column: Column, rules: DateRules) -> pd.Index:
    """The date or the period of each distinct cell."""
    column.refuse_formulas()
    dates = _as_written(column, rules)
    if dates.min().year > datetime.date.today().year + YEARS_AHEAD:
        rules.caveats.append(
            f"Column {quoted(column.name)} starts in {dates.min().year}. If it should not, pass "
            "date= with another column, or date_format=."
        )
    if rules.tz is None or isinstance(dates, pd.PeriodIndex):
        return dates
    if dates.tz is None and any(
        _IN_UTC.search(name_words(t)) for t in (column.name, column.distinct[0])
    ):
        dates = dates.tz_localize("UTC")
    if dates.tz is not None:
        return dates.tz_convert(rules.tz)
    zoned = localized(dates, rules.tz)
    # Where a day starts at 01:00, its date is still a date.
    skipped = (zoned.tz_localize(None) != dates) & (dates != dates.normalize())
    if skipped.any():
        raise column.fault(skipped, f"is a time that the clocks of {rules.tz} skip. Check tz=.")
    return zoned


def _as_written(column: Column, rules: DateRules) -> pd.Index:
    if isinstance(column.distinct, pd.DatetimeIndex | pd.PeriodIndex):
        return _all_known(column, column.distinct)
    cells = column.distinct.tolist()
    if all(isinstance(cell, pd.Period) for cell in cells):
        return pd.PeriodIndex(cells)
    texts = [date_text(cell) for cell in cells]
    if rules.date_format is not None and not all(isinstance(c, datetime.date) for c in cells):
        return _as_stated(column, texts, rules.date_format, rules)
    if rules.regular and one_date(texts[0]) != texts[0]:
        texts = [one_date(text) for text in texts]
    if all(map(ISO.fullmatch, texts)):
        return _from_iso(column, texts, rules)
    if all(map(WEEK_SPAN.fullmatch, texts)):
        return _weeks(column, texts, rules)
    if len(texts) > 1 and all(map(_spans_two_years, texts)):
        raise column.fault([True], "is a year that spans two. Write the date on which it starts.")
    if found := from_digits(column, texts, rules.caveats):
        dates, in_utc = found
        return _all_known(column, dates.tz_localize("UTC") if in_utc and rules.tz else dates)
    return _by_layout(column, texts, rules)


def _by_layout(column: Column, texts: list[str], rules: DateRules) -> pd.Index:
    days, times = days_and_times(texts)
    codes, distinct = pd.factorize(np.array(days, dtype=object))
    try:
        found = orders.in_likeliest_layout(column, list(distinct), codes, rules)[codes]
    except orders.NoLayoutError as error:
        stamps = [as_iso(text) for text in texts]
        if 2 * stamps.count(None) >= len(stamps):
            raise ValueError(*error.args) from None
        return _from_iso(column, [stamp or "" for stamp in stamps], rules)
    if isinstance(found, pd.PeriodIndex):
        if not times.any():
            return found
        found = found.start_time
    return _all_known(column, found + pd.to_timedelta(times, unit="s"))


def _from_iso(column: Column, texts: list[str], rules: DateRules) -> pd.Index:
    dates = parsed(texts, "ISO8601", rules)
    # Databases write the year 1 or 9999 for a date that they lack.
    return _all_known(column, dates.where(dates.year.isin(YEARS_HELD)))


def _all_known(column: Column, dates: pd.Index) -> pd.Index:
    if dates.hasnans:
        raise column.fault(dates.isna(), orders.NOT_A_DATE)
    return dates


def _weeks(column: Column, texts: list[str], rules: DateRules) -> pd.Index:
    """As pandas writes weekly periods."""
    first, last = (parsed([t.split("/")[end] for t in texts], "ISO8601", rules) for end in (0, 1))
    are_weeks = ((last - first).days == 6) & (last.dayofweek == last.dayofweek[0])
    _all_known(column, last.where(are_weeks))
    return last.to_period(f"W-{WEEKDAYS[last.dayofweek[0]].upper()}")


def _spans_two_years(text: str) -> bool:
    found = re.fullmatch(r"(\d{4})[/-](\d\d)", text)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


def _as_stated(column: Column, texts: list[str], date_format: str, rules: DateRules) -> pd.Index:
    try:
        dates = parsed(texts, date_format, rules)
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={date_format!r} is not valid: {error}") from None
    if dates.hasnans:
        raise column.fault(
            dates.isna(), f"does not fit date_format={date_format!r}. Correct either."
        )
    codes = set(re.findall(r"%-?(.)", date_format))
    if not codes & set("YyGsFDcx"):
        raise ValueError(f"date_format={date_format!r} has no year. Add one to the dates.")
    if rules.regular and {"d", "m"} <= codes and not codes & set("HIz"):
        _question_the_order(dates, date_format, rules.caveats)
    return dates.to_period("M" if codes & set("mbB") else "Y") if codes <= set("YymbB") else dates


def _question_the_order(dates: pd.DatetimeIndex, date_format: str, caveats: list[str]) -> None:
    if dates.day.max() <= 12 and orders.grid_filled(dates) < orders.IRREGULAR:
        parts = {"year": dates.year, "month": dates.day, "day": dates.month}
        if orders.grid_filled(pd.DatetimeIndex(pd.to_datetime(parts))) >= orders.REGULAR:
            caveats.append(
                "The dates have long gaps, and with the day and the month swapped they have none. "
                f"Check date_format={date_format!r}."
            )


def read_times(
    column: Column, request: Request, account: Account, regular: bool = True
) -> tuple[Ints, pd.Index]:
    """Each row's place among the sorted times, and those."""
    rules = DateRules(account.caveats, account.notes, request.date_format, request.tz, regular)
    when, times = pd.factorize(read_dates(column, rules), sort=True)
    return when[column.codes], times


def with_second_hours(when: Ints, times: pd.Index, labels: list[Column]) -> tuple[Ints, pd.Index]:
    """Where the clocks go back, the later of two rows with the same time and labels."""
    if getattr(times, "tz", None) is None:
        return when, times
    second = localized(times.tz_localize(None), times.tz, first=False)
    rows = np.flatnonzero((second != times)[when])
    if not len(rows):
        return when, times
    rows = rows if when[0] <= when[-1] else rows[::-1]
    groups = groups_of([column.at(rows) for column in labels], len(rows))
    twins = pd.Series(rows).groupby([when[rows], groups])
    moved = when.copy()
    moved[rows[(twins.cumcount() == 1) & (twins.transform("size") == 2)]] += len(times)
    return pd.factorize(times.append(second)[moved], sort=True)
