"""A forecaster's fitted state: its series, their labels and their cutoff.

sktime also notes the names, type and last time of each y that it checks. None of that is read, as
it pairs series by position.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from sktime_murphet.adapter import horizon, inputs
from sktime_murphet.adapter.config import Config
from sktime_murphet.adapter.inputs import SERIES, Container
from sktime_murphet.adapter.sktime_internals import shallow_copy
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import Shape, instance_index, parts_of, stream_of
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.spacing import better_axis, read_index
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.observations import paired
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import DesignRows
from sktime_murphet.notices import Label
from sktime_murphet.pooling.levels import Runner
from sktime_murphet.report.diagnostics import warn_if_the_median_hides_the_rate, warn_if_unreliable

# From a fitted series and some rows to whatever is asked of them.
Statistic = Callable[[Any, DesignRows], Any]
Prediction = tuple[Label, pd.Index, Any]  # a series' label, the rows' times and their statistic


@dataclass(frozen=True)
class Task:
    """What to compute, at which times, and for which series."""

    statistic: Statistic
    fh: Any
    X: pd.DataFrame | None
    labels: list[Label]
    run: Runner


@dataclass(frozen=True)
class FittedState(ABC):
    """It is never changed in place: `update` and `truncate` give a new one."""

    shape: Shape
    container: Container = field(default_factory=Container, kw_only=True)

    @property
    @abstractmethod
    def labels(self) -> list[Label]: ...

    @property
    @abstractmethod
    def cutoff(self) -> pd.Index: ...

    @abstractmethod
    def series(self, label: Label) -> Any:
        """Its `Fitted`, or its `PooledSeries`."""

    @abstractmethod
    def truncate(self, first: pd.Index) -> "FittedState":
        """The state with its cutoff before a time, so that forecasts are blind from there on."""

    @abstractmethod
    def update(self, config: Config, y: pd.DataFrame, X: Any, refit: bool) -> "FittedState":
        """The state with new and revised rows, whose columns its shape already has."""

    @abstractmethod
    def predict(self, config: Config, task: Task) -> Iterator[Prediction]:
        """One for each series of the task, in their order."""

    @property
    def first_series(self) -> Any:
        return self.series(self.labels[0])

    def all_series(self) -> dict[Label, Any]:
        return {label: self.series(label) for label in self.labels}

    def read_update(self, y: Any, X: Any) -> tuple[Any, Any, Self]:
        """y and X as pandas data, and the state with the shape and container that follow them."""
        y, X, container = inputs.read_update(y, X, self.shape, self.cutoff)
        if not isinstance(y, pd.DataFrame):
            return y, X, self
        shape = self.shape.with_columns(y.columns)
        if shape.wide and container.mtype == SERIES:
            container = self.container
        container = replace(container, series_name=self.container.series_name)
        names = shape.columns.names
        y = y.rename_axis(columns=names) if shape.wide else y.set_axis(shape.columns, axis=1)
        return y, X, replace(self, shape=shape, container=container)

    def was_corrected(self, before: Any, y: Any) -> bool:
        """Whether y, which made this state of the one before, ended before the cutoff."""
        axis, last = self.first_series.model.axis, y.index.get_level_values(-1).sort_values()[-1:]
        return bool(axis.nearest(last) < axis.nearest(self.cutoff))

    def update_windows(self, y: Any, cv: Any) -> Iterator[Any]:
        """The part of y in each training window of a splitter."""
        return (y.iloc[window] for window, _ in cv.split(y))


@dataclass(frozen=True)
class SingleState(FittedState):
    """One series, fitted alone."""

    fitted: Fitted
    last_step: int

    @classmethod
    def fit(
        cls, settings: Settings, shape: Shape, y: pd.DataFrame, X: Any, axis: Axis | None = None
    ) -> "SingleState":
        axis, steps = read_index(y.index) if axis is None else (axis, axis.steps(y.index))
        fitted = Fitted.fit(settings, History.read(y.iloc[:, 0], X, axis, steps), Priors())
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

    def truncate(self, first: pd.Index) -> "SingleState":
        step = int(self.fitted.model.axis.nearest(first)[0]) - 1
        return replace(self, last_step=min(step, self.last_step))

    def update(self, config: Config, y: pd.DataFrame, X: Any, refit: bool) -> "SingleState":
        before, model = self.fitted, self.fitted.model
        axis = model.axis.with_labels(y.index)
        steps = axis.steps(y.index)
        newer = History.read(y.iloc[:, 0], model.used_columns(X), axis, steps)
        newer = paired(newer, model.maturity_column)
        if refit:
            fitted = Fitted.fit(config.settings, before.history.revised(newer), Priors(), before)
            warn_if_unreliable(fitted)
        else:
            fitted = before.update(newer)
        # Correcting an old value does not turn back the clock.
        return replace(self, fitted=fitted, last_step=max(int(steps[-1]), self.last_step))

    def predict(self, config: Config, task: Task) -> Iterator[Prediction]:
        yield (), *_predict_one(task.statistic, task.fh, (self, task.X))


def _predict_one(
    statistic: Statistic, fh: Any, work: tuple[SingleState, Any]
) -> tuple[pd.Index, Any]:
    state, X = work
    fitted = state.fitted.truncate(state.last_step)
    axis = horizon.axis_for(fh, fitted.model.axis)
    steps = horizon.steps_of(fh, axis, state.last_step)
    rows = rows_for(fitted, steps, Table.read(fitted.model.used_columns(X), axis, steps))
    return horizon.labels_of(axis, steps, state.shape.time_name), statistic(fitted, rows)


@dataclass(frozen=True)
class SeparateState(FittedState):
    """Many series, with a forecaster each."""

    forecasters: dict[Label, Any]

    @property
    def labels(self) -> list[Label]:
        return list(self.forecasters)

    @property
    def cutoff(self) -> pd.Index:
        return max((each.cutoff for each in self.forecasters.values()), key=lambda index: index[0])

    def series(self, label: Label) -> Any:
        return self.forecasters[label]._fitted_state.fitted

    def table(self, fh: Any) -> pd.DataFrame:
        """The forecasters as sktime lays them out, instances by variables, and with its horizon."""
        for member in self.forecasters.values() if fh is not None else ():
            member._last_horizon = fh
        shape = self.shape
        instances = list(dict.fromkeys(map(shape.instance, self.labels)))
        table = np.empty((len(instances), len(shape.variables)), dtype=object)
        for row, instance in enumerate(instances):
            for column, variable in enumerate(shape.variables):
                table[row, column] = self.forecasters.get(shape.label(instance, variable))
        nameless: list[Any] = [None] * len(shape.levels)
        index = instance_index(instances, nameless) if shape.levels else ["forecasters"]
        columns = pd.Index(shape.variables if shape.wide else ["forecasters"], tupleize_cols=False)
        return pd.DataFrame(table, index, columns)

    def truncate(self, first: pd.Index) -> "SeparateState":
        copies = {
            label: shallow_copy(each)._set_state(each._fitted_state.truncate(first))
            for label, each in self.forecasters.items()
        }
        return replace(self, forecasters=copies)

    def update(self, config: Config, y: pd.DataFrame, X: Any, refit: bool) -> "SeparateState":
        """The series that are new are fitted."""
        settings = Settings(**config.arguments)  # each forecaster reads the holidays for itself
        seed = None if settings.random_state is None else settings.draw_seed()
        tables, work = parts_of(X), {}
        for instance, part in parts_of(y).items():
            for place, variable in enumerate(y.columns):
                label = self.shape.label(instance, variable)
                stream = None if seed is None else stream_of(seed, label)
                own = part.iloc[:, [place]]
                work[label] = (self.forecasters.get(label), stream, own, tables.get(instance))
        axis = self._panels_axis(y) if work.keys() - self.forecasters.keys() else None
        run = config.runner("Updating" if self.forecasters else "Fitting")
        done = run(partial(_update_one, config.new_forecaster, refit, axis), work)
        return replace(self, forecasters=self.forecasters | dict(zip(work, done, strict=True)))

    def was_corrected(self, before: Any, y: Any) -> bool:
        """Each series has its own cutoff."""
        return any(
            member._update_ended_before_cutoff and member is not before.forecasters.get(label)
            for label, member in self.forecasters.items()
        )

    def _panels_axis(self, y: pd.DataFrame) -> Axis | None:
        """That of y's dates and the longest history's together, if they have one."""
        times = y.index.get_level_values(-1).unique()
        if self.shape.levels and isinstance(times, pd.DatetimeIndex):
            histories = (self.series(label).history for label in self.labels)
            with suppress(TypeError, ValueError):
                if longest := max(histories, key=lambda own: len(own.steps), default=None):
                    times = times.union(longest.axis.labels(longest.steps))
                return read_index(times.sort_values())[0]
        return None

    def predict(self, config: Config, task: Task) -> Iterator[Prediction]:
        tables = parts_of(task.X)
        states = {label: self.forecasters[label]._fitted_state for label in task.labels}
        work = {n: (state, tables.get(self.shape.instance(n))) for n, state in states.items()}
        results = task.run(partial(_predict_one, task.statistic, task.fh), work)
        for label, found in zip(work, results, strict=True):
            yield label, *found


def _update_one(new_forecaster: Any, refit: bool, panel: Axis | None, work: tuple[Any, ...]) -> Any:
    forecaster, stream, y, X = work
    if forecaster is not None:
        return shallow_copy(forecaster).update(y, X, update_params=refit)
    new = new_forecaster(random_state=stream, verbose=False)
    if panel is None or (axis := better_axis(y.index, panel)) is None:
        return new.fit(y, X)
    # Its own dates do not show their calendar.
    state = SingleState.fit(Config.from_forecaster(new).settings, Shape.from_frame(y), y, X, axis)
    new._mark_fitted(y, X)
    return new._set_state(state)
