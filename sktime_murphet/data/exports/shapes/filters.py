"""Keep the rows that `where` asks for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sktime_murphet.checks import as_list
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.choices import OpenChoiceError
from sktime_murphet.data.exports.column import name_key, quoted
from sktime_murphet.data.exports.parsing.date_texts import date_text
from sktime_murphet.data.exports.table import Table, like, named, some_of


def filtered(table: Table, where: Mapping[Any, Any], account: Account) -> Table:
    for name, given in where.items():
        column, wanted = named(table.columns, name, "where"), as_list(given)
        texts = np.array([date_text(cell) for cell in column.distinct], dtype=object)
        kept = np.zeros(len(texts), dtype=bool)
        for place, text in enumerate(map(date_text, wanted)):
            found = texts == text
            if not found.any():
                found = np.array([name_key(each) == name_key(text) for each in texts])
            if not found.any():
                mended = (
                    [*wanted[:place], near, *wanted[place + 1 :]] for near in like(text, texts)
                )
                raise OpenChoiceError(
                    f"No row has {quoted(text)} in column {quoted(column.name)}, which holds "
                    f"{some_of(texts)}. Correct where=.",
                    *({"where": {**where, name: values}} for values in mended),
                )
            kept |= found
        account.leave_out(~kept[column.codes], column, f"for another {quoted(column.name)}")
        table = table.where(kept[column.codes])
    return table
