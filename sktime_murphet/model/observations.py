"""The usable observations of a history, checked against the likelihood."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.arrays import Bools, Floats, Ints, rounded_to
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.regressors import required_numbers
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.priors import MATURITY_VARIANCE
from sktime_murphet.notices import Label

_NEARLY_ALL = 0.9  # before that, a value at a bound may only be waiting for its successes
_HIGHEST_RATE = 0.99
_ROUNDING = 1e-6  # of a sum of shares, even in float32


@dataclass(frozen=True)
class Observations:
    steps: Ints
    y: Floats
    trials: Floats  # for an unfinished period, its effective sample size; of 1 without counts

    @classmethod
    def from_history(
        cls,
        history: History,
        likelihood: type[Likelihood],
        bounds: tuple[float, float],
        trials: Hashable,
        maturity: Hashable,
        regressors: list[Hashable],
    ) -> "Observations":
        """The rows with a value and, where the likelihood counts them, at least one trial.

        Those before a regressor's first value are left out.
        """
        known = ~np.isnan(history.values) & ~left_out(history, regressors)
        steps, y = history.steps[known], history.values[known]
        counted: Floats = np.ones(len(y))
        if trials is not None:
            counted = read_trials(history.table, trials, steps, history.axis)
            some = counted > 0
            steps, y, counted = steps[some], y[some], counted[some]
        if likelihood.bounded or likelihood.counts:
            y = rounded_to(y, np.clip(y, *bounds) if likelihood.bounded else np.round(y))
        first_invalid = likelihood.first_invalid(y, *bounds)
        if first_invalid is not None:
            place, complaint = first_invalid
            raise ValueError(
                f"y = {y[place]:.15g} at {history.axis.describe(steps[place])} {complaint}"
            )
        if maturity is None or not len(y):
            return cls(steps, y, counted)
        shares, rate = read_maturity(history, maturity, steps), y / bounds[1]
        if trials is not None:
            rate, counted = completed_counts(rate, counted, shares)
            return cls(steps, bounds[1] * rate, counted)
        rate, effective_trials, kept = completed_rates(rate, shares)
        return cls(steps[kept], bounds[1] * rate[kept], effective_trials[kept])


def left_out(history: History, regressors: list[Hashable]) -> Bools:
    """Whether each row is before a regressor's first value. An absent column fails elsewhere."""
    early = np.zeros(len(history.steps), dtype=bool)
    for name in regressors:
        if name in history.table.columns:
            early |= np.logical_and.accumulate(pd.isna(history.table.at(name, history.steps)))
    return early


def warn_of_rows_left_out(history: History, regressors: list[Hashable]) -> None:
    early = {n: left_out(history, [n]) & ~np.isnan(history.values) for n in regressors}
    latest = max(early, key=lambda name: int(early[name].sum()), default=None)
    if early and early[latest].any():
        last = history.axis.describe(history.steps[early[latest]][-1])
        notices.warn(
            f"X has no value for column {latest!r} up to {last}, so the first "
            f"{early[latest].sum()} of y's {history.count} values are left out. A lag does that; "
            "to use them, fill the column in."
        )


def read_trials(table: Table, column: Hashable, steps: Ints, axis: Axis) -> Floats:
    if not len(steps):
        return np.zeros(0)
    trials = required_numbers(table, column, steps, axis)
    trials = rounded_to(trials, np.round(trials))
    wrong = np.flatnonzero((trials < 0) | (trials != np.round(trials)) | (trials > 2**53))
    if len(wrong):
        raise ValueError(
            f"The trials in column {column!r} of X must be whole numbers from 0 up, but it has "
            f"{trials[wrong[0]]:.15g} at {axis.describe(steps[wrong[0]])}. Correct that value."
        )
    return trials


def read_capacity(
    table: Table, source: str | float, steps: Ints, axis: Axis, likelihood: Likelihood
) -> Floats:
    """The capacity at each step in the units of y, from a number or a column of X."""
    if isinstance(source, str):
        capacity = required_numbers(table, source, steps, axis)
    else:
        capacity = np.full(len(steps), float(source))
    most = likelihood.upper if likelihood.bounded else np.inf
    capacity = rounded_to(capacity, np.minimum(capacity, most))
    wrong = np.flatnonzero((capacity <= likelihood.lower) | (capacity > most))
    if len(wrong):
        raise ValueError(
            f"capacity={source!r} must be above {likelihood.lower:g} and at most {most:g}, but is "
            f"{capacity[wrong[0]]:.15g} at {axis.describe(steps[wrong[0]])}. Use the units of y."
        )
    return capacity


# Periods whose successes are still arriving: their final rate, and effective sample size.


def maturity_at(history: History, column: Hashable, steps: Ints) -> Floats:
    """The maturity at each step, unchecked, and NaN where it is missing."""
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
    """The final rates, and their effective sample sizes in complete trials."""
    usual, excess = _excess_variance(rate, trials, shares)
    effective = trials / (excess + MATURITY_VARIANCE * (excess - 1) * usual * (1 - usual) * trials)
    # More successes than that many trials can come by chance. None of them is lost.
    final = rate / shares
    return np.minimum(final, 1), effective * np.maximum(final, 1)


def completed_rates(rate: Floats, shares: Floats) -> tuple[Floats, Floats, Bools]:
    """The final rates, their effective sample sizes of at most 1, and which to keep."""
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
    return dict(zip(newer, notices.for_each(partial(paired, column=column), newer), strict=True))
