"""The times that a total is over: the calendar periods of a horizon, and the past beside them."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.arrays import Ints
from sktime_murphet.checks import as_list, refuse
from sktime_murphet.data.time_axis.axes import Axis

_PERIOD_OF = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y"}


def spans(
    axis: Axis, times: pd.Index, per: str | None, past: Ints
) -> tuple[Ints, pd.Index, pd.Index]:
    """Each time's place among the spans, those spans, and the `past` times that the first holds."""
    if per is None:
        return np.arange(len(times)), times, times[:0]
    if per == "all":
        return np.zeros(len(times), dtype=int), pd.Index(["all"], name=times.name), times[:0]
    allowed = "'all', or a calendar period such as 'M' or 'Q' if y has dates or periods"
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        refuse("per", per, allowed)
    steps = axis.nearest(times)
    try:
        period = _PERIOD_OF.get(per, per)
        codes, found = pd.factorize(axis.periods(steps, period))
    except (TypeError, ValueError):
        refuse("per", per, allowed)
    past = past[axis.periods(past, period) == found[0]] if len(past) else past
    covered = np.append(past, steps)
    beside = np.setdiff1d(np.append(covered - 1, covered + 1), covered)
    if len(lacking := beside[axis.periods(beside, period).isin(found)]):
        notices.warn(
            f"The total for {axis.periods(lacking[:1], period)[0]} covers only a part of it, and "
            f"lacks {axis.describe(lacking[0])}. Give an fh that covers whole periods, and for one "
            "that has begun, include_observed=True."
        )
    return codes, found.rename(times.name), axis.labels(past) if len(past) else times[:0]


def past_steps(every: list[Any], cutoff: pd.Index) -> Ints:
    """From the start of the longest series to the cutoff, on the first one's axis."""
    longest = max(s.model.axis.nearest(cutoff)[0] - s.history.steps[0] + 1 for s in every)
    return every[0].model.axis.nearest(cutoff)[0] + np.arange(1 - longest, 1)


def compared(every: list[Any], cutoff: pd.Index, count: int, against: Any) -> pd.Index:
    """The past times of `explain_total`, for all its series. By default the last `count`."""
    axis, past = every[0].model.axis, past_steps(every, cutoff)
    if against is None:
        if len(past) < count:
            raise ValueError(
                f"explain_total compares fh with as many last steps, and the history has only "
                f"{len(past)}. Ask for a shorter fh."
            )
        return axis.labels(past[-count:])
    steps = _steps_of(against, axis)
    if len(outside := np.setdiff1d(steps, past)):
        raise ValueError(
            f"against has {axis.describe(outside[0])}, and the history runs from "
            f"{axis.describe(past[0])} to {axis.describe(past[-1])}. Give times within it."
        )
    return axis.labels(steps)


def _steps_of(against: Any, axis: Axis) -> Ints:
    allowed, given = "an index or a list of y's past times, one for each step", as_list(against)
    if not given or any(_is_longer_than_a_step(label, axis) for label in given):
        refuse("against", against, allowed)
    with notices.about("against"):
        return np.unique(axis.steps(pd.Index(given)))


def _is_longer_than_a_step(label: Any, axis: Axis) -> bool:
    """Such as "2024" among months, which an axis would take for January."""
    if isinstance(label, str | pd.Period) and axis.days_in_step:
        with suppress(ValueError):
            period = pd.Period(label)
            return (period.end_time - period.start_time).days > 2 * axis.days_in_step
    return False
