"""Forecasts as frames: instances are outer row levels, and variables outer column levels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits, notices
from sktime_murphet.adapter import horizon, inputs, mismatches
from sktime_murphet.adapter.config import Config
from sktime_murphet.adapter.state import FittedState, Prediction, Statistic, Task
from sktime_murphet.data.history import Table
from sktime_murphet.data.panel import Shape, levels_of, parts_of, rows_by_instance
from sktime_murphet.forecast import simulation
from sktime_murphet.model.observations import left_out
from sktime_murphet.model.structure import DesignRows
from sktime_murphet.notices import Label

_Columns = tuple[Any, pd.Index]  # an array of times by columns, and the columns' labels
ONE = pd.RangeIndex(1)


@dataclass(frozen=True)
class Query:
    """A fitted state, and the horizon and X that a forecast is asked for."""

    state: FittedState
    config: Config
    fh: Any
    X: Any
    weights: Any = None  # of a total, which may name a column of X
    has_rows_of_y: bool = False  # whether X has just gone to `fit` or `update`, which checked it

    @property
    def future_table(self) -> pd.DataFrame | None:
        if self.X is None:  # spares finding the cutoff, which asks every separate series
            return None
        table = inputs.future_table(self.X, self.fh, self.state.cutoff)
        return self.state.shape.aligned(table, "X")

    def predict(
        self, statistic: Statistic, only: list[Label] | None = None
    ) -> Iterator[Prediction]:
        """For every series, in parallel, or for only a few."""
        state, config = self.state, self.config
        run = config.runner("Forecasting") if only is None else notices.for_each
        limits.TIMES.check(len(self.fh))
        X, horizons = self.future_table, {}
        checked = X is not None and not self.has_rows_of_y
        if checked:
            mismatches.check_names(state, X, self.weights)
        for found in state.predict(config, Task(statistic, self.fh, X, only or state.labels, run)):
            horizons[found[0]] = found[1]
            yield found
        if checked:
            mismatches.check_dates(state, X, horizons)

    def frame(self, statistic: Statistic, width: int = 1) -> pd.DataFrame:
        """`width` is about the number of values for each series and time."""
        rows = len(self.state.labels) * len(self.fh)
        limits.RESULT_ROWS.check(rows)
        limits.RESULT_VALUES.check(rows * width)
        return to_frame(self.state.shape, self.predict(statistic))


def _quantiles(levels: list[float], columns: pd.Index, series: Any, rows: DesignRows) -> _Columns:
    return simulation.quantiles(series, rows, levels), columns


def _reduced(function: Any, series: Any, rows: DesignRows) -> _Columns:
    return simulation.reduced(series, rows, function)[:, None], ONE


_POINTS: dict[str, Statistic] = {
    "median": partial(_quantiles, [0.5], ONE),
    "mean": partial(_reduced, simulation.mean_within_range),
}


def points(query: Query) -> pd.DataFrame:
    frame = query.frame(_POINTS[query.config.arguments["point"]])
    return frame.set_axis(query.state.shape.columns, axis=1)


def quantiles(query: Query, levels: list[float], *column_levels: list[Any]) -> pd.DataFrame:
    """Under each variable, the product of `column_levels` labels the levels."""
    _warn_if_a_backtest_lacks_rows(query)
    frame = query.frame(partial(_quantiles, levels, pd.RangeIndex(len(levels))), len(levels))
    return frame.set_axis(_columns_by(query.state.shape, *column_levels), axis=1)


def variance(query: Query) -> pd.DataFrame:
    frame = query.frame(partial(_reduced, partial(np.var, axis=1, ddof=1)))
    return frame.set_axis(_variables_of(query.state.shape), axis=1)


def covariance(query: Query) -> pd.DataFrame:
    """Each series' matrix of times by times."""
    limits.COVARIANCE.check(len(query.fh))
    shape, matrix = query.state.shape, query.frame(_covariance, len(query.fh))
    if shape.wide:
        return matrix.droplevel(-1, axis=1)
    times = matrix.columns.rename(shape.time_name) if shape.levels else matrix.index
    return matrix.set_axis(times, axis=1)


