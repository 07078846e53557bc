"""Rows that lack one of their two counts."""

from dataclasses import replace

import numpy as np

from sktime_murphet.arrays import Bools
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.column import quoted
from sktime_murphet.data.exports.parsing.numbers import left_blank
from sktime_murphet.data.exports.parsing.rows import Rows
from sktime_murphet.data.exports.table import groups_of

_FEW = 5  # successes to be expected, of which there may well be none
_MANY_BLANKS = 0.1


def with_blanks_settled(rows: Rows, blank: str | None, account: Account) -> Rows:
    """A row with only one count would bend the rate of the others, so it is given neither."""
    role = "rate" if "rate" in rows.numbers else "successes"
    column, numbers = rows.roles.values[role], rows.numbers.copy()
    value, trials = numbers[role].to_numpy(), numbers["trials"].to_numpy()
    blanks = left_blank(column) & np.isnan(value) & (trials > 0)
    unknown = np.isnan(value) & (trials > 0) & ~blanks
    uncounted = ~np.isnan(value) & np.isnan(trials)
    why = f"with a blank {quoted(column.name)}"
    if blank == "zero" and blanks.any():
        numbers.loc[blanks, role] = 0.0
        account.notes.append(
            f"{quoted(column.name)} is blank in {blanks.sum():,} rows, which count as 0."
        )
    elif blank is None and blanks.any():
        advice = _advice(rows, role, blanks)
        if _are_likely_zeros(rows, role, blanks):
            question = (
                f"{quoted(column.name)} is blank in {blanks.sum():,} of {len(blanks):,} rows."
            )
            account.ask(f"{question} {advice}", {"blank": "zero"})
        account.leave_out(blanks, column, why, advice)
    else:
        account.leave_out(blanks, column, why)
    whole = "The rate is of the other rows alone." * _shares_a_date(rows, unknown | uncounted)
    account.leave_out(unknown, column, f"with no known {quoted(column.name)}", whole)
    account.leave_out(uncounted, column, "with nothing to count from", whole)
    account.leave_out(np.isnan(value) & ~(trials > 0), column, "with no value")
    lacking = numbers.isna().any(axis=1).to_numpy()
    # A rate's trials stay as they were given, for a forecast may need those of the future.
    numbers.loc[lacking, list(numbers) if role == "successes" else role] = np.nan
    return replace(rows, numbers=numbers)


def _rate_of_the_rest(rows: Rows, role: str) -> tuple[float, float]:
    """And their trials."""
    known = rows.numbers.dropna()
    successes = known[role] * (known["trials"] if role == "rate" else 1)
    return successes.sum() / max(known["trials"].sum(), 1), known["trials"].sum()


def _advice(rows: Rows, role: str, blanks: Bools) -> str:
    rate, trials = _rate_of_the_rest(rows, role)
    with_zeros = rate * trials / (trials + rows.numbers["trials"][blanks].sum())
    return (
        f"Without those rows the rate is {100 * rate:.3g}% (pass blank='missing'), and if a blank "
        f"means 0 it is {100 * with_zeros:.3g}% (pass blank='zero')."
    )


def _are_likely_zeros(rows: Rows, role: str, blanks: Bools) -> bool:
    """An export that writes 0 where it means 0 does not mean it by a blank."""
    value, trials = rows.numbers[role].to_numpy(), rows.numbers["trials"].to_numpy()
    if (value == 0).any() or rows.when[blanks].min() > rows.when[~np.isnan(value)].max(initial=-1):
        return False
    expected = _rate_of_the_rest(rows, role)[0] * np.median(trials[blanks])
    return bool(expected < _FEW or blanks.mean() > _MANY_BLANKS)


def _shares_a_date(rows: Rows, some: Bools) -> bool:
    """Whether others of their segment and date go on without them."""
    if not some.any():
        return False
    place = groups_of(rows.roles.by, len(some)) * len(rows.times) + rows.when
    return bool(np.isin(place[some], place[~some]).any())
