"""The time of each row."""

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.column import Column
from sktime_murphet.data.exports.parsing.date_rules import DateRules
from sktime_murphet.data.exports.parsing.dates import read_dates
from sktime_murphet.data.exports.parsing.zones import localized
from sktime_murphet.data.exports.request import Request
from sktime_murphet.data.exports.table import Table, groups_of


def read_times(
    column: Column, table: Table, request: Request, account: Account, regular: bool = True
) -> tuple[Ints, pd.Index]:
    """Each row's place among the sorted times, and those."""
    rules = DateRules(
        account.doubts, account.notes, request.date_format, request.tz, regular, table.serial_days
    )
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
    twins = pd.Series(rows).groupby(
        [when[rows], groups_of([c.at(rows) for c in labels], len(rows))]
    )
    moved = when.copy()
    moved[rows[(twins.cumcount() == 1) & (twins.transform("size") == 2)]] += len(times)
    return pd.factorize(times.append(second)[moved], sort=True)
