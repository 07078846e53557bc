"""The usable observations of a history, checked against the head."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.arrays import Bools, Floats, Ints, rounded_to
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.regressors import required_numbers
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.maturity import completed_counts, completed_rates, read_maturity


@dataclass(frozen=True)
class Observations:
    steps: Ints
    y: Floats
    trials: Floats  # for an unfinished period, those that it is worth; of 1 without counts

    @classmethod
    def of(
        cls,
        history: History,
        head: type[Likelihood],
        bounds: tuple[float, float],
        trials: Hashable,
        maturity: Hashable,
        regressors: list[Hashable],
    ) -> "Observations":
        """The rows with a value and, where the head counts them, at least one trial.

        Those before a regressor's first value are left out.
        """
        known = ~np.isnan(history.values) & ~left_out(history, regressors)
        steps, y = history.steps[known], history.values[known]
        counted: Floats = np.ones(len(y))
        if trials is not None:
            counted = read_trials(history.table, trials, steps, history.axis)
            some = counted > 0
            steps, y, counted = steps[some], y[some], counted[some]
        if head.bounded or head.counts:
            y = rounded_to(y, np.clip(y, *bounds) if head.bounded else np.round(y))
        objection = head.objection(y, *bounds)
        if objection is not None:
            place, complaint = objection
            raise ValueError(
                f"y = {y[place]:.15g} at {history.axis.describe(steps[place])} {complaint}"
            )
        if maturity is None or not len(y):
            return cls(steps, y, counted)
        shares, rate = read_maturity(history, maturity, steps), y / bounds[1]
        if trials is not None:
            rate, counted = completed_counts(rate, counted, shares)
            return cls(steps, bounds[1] * rate, counted)
        rate, worth, kept = completed_rates(rate, shares)
        return cls(steps[kept], bounds[1] * rate[kept], worth[kept])


def left_out(history: History, regressors: list[Hashable]) -> Bools:
    """The rows before a regressor's first value. A column that is absent is an error elsewhere."""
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
    """A number or a column of X, at the given steps."""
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
