"""What a forecaster asks of each series: an array over the rows, with its columns."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.adapter.weights import Sizes
from sktime_murphet.arrays import Floats
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.trials.draws import chance_of_any, usual_trials
from sktime_murphet.model.rows import Rows

Columns = tuple[Any, pd.Index]
ONE = pd.RangeIndex(1)


def quantiles(levels: list[float], columns: pd.Index, series: Any, rows: Rows) -> Columns:
    return simulation.quantiles(series, rows, levels), columns


def mean(series: Any, rows: Rows) -> Columns:
    return simulation.reduced(series, rows, simulation.mean_within_range)[:, None], ONE


POINTS: dict[str, Any] = {"median": partial(quantiles, [0.5], ONE), "mean": mean}


def variance(series: Any, rows: Rows) -> Columns:
    return simulation.reduced(series, rows, lambda values: values.var(axis=1, ddof=1))[:, None], ONE


def covariance(series: Any, rows: Rows) -> Columns:
    matrix = np.atleast_2d(np.cov(simulation.all_paths(series, rows).values))
    return matrix, series.model.axis.labels(rows.steps)


@lru_cache(maxsize=4)
def draw_columns(count: int) -> pd.Index:
    return pd.RangeIndex(count, name="draw")


def samples(series: Any, rows: Rows) -> Columns:
    return simulation.all_paths(series, rows).values, draw_columns(series.n_draws)


def samples_and_sizes(series: Any, rows: Rows) -> tuple[Floats, Sizes]:
    paths = simulation.all_paths(series, rows)
    return paths.values, _sizes(series, rows, paths.trials)


def usual_sizes(series: Any, rows: Rows) -> Sizes:
    return _sizes(series, rows, usual_trials(series, rows)[:, None])


def _sizes(series: Any, rows: Rows, drawn: Floats) -> Sizes:
    ones = np.ones(len(rows.steps))
    if not series.model.likelihood.needs_trials:
        return Sizes(rows.steps, np.nan * ones, drawn, ones)
    return Sizes(rows.steps, rows.trials, drawn, chance_of_any(series, rows))


def component_means(series: Any, rows: Rows) -> Columns:
    blocks = list(simulation.components(series, rows))
    means = [np.column_stack([part.mean(axis=1) for part in block.values()]) for block in blocks]
    return np.vstack(means), pd.Index(list(blocks[0]), tupleize_cols=False)


def count_components(series: Any) -> int:
    return len(series.model.groups) + 2  # with the trend and the dynamics


def component_samples(series: Any, rows: Rows) -> Columns:
    limits.SAMPLES.check(len(rows.steps) * series.n_draws * count_components(series))
    blocks = list(simulation.components(series, rows))
    names = pd.Index(list(blocks[0]), tupleize_cols=False)
    columns = pd.MultiIndex.from_product(
        [names, range(series.n_draws)], names=["component", "draw"]
    )
    return np.block([list(block.values()) for block in blocks]), columns


def request(series: Any, rows: Rows) -> tuple[Any, Rows]:
    return series, rows
