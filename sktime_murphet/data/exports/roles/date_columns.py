"""Which columns hold the dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.data.exports.choices import OpenChoiceError
from sktime_murphet.data.exports.column import Column, name_key
from sktime_murphet.data.exports.parsing.date_texts import date_text, looks_like_dates
from sktime_murphet.data.exports.parsing.date_words import PARTS, names_only_a_time, parts_named
from sktime_murphet.data.exports.parsing.units import names_a_rate
from sktime_murphet.data.exports.roles.header_words import names_a_side_date, names_an_end
from sktime_murphet.data.exports.table import called, listed, n_groups, without

_LEAST_SPANS = 3


def leading_dates(columns: list[Column]) -> Any:
    """The first column's name, if it has another date in each row and no column is called ds."""
    first = columns[0]
    dated = looks_like_dates(first, False) and len(first.distinct) >= (~first.blank).sum()
    return [first.name] if dated and not called(columns, "ds") else None


def date_columns(columns: list[Column]) -> list[Column]:
    parts = {
        part: column
        for column in reversed(columns)
        if len(named := parts_named(column.name)) == 1 and not names_a_rate(column.name)
        for part in named
    }
    whole = [column for column in columns if looks_like_dates(column, False)]
    if any(parts_named(column.name) for column in whole):
        whole = [column for column in whole if parts_named(column.name)]
    whole = called(whole, "ds") or whole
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
    if clock is not None and without([clock], whole) and _is_time_of_day(clock):
        return [*whole, clock]
    return whole


def _finest(columns: list[Column]) -> list[Column]:
    """A date's own month or its period's end is one too many. Unrelated dates are a choice."""
    starts = [c for c in columns if not names_an_end(c.name)] or columns
    finest = max(starts, key=lambda column: len(column.distinct))
    count = len(finest.distinct)
    for other in without(columns, [finest]):
        # One pair more may be a row of totals, from the first start to the last end.
        unrelated = n_groups([finest, other]) > count + (other not in starts)
        equals = len(other.distinct) == count and not other.distinct.equals(finest.distinct)
        if unrelated or (equals and (other in starts or count < _LEAST_SPANS)):
            raise OpenChoiceError(
                f"Several columns hold dates. Pass date= with one of {listed(columns)}.",
                *({"date": [column.name]} for column in sorted(columns, key=_unlikeliness)),
            )
    return [finest]


def _unlikeliness(column: Column) -> tuple[bool, ...]:
    name = column.name
    is_partial = bool(column.blank.mean() > 0.5)
    return not names_only_a_time(name), is_partial, names_an_end(name), names_a_side_date(name)


def _is_time_of_day(column: Column) -> bool:
    bare_hours = name_key(column.name) in ("hour", "stunde", "heure", "hora")
    clock = r"\d\d?:\d\d.*" + r"|\d\d?" * bare_hours
    return bool(re.fullmatch(clock, date_text(column.distinct[0])))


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