def _covariance(series: Any, rows: DesignRows) -> _Columns:
    matrix = np.atleast_2d(np.cov(simulation.all_paths(series, rows).values))
    return matrix, series.model.axis.labels(rows.steps)


def distribution(query: Query) -> Any:
    from sktime_murphet.distribution import PathDistribution, cells_of

    _warn_if_a_backtest_lacks_rows(query)
    state, cells = query.state, query.frame(cells_of, query.config.arguments["n_draws"])
    variables = pd.Index(state.shape.variables)
    return PathDistribution(cells.to_numpy(), state.first_series.seed, cells.index, variables)


def samples(series: Any, rows: DesignRows) -> _Columns:
    return simulation.all_paths(series, rows).values, _draw_columns(series.n_draws)


@lru_cache(maxsize=4)
def _draw_columns(count: int) -> pd.Index:
    return pd.RangeIndex(count, name="draw")


def component_means(series: Any, rows: DesignRows) -> _Columns:
    blocks = list(simulation.components(series, rows))
    means = [np.column_stack([part.mean(axis=1) for part in block.values()]) for block in blocks]
    return np.vstack(means), pd.Index(list(blocks[0]), tupleize_cols=False)


def count_components(series: Any) -> int:
    return len(series.model.groups) + 2  # with the trend and the dynamics


def component_samples(series: Any, rows: DesignRows) -> _Columns:
    limits.SAMPLES.check(len(rows.steps) * series.n_draws * count_components(series))
    blocks = list(simulation.components(series, rows))
    names = pd.Index(list(blocks[0]), tupleize_cols=False)
    columns = pd.MultiIndex.from_product(
        [names, range(series.n_draws)], None, ["component", "draw"]
    )
    return np.block([list(block.values()) for block in blocks]), columns


def _warn_if_a_backtest_lacks_rows(query: Query) -> None:
    if isinstance(query.fh, horizon.BacktestHorizon):
        histories = {label: series.history for label, series in query.state.all_series().items()}
        if query.state.shape.has_many:
            notices.for_each(horizon.warn_of_absent_rows, histories)
        else:
            horizon.warn_of_absent_rows(histories[()])


def history(state: FittedState) -> pd.DataFrame:
    """The y that was fitted and updated with."""
    shape, columns = state.shape, []
    for label, series in state.all_series().items():
        times = horizon.labels_of(series.history.axis, series.history.steps, shape.time_name)
        columns.append((label, times, (series.history.values[:, None], ONE)))
    return to_frame(shape, columns).set_axis(shape.columns, axis=1)


def residuals(state: FittedState, point: str, y: pd.DataFrame, X: Any) -> pd.DataFrame:
    """y less each series' points at its own times, which one horizon could not express."""
    shape, fitted = state.shape, state.all_series()
    frame = shape.aligned(y, "y")
    if len(shape.variables) == 1 == frame.shape[1]:
        frame = frame.set_axis(shape.variables, axis=1)
    if (X := shape.aligned_table(X)) is not None:
        mismatches.check_names(state, X)
    values = frame.to_numpy(float, copy=True, na_value=np.nan)
    times, tables = frame.index.get_level_values(-1), parts_of(X)
    for instance, own in rows_by_instance(frame.index).items():
        for column, variable in enumerate(frame.columns):
            label, rows = shape.label(instance, variable), own[~np.isnan(values[own, column])]
            if label not in fitted or variable not in shape.variables:
                raise ValueError(
                    f"y has the series {notices.named(label or (variable,))}, which the forecaster "
                    "has not seen. Leave it out, or update with it first."
                )
            if len(rows):
                rows = rows[times[rows].argsort()]
                with notices.about(label or "y") as held:
                    table = tables.get(instance)
                    values[rows, column] -= _points_at(fitted[label], times[rows], table, point)
                for message in held:
                    notices.warn(message)
    return pd.DataFrame(values, y.index, y.columns)


