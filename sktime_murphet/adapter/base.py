"""Where sktime's base class needs help: horizons, failed updates, saving and many series."""

from collections.abc import Iterator
from dataclasses import fields, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from sktime_murphet import limits, notices
from sktime_murphet.adapter import horizon, inputs, pickling, residuals, statistics
from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.adapter.holdings import Answer, Pooled, Pretrained, Separate, Statistic
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import Shape, instance_index, read_histories, revised
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.pooling.pool import Pool
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Rows
from sktime_murphet.notices import Label

_PANEL_MTYPES = ["pd-multiindex", "pd_multiindex_hier"]
_UNPLACED = "sktime_murphet: these rows came with no index"


class FittedForecaster(BaseForecaster):
    """A forecaster whose fitted state is `_fitted` for one series alone, and else `_held`."""

    _fitted: Fitted
    _held: Separate | Pooled | None  # no default here, as sktime's reset spares class attributes
    pretrained_: Pretrained

    def _arguments(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    def _settings(self) -> Settings:
        return self._arguments().coherent()

    def _blocks(self, work: str | None = None) -> Blocks:
        config = self.get_config()
        shown = work if self.verbose else None
        return Blocks(config["backend:parallel"], config["backend:parallel:params"], shown)

    # Fitting and updating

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
        before = self._snapshot()  # sktime moves the cutoff before it calls `_update`
        try:
            super().update(y, X=X, update_params=update_params)
        except BaseException:
            self.__dict__ = before
            raise
        if self._is_vectorized and self._held is not None:
            # sktime would take the format of the forecasts from a part of the series.
            names = {"feature_names": self._held.shape.variables}
            self._y_metadata = before["_y_metadata"] | names
            self._converter_store_y = before["_converter_store_y"]
        return self

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """``update``, and then ``predict``. If either fails, the forecaster stays as it was."""
        before = self._snapshot()
        try:
            return self.update(y, X, update_params).predict(fh, X)
        except BaseException:
            self.__dict__ = before
            raise

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """``fit``, and then ``predict`` with ``X_pred``, or else with X."""
        return self.fit(y, X, fh).predict(fh, X if X_pred is None else X_pred)

    def _vectorize(self, methodname: str, **arguments: Any) -> Any:
        # sktime would pair the series with new data by position.
        X = arguments.pop("X")[0]
        if methodname == "fit":
            y = arguments["y"][0]
            return self._fit_many(y, X, Shape.of(y))
        if methodname == "update":
            return self._update_many(arguments["y"][0], X, arguments["update_params"])
        return getattr(self, f"_{methodname}")(X=X, **arguments)

    def _fit_many(self, y: pd.DataFrame, X: Any, shape: Shape) -> Self:
        settings, run = self._settings(), self._blocks("Fitting")
        if self.pooling:
            return self._hold(Pooled.of(settings, shape, y, X, self._pretrained_pool(), run))
        return self._hold(Separate(shape, {}).taking(self, y, X, True, run))

    def _update_many(self, y: Any, X: Any, refit: bool) -> Self:
        assert self._held is not None
        shape, y = self._held.shape, pd.DataFrame(y)
        if y.shape[1] == 1 and not shape.levels:  # sktime made a nameless Series of it
            y = y.set_axis(self._get_varnames(), axis=1)
        y, X = shape.aligned(y, "y"), None if X is None else shape.aligned(X, "X")
        held = replace(self._held, shape=shape.with_columns(list(y.columns)))
        y = y if shape.wide else y.set_axis(shape.variables, axis=1)
        return self._hold(held.taking(self, y, X, refit, self._blocks("Updating")))

    def _hold(self, held: Separate | Pooled) -> Self:
        self._held, self._cutoff = held, held.cutoff
        return self

    def _keep(self, fitted: Fitted, cutoff: int, index_name: Any) -> None:
        self._cutoff = horizon.label_of(fitted.model.axis, cutoff, index_name)
        self._fitted = fitted

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        if isinstance(y, pd.DataFrame | pd.Series):
            inputs.check_layout(y)
        if "y_inner_mtype" in options and X is not None:  # pretraining, which takes X whole too
            _, y_inner, *schemas = super()._check_X_y(y=y, **options)
            return convert_to(X, _PANEL_MTYPES), y_inner, *schemas
        X_inner, y_inner, *schemas = super()._check_X_y(X=X, y=y, **options)
        if inputs.has_no_index(X):
            X_inner.attrs[_UNPLACED] = True
        if inputs.has_no_index(y) and self.is_fitted:
            # sktime numbers such rows from 0, which would overwrite the oldest history.
            if y_inner.index.nlevels > 1 or not pd.api.types.is_integer_dtype(self._cutoff.dtype):
                raise ValueError(
                    "An array, or other rows with no index, cannot be placed in time here. "
                    "Update with pandas data."
                )
            first = self._cutoff[0] + 1
            y_inner = y_inner.set_axis(y_inner.index + first)
            if inputs.has_no_index(X):
                X_inner = X_inner.set_axis(X_inner.index + first)
        return X_inner, y_inner, *schemas

    def _set_cutoff_from_y(self, y: Any) -> None:
        # Only for sktime's check of fh. The true cutoff is set once the series are read.
        if not self.is_fitted:
            times = y.index.get_level_values(-1)
            self._set_cutoff(times[-1:] if y.index.nlevels == 1 else times[[times.argmax()]])

    # Pretraining

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> Self:
        before = getattr(self, "pretrained_", Pretrained({})).histories
        first = next(iter(before), None)
        histories = read_histories(y, X, Shape.of(y), None if first is None else before[first].axis)
        if first is not None and len(first) != len(next(iter(histories))):
            raise ValueError("A second pretrain needs the index levels and columns of the first.")
        self.pretrained_ = self._pooled_if_asked(revised(before, histories))
        if not self.pooling:
            notices.warn("pretrain has no effect without pooling=True.")
        return self

    def _pooled_if_asked(self, histories: dict[Label, History]) -> Pretrained:
        run = self._blocks("Pretraining")
        return Pretrained(
            histories, Pool.of(self._settings(), histories, run) if self.pooling else None
        )

    def _pretrain_update(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> Self:
        return self._pretrain(y, X, fh)

    def _pretrained_pool(self) -> Pool | None:
        if not (self.pooling and hasattr(self, "pretrained_")):
            return None
        if self.pretrained_.pool is None:
            self.pretrained_ = self._pooled_if_asked(self.pretrained_.histories)
        return self.pretrained_.pool

    def set_params(self, **params: Any) -> Self:
        """Set arguments. A pretrained panel is kept, and learned again at the next fit."""
        pretrained = getattr(self, "pretrained_", None)
        super().set_params(**params)
        if pretrained is not None and params:
            self.pretrained_, self._pretrained_attrs = (
                replace(pretrained, pool=None),
                ["pretrained_"],
            )
            self._state = "pretrained"
        return self

    # Forecasting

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

    def _checked(self, fh: Any, X: Any) -> tuple[ForecastingHorizon, Any]:
        """What sktime's own methods do before their hooks."""
        self.check_is_fitted()
        X_inner = self._check_X(X=X)[0]
        return self._check_fh(fh), X_inner

    def _cutoff_step(self) -> int:
        return int(self._fitted.model.axis.nearest(self._cutoff)[0])

    def _request(self, fh: ForecastingHorizon, X: Any) -> tuple[Fitted, Rows, pd.Index]:
        """One series' model as of the cutoff, and the rows and labels of a horizon."""
        cutoff = self._cutoff_step()
        fitted = self._fitted.as_of(cutoff)
        axis = fitted.model.axis
        steps = horizon.steps_of(fh, axis, cutoff)
        rows = rows_for(fitted, steps, Table.read(fitted.model.used_columns(X), axis, steps))
        return fitted, rows, horizon.labels_of(axis, steps, self._cutoff.name)

    def _answers(
        self, statistic: Statistic, fh: Any, X: Any, only: list[Label] | None = None
    ) -> Iterator[Answer]:
        held = self._held
        if X is not None:
            X = self._shape.aligned(self._placed(X, fh), "X")
        if held is None:
            fitted, rows, times = self._request(fh, X)
            return iter([((), times, statistic(fitted, rows))])
        labels = held.labels if only is None else only
        run = self._blocks("Forecasting") if only is None else Blocks(None, None)
        return held.answers(statistic, fh, X, self._cutoff, run, labels)

    def _placed(self, X: pd.DataFrame, fh: ForecastingHorizon) -> pd.DataFrame:
        """Rows with no index follow the cutoff, unless they are too many to be the future alone."""
        counted = X.index.nlevels == 1 and pd.api.types.is_integer_dtype(self._cutoff.dtype)
        if not (X.attrs.get(_UNPLACED) and counted):
            return X
        ahead = fh.to_relative(self._cutoff).to_numpy()
        if ahead[0] < 1 or len(X) > ahead[-1]:
            return X
        return X.set_axis(self._cutoff[0] + (ahead if len(X) == len(ahead) else X.index + 1))

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """y less its point predictions, which within the history are one step ahead.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            Each series is predicted at its own times. Where y is NaN, so is the residual.

        Returns
        -------
        The residuals, in the format of y
        """
        self.check_is_fitted()
        if not isinstance(y, pd.Series | pd.DataFrame):
            return super().predict_residuals(y, X)
        shape, point = self._shape, statistics.POINTS[self.point]
        X = self._check_X(X=X)[0]
        return residuals.residuals_of(y, X, shape, self._all_series(), point)

    def _predict_moving_cutoff(
        self,
        y: Any,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        # sktime finds the step before y from the index's `freq`, which many calendars lack.
        moving = self._twin() if reset_forecaster else self
        moving._rewind(y.index.get_level_values(-1).sort_values()[:1])
        forecasts, cutoffs = [], []
        for window, _ in cv.split(y):
            forecast = moving.update_predict_single(y.iloc[window], cv.get_fh(), X, update_params)
            mtype, store = self._y_metadata["mtype"], self._converter_store_y
            forecasts.append(convert_to(forecast, mtype, store=store, store_behaviour="freeze"))
            cutoffs.append(moving.cutoff)
        return _format_moving_cutoff_predictions(forecasts, cutoffs)

    def _rewind(self, first: pd.Index) -> None:
        """Put the cutoff before a time, so that forecasts are blind to the values from there on."""
        if self._held is None:
            step = int(self._fitted.model.axis.nearest(first)[0]) - 1
            self._keep(self._fitted, min(step, self._cutoff_step()), self._cutoff.name)
        else:
            self._hold(self._held.rewound(first))

    # The series

    @property
    def _shape(self) -> Shape:
        return (
            Shape([], list(self._get_varnames()), False) if self._held is None else self._held.shape
        )

    def _all_series(self) -> dict[Label, Any]:
        self.check_is_fitted()
        held = self._held
        return (
            {(): self._fitted}
            if held is None
            else {label: held.series(label) for label in held.labels}
        )

    def _chosen(self, method: str, series: Any) -> Label:
        """The label of the series that a method for one series is to use."""
        self.check_is_fitted()
        shape, labels = self._shape, [()] if self._held is None else self._held.labels
        if series is None and len(labels) == 1:
            return labels[0]
        keys = {(*shape.instance(label), *label[: shape.wide]): label for label in labels}
        given = series if isinstance(series, tuple) else (series,)
        # The last index level alone will do, where it is unique.
        matches = (
            [keys[given]]
            if given in keys
            else [keys[key] for key in keys if key[-len(given) :] == given]
        )
        if len(matches) == 1:
            return matches[0]
        if labels == [()]:
            raise ValueError(f"This forecaster holds one series, so leave out series={series!r}.")
        examples = ", ".join(repr(key[0] if len(key) == 1 else key) for key in list(keys)[:3])
        raise ValueError(
            f"{method}() is for one series, and this forecaster holds {len(labels):,}. "
            f"Pass series= with one of their labels, such as {examples}; got {series!r}."
        )

    @property
    def forecasters_(self) -> pd.DataFrame:
        """The forecaster of each series that was fitted separately: instances by variables."""
        if not isinstance(held := self._held, Separate):
            raise AttributeError("forecasters_ exists only for many series fitted separately.")
        shape = held.shape
        instances = list(dict.fromkeys(map(shape.instance, held.labels)))
        table = np.empty((len(instances), len(shape.variables)), dtype=object)
        for row, instance in enumerate(instances):
            for column, variable in enumerate(shape.variables):
                table[row, column] = held.forecasters.get(shape.label(instance, variable))
        index = instance_index(instances, shape.levels) if shape.levels else ["forecasters"]
        return pd.DataFrame(table, index, shape.variables if shape.wide else ["forecasters"])

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """As in sktime. Those of a pool are the ones that its series share."""
        self.check_is_fitted()
        if isinstance(self._held, Pooled):
            return self._get_fitted_params()
        return super().get_fitted_params(deep=deep)

    # Copies

    def _snapshot(self) -> dict[str, Any]:
        """sktime changes one attribute in place, and replaces the others."""
        return {**vars(self), "_converter_store_y": dict(self._converter_store_y)}

    def _twin(self) -> Self:
        """A copy that shares the fitted state, which is never changed in place."""
        twin = object.__new__(type(self))
        twin.__dict__ = self._snapshot()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_fitted" in state:  # a pandas index would tie the file to one version of pandas
            state["_cutoff"] = (self._cutoff_step(), self._cutoff.name)
        return pickling.flattened(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = pickling.restored(state)
        if "_fitted" in vars(self):
            self._keep(self._fitted, *self._cutoff)
        elif self._held is not None:
            self._hold(self._held)
