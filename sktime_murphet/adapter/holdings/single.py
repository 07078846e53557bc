"""One series, fitted alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sktime_murphet.adapter import horizon
from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.adapter.holdings.base import Answer, Statistic
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import Shape
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.maturity import paired
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.notices import Label
from sktime_murphet.report.diagnostics import warn_if_the_median_hides_the_rate, warn_if_unreliable


@dataclass(frozen=True)
class Single:
    shape: Shape
    fitted: Fitted
    last_step: int

    @classmethod
    def of(
        cls, settings: Settings, shape: Shape, y: pd.DataFrame, X: Any, axis: Axis | None = None
    ) -> "Single":
        axis, steps = read_index(y.index) if axis is None else (axis, axis.steps(y.index))
        fitted = Fitted.of(settings, History.read(y.iloc[:, 0], X, axis, steps), Priors())
        warn_if_unreliable(fitted)
        if settings.point == "median":
            warn_if_the_median_hides_the_rate(fitted)
        return cls(shape, fitted, int(steps[-1]))

    @property
    def labels(self) -> list[Label]:
        return [()]

    @cached_property
    def cutoff(self) -> pd.Index:
        return horizon.label_of(self.fitted.model.axis, self.last_step, self.shape.time_name)

    def series(self, label: Label) -> Fitted:
        return self.fitted

    def rewound(self, first: pd.Index) -> "Single":
        step = int(self.fitted.model.axis.nearest(first)[0]) - 1
        return replace(self, last_step=min(step, self.last_step))

    def taking(self, owner: Any, y: pd.DataFrame, X: Any, refit: bool, run: Blocks) -> "Single":
        before, model = self.fitted, self.fitted.model
        axis = model.axis.knowing(y.index)
        steps = axis.steps(y.index)
        newer = History.read(y.iloc[:, 0], model.used_columns(X), axis, steps)
        newer = paired(newer, model.maturity_column)
        if refit:
            fitted = Fitted.of(owner._settings(), before.history.revised(newer), Priors(), before)
            warn_if_unreliable(fitted)
        else:
            fitted = before.advanced(newer)
        # Correcting an old value does not turn back the clock.
        return replace(self, fitted=fitted, last_step=max(int(steps[-1]), self.last_step))

    def answer(self, statistic: Statistic, fh: Any, X: Any) -> tuple[pd.Index, Any]:
        fitted = self.fitted.as_of(self.last_step)
        axis = horizon.axis_for(fh, fitted.model.axis)
        steps = horizon.steps_of(fh, axis, self.last_step)
        rows = rows_for(fitted, steps, Table.read(fitted.model.used_columns(X), axis, steps))
        return horizon.labels_of(axis, steps, self.shape.time_name), statistic(fitted, rows)

    def answers(
        self, owner: Any, statistic: Statistic, fh: Any, X: Any, run: Blocks, labels: list[Label]
    ) -> Iterator[Answer]:
        yield (), *self.answer(statistic, fh, X)