def _points_at(series: Any, times: pd.Index, X: pd.DataFrame | None, point: str) -> Any:
    model = series.model
    steps = model.axis.steps(times)
    table = Table.read(model.used_columns(X), model.axis, steps)
    points = np.full(len(steps), np.nan)
    # The rows that a lag left out of the fit have no prediction.
    kept = ~np.isin(steps, series.history.steps[left_out(series.history, model.regressor_names)])
    if kept.any():
        rows = simulation.rows_for(series, steps[kept], table)
        points[kept] = _POINTS[point](series, rows)[0][:, 0]
    return points


def to_frame(shape: Shape, predictions: Iterable[Prediction]) -> pd.DataFrame:
    """Of predictions whose statistic is an array with its columns."""
    by_variable: dict[Any, list[Prediction]] = {variable: [] for variable in shape.variables}
    for prediction in predictions:
        by_variable[shape.variable(prediction[0])].append(prediction)
    frames = [_stacked(shape, part) for part in by_variable.values()]
    if len(frames) == 1:
        return frames[0]
    frame = pd.concat(frames, axis=1, keys=range(len(frames)), sort=False)
    places, *inner = levels_of(frame.columns)
    outer = levels_of(shape.columns[places])
    frame = frame.set_axis(pd.MultiIndex.from_arrays([*outer, *inner]), axis=1)
    # Columns that were updated apart have different times.
    return frame if len(frame) == len(frames[0]) else frame.sort_index()


def _stacked(shape: Shape, predictions: list[Prediction]) -> pd.DataFrame:
    labels, times, results = zip(*predictions, strict=True)
    index = times[0]
    if shape.levels:
        instances = shape.index_of([shape.instance(label) for label in labels])
        outer = [level.repeat([len(each) for each in times]) for level in instances]
        alike = all(each is index for each in times)
        repeated = np.tile(np.arange(len(index)), len(times))
        when = index[repeated] if alike else index.append(list(times[1:]))
        index = pd.MultiIndex.from_arrays([*outer, when])
    columns = results[0][1]
    if all(other is columns or other.equals(columns) for _, other in results):
        return pd.DataFrame(np.concatenate([values for values, _ in results]), index, columns)
    return pd.concat([pd.DataFrame(values, columns=own) for values, own in results]).set_axis(index)


def _variables_of(shape: Shape) -> pd.Index:
    """As sktime labels all but a point forecast: a lone column loses its index's name."""
    return shape.columns if shape.wide else pd.Index(shape.variables, tupleize_cols=False)


def _columns_by(shape: Shape, *levels: list[Any]) -> pd.MultiIndex:
    """The product of the variables and the levels, without pandas's millisecond of overhead."""
    variables = _variables_of(shape)
    distinct, (places, *codes) = _product(len(variables), *map(tuple, levels))
    if shape.wide:
        inner = [level[code] for level, code in zip(distinct, codes, strict=True)]
        return pd.MultiIndex.from_arrays([*levels_of(variables[places]), *inner])
    return pd.MultiIndex([variables, *distinct], [places, *codes], verify_integrity=False)


@lru_cache(maxsize=16)
def _product(count: int, *levels: tuple[Any, ...]) -> tuple[list[pd.Index], list[Any]]:
    distinct, places = zip(*(np.unique(x, return_inverse=True) for x in levels), strict=True)
    grids = np.meshgrid(range(count), *places, indexing="ij")
    return list(map(pd.Index, distinct)), [grid.ravel() for grid in grids]


def by_cutoff(forecasts: list[Any], cutoffs: list[Any]) -> Any:
    """The result of `update_predict`."""
    if not forecasts:
        return pd.DataFrame()
    if all(len(forecast) == 1 for forecast in forecasts):
        return pd.concat(forecasts).sort_index(kind="stable")
    return pd.concat(forecasts, axis=1, keys=cutoffs, sort=False).sort_index()
