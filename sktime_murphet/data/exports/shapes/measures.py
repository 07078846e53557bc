"""Tables with a row for each measure, such as visits and orders, which become columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.parsing.date_texts import looks_like_dates
from sktime_murphet.data.exports.parsing.date_words import parts_named
from sktime_murphet.data.exports.parsing.numbers import looks_numeric
from sktime_murphet.data.exports.parsing.units import names_a_rate
from sktime_murphet.data.exports.request import Request
from sktime_murphet.data.exports.roles.header_words import names_measures, names_trials
from sktime_murphet.data.exports.table import (
    Table,
    called,
    each_named,
    groups_of,
    n_groups,
    without,
)

_MOST_MEASURES = 30
_A_COUNT = re.compile(r"[1-9]\d{2,}(\.0)?|[1-9]\d{0,2}([,. ]\d{3})+")  # from 100 up


def with_measures_as_columns(
    table: Table, request: Request, was_wide: bool, account: Account
) -> Table:
    """The same table, if it has no column of measures."""
    names = list(request.value_names.values())
    if any(called(table.columns, name) for name in names):
        return table
    undated = [c for c in table.columns if not (parts_named(c.name) or looks_like_dates(c, False))]
    values = table.columns[-1:] if was_wide else list(filter(looks_numeric, undated))
    if len(values) != 1:
        return table
    labels = without(undated, values)
    if names:
        wanted = set(map(name_key, names))
        measures = [c for c in labels if wanted <= set(map(name_key, c.distinct[:5000]))]
    else:
        unclaimed = without(labels, each_named(table.columns, request.by, "by"))
        measures = [c for c in unclaimed if _holds_measures(c, values[0], was_wide)]
    return _spread(table, measures[0], values[0], account) if measures else table


def _holds_measures(column: Column, values: Column, was_wide: bool) -> bool:
    """Counts, among others. A choice between rates is a matter for `where`."""
    if not 1 < len(column.distinct) <= _MOST_MEASURES:
        return False
    telling = was_wide and any(names_trials(each) or names_a_rate(each) for each in column.distinct)
    counts = any(_A_COUNT.fullmatch(str(cell)) for cell in values.distinct[:5000])
    return counts and (names_measures(column.name) or telling)


def _spread(table: Table, measure: Column, values: Column, account: Account) -> Table:
    # What goes with the measure, such as its unit, would keep the rows of a date apart.
    keys = [
        column
        for column in without(table.columns, [measure, values])
        if n_groups([measure, column]) > len(measure.distinct) or len(column.distinct) == 1
    ]
    if n_groups([*keys, measure]) < len(table):
        return table
    row = groups_of(keys, len(table))
    first = np.unique(row, return_index=True)[1]
    columns = [column.at(first) for column in keys]
    for code, name in enumerate(measure.distinct):
        own = measure.codes == code
        cells, lines = np.full(len(first), None), values.cells.index[first].to_numpy(copy=True)
        cells[row[own]], lines[row[own]] = values.cells[own], values.cells.index[own]
        columns.append(Column(name, pd.Series(cells, lines, dtype=object), values.row_word))
    fate = f"laid out in {len(first):,}, with a column for each {quoted(measure.name)}"
    account.settle(len(table), fate, len(first))
    return replace(table, columns=columns)
