"""Rolling origins and scores."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from benchmarks.datasets import Task

CRPS_LEVELS = np.round(np.arange(0.05, 0.96, 0.05), 2)
LEVELS = np.concatenate([[0.025], CRPS_LEVELS, [0.975]])
_ORIGINS = 4
_LEAST_HISTORY = 24

# From a task and its training data to quantiles: horizon by LEVELS.
Forecast = Callable[[Task, pd.Series], np.ndarray]
Split = tuple[pd.Series, pd.Series]  # training and test data


def splits(task: Task) -> Iterator[Split]:
    for back in range(_ORIGINS, 0, -1):
        cut = len(task.y) - back * task.horizon
        if cut >= max(_LEAST_HISTORY, len(task.y) / 2):
            yield task.y.iloc[:cut], task.y.iloc[cut : cut + task.horizon]


def score(actual: np.ndarray, quantiles: np.ndarray) -> dict[str, float]:
    known = ~np.isnan(actual)
    errors = actual[known, None] - quantiles[known]
    at = dict(zip(LEVELS, errors.T, strict=True))
    pinball = np.maximum(CRPS_LEVELS * errors[:, 1:-1], (CRPS_LEVELS - 1) * errors[:, 1:-1])
    return {
        "crps": 2 * pinball.mean(),
        "mae": np.abs(at[0.5]).mean(),
        "coverage80": np.mean((at[0.1] >= 0) & (at[0.9] <= 0)),
        "coverage95": np.mean((at[0.025] >= 0) & (at[0.975] <= 0)),
    }


def backtest(
    task: Task, forecast: Forecast, origins: Iterable[Split] | None = None
) -> dict[str, float]:
    """Scores and seconds averaged over the origins, and counts of what went wrong."""
    scores, failures, outside = [], 0, 0
    for train, test in splits(task) if origins is None else origins:
        began = time.perf_counter()
        try:
            quantiles = forecast(task, train)
        except Exception as error:
            print(f"{task.name} failed at {train.index[-1]}: {error!r}")
            quantiles = np.array([np.nan])
        seconds = time.perf_counter() - began
        if not np.isfinite(quantiles).all():
            failures += 1
            continue
        outside += bool(((quantiles < 0) | (quantiles > 1)).any())
        if test.notna().any():
            scores.append({**score(test.to_numpy(), quantiles[: len(test)]), "seconds": seconds})
    return {**pd.DataFrame(scores).mean(), "failures": failures, "out_of_bounds": outside}
