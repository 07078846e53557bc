"""The methods that add rows to a fitted forecaster."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sktime_murphet.adapter import inputs
from sktime_murphet.adapter.containers import FRAME, SERIES, Container
from sktime_murphet.adapter.fitting import FittingForecaster
from sktime_murphet.adapter.holdings.pooled import Pooled
from sktime_murphet.adapter.holdings.separate import Separate


class UpdatingForecaster(FittingForecaster):
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised observations. If it fails, the forecaster stays as it was.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            Rows that overlap the history replace it, except where they hold NaN. Rows with no
            index (arrays, polars) follow the cutoff. Many series are matched by label; y may hold
            only some of them, and new ones.
        update_params : bool, default=True
            True fits again on all the data. False only runs the filter over the new rows.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        if y is None or (hasattr(y, "__len__") and not len(y)):
            return super().update(y)  # which only warns
        with self._all_or_nothing():
            y, X = self._read_update(y, X)
            return super().update(y, X, update_params)

    def _read_update(self, y: Any, X: Any) -> tuple[Any, Any]:
        """It moves the shape and the container on to those that follow this y."""
        y, X, container = inputs.read_update(y, X, self._shape, self._held.cutoff)
        if not isinstance(y, pd.DataFrame):
            return y, X
        shape = self._shape.with_columns(y.columns)
        self._held = replace(self._held, shape=shape)  # type: ignore[type-var]
        if not (shape.wide and container.mtype == SERIES):
            self._container = replace(container, series_name=self._container.series_name)
        if shape.wide:
            y = y.rename_axis(columns=shape.columns.names)
        return self._as_remembered(y if shape.wide else y.set_axis(shape.columns, axis=1)), X

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        X, run = self._shape.aligned_table(X), self._blocks("Updating")
        before = self._held
        self._held = held = before.taking(self, pd.DataFrame(y), X, update_params, run)
        if isinstance(before, Separate) and isinstance(held, Separate):  # each has its own cutoff
            early = any(
                member._update_ended_before_cutoff and member is not before.forecasters.get(label)
                for label, member in held.forecasters.items()
            )
        else:
            last = self._axis.nearest(y.index.get_level_values(-1).sort_values()[-1:])
            early = bool(last < self._axis.nearest(held.cutoff))
        self._update_ended_before_cutoff = early
        return self

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """``update``, and then ``predict``. If either fails, the forecaster stays as it was."""
        with self._all_or_nothing():
            self.update(y, X, update_params)._checked(fh, None)
            return self.predict(X=X)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """``update_predict_single`` on each training window of y in turn.

        Parameters
        ----------
        y, X, update_params : as in ``update``
        cv : sktime splitter, optional
            By default one more step at a time, with a forecast of the next.
        reset_forecaster : bool, default=True
            Whether the forecaster stays as it was. It always does if this fails.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Forecasts of more than one row get an outer column level, of their cutoffs.
        """
        self.check_is_fitted()
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)
        moving = self._twin()
        y, X = moving._checked_data(*moving._read_update(y, X))
        # sktime's loop would find this step from the index's `freq`, which many calendars lack.
        moving = moving._rewound(y.index.get_level_values(-1).sort_values()[:1])
        container, forecasts, cutoffs = moving._container, [], []
        for window in self._windows(y, cv):
            moving.update(window, X, update_params)
            moving._container = container if container.mtype == SERIES else Container(FRAME)
            moving._checked(cv.get_fh(), None)
            forecasts.append(moving.predict(X=X))
            cutoffs.append(moving._held.cutoff[0])
        if not reset_forecaster:
            self.__dict__ = vars(moving) | {"_container": container}
        return _joined(forecasts, cutoffs)

    def _windows(self, y: Any, cv: Any) -> Iterator[Any]:
        if not (isinstance(self._held, Pooled) and self._shape.levels):
            return (y.iloc[window] for window, _ in cv.split(y))
        # A pool has one clock, and a splitter would count each series' rows from its own start.
        times = y.index.get_level_values(-1)
        distinct = times.unique().sort_values()
        return (y[times.isin(distinct[window])] for window, _ in cv.split(distinct))


def _joined(forecasts: list[Any], cutoffs: list[Any]) -> Any:
    if not forecasts:
        return pd.DataFrame()
    if all(len(forecast) == 1 for forecast in forecasts):
        return pd.concat(forecasts).sort_index(kind="stable")
    return pd.concat(forecasts, axis=1, keys=cutoffs, sort=False).sort_index()
