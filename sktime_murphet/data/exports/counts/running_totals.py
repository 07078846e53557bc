"""Counts that are totals so far: noticing them, and taking them apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.parsing.rows import Rows
from sktime_murphet.data.exports.roles.header_words import names_running_totals
from sktime_murphet.data.exports.roles.segments import telling_apart
from sktime_murphet.data.exports.table import groups_of, listed, without

_LEAST_STEPS, _SURE_STEPS = 7, 30
_NEVER_FALLS = 0.95  # of the steps; the others may be corrections
_SMOOTH = 0.25  # the usual bend of the rate in binomial standard errors; counts give about 0.7
_RESTART = 0.5  # of the trials before
_FIRST_STEPS = 7


def _series_of(rows: Rows) -> Ints:
    """Each runs up a total of its own, even where they are added up afterwards."""
    roles = rows.roles
    parts = telling_apart([rows.date, *roles.by], without(roles.labels, roles.by))
    return groups_of([*roles.by, *(parts or [])], len(rows.when))


def _in_order(rows: Rows, series: Ints) -> pd.DataFrame:
    counts = rows.numbers[["successes", "trials"]]
    return counts.groupby([series, rows.when]).sum(min_count=1).dropna()


def _restarts(totals: pd.DataFrame, steps: pd.DataFrame) -> pd.Series:
    return steps["trials"] < -_RESTART * (totals["trials"] - steps["trials"])


def question_running_totals(rows: Rows, account: Account) -> None:
    totals = _in_order(rows, _series_of(rows))
    steps = totals.groupby(level=0).diff()
    restarts = _restarts(totals, steps)
    steps = steps[steps.any(axis=1) & ~restarts]
    columns = list(rows.roles.values.values())
    named = all(names_running_totals(column.name) for column in columns)
    rises = steps["successes"].between(0, steps["trials"]).mean() >= _NEVER_FALLS
    lasts = len(steps) >= _LEAST_STEPS * (1 + restarts.sum()) and (steps["successes"] > 0).sum() > 1
    if not (named or (rises and lasts)):
        return
    message = (
        f"The counts in {listed(columns)} hardly ever fall, as running totals would. If they are, "
        "pass cumulative=True, and otherwise cumulative=False."
    )
    # The counts of a business that grows fast may never fall either, but they are noisier.
    likely = (
        named or len(steps) >= _SURE_STEPS * totals.index.levshape[0] or _bend(totals) < _SMOOTH
    )
    account.ask(message, {"cumulative": bool(likely)}, {"cumulative": not likely})
    account.doubts.append(message)


def _bend(totals: pd.DataFrame) -> float:
    rate = totals["successes"] / totals["trials"]
    bends = rate.groupby(level=0).diff().groupby(level=0).diff()
    return float((bends.abs() / np.sqrt(6 * rate * (1 - rate) / totals["trials"])).median())


def as_each_periods_counts(rows: Rows, account: Account) -> Rows:
    series = _series_of(rows)
    totals = _in_order(rows, series)
    steps, own = totals.groupby(level=0).diff(), totals.index.get_level_values(0)
    restarts = _restarts(totals, steps)
    # A first total may hold all that came before, unless it is the size of one period's.
    usual = steps["trials"].groupby(level=0).head(_FIRST_STEPS + 1).groupby(level=0).max()
    first = steps["trials"].isna()
    opening = first & ~(totals["trials"] <= 2 * usual.reindex(own).to_numpy())
    steps = steps.mask(restarts | first, totals, axis=0)
    impossible = (steps["successes"] < -1e-6) | (steps["successes"] > steps["trials"] + 1e-6)

    places = totals.index.get_indexer(pd.MultiIndex.from_arrays([series, rows.when]))
    known = rows.numbers.notna().all(axis=1).to_numpy()
    opened, fell = (known & each.to_numpy()[places] for each in (opening, impossible & ~opening))
    account.leave_out(opened, rows.date, "as the total from before the table starts")
    advice = "They may be corrections of earlier counts, which stay as they were."
    account.leave_out(
        fell, rows.date, "where a total falls, or the part outgrows the whole", advice
    )
    if restarts.any():
        account.notes.append(f"The running totals start again from 0 in {restarts.sum():,} places.")
    numbers = steps.clip(lower=0).iloc[places].set_axis(rows.numbers.index)
    numbers[known & pd.Series(np.where(known, places, -1)).duplicated().to_numpy()] = 0.0
    numbers[~known | opened | fell] = np.nan
    return replace(rows, numbers=numbers)
