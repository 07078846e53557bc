"""Which column of a table holds what."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.checks import as_list
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.parsing.date_words import PARTS, parts_named
from sktime_murphet.data.exports.parsing.dates import date_text, looks_like_dates
from sktime_murphet.data.exports.parsing.numbers import looks_numeric
from sktime_murphet.data.exports.parsing.units import names_a_rate

_MOST_LISTED = 12


@dataclass(frozen=True)
class Roles:
    date: list[Column]  # the parts of one
    by: list[Column]
    values: dict[str, Column]  # "rate", or "successes"; and "trials"
    others: list[Column]

    @classmethod
    def of(cls, columns: list[Column], date: Any, by: Any, **values: Any) -> "Roles":
        if values["rate"] is not None and values["successes"] is not None:
            raise ValueError("Pass rate= or successes=, and not both.")
        found = {
            role: _named(columns, name, role) for role, name in values.items() if name is not None
        }
        segments = _each_named(columns, by, "by")
        dates = _each_named(columns, date, "date")
        given = [*dates, *segments, *found.values()]
        for place, column in enumerate(given):
            if any(column is other for other in given[:place]):
                raise ValueError(f"Column {quoted(column.name)} is given twice. Give it one role.")
        dates = dates or _date_columns(_without(columns, given))
        free = _without(columns, [*given, *dates])
        if "rate" not in found and "successes" not in found:
            found = _value_columns(free, columns, "trials" in found) | found
        if "successes" in found and "trials" not in found:
            raise ValueError(f"successes= needs trials=, one of {listed(free)}.")
        return cls(dates, segments, found, _without(free, list(found.values())))


def listed(columns: list[Column]) -> str:
    names = [quoted(column.name) for column in columns if column.name != ""]
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED) or "none"


def _without(columns: list[Column], taken: list[Column]) -> list[Column]:
    return [column for column in columns if not any(column is other for other in taken)]


def _called(columns: list[Column], name: Any) -> list[Column]:
    exact = [column for column in columns if column.name == name]
    return exact or [column for column in columns if name_key(column.name) == name_key(name)]


def _named(columns: list[Column], name: Any, role: str) -> Column:
    if pd.api.types.is_list_like(name) and not isinstance(name, tuple):
        raise ValueError(f"{role}= takes one column; got {name!r}. Stack several with pandas.melt.")
    matches = _called(columns, name)
    if len(matches) > 1:
        raise ValueError(f"Two columns are named {quoted(name)}. Rename one.")
    if not matches:
        raise ValueError(f"{role}={quoted(name)} is not a column. The table has {listed(columns)}.")
    return matches[0]


def _each_named(columns: list[Column], names: Any, role: str) -> list[Column]:
    """A name that is no column may be several, between commas."""
    return [
        _named(columns, part, role)
        for name in ([] if names is None else as_list(names))
        for part in (
            name.split(",") if isinstance(name, str) and not _called(columns, name) else [name]
        )
    ]


def leading_dates(columns: list[Column]) -> Any:
    """The first column's name, if it has another date in each row and no column is called ds."""
    first = columns[0]
    dated = looks_like_dates(first, False) and len(first.distinct) >= (~first.blank).sum()
    return [first.name] if dated and not _called(columns, "ds") else None


def _date_columns(columns: list[Column]) -> list[Column]:
    parts = {
        part: column
        for column in reversed(columns)
        if len(named := parts_named(column.name)) == 1 and not names_a_rate(column.name)
        for part in named
    }
    whole = [column for column in columns if looks_like_dates(column, False)]
    if any(parts_named(column.name) for column in whole):
        whole = [column for column in whole if parts_named(column.name)]
    whole = _called(whole, "ds") or whole
    if len(whole) > 1:
        whole = _finest(whole)
    if not whole and "year" in parts:
        within = next(
            (part for part in ("month", "week", "quarter", "date") if part in parts), None
        )
        chosen = ["year", within, "day" if within == "month" else None]
        whole = [parts[part] for part in chosen if part in parts]
    if not whole:
        likely = (column for column in columns if parts_named(column.name) or column is columns[0])
        whole = [column for column in likely if looks_like_dates(column, True)][:1]
    # A column that is called a date, or the first of two, can say best what is wrong with it.
    whole = whole or [column for column in columns if parts_named(column.name)][:1]
    whole = whole or columns[:1] * (len(columns) == 2)
    if not whole:
        raise ValueError(f"No column looks like dates. Pass date= with one of {listed(columns)}.")
    clock = parts.get("time")
    if clock is not None and _without([clock], whole) and _is_time_of_day(clock):
        return [*whole, clock]
    return whole


def _finest(columns: list[Column]) -> list[Column]:
    """A date beside its own month is one column too many, and two unrelated dates a choice."""
    finest = max(columns, key=lambda column: len(column.distinct))
    for other in _without(columns, [finest]):
        pairs = len(pd.unique(finest.codes * len(other.distinct) + other.codes))
        if pairs > len(finest.distinct) or len(other.distinct) == len(finest.distinct):
            raise ValueError(
                f"Several columns hold dates. Pass date= with one of {listed(columns)}."
            )
    return [finest]


def _is_time_of_day(column: Column) -> bool:
    bare_hours = name_key(column.name) in ("hour", "stunde", "heure", "hora")
    clock = r"\d\d?:\d\d.*" + r"|\d\d?" * bare_hours
    return bool(re.fullmatch(clock, date_text(column.distinct[0])))


def _value_columns(
    free: list[Column], columns: list[Column], has_trials: bool
) -> dict[str, Column]:
    if prophets := _called(free, "y"):
        return {"rate": _named(prophets, "y", "rate")}
    numeric = [column for column in free if looks_numeric(column) and not _counts_rows(column)]
    counts = {role: _called(numeric, role) for role in ("successes", "trials")}
    if counts["successes"] and (has_trials or counts["trials"]):
        return {role: _named(found, role, role) for role, found in counts.items() if found}
    rates = [column for column in numeric if names_a_rate(column.name)]
    rates = numeric if len(numeric) == 1 else rates or numeric or free
    if len(rates) != 1:
        raise ValueError(
            f"It is not clear which column holds the rate: the table has {listed(columns)}. "
            "Pass rate=, or successes= and trials=."
        )
    return {"rate": rates[0]}


def _counts_rows(column: Column) -> bool:
    """As the index that pandas writes."""
    return bool(re.fullmatch(r"|unnamed: 0|index|#|id|row|no\.?", name_key(column.name)))


def joined_date(parts: list[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    kinds = [next(iter(parts_named(column.name)), "date") for column in parts]
    order = sorted(range(len(parts)), key=lambda place: list(PARTS).index(kinds[place]))
    text: Any = ""
    for place in order:
        cells = [date_text(cell) for cell in parts[place].distinct]
        form = {"quarter": "Q{}", "week": "W{}", "time": "{}:00"}.get(kinds[place], "{}")
        cells = [form.format(cell) if cell.isdigit() else cell for cell in cells]
        text = text + np.array([f"{cell} " for cell in cells], dtype=object)[parts[place].codes]
    name = " + ".join(str(parts[place].name) for place in order)
    return Column(name, pd.Series(text, parts[0].cells.index, dtype=object), parts[0].row_word)
