"""A forecasting horizon as steps, and their labels."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Ints
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.axes import Axis


class BacktestHorizon(ForecastingHorizon):
    """A relative horizon that `fit` was given too, which is how sktime's backtests ask.

    Their splitters cut each series by its own rows, and their metrics pair rows by position. So
    this one counts from each series' own last row, even in a pool. Nothing tells such a call from
    a user's own `fit(y, fh).predict(fh)`, so wherever the two need different answers it warns.
    """


def from_the_cutoff(fh: ForecastingHorizon) -> ForecastingHorizon:
    """The same horizon, but never a backtest's."""
    return ForecastingHorizon(fh.to_pandas(), is_relative=fh.is_relative)


def warn_of_absent_rows(history: History) -> None:
    """For a backtest. sktime's scores of points warn when times differ, and the others do not."""
    before = history.steps[:-1][np.diff(history.steps) > 1]
    if len(before):
        notices.warn(
            f"y has no row for {history.axis.describe(before[0] + 1)}. A backtest counts rows and "
            "fh counts steps, so where a test window lacks a row, its intervals are scored at "
            "other times. Give y a row of NaN there, as y.asfreq does, and score by CRPS. Outside "
            "a backtest, give fh only to predict."
        )


def label_of(axis: Axis, step: int, name: Any) -> pd.Index:
    """A cutoff as sktime holds it, with a frequency that sktime cannot always infer."""
    return axis.with_frequency(axis.labels(np.array([step]))).rename(name)


def steps_of(fh: Any, axis: Axis, cutoff: int) -> Ints:
    # Not `fh.to_relative` or `to_absolute`: they fail on some calendars and drift on others.
    asked = fh.to_pandas()
    if fh.is_relative and pd.api.types.is_integer_dtype(asked.dtype):
        limits.HORIZON.check(int(asked[-1]))
        limits.HISTORY.check(-int(asked[0]))
        return cutoff + asked.to_numpy(dtype=np.int64)
    if fh.is_relative:
        start = axis.labels(np.array([cutoff]))[0]
        asked = pd.Index([start + duration for duration in asked])
    return axis.steps(asked)


def axis_for(fh: Any, axis: Axis) -> Axis:
    """One that labels the steps of an absolute horizon as that does."""
    return axis if fh.is_relative else axis.with_labels(fh.to_pandas())


def labels_of(axis: Axis, steps: Ints, name: Any) -> pd.Index:
    labels = axis.labels(steps).rename(name)
    return axis.with_frequency(labels) if steps[-1] - steps[0] == len(steps) - 1 else labels
