"""What to know of y and X before sktime checks and converts them."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.data.time_axis.spacing import refuse_duplicates


class LayoutError(TypeError, ValueError):
    """y is a table to read, not a series. sktime's own refusal of it is a TypeError."""


def check_layout(y: pd.Series | pd.DataFrame) -> None:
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
    if y.index.nlevels == 1:
        try:
            refuse_duplicates(y.index, "y")
        except ValueError as error:
            raise LayoutError(*error.args) from None


def has_no_index(data: Any) -> bool:
    if type(data).__module__.partition(".")[0] != "polars":
        return isinstance(data, np.ndarray)
    # sktime takes the columns with this prefix for an index.
    names = data.collect_schema() if hasattr(data, "collect_schema") else []
    return not any(name.startswith("__index__") for name in names)


def _least_number_of_series(y: pd.DataFrame | pd.Series) -> int:
    """A quick count, before sktime's slow checks."""
    outer = y.index.codes[:-1] if y.index.nlevels > 1 else []
    instances = max(
        (np.count_nonzero(np.bincount(codes[codes >= 0])) for codes in outer), default=1
    )
    return int(instances) * (y.shape[1] if y.ndim > 1 else 1)
