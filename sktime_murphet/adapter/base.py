"""A forecaster whose whole fitted state is a holding, and the container that y came in."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, Self

import pandas as pd

from sktime_murphet import limits, notices
from sktime_murphet.adapter import horizon, inputs, pickling
from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.adapter.containers import Container
from sktime_murphet.adapter.holdings.base import Answer, Holding, Statistic
from sktime_murphet.adapter.holdings.separate import Separate
from sktime_murphet.adapter.sktime_internals import SktimeInternals
from sktime_murphet.data.panel import Shape
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.settings import Settings
from sktime_murphet.notices import Label


class HoldingForecaster(SktimeInternals):
    """sktime also notes the names, type and last time of each y that it checks. None is read."""

    _held: Holding
    _container: Container

    def _arguments(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    def _settings(self) -> Settings:
        return self._arguments().coherent()

    def _blocks(self, work: str | None = None) -> Blocks:
        config = self.get_config()
        shown = work if self.verbose else None
        return Blocks(config["backend:parallel"], config["backend:parallel:params"], shown)

    @property
    def cutoff(self) -> pd.Index | None:
        """The last time of y, as an index of one element. None before a fit."""
        if not self.is_fitted:
            return None
        return self._held.cutoff.rename(None) if self._shape.levels else self._held.cutoff

    @property
    def forecasters_(self) -> pd.DataFrame:
        """The forecaster of each series that was fitted separately: instances by variables."""
        if not (self.is_fitted and isinstance(self._held, Separate)):
            raise AttributeError("forecasters_ exists only for many series fitted separately.")
        if self._last_horizon is not None:
            for member in self._held.forecasters.values():
                member._last_horizon = self._last_horizon
        return self._held.table()

    @property
    def _shape(self) -> Shape:
        return self._held.shape

    @property
    def _axis(self) -> Axis:
        """Of the first series."""
        return self._held.series(self._held.labels[0]).model.axis

    @property
    def _fitted(self) -> Any:
        """Of the only series."""
        return self._held.series(())

    def _all_series(self) -> dict[Label, Any]:
        self.check_is_fitted()
        return {label: self._held.series(label) for label in self._held.labels}

    def _future_table(self, X: Any, fh: Any) -> pd.DataFrame | None:
        if X is None:  # spares finding the cutoff, which asks every separate series
            return None
        return self._shape.aligned(inputs.future_table(X, fh, self._held.cutoff), "X")

    def _answers(
        self, statistic: Statistic, fh: Any, X: Any, only: list[Label] | None = None
    ) -> Iterator[Answer]:
        labels = self._held.labels if only is None else only
        run = self._blocks("Forecasting") if only is None else Blocks(None, None)
        limits.TIMES.check(len(fh))
        return self._held.answers(self, statistic, fh, self._future_table(X, fh), run, labels)

    def _warn_if_a_backtest_lacks_rows(self, fh: Any) -> None:
        if isinstance(fh, horizon.BacktestHorizon):
            histories = {label: series.history for label, series in self._all_series().items()}
            if self._shape.has_many:
                notices.for_each(horizon.warn_of_absent_rows, histories)
            else:
                horizon.warn_of_absent_rows(histories[()])

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _twin(self) -> Self:
        """A copy that shares the fitted state, which is never changed in place."""
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin

    def _rewound(self, first: pd.Index) -> Self:
        twin = self._twin()
        twin._held = self._held.rewound(first)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return pickling.flattened(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = pickling.restored(state)
