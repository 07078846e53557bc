"""pandas objects as plain data, because their own pickles do not pass between its versions."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sktime_murphet.data.panel import levels_of


def taken_apart(value: Any) -> tuple[str, Any] | None:
    """A kind among `BUILDERS`, and its content, which may hold more pandas objects."""
    # pandas 2 and 3 use different libraries for zones.
    if isinstance(value, tzinfo) and (name := getattr(value, "key", getattr(value, "zone", None))):
        return "zone", name
    if type(value).__module__.partition(".")[0] != "pandas":
        return None
    match value:
        case pd.Timestamp(tz=None):
            return "timestamp", value.isoformat()
        case pd.Timestamp():
            return "zoned", [value.isoformat(), value.tz]
        case pd.Period():
            return "period", [value.ordinal, value.freq]
        case pd.Timedelta():
            return "timedelta", value.asm8
        case pd.Interval():
            return "interval", [value.left, value.right, value.closed]
        case pd.offsets.BaseOffset() if _has_a_name(value):
            return "offset", value.freqstr
        case pd.offsets.BaseOffset():
            options = {key: item for key, item in value.kwds.items() if key != "calendar"}
            return "offset_call", [type(value).__name__, value.n, value.normalize, options]
        case pd.DataFrame():
            arrays = [column.array for _, column in value.items()]
            return "frame", [arrays, value.index, value.columns]
        case pd.Series():
            return "series", [value.array, value.index, value.name]
        case pd.MultiIndex():
            return "levels", levels_of(value)
        case pd.RangeIndex():
            return "range", [value.start, value.stop, value.step, value.name]
        case pd.DatetimeIndex():
            return "date_index", [value.array, value.freq, value.name]
        case pd.Index():
            return "index", [value.array, value.name]
        case pd.api.extensions.ExtensionArray():
            return _array_apart(value)
    return ("NaT", None) if value is pd.NaT else ("NA", None) if value is pd.NA else None


def _array_apart(values: Any) -> tuple[str, Any]:
    if isinstance(values, pd.Categorical):
        return "categorical", [values.codes, values.categories, values.ordered]
    if isinstance(values.dtype, pd.PeriodDtype):
        return "periods", [values.asi8, values.freq]
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return "zoned_dates", [np.asarray(values.tz_convert(None)), values.tz]
    if type(values) is pd.arrays.NumpyExtensionArray or isinstance(values.dtype, np.dtype):
        return "numpy", np.asarray(values)
    return "typed", [np.asarray(values, dtype=object), str(values.dtype)]


def _has_a_name(offset: Any) -> bool:
    try:
        return bool(to_offset(offset.freqstr) == offset)
    except ValueError:
        return False


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    each = {place: pd.Series(values, dtype=values.dtype) for place, values in enumerate(columns)}
    return pd.DataFrame(each, range(len(index))).set_axis(index).set_axis(names, axis=1)


def _typed(values: Any, dtype: str) -> Any:
    # Only pandas 3 has the type "str". pandas 2 would turn NaN into text.
    if dtype == "str" and pd.__version__ < "3":
        return values
    try:
        return pd.array(values, dtype=dtype)
    except (ImportError, NotImplementedError, TypeError, ValueError):
        # pandas cannot read the names of some Arrow types, and pyarrow may be missing.
        return values


# These names are part of the saved format.
BUILDERS: dict[str, Callable[[Any], Any]] = {
    "zone": lambda name: pd.Timestamp(0, tz=name).tz,
    "timestamp": pd.Timestamp,
    "zoned": lambda parts: pd.Timestamp(parts[0]).tz_convert(parts[1]),
    "period": lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    "timedelta": pd.Timedelta,
    "interval": lambda parts: pd.Interval(*parts),
    "offset": to_offset,
    "offset_call": lambda parts: getattr(pd.offsets, parts[0])(*parts[1:3], **parts[3]),
    "frame": lambda parts: _frame(*parts),
    "series": lambda parts: pd.Series(parts[0], parts[1], parts[0].dtype, parts[2]),
    "levels": pd.MultiIndex.from_arrays,
    "range": lambda parts: pd.RangeIndex(*parts[:3], name=parts[3]),
    "date_index": lambda parts: pd.DatetimeIndex(parts[0], freq=parts[1], name=parts[2]),
    "index": lambda parts: pd.Index(parts[0], parts[0].dtype, name=parts[1], tupleize_cols=False),
    "categorical": lambda parts: pd.Categorical.from_codes(*parts),
    "periods": lambda parts: pd.PeriodIndex.from_ordinals(parts[0], freq=parts[1]).array,
    "zoned_dates": lambda parts: pd.DatetimeIndex(parts[0], tz="UTC").tz_convert(parts[1]).array,
    "numpy": np.asarray,
    "typed": lambda parts: _typed(*parts),
    "NaT": lambda _: pd.NaT,
    "NA": lambda _: pd.NA,
}
