"""Warn of whatever a call is given that does not match the fit, and say what is done instead."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.pooled_state import PooledState
from sktime_murphet.adapter.state import FittedState, SeparateState
from sktime_murphet.arrays import Ints
from sktime_murphet.data.panel import Shape, rows_by_instance
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, steps_per_year
from sktime_murphet.notices import Label, listed, named, warn

_STRAY = 10  # a stray gap is longer than so many usual ones
_FEW = 3  # rows, which one slip may have put in another year
_EVEN = 1.15  # the longest month over the shortest, with room to spare


def check_names(state: FittedState, X: pd.DataFrame, weights: Any = None) -> None:
    """X's columns and series, for a forecast. `weights` may name a column."""
    trials = state.first_series.model.trials_column
    instead = "" if trials is None else f" Trials that X lacks in {trials!r} are forecast."
    also = weights if isinstance(weights, Hashable) else None
    _check_columns(state, X, also, instead * (trials not in X))
    _check_series(state, X, instead)


def _check_series(state: FittedState, X: pd.DataFrame, instead: str) -> None:
    fitted = set(map(state.shape.instance, state.labels))
    if unknown := [each for each in rows_by_instance(X.index) if each not in fitted]:
        warn(
            f"X has rows for {listed(unknown)}, which the forecaster has not seen, so they are not "
            f"used.{instead} Correct the name, or add a new series with update and a y of NaN."
        )


def _check_columns(state: FittedState, X: pd.DataFrame, also: Hashable, instead: str) -> None:
    series = state.first_series
    seen = [*series.history.table.columns, *series.model.used_columns(X), also]
    if unknown := [(name,) for name in X if name not in seen]:
        warn(
            f"X has the column {listed(unknown)}, which the fit did not have, so it is not used."
            f"{instead} Rename it, drop it, or fit with it."
        )


def check_dates(state: FittedState, X: pd.DataFrame, horizons: dict[Label, pd.Index]) -> None:
    """Trials that are dated outside a horizon which lacks some. A missing regressor is an error."""
    model, times = state.first_series.model, X.index.get_level_values(-1)
    if model.trials_column is None or model.trials_column not in X or X.empty:
        return
    axis, rows = model.axis, rows_by_instance(X.index)
    codes, distinct = times.factorize()
    steps = axis.nearest(distinct)[codes]
    wanted = {id(each): each for each in horizons.values()}  # a pool's series share one
    asked = {key: axis.nearest(each) for key, each in wanted.items()}
    start = state.first_series.history.steps[0]
    if steps.min() <= start and np.isin(steps, np.concatenate([*asked.values()])).any():
        return  # the whole history, and then a plan
    stray = {}
    for label, horizon in horizons.items():
        own, needed = rows.get(state.shape.instance(label), steps[:0]), asked[id(horizon)]
        outside, lacking = own[~np.isin(steps[own], needed)], ~np.isin(needed, steps[own])
        if len(outside) and lacking.any():
            stray[state.shape.instance(label)] = steps[outside[0]], needed[lacking][0]
    if stray:
        given, lacked = map(axis.describe, next(iter(stray.values())))
        whose = f" of {listed(list(stray))}" if state.shape.levels else ""
        warn(
            f"X has trials{whose} for {given}, which is not in fh, and none for {lacked}. The "
            "trials that it lacks are forecast instead. Check its dates."
        )
    elif any(len(each) > len(distinct) for each in asked.values()):
        _check_spacing(axis, distinct, 1, "X")


def check_weights(unused: list[Label]) -> None:
    if unused:
        warn(
            f"weights has a number for {listed(unused)}, which the forecaster has not seen, so the "
            "total leaves it out. Correct the name, or add a new series with update and a y of NaN."
        )


