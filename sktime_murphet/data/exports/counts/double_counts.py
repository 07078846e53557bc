"""Rows that only add up other rows, and would be counted twice."""

import numpy as np

from sktime_murphet.arrays import Bools
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.column import Column, quoted
from sktime_murphet.data.exports.parsing.labels import (
    is_called_total,
    names_them_all,
    speaks_of_a_total,
)
from sktime_murphet.data.exports.parsing.numbers import looks_numeric
from sktime_murphet.data.exports.parsing.rows import Rows

_NEARLY_ALL = (0.98, 1.25)  # a total may be rounded, or hold segments too small to be listed
_LEAST_PARTS = 2


def without_double_counts(rows: Rows, account: Account) -> Rows:
    rows = _without_a_grand_total(rows, account)
    for place in range(len(rows.roles.by)):
        column = rows.roles.by[place]
        named = column.has_words(is_called_total)
        if _adds_up_the_others(rows, named, ["trials"]):
            rows = _without(rows, named, column, account)
    for place in range(len(rows.roles.others)):
        column = rows.roles.others[place]
        if looks_numeric(column):
            continue
        named = column.has_words(lambda cell: speaks_of_a_total(cell) or names_them_all(cell))
        trials = rows.numbers["trials"].fillna(0).to_numpy()
        largest = column.codes == np.bincount(column.codes, trials).argmax()
        if _adds_up_the_others(rows, named, ["trials"]):
            rows = _without(rows, named, column, account)
        elif len(column.distinct) > _LEAST_PARTS and _adds_up_the_others(
            rows, largest, list(rows.numbers)
        ):
            rows = _without(rows, largest, column, account)
        elif (whole := column.has_words(names_them_all)).any() and not whole.all():
            remedy = f"pass by= or where= with {quoted(column.name)}."
            if _overlaps(rows, whole):
                rows = _without(rows, whole, column, account, f"To keep them, {remedy}")
            else:
                label = quoted(column.distinct[column.codes[whole.argmax()]])
                account.doubts.append(
                    f"The rows of {label} were added to the others. "
                    f"If they are their total, {remedy}"
                )
    return rows


def _adds_up_the_others(rows: Rows, some: Bools, counts: list[str]) -> bool:
    if some.all() or not some.any():
        return False
    signed = rows.numbers[counts].mul(np.where(some, 1, -1), axis=0)
    return not signed.groupby(rows.when).sum().to_numpy().any()


def _overlaps(rows: Rows, some: Bools) -> bool:
    """At each date they have the others' trials, or a few more."""
    own, others = (
        rows.numbers["trials"].where(part).groupby(rows.when).sum() for part in (some, ~some)
    )
    return bool((own / others).between(*_NEARLY_ALL).all())


def _without(rows: Rows, some: Bools, column: Column, account: Account, advice: str = "") -> Rows:
    label = quoted(column.distinct[column.codes[some.argmax()]])
    account.leave_out(some, column, f"as the total of the others, {label}", advice)
    return rows.where(~some)


def _without_a_grand_total(rows: Rows, account: Account) -> Rows:
    """A first or last row with a date like any other, and no label, that holds all the trials."""
    trials = rows.numbers["trials"].fillna(0).to_numpy()
    for row in (0, len(trials) - 1):
        unnamed = any(column.blank[row] for column in (*rows.roles.by, *rows.roles.others))
        if unnamed and len(trials) > _LEAST_PARTS + 1 and 0 < 2 * trials[row] == trials.sum():
            account.leave_out(total := np.arange(len(trials)) == row, rows.date, "as a total")
            return rows.where(~total)
    return rows
