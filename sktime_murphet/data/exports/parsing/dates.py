"""A column of dates, with its format decided from all of it and from its header."""

import datetime
import re
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.parsing import date_layouts as layouts
from sktime_murphet.data.exports.parsing.date_layouts import Layout, tokens_of
from sktime_murphet.data.exports.parsing.date_stamps import ISO, as_iso, parsed, without_offset
from sktime_murphet.data.exports.parsing.date_words import parts_named
from sktime_murphet.data.time_axis.grids import MONTHS, WEEKDAYS

_TIME = re.compile(
    r"(?:[T\s,]+|^)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT)?$",
    re.I,
)
_WEEK_SPAN = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")
_EPOCH_UNITS = {10: "s", 13: "ms"}
_REGULAR, _IRREGULAR = 0.6, 0.35  # of a reading's grid, the share that has a date
_NOT_A_DATE = (
    "is not a date like the others. Correct it or remove its row, or pass date_format= as for "
    "strptime."
)
_FORMAT_ADVICE = re.compile(
    r" \(pass date_format=.*?\)|, or pass date_format= as for strptime"
    r"| Otherwise pass date_format=\."
)
_AS_ISO = "Dates written as 2024-01-31 have only one reading."


def date_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.removeprefix("'").removeprefix('="').removesuffix('"')
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00")


class _NoLayoutError(ValueError):
    pass


def is_a_date(text: str, named: bool = False) -> bool:
    """A bare number counts only under a header that names a date."""
    if text.isdigit() and len(text) in _EPOCH_UNITS:
        return named
    if re.fullmatch(r"-?\d+[.,]\d+ ?%?|\d\d?", text) and not (named and len(text) > 5):
        return False
    every = [*layouts.DAYS, *layouts.MONTHS, *layouts.QUARTERS, *layouts.WEEKS]
    every += [layouts.YEARS, layouts.SERIAL] * named
    tokens = tokens_of(_TIME.sub("", text))
    return any(layout.read(tokens) for layout in every) or bool(
        ISO.fullmatch(text) or _WEEK_SPAN.fullmatch(text) or as_iso(text)
    )


