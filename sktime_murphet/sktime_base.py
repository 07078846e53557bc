"""Where sktime's base class needs help: horizons, failed updates, saving and many series."""

from itertools import product
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_murphet import limits, saving
from sktime_murphet.arrays import Ints
from sktime_murphet.fitted import Fitted
from sktime_murphet.history import Table
from sktime_murphet.model.structure import Rows
from sktime_murphet.simulation import rows_for


class FittedForecaster(BaseForecaster):
    """A forecaster whose whole fitted state, for one series, is `self._fitted`."""

    _fitted: Fitted
    forecasters_: pd.DataFrame  # for many series, sktime keeps a forecaster of each here

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised observations. If it fails, the forecaster stays as it was.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            Rows that overlap the history replace it, except where they hold NaN. Arrays, which
            have no index, follow the cutoff.
        update_params : bool, default=True
            True fits again on all the data. False only runs the filter over the new rows.

        Returns
        -------
        self
        """
        # sktime moves the cutoff before it calls `_update`, and updates a panel's members in place.
        before = _attributes(self)
        if self._has_many_series:
            self.forecasters_ = self.forecasters_.map(_twin)
        try:
            return super().update(y, X=X, update_params=update_params)
        except BaseException:
            self.__dict__ = before
            raise

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        X_inner, y_inner, *schemas = super()._check_X_y(X=X, y=y, **options)
        if isinstance(y, np.ndarray) and self.is_fitted:
            # sktime numbers an array's rows from 0, which would overwrite the oldest history.
            if y.ndim > 2 or not pd.api.types.is_integer_dtype(self._cutoff.dtype):
                raise ValueError("An array cannot be placed in time here. Update with pandas data.")
            first = self._cutoff[0] + 1
            y_inner = y_inner.set_axis(y_inner.index + first)
            if isinstance(X, np.ndarray):
                X_inner = X_inner.set_axis(X_inner.index + first)
        return X_inner, y_inner, *schemas

    @property
    def _has_many_series(self) -> bool:
        return bool(getattr(self, "_is_vectorized", False))

    def _set_cutoff_from_y(self, y: Any) -> None:
        # For one series `_keep` sets the cutoff, with a frequency that sktime cannot always infer.
        if isinstance(y, pd.Series) and not isinstance(y.index, pd.MultiIndex):
            if not self.is_fitted:
                self._set_cutoff(y.index[-1:])
        else:
            super()._set_cutoff_from_y(y)

    def _keep(self, fitted: Fitted, cutoff: int, index_name: Any) -> None:
        axis = fitted.model.axis
        self._cutoff = axis.with_frequency(axis.labels(np.array([cutoff]))).rename(index_name)
        self._fitted = fitted

    def _cutoff_step(self) -> int:
        return int(self._fitted.model.axis.nearest(self._cutoff)[0])

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        # sktime would first build the whole index of an integer or a range.
        if isinstance(fh, Integral):
            limits.HORIZON.check(int(fh))
        elif isinstance(fh, range | pd.RangeIndex):
            limits.TIMES.check(len(fh))
        elif (
            isinstance(fh, ForecastingHorizon)
            and fh.freq
            and isinstance(self._cutoff, pd.DatetimeIndex)
        ):
            # sktime refuses dates of another frequency, but every second day is a fine horizon.
            fh = ForecastingHorizon(fh.to_pandas(), fh.is_relative, freq=self._cutoff)
        return super()._check_fh(fh, pred_int=pred_int)

    def _request(self, fh: ForecastingHorizon, X: Any) -> tuple[Fitted, Rows, pd.Index]:
        """The model as of the cutoff, and the rows and labels of a horizon."""
        cutoff = self._cutoff_step()
        fitted = self._fitted.as_of(cutoff)
        axis, steps = fitted.model.axis, self._horizon_steps(fh, cutoff)
        rows = rows_for(fitted, steps, Table.read(fitted.used_columns(X), axis, steps))
        labels = axis.labels(steps).rename(self._cutoff.name)
        if steps[-1] - steps[0] == len(steps) - 1:
            labels = axis.with_frequency(labels)
        return fitted, rows, labels

    def _horizon_steps(self, fh: ForecastingHorizon, cutoff: int) -> Ints:
        # Not `fh.to_relative` or `to_absolute`: they fail on some calendars and drift on others.
        axis, asked = self._fitted.model.axis, fh.to_pandas()
        if fh.is_relative and pd.api.types.is_integer_dtype(asked.dtype):
            limits.HORIZON.check(int(asked[-1]))
            limits.HISTORY.check(-int(asked[0]))
            return cutoff + asked.to_numpy(dtype=np.int64)
        if fh.is_relative:
            asked = pd.Index([self._cutoff[0] + duration for duration in asked])
        return axis.steps(asked)

    def _columns_by(self, *levels: list[Any]) -> pd.MultiIndex:
        """sktime's `_get_columns`, without its millisecond of overhead."""
        names = pd.Index(self._get_varnames(), tupleize_cols=False)
        distinct, places = zip(*(np.unique(x, return_inverse=True) for x in levels), strict=True)
        codes = [grid.ravel() for grid in np.meshgrid([0], *places, indexing="ij")]
        return pd.MultiIndex([names, *distinct], codes, verify_integrity=False)

    def _for_each_series(self, hook: str, fh: Any, X: Any) -> pd.DataFrame:
        """The frames that a hook gives for each series, joined.

        Instances become outer row levels, and several variables an outer column level.
        """
        self.check_is_fitted()
        X_inner, X_schema = self._check_X(X=X)
        fh = self._check_fh(fh)
        if not self._has_many_series:
            return getattr(self, hook)(fh, X_inner)
        config = self.get_config()
        frames = self._y_schema.vectorize_est(
            self.forecasters_,
            method="_for_each_series",
            args={"hook": hook, "fh": fh},
            args_rowvec={"X": (X_inner, X_schema)},
            return_type="list",
            backend=config["backend:parallel"],
            backend_params=config["backend:parallel:params"],
        )
        layout = "multiindex" if self.forecasters_.shape[1] > 1 else "none"
        return self._y_schema.reconstruct(frames, overwrite_index=True, col_multiindex=layout)

    def _members(self) -> list[Self]:
        """The forecaster of each series."""
        return list(self.forecasters_.to_numpy().flat) if self._has_many_series else [self]

    def _member_keys(self) -> list[Any]:
        instances, variables = self._y_schema.get_iter_indices()
        levels = [level for level in (instances, variables) if level is not None]
        parts = [[key if isinstance(key, tuple) else (key,) for key in level] for level in levels]
        return [sum(combination, ()) for combination in product(*parts)]

    def _only_series(self, method: str) -> Fitted:
        self.check_is_fitted()
        if self._has_many_series:
            raise ValueError(
                f"{method}() is for one series, and this forecaster holds several. Call it on one "
                f"of them, as in forecasters_.iloc[0, 0].{method}()."
            )
        return self._fitted

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        fitted = state.pop("_fitted", None)
        if fitted is not None:  # a pandas index would tie the file to one version of pandas
            state["_cutoff"] = (self._cutoff_step(), self._cutoff.name)
        return state | {"_saved": saving.to_plain(fitted)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = dict(state)
        fitted = saving.from_plain(self.__dict__.pop("_saved"))
        if fitted is not None:
            self._keep(fitted, *state["_cutoff"])


def _twin(forecaster: FittedForecaster) -> FittedForecaster:
    """A copy that shares the fitted state, which is never changed in place."""
    twin = object.__new__(type(forecaster))
    twin.__dict__ = _attributes(forecaster)
    return twin


def _attributes(forecaster: FittedForecaster) -> dict[str, Any]:
    """A snapshot. sktime changes one attribute in place, and replaces the others."""
    return {**vars(forecaster), "_converter_store_y": dict(forecaster._converter_store_y)}
