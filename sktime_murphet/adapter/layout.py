"""One-line errors for y and X that are not laid out as time series.

sktime's own error lists every format that it knows, and the cause is lost among them.
"""

from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.data.history import refuse_repeated_columns
from sktime_murphet.data.panel import rows_by_instance
from sktime_murphet.data.time_axis.spacing import refuse_duplicates
from sktime_murphet.notices import named


class LayoutError(TypeError, ValueError):
    """sktime's own refusal of such data is a TypeError."""


def check(y: pd.Series | pd.DataFrame) -> None:
    """What must be refused before sktime's checks, which are slow and let duplicates through."""
    limits.SERIES.check(_least_number_of_series(y))
    if isinstance(y, pd.DataFrame):
        for name, dtype in y.infer_objects().dtypes.items():
            if not pd.api.types.is_numeric_dtype(dtype):
                raise LayoutError(
                    f"Column {name!r} of y holds dates, text or categorical values ({dtype}), and "
                    "not rates. For a table with its dates or segments in columns, such as "
                    "Prophet's ds and y, call `y, X = read_rates(table)` first, with by= for the "
                    "segments."
                )
    try:
        refuse_duplicates(y.index, "y")
    except ValueError as error:
        raise LayoutError(*error.args) from None


def cause_of_refusal(data: Any, owner: str) -> str | None:
    """Why sktime cannot take the data, with the remedy; or None if no usual cause applies."""
    if isinstance(data, list | tuple) and all(map(np.isscalar, data)):
        return f"{owner} is of type {type(data).__name__}. Pass pd.Series({owner}), with its dates."
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    times, is_panel = data.index.get_level_values(-1), data.index.nlevels > 1
    place = f"The last level of {owner}'s index" if is_panel else f"The index of {owner}"
    if not (times.dtype.kind in "iuM" or isinstance(times, pd.PeriodIndex)):
        return (
            f"{place} must be of type datetime, period or integer, and it holds "
            f"{times.inferred_type} values. Convert dates with pd.to_datetime"
            f"{', and put them last' * is_panel}."
        )
    if times.hasnans:
        return f"{place} has a missing date, in row {times.isna().argmax()}. Fill it in or drop it."
    if isinstance(data, pd.Series) and is_panel:
        return f"sktime takes several series only in a DataFrame. Pass {owner}.to_frame()."
    if isinstance(data, pd.DataFrame):
        try:
            refuse_repeated_columns(data.columns, owner)
        except ValueError as error:
            return str(error)
    return disorder(data, owner)


def disorder(data: pd.Series | pd.DataFrame, owner: str) -> str | None:
    """Where the times of a series go backwards, with the remedy."""
    every = data.index.get_level_values(-1)
    for label, rows in rows_by_instance(data.index).items():
        times = every[rows]
        if len(back := np.flatnonzero(times[1:] < times[:-1])):
            how = "run newest first" if times.is_monotonic_decreasing else "are out of order"
            first, second = times[back[0] :][:2].astype(str)
            return (
                f"The times of {owner} {how}{f' in {named(label)}' * bool(label)}: {second} comes "
                f"after {first}. Pass {owner}.sort_index()."
            )
    return None


def _least_number_of_series(y: pd.DataFrame | pd.Series) -> int:
    outer = y.index.codes[:-1] if y.index.nlevels > 1 else []
    counts = (np.count_nonzero(np.bincount(codes[codes >= 0])) for codes in outer)
    instances = max(counts, default=1)
    return int(instances) * (y.shape[1] if y.ndim > 1 else 1)