def looks_like_dates(column: Column, named: bool) -> bool:
    """By the first few distinct cells."""
    if isinstance(column.distinct, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    texts = [text for cell in column.distinct[:50] if (text := date_text(cell))]
    return bool(texts) and 2 * sum(is_a_date(text, named) for text in texts) >= len(texts)


def read_days(column: Column, doubts: list[str]) -> pd.DatetimeIndex:
    """Each row's local date, for events. Their spacing is no clue, and they take no format."""
    texts = [
        without_offset(date_text(cell.start_time if isinstance(cell, pd.Period) else cell))
        for cell in column.distinct
    ]
    cells = pd.Series(np.array(texts, dtype=object)[column.codes], column.cells.index, object)
    local, found = replace(column, cells=cells), list[str]()
    try:
        dates = read_dates(local, None, found, regular=False)
    except ValueError as error:
        raise ValueError(f"{_FORMAT_ADVICE.sub('', str(error))} {_AS_ISO}") from None
    doubts += [f"{_FORMAT_ADVICE.sub('', doubt)} {_AS_ISO}" for doubt in found]
    return (dates.start_time if isinstance(dates, pd.PeriodIndex) else dates)[local.codes]


def read_dates(
    column: Column, date_format: str | None, doubts: list[str], regular: bool = True
) -> pd.Index:
    """The date or the period of each distinct cell. `regular` ones should be evenly spaced."""
    if isinstance(column.distinct, pd.DatetimeIndex | pd.PeriodIndex):
        return _all_known(column, column.distinct)
    cells = column.distinct.tolist()
    if all(isinstance(cell, pd.Period) for cell in cells):
        return pd.PeriodIndex(cells)
    texts = [date_text(cell) for cell in cells]
    typed = all(isinstance(cell, datetime.date) for cell in cells)
    if date_format is not None and not typed:
        return _as_stated(column, texts, date_format)
    if all(map(ISO.fullmatch, texts)):
        return _from_iso(column, texts)
    if all(map(_WEEK_SPAN.fullmatch, texts)):
        return _weeks(column, texts)
    if len(texts) > 1 and all(map(_spans_two_years, texts)):
        raise column.fault([True], "is a year that spans two. Write the date on which it starts.")
    if all(text.isdigit() and len(text) == len(texts[0]) for text in texts) and (
        unit := _EPOCH_UNITS.get(len(texts[0]))
    ):
        return pd.to_datetime(np.array(texts).astype(np.int64), unit=unit)
    days, times = zip(*map(_day_and_time, texts), strict=True)
    codes, distinct = pd.factorize(np.array(days, dtype=object))
    try:
        layout, found = _likeliest(column, list(distinct), codes, doubts, regular)
    except _NoLayoutError as error:
        stamps = [as_iso(text) for text in texts]
        if 2 * stamps.count(None) >= len(stamps):
            raise ValueError(*error.args) from None
        return _from_iso(column, [stamp or "" for stamp in stamps])
    if layout.freq is not None and not any(times):
        return found.to_period(layout.freq)[codes]
    return _all_known(column, found[codes] + pd.to_timedelta(np.array(times), unit="s"))


def _from_iso(column: Column, texts: list[str]) -> pd.Index:
    dates = parsed(texts, "ISO8601")
    # Databases write the year 1 or 9999 for a date that they lack.
    return _all_known(column, dates.where(dates.year.isin(layouts.YEARS_HELD)))


def _all_known(column: Column, dates: pd.Index) -> pd.Index:
    if dates.hasnans:
        raise column.fault(dates.isna(), _NOT_A_DATE)
    return dates


def _weeks(column: Column, texts: list[str]) -> pd.Index:
    """As pandas writes weekly periods."""
    first, last = (parsed([text.split("/")[end] for text in texts], "ISO8601") for end in (0, 1))
    _all_known(
        column, last.where(((last - first).days == 6) & (last.dayofweek == last.dayofweek[0]))
    )
    return last.to_period(f"W-{WEEKDAYS[last.dayofweek[0]].upper()}")


def _spans_two_years(text: str) -> bool:
    found = re.fullmatch(r"(\d{4})[/-](\d\d)", text)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


def _as_stated(column: Column, texts: list[str], date_format: str) -> pd.Index:
    try:
        dates = parsed(texts, date_format)
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={date_format!r} is not valid: {error}") from None
    if dates.hasnans:
        raise column.fault(
            dates.isna(), f"does not fit date_format={date_format!r}. Correct either."
        )
    codes = set(re.findall(r"%-?(.)", date_format))
    if not codes & set("YyGsFDcx"):
        raise ValueError(f"date_format={date_format!r} has no year. Add one to the dates.")
    return dates.to_period("M" if codes & set("mbB") else "Y") if codes <= set("YymbB") else dates


def _day_and_time(text: str) -> tuple[str, float]:
    """The time is in seconds, and is NaN where no clock shows it."""
    if re.fullmatch(r"\d{5}[.,]\d+", text):  # a spreadsheet's days
        return text[:5], round(float(f"0.{text[6:]}") * 86_400)
    found = _TIME.search(text) if ":" in text else None
    if found is None:
        return text, 0.0
    hour, minute, second = int(found[1]), int(found[2]), float(found[3] or 0)
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return text[: found.start()], seconds if seconds <= 86_400 and minute < 60 else np.nan


def _likeliest(
    column: Column, texts: list[str], codes: Ints, doubts: list[str], regular: bool
) -> tuple[Layout, pd.DatetimeIndex]:
    tokens, parts = [tokens_of(text) for text in texts], parts_named(column.name)
    markers = {marker for _, marker in tokens}
    weekly, quarterly = "W" in markers or "week" in parts, "Q" in markers or "quarter" in parts
    if quarterly and "Q" not in markers:  # "2024-04" under that header is a month
        quarterly = all(len(field) != 2 for fields, _ in tokens for field in fields)
    pairs = layouts.WEEKS if weekly else layouts.QUARTERS if quarterly else layouts.MONTHS
    readings = {
        layout: [layout.read(each) for each in tokens]
        for layout in [*layouts.DAYS, *pairs, layouts.YEARS, layouts.SERIAL]
        if any(len(fields) == len(layout.order) for fields, _ in tokens)
    }
    valid = {
        layout: pd.DatetimeIndex(np.array(days, dtype="M8[D]")).as_unit("us")
        for layout, days in readings.items()
        if None not in days
    }
    if not valid:
        closest = min(readings.values(), key=lambda days: days.count(None), default=[None])
        raise _NoLayoutError(*column.fault(codes == closest.index(None), _NOT_A_DATE).args)
    if not any(layout in valid for layout in layouts.DAYS):
        _refuse_days_without_a_year(column, tokens, valid)
    chosen = _chosen(column, texts, valid, parts, doubts, regular)
    return chosen, valid[chosen]


def _chosen(
    column: Column,
    texts: list[str],
    valid: dict[Layout, pd.DatetimeIndex],
    parts: list[str],
    doubts: list[str],
    regular: bool,
) -> Layout:
    def differ(options: list[Layout]) -> bool:
        return any(not valid[other].equals(valid[options[0]]) for other in options)

    def narrowed(options: list[Layout], holds: Any) -> list[Layout]:
        return [layout for layout in options if holds(layout)] or options

    options, header = list(valid), re.sub(r"\W", "", name_key(column.name))
    fill = {layout: _fill(dates) for layout, dates in valid.items()}
    options = narrowed(
        options, lambda layout: re.search("{2,4}".join(layout.order) + "{2}", header)
    )
    # A short year comes first only in the ISO style.
    if not re.fullmatch(r"\d\d-\d\d(-\d\d)?", texts[0]):
        options = narrowed(options, lambda layout: layout.order[0] != "y")
    if regular and max(fill[layout] for layout in options) >= _REGULAR:
        options = narrowed(options, lambda layout: fill[layout] > _IRREGULAR)
    if {"month", "quarter", "year"} & set(parts) and not {"day", "week"} & set(parts):
        options = narrowed(options, lambda layout: (valid[layout].day == 1).all())
    if differ(options) and re.match(r"\d+\.\s?\d+\.", texts[0]) and layouts.DAYS[0] in options:
        doubts.append(
            f"Dates such as {quoted(texts[-1])} were read with the day first, as is usual with "
            "points. Otherwise pass date_format=."
        )
        return layouts.DAYS[0]
    if differ(options):
        other = next(layout for layout in options if differ([options[0], layout]))
        _refuse_both(column, texts, {layout: valid[layout] for layout in (options[0], other)})
    return options[0]


def _fill(dates: pd.DatetimeIndex) -> float:
    """The share of a regular grid that the dates take up. A wrong reading leaves wide holes."""
    monthly = dates.day.nunique() == 1 or dates.is_month_end.all()
    counted = dates.year * 12 + dates.month if monthly else (dates - dates[0]).days
    gaps = np.diff(np.unique(counted))
    return float(gaps.min() / gaps.mean()) if len(gaps) else 1.0


def _refuse_both(
    column: Column, texts: list[str], readings: dict[Layout, pd.DatetimeIndex]
) -> NoReturn:
    one, other = readings.values()
    place, clock = int(np.argmax(one != other)), _clock_format(date_text(column.distinct[0]))
    shown = " or ".join(
        f"{dates[place].day} {MONTHS[dates[place].month - 1]} {dates[place].year} "
        f"(pass date_format={layout.format_like(texts[place]) + clock!r})"
        for layout, dates in readings.items()
    )
    raise ValueError(
        f"Column {quoted(column.name)} reads two ways: {quoted(texts[place])} could be {shown}."
    )


def _clock_format(text: str) -> str:
    found = _TIME.search(text)
    if found is None:
        return ""
    codes = iter(["%I" if found[4] else "%H", "%M", "%S", "%f"])
    return re.sub(r"(?i)[ap]m", "%p", re.sub(r"\d+", lambda _: next(codes), found[0]))


def _refuse_days_without_a_year(
    column: Column, tokens: list[tuple[list[str], str]], valid: dict[Layout, pd.DatetimeIndex]
) -> None:
    """Jan-22 is a month, unless the column runs on as Jan-23, Jan-24."""
    short = all(len(field) < 4 for fields, _ in tokens for field in fields)
    months = [dates for layout, dates in valid.items() if layout.freq == "M"]
    if not (short and months and len(tokens) > 2):
        return
    for layout in layouts.DAYS[:2]:
        days = [layout.read(([*fields, "2000"], "")) for fields, _ in tokens]
        if None not in days:
            dates = pd.DatetimeIndex(np.array(days, dtype="M8[D]"))
            if dates.day.nunique() > 1 and _fill(dates) > 0.9 * max(map(_fill, months)):
                text = date_text(column.distinct[0])
                pair = next(layout for layout in valid if layout.freq == "M")
                raise ValueError(
                    f"Column {quoted(column.name)} reads two ways: {quoted(text)} could be a day "
                    "with no year (add the year to the dates) or a month (pass "
                    f"date_format={pair.format_like(text)!r})."
                )
