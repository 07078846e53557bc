"""Tables with their dates, or the months of each year, across the top."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import from_first_to_last
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.column import Column
from sktime_murphet.data.exports.finding.across import header_date, is_a_year
from sktime_murphet.data.exports.parsing.labels import speaks_of_a_total
from sktime_murphet.data.exports.parsing.numbers import is_missing, looks_numeric
from sktime_murphet.data.exports.roles.header_words import names_measures
from sktime_murphet.data.exports.table import Table, without


def cells_of(columns: list[Column], name: Any) -> Column:
    """All of theirs, row after row."""
    kinds = {column.cells.dtype for column in columns}
    cells = pd.concat([c.cells if len(kinds) == 1 else c.cells.astype(object) for c in columns])
    order = np.arange(len(cells)).reshape(len(columns), -1).T.ravel()
    return Column(name, cells.iloc[order], columns[0].row_word)


def headers_of(columns: list[Column], name: Any) -> Column:
    """The header over each of `cells_of`."""
    names = [header_date(c.name) if isinstance(c.name, str) else c.name for c in columns]
    cells = np.tile(np.array(names, dtype=object), len(columns[0].cells))
    index = columns[0].cells.index.repeat(len(columns))
    return Column(name, pd.Series(cells, index, dtype=object), columns[0].row_word)


def stacked(table: Table, places: list[int], across: str, account: Account) -> Table:
    """With a row for each cell under those headers, whose header and value come last."""
    wide = [table.columns[place] for place in places]
    values = cells_of(wide, "value")
    known = ~np.array([is_missing(cell) for cell in values.distinct])[values.codes]
    known = known.reshape(len(table), -1)
    if not known.any():
        raise ValueError("There is no value under the dates across the top. Check the export.")
    # Blanks before a row's first value and after its last are times when it did not exist.
    cells = np.flatnonzero(from_first_to_last(known))
    account.leave_out(np.asarray(~known.any(axis=1)), wide[0], "with no value")
    fate = f"stacked into {len(cells):,}, one for each {across.lower()} across the top"
    account.settle(int(known.any(axis=1).sum()), fate, len(cells))
    rest = [column for column in without(table.columns, wide) if not _sums_up_its_row(column)]
    labels = [column.at(cells // len(wide)) for column in rest]
    labels[:1] = [replace(first, name=first.name or "segment") for first in labels[:1]]
    # A table of one indicator names it in every row, often with its unit.
    titles = [c.distinct[0] for c in labels if names_measures(c.name) and len(c.distinct) == 1]
    values = replace(values.at(cells), name=next(iter(titles), values.name))
    return replace(table, columns=[*labels, headers_of(wide, across).at(cells), values])


def _sums_up_its_row(column: Column) -> bool:
    name = str(column.name)
    return (
        speaks_of_a_total(name) or is_a_year(name) or name.lower() == "annual"
    ) and looks_numeric(column)