def check_joined_column(before: Shape, y: Any) -> None:
    """A lone column continues the fitted one, whatever its name. That of a nameless y is 0."""
    names = list(y) if isinstance(y, pd.DataFrame) else [getattr(y, "name", None)]
    old, new = before.variables[0], names[0] if len(names) == 1 else None
    if not before.wide and old != 0 and new not in (old, 0, None):
        warn(
            f"y has the column {new!r}, and the fit had {old!r}. Its values are joined to that "
            f"history. If it is another rate, fit a new forecaster; if not, call it {old!r}."
        )


def check_update(before: FittedState, after: FittedState, y: Any, X: Any) -> None:
    _check_spelling(before.labels, after.labels)
    if X is not None:
        _check_series(after, X, "")
    if isinstance(after, SeparateState):  # whose forecasters each check their own rows
        return
    if X is not None:
        _check_columns(after, X, None, "")
    axis, known = after.first_series.model.axis, _steps(before)
    usual = np.median(np.diff(known)) if len(known) > 1 else 1
    _check_spacing(axis, y.index.get_level_values(-1).unique(), usual, "y", known[-1])
    check_gaps(after, known)


def _check_spelling(before: Collection[Label], after: Iterable[Label]) -> None:
    def plain(label: Label) -> tuple[str, ...]:
        return tuple("".join(str(part).casefold().split()) for part in label)

    old = set(before)
    if new := [label for label in after if label not in old]:
        alike = {plain(label): label for label in before}
        if slips := [label for label in new if plain(label) in alike]:
            warn(
                f"y has {listed(slips)}, where the fit had {named(alike[plain(slips[0])])}. It is "
                "added as a new series. To continue the old one, spell it as in the fit."
            )


def _check_spacing(
    axis: Axis, times: pd.Index, usual: float, owner: str, last: float = np.inf
) -> None:
    """Rows of months among days, or the other way round. Two rows show that only past `last`."""
    if not isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        return
    steps, apart = np.sort(axis.nearest(times)), 1.0
    gaps = np.diff(steps)
    if times.freq is not None and axis.days_in_step:
        apart = DAYS_IN_YEAR / steps_per_year(times.freq) / axis.days_in_step
    if len(gaps) > (steps[0] <= last) and gaps.max() <= _EVEN * gaps.min():
        apart = gaps.min()
    # A lone date may have pandas's default frequency, which says nothing.
    finer = apart < 0.5 and (len(times) > 1 or isinstance(times, pd.PeriodIndex))
    if finer or not gaps.all() or apart > 2 * usual:
        words = f"{apart:.0f} steps" if apart > 2 else "less than a step"
        warn(
            f"The rows of {owner} are {words} apart, and each is taken for one step of "
            f"the fit, such as {axis.describe(steps[0])}. Give them at the frequency of the fit."
        )


def check_gaps(state: FittedState, known: Collection[int] = ()) -> None:
    """A mistyped year. A gap between steps that were `known` has had its warning."""
    if isinstance(state, SeparateState) or len(steps := _steps(state)) < 3:
        return
    axis, gaps = state.first_series.model.axis, np.diff(steps)
    new = ~np.isin(steps, np.asarray(known))
    place = int(np.argmax(gaps * (new[1:] | new[:-1])))
    gap, days = gaps[place] * new[place : place + 2].any(), axis.days_in_step or np.nan
    longer_than_the_rest = 2 * gap > gaps.sum() and not gap * days < 28
    sets_a_few_apart = gap * days > 360 and min(place + 1, len(gaps) - place) <= _FEW
    if gap > _STRAY * np.median(gaps) and (longer_than_the_rest or sets_a_few_apart):
        warn(
            f"y has no row between {axis.describe(steps[place])} and "
            f"{axis.describe(steps[place + 1])}, so one of those may be mistyped. They are taken "
            f"as they are, and forecasts start after {axis.describe(steps[-1])}. If the gap is "
            "real, give it rows of NaN."
        )


def _steps(state: FittedState) -> Ints:
    """Those at which a single series, or any of a pool, has a row."""
    series = state.pool.members if isinstance(state, PooledState) else [state.first_series]
    return np.unique(np.concatenate([each.history.steps for each in series]))
