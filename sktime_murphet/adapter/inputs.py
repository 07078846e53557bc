"""y and X as pandas data with their right labels, before sktime checks them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from sktime_murphet.adapter import layout
from sktime_murphet.data.panel import Shape

SERIES, FRAME = "pd.Series", "pd.DataFrame"
FRAMES = [FRAME, "pd-multiindex", "pd_multiindex_hier"]


@dataclass(frozen=True)
class Container:
    """The type that y came in. Point forecasts go back in it."""

    mtype: str = FRAME  # sktime's name, but `FRAME` for all of `FRAMES`
    series_name: Hashable = None
    store: dict[str, Any] = field(default_factory=dict)  # what sktime needs to convert back

    def convert(self, frame: pd.DataFrame) -> Any:
        if self.mtype == SERIES:
            return frame.iloc[:, 0].rename(self.series_name)
        if self.mtype == FRAME:
            return frame
        return convert_to(frame, self.mtype, store=self.store, store_behaviour="freeze")


def to_pandas(data: Any) -> tuple[Any, Container]:
    """As pandas data. What sktime does not take stays as it is, for sktime to refuse."""
    if isinstance(data, pd.Series):
        return data, Container(SERIES, data.name)
    if data is None or (isinstance(data, pd.DataFrame) and not _is_nested(data)):
        return data, Container()
    valid, _, found = check_is_scitype(data, ["Series", "Panel", "Hierarchical"], [])
    if not valid:
        return data, Container()
    store: dict[str, Any] = {}
    frame = convert_to(data, FRAMES, found["scitype"], store, "reset")
    return frame, Container(found["mtype"], store=store)


def _is_nested(frame: pd.DataFrame) -> bool:
    return not frame.empty and isinstance(frame.iat[0, 0], pd.Series)


def read(y: Any, X: Any) -> tuple[Any, Any, Container]:
    y, container = to_pandas(y)
    if isinstance(y, pd.DataFrame | pd.Series):
        layout.check(y)
    return y, to_pandas(X)[0], container


def read_actuals(y: Any, X: Any) -> tuple[pd.DataFrame, Any, Container]:
    """As `read`, for `predict_residuals`, which sktime does not check."""
    if y is None:
        raise ValueError(
            "predict_residuals needs y, as this forecaster does not retain training data "
            "for it. Pass y, or call set_config(remember_data=True)."
        )
    y, X, container = read(y, X)
    if not isinstance(y, pd.Series | pd.DataFrame):
        raise TypeError(f"y must be a time series that sktime accepts; got {type(y)}.")
    return pd.DataFrame(y), X, container


def read_update(y: Any, X: Any, shape: Shape, cutoff: pd.Index) -> tuple[Any, Any, Container]:
    """As `read`, with the labels that y lacks taken from the series that it continues."""
    new, table, container = read(y, X)
    if isinstance(new, pd.Series) and new.index.nlevels == 1:
        new = new.to_frame()
    if not isinstance(new, pd.DataFrame):
        return new, table, container
    new = shape.aligned(new, "y")
    if _has_no_index(y):
        # sktime numbers such rows from 0, which would overwrite the oldest history.
        if new.index.nlevels > 1 or not pd.api.types.is_integer_dtype(cutoff.dtype):
            raise ValueError(
                "An array, or other rows with no index, cannot be placed in time here. "
                "Update with pandas data."
            )
        new = new.set_axis(new.index + cutoff[0] + 1)
        if _has_no_index(X):
            table = table.set_axis(table.index + cutoff[0] + 1)
    if isinstance(y, np.ndarray) or (isinstance(y, pd.Series) and y.name is None):
        if new.shape[1] != len(shape.columns):
            raise ValueError(
                f"y has {new.shape[1]} column(s) with no name, and the fit had {shape.variables}. "
                "Name them."
            )
        new = new.set_axis(shape.columns, axis=1)
    return new, table, container


def future_table(X: Any, fh: Any, cutoff: pd.Index) -> pd.DataFrame:
    """Rows with no index follow the cutoff, unless they are too many to be the future alone."""
    table = to_pandas(X)[0]
    if not (_has_no_index(X) and pd.api.types.is_integer_dtype(cutoff.dtype)):
        return table
    ahead = fh.to_relative(cutoff).to_numpy()
    if ahead[0] < 1 or len(table) > ahead[-1]:
        return table
    return table.set_axis(cutoff[0] + (ahead if len(table) == len(ahead) else table.index + 1))


def _has_no_index(data: Any) -> bool:
    if type(data).__module__.partition(".")[0] != "polars":
        return isinstance(data, np.ndarray)
    # sktime takes the columns with this prefix for an index.
    names = data.collect_schema() if hasattr(data, "collect_schema") else []
    return not any(name.startswith("__index__") for name in names)
