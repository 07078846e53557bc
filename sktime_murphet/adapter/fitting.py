"""The methods that replace a forecaster's state: `fit`, `pretrain` and `set_params`."""

from dataclasses import replace
from typing import Any, Self

import pandas as pd

from sktime_murphet import notices
from sktime_murphet.adapter import inputs
from sktime_murphet.adapter.base import HoldingForecaster
from sktime_murphet.adapter.containers import FRAME, Container
from sktime_murphet.adapter.holdings.pooled import Pooled, Pretrained
from sktime_murphet.adapter.holdings.separate import Separate
from sktime_murphet.adapter.holdings.single import Single
from sktime_murphet.data.history import History
from sktime_murphet.data.panel import Shape, read_histories, revised
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.maturity import all_paired
from sktime_murphet.notices import Label
from sktime_murphet.pooling.pool import Pool


class FittingForecaster(HoldingForecaster):
    pretrained_: Pretrained

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit the model. It forgets any earlier fit, and keeps a pretrained panel.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            One series, several columns, a panel or a hierarchy; and its regressors and trials.
        fh : int, list, index or ForecastingHorizon, optional
            The horizon of the forecasts that are given none.

        Returns
        -------
        self
        """
        self._forget_the_fit()
        y, X, container = inputs.read(y, X)
        super().fit(y, X, fh)
        self._container = container
        return self

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """``fit``, and then ``predict`` with ``X_pred``, or else with X."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        y, settings, pretrained = pd.DataFrame(y), self._settings(), self._pretrained_pool()
        shape = Shape.of(y)
        X = shape.aligned_table(X)
        if not shape.has_many and pretrained is None:
            self._held = Single.of(settings, shape, y, X)
        elif not self.pooling:
            self._held = Separate(shape, {}).taking(self, y, X, True, self._blocks("Fitting"))
        else:
            axis = None if pretrained is None else pretrained.shared.model.axis
            histories = read_histories(y, X, shape, axis)
            pooled = Pooled.of(settings, shape, histories, pretrained, self._blocks("Fitting"))
            if settings.point == "median":
                pooled.warn_of_thin_counts()
            self._held = pooled
        return self

    def _fit_on(self, axis: Axis, y: pd.DataFrame, X: Any) -> Self:
        """`fit` of a new forecaster to one series, whose own dates do not show their calendar."""
        self._held = Single.of(self._settings(), Shape.of(y), y, X, axis)
        self._container = Container(FRAME)
        self._mark_fitted(y, X)
        return self

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn a panel, which the series of a later ``fit`` join. It needs ``pooling=True``.

        It adds to an earlier panel, and forgets an earlier fit. If it fails, nothing changes.

        Parameters
        ----------
        y, X : a panel or a hierarchy, in a format that sktime accepts
        fh : has no effect

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            self._forget_the_fit()
            return super().pretrain(*inputs.read(y, X)[:2], fh)

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> Self:
        before, shape = getattr(self, "pretrained_", Pretrained({})).histories, Shape.of(y)
        first, X = next(iter(before), None), shape.aligned_table(X)
        histories = read_histories(y, X, shape, None if first is None else before[first].axis)
        if first is not None and len(first) != len(next(iter(histories))):
            raise ValueError("A second pretrain needs the index levels and columns of the first.")
        histories = all_paired(histories, self.maturity)
        self.pretrained_ = self._pooled_if_asked(revised(before, histories))
        if not self.pooling:
            notices.warn("pretrain has no effect without pooling=True.")
        return self

    def _pooled_if_asked(self, histories: dict[Label, History]) -> Pretrained:
        run = self._blocks("Pretraining")
        return Pretrained(
            histories, Pool.of(self._settings(), histories, run) if self.pooling else None
        )

    def _pretrained_pool(self) -> Pool | None:
        if not (self.pooling and hasattr(self, "pretrained_")):
            return None
        if self.pretrained_.pool is None:
            self.pretrained_ = self._pooled_if_asked(self.pretrained_.histories)
        return self.pretrained_.pool

    def set_params(self, **params: Any) -> Self:
        """Set arguments. A pretrained panel is kept, and learned again at the next fit."""
        pretrained = getattr(self, "pretrained_", None)
        with self._all_or_nothing():
            super().set_params(**params)
        if pretrained is not None and params:
            self._keep(replace(pretrained, pool=None))
        return self

    def _forget_the_fit(self) -> None:
        # sktime resets neither in `pretrain`, nor in the `fit` after one.
        if self.state != "new":
            pretrained = getattr(self, "pretrained_", None)
            with self._all_or_nothing():
                self.reset()
            if pretrained is not None:
                self._keep(pretrained)

    def _keep(self, pretrained: Pretrained) -> None:
        self.pretrained_ = pretrained
        self._mark_pretrained()
