"""Periods whose successes are still arriving: their final rate, and what each is worth."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sktime_murphet import notices
from sktime_murphet.arrays import Bools, Floats, Ints, rounded_to
from sktime_murphet.data.history import History, Table
from sktime_murphet.model.baseline.regressors import required_numbers
from sktime_murphet.notices import Label

# A maturity is itself an estimate. This is the link-scale variance that it adds when half is in.
DOUBT = 0.05**2
_NEARLY_ALL = 0.9  # before that, a value at a bound may only be waiting for its successes
_HIGHEST_RATE = 0.99
_ROUNDING = 1e-6  # of a sum of shares, even in float32


def maturity_at(history: History, column: Hashable, steps: Ints) -> Floats:
    """Unchecked, and NaN where it is missing."""
    return rounded_to(history.table.numbers(column, steps), 1, _ROUNDING)


def read_maturity(history: History, column: Hashable, steps: Ints) -> Floats:
    if not len(steps):
        return np.zeros(0)
    required_numbers(history.table, column, steps, history.axis)
    shares = maturity_at(history, column, steps)
    wrong = np.flatnonzero((shares <= 0) | (shares > 1))
    if len(wrong):
        raise ValueError(
            f"The maturity in column {column!r} of X must be above 0 and at most 1, but is "
            f"{shares[wrong[0]]:.15g} at {history.axis.describe(steps[wrong[0]])}. Give the share "
            "that has arrived as a fraction, and NaN in y where none can have."
        )
    return shares


def completed_counts(rate: Floats, trials: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The final rates, and the numbers of complete trials that would show them as precisely."""
    usual, excess = _excess_variance(rate, trials, shares)
    worth = trials / (excess + DOUBT * (excess - 1) * usual * (1 - usual) * trials)
    # More successes than that many trials can come by chance. None of them is lost.
    final = rate / shares
    return np.minimum(final, 1), worth * np.maximum(final, 1)


def completed_rates(rate: Floats, shares: Floats) -> tuple[Floats, Floats, Bools]:
    """The final rates, the part of a complete value that each is worth, and which to keep."""
    at_a_bound = (rate == 0) | (rate == 1)
    kept = np.where(at_a_bound, shares >= _NEARLY_ALL, rate < shares)
    final = np.where(at_a_bound, rate, rate / shares)
    return final, 1 / _excess_variance(rate, np.ones(len(rate)), shares)[1], kept


def _excess_variance(rate: Floats, trials: Floats, shares: Floats) -> tuple[float, Floats]:
    """The usual final rate, and each period's binomial variance over that of a complete one."""
    usual = min(float(rate @ trials / (shares @ trials)), _HIGHEST_RATE)
    return usual, np.maximum((1 - shares * usual) / (shares * (1 - usual)), 1)


def warn_if_impossible(history: History, column: Hashable, upper: float) -> None:
    if column is None:
        return
    known = ~np.isnan(history.values)
    steps, y = history.steps[known], history.values[known]
    shares = maturity_at(history, column, steps)
    beyond = (y > upper * shares)[shares < 1]
    if 2 * beyond.sum() > max(len(beyond), 2):
        first = history.axis.describe(steps[shares < 1][beyond.argmax()])
        notices.warn(
            f"y over its maturity is above {upper:g} in most of the unfinished periods, first at "
            f"{first}. Check that y is the rate seen so far, and {column!r} the share that is in."
        )


def paired(newer: History, column: Hashable) -> History:
    """New rows with a maturity for each value and for nothing else.

    Joined to a history, an old maturity beside a revised value would inflate it.
    """
    if column is None:
        return newer
    steps, table = newer.steps[~np.isnan(newer.values)], newer.table
    shares = Table(steps, {column: read_maturity(newer, column, steps)})
    others = {name: values for name, values in table.columns.items() if name != column}
    return replace(newer, table=Table(table.steps, others).overlaid(shares))


def all_paired(newer: dict[Label, History], column: Hashable) -> dict[Label, History]:
    found = {}
    for label, history in newer.items():
        with notices.about(label):
            found[label] = paired(history, column)
    return found
