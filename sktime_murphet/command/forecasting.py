"""Fit the data, forecast it, and replay its last stretches against naive forecasts."""

import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.command import points
from sktime_murphet.command.data import Data, weighted_mean
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import instance_index
from sktime_murphet.forecast.trials.ended import last_steps_if_ended
from sktime_murphet.forecaster import MurphetForecaster

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
LOW, POINT, HIGH = 1, 2, 3  # places in LEVELS
_LONGEST_DEFAULT_HORIZON = 24
_LEAST_HISTORY = 8
_FOLDS, _FOLDS_OF_LONG_WORK = 6, 3
_LONG_WORK = 3000  # values


@dataclass(frozen=True)
class Fans:
    """Quantiles at `LEVELS`, as fractions. For thin counts, the mean stands for the median."""

    steps: Ints
    series: Floats  # series by steps by levels
    total: Floats  # steps by levels; of a single series, that series
    are_means: Bools  # of each series, and then of the total


@dataclass(frozen=True)
class Score:
    """Mean absolute errors, over the same points."""

    count: int
    error: float
    last_value_error: float
    last_season_error: float  # NaN without a season
    covered: float  # by the 80% interval

    @property
    def naive_error(self) -> float:
        return float(np.nanmin([self.last_value_error, self.last_season_error]))


@dataclass(frozen=True)
class Backtest:
    folds: int
    total: Score
    segments: Score | None


@dataclass(frozen=True)
class Outcome:
    data: Data
    forecaster: MurphetForecaster
    horizon: int
    fans: Fans
    weights: Floats  # of each series in the total
    backtest: Backtest | None


def default_horizon(data: Data) -> int:
    return max(1, min(max(data.season, 8), _LONGEST_DEFAULT_HORIZON, len(data.steps) // 4))


class Job:
    def __init__(self, data: Data, horizon: int, holidays: Any) -> None:
        self._reach = limits.POOLED_HORIZON if data.is_panel else limits.HORIZON
        for limit, size in (
            (self._reach, horizon),
            (limits.RESULT_ROWS, len(data.labels) * horizon),
        ):
            replace(limit, remedy="Lower --horizon.").check(size)
        self._data, self._horizon = data, horizon
        self._long = int(np.count_nonzero(~np.isnan(data.values))) > _LONG_WORK
        self._arguments: dict[str, Any] = {"holidays": holidays, "random_state": 0}
        if data.trials is None:
            self._arguments["bounds"] = data.bounds
        else:
            self._arguments |= {"likelihood": "beta_binomial", "trials": "trials", "point": "mean"}

    def run(self) -> Outcome:
        data = self._data
        self.say("Fitting")
        forecaster = self._fit(len(data.steps), verbose=self._long)
        forecaster.verbose = False  # each forecast would draw a bar of its own
        self.say("Forecasting")
        weights = self._mean_weights(forecaster)
        fans = self._fans(forecaster, len(data.steps), weights)
        if (kept := data.is_open(fans.steps)).any():
            fans = Fans(fans.steps[kept], fans.series[:, kept], fans.total[kept], fans.are_means)
        return Outcome(data, forecaster, self._horizon, fans, weights, self._backtest())

    def say(self, work: str) -> None:
        if self._long:
            print(f"{work}...", file=sys.stderr, flush=True)

    def _mean_weights(self, forecaster: MurphetForecaster) -> Floats:
        """Over the horizon; 0 only for a series that has ended."""
        data, column = self._data, forecaster.trials
        sizes, tables = np.ones(len(data.labels)), [Table.empty()] * len(data.labels)
        if data.trials is not None:
            trials = forecaster.predict_trials(self._horizon).to_numpy()
            sizes = np.maximum(trials.reshape(len(sizes), -1).mean(axis=1), 1)
            tables = [Table(data.steps, {column: row}) for row in data.trials]
        histories = [
            History(data.axis, data.steps, *own) for own in zip(data.values, tables, strict=True)
        ]
        return sizes * np.isposinf(last_steps_if_ended(histories, column))

    def _frame(self, steps: Ints, columns: dict[str, Floats]) -> pd.DataFrame:
        index = self._data.axis.with_frequency(self._data.axis.labels(steps))
        if self._data.is_panel:
            labels = instance_index(self._data.labels, [None] * len(self._data.labels[0]))
            outer = [labels.get_level_values(n).repeat(len(steps)) for n in range(labels.nlevels)]
            times = index[np.tile(np.arange(len(steps)), len(labels))]
            index = pd.MultiIndex.from_arrays([*outer, times])
        return pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}, index)

    def _fit(self, count: int, verbose: bool = False) -> MurphetForecaster:
        """On the first `count` steps."""
        data, steps = self._data, self._data.steps[:count]
        y = self._frame(steps, {data.title: data.values[:, :count]})
        X = None if data.trials is None else self._frame(steps, {"trials": data.trials[:, :count]})
        forecaster = MurphetForecaster(pooling=data.is_panel, verbose=verbose, **self._arguments)
        return forecaster.fit(y if data.is_panel else y[data.title], X)

    def _fans(self, forecaster: MurphetForecaster, count: int, weights: Floats) -> Fans:
        """For the steps after the first `count`. A backtest knows each series' weight at each."""
        data, steps = self._data, self._data.steps[0] + count + np.arange(self._horizon)
        X, of_total = self._weighing(steps, weights)
        fans = forecaster.predict_quantiles(len(steps), X, alpha=LEVELS).to_numpy()
        fans, paths = fans.reshape(-1, len(steps), len(LEVELS)), None
        if data.in_total.sum() > 1:
            paths = forecaster.predict_total_samples(len(steps), X, weights=of_total).to_numpy()
        total = fans[data.in_total][0] if paths is None else np.quantile(paths, LEVELS, axis=1).T
        fans = np.concatenate([fans, total[None]])
        are_means = np.zeros(len(fans), dtype=bool)
        if data.trials is not None and (one_count := self._coarseness(count)).any():
            means = forecaster.predict(len(steps), X).to_numpy().reshape(-1, len(steps))
            means = np.vstack(
                [means, means[data.in_total] if paths is None else paths.mean(axis=1)]
            )
            are_means = points.mean_is_better(means, fans[..., LOW], fans[..., HIGH], one_count)
            fans[are_means, :, POINT] = means[are_means]
        return Fans(steps, fans[:-1], fans[-1], are_means)

    def _weighing(self, steps: Ints, weights: Floats) -> tuple[pd.DataFrame | None, Any]:
        """The future X, and the `weights` of the total."""
        kept = self._data.in_total
        if weights.ndim > 1:
            # A step with no weight at all has no total, but must not stop the others.
            counted = weights * kept[:, None]
            usable = np.where(counted.any(axis=0), counted, 1.0)
            return self._frame(steps, {"trials": weights, "weight": usable}), "weight"
        if kept.all():
            return None, None
        counted = weights * kept if weights[kept].any() else 1.0 * kept
        return None, pd.Series(counted, self._frame(steps[:1], {}).index.droplevel(-1))

    def _coarseness(self, count: int) -> Floats:
        data = self._data
        values = np.vstack([data.values, data.total])
        trials = np.vstack([data.weights, data.weights[data.in_total].sum(axis=0)])
        return points.coarseness(values[:, :count], trials[:, :count])

    def _backtest(self) -> Backtest | None:
        data, horizon, length = self._data, self._horizon, len(self._data.steps)
        folds = _FOLDS_OF_LONG_WORK if self._long else _FOLDS
        cuts = [length - back * horizon for back in range(folds, 0, -1)]
        seen = np.cumsum(~np.isnan(data.total))
        cuts = [cut for cut in cuts if cut >= length / 3 and seen[cut - 1] >= _LEAST_HISTORY]
        cuts = [cut for cut in cuts if seen[cut + horizon - 1] > seen[cut - 1]]
        # After a long gap, the horizon can end further from the last value than a forecast goes.
        cuts = [c for c in cuts if c + horizon - np.argmax(seen == seen[c - 1]) <= self._reach.most]
        totals, segments = [], []
        for number, cut in enumerate(cuts, start=1):
            self.say(f"Backtest {number} of {len(cuts)}")
            past, window = data.values[:, :cut], slice(cut, cut + horizon)
            # A series that had not begun has no naive forecast to be compared with.
            weights = data.weights[:, window] * ~np.isnan(past).all(axis=1, keepdims=True)
            actual = np.where(weights > 0, data.values[:, window], np.nan)
            with warnings.catch_warnings(action="ignore"):  # the main fit has given them
                fans = self._fans(self._fit(cut), cut, weights)
            naive = _naive(past, horizon, data.season)
            segments.append(np.dstack([actual, *naive, fans.series]))
            means = [
                weighted_mean(each, weights * data.in_total[:, None]) for each in (actual, *naive)
            ]
            totals.append(np.dstack([*means, fans.total[None]]))
        if not cuts or np.isnan(np.array(totals)[..., 0]).all():
            return None
        return Backtest(len(cuts), _score(totals), _score(segments) if data.is_panel else None)


def _naive(past: Floats, horizon: int, season: int) -> tuple[Floats, Floats]:
    """The last value, and that of the same time in the last season."""
    filled = pd.DataFrame(past.T).ffill().to_numpy().T
    last = np.repeat(filled[:, -1:], horizon, axis=1)
    if not 1 < season <= past.shape[1]:
        return last, np.full(last.shape, np.nan)
    seasonal = past[:, np.arange(horizon) % season - season]
    return last, np.where(np.isnan(seasonal), last, seasonal)


def _score(folds: list[Floats]) -> Score:
    rows = np.concatenate([fold.reshape(-1, fold.shape[-1]) for fold in folds])
    actual, last, seasonal, *fan = rows[~np.isnan(rows[:, 0])].T
    if not np.isnan(seasonal).all():
        seasonal = np.where(np.isnan(seasonal), last, seasonal)
    ours, by_last, by_season = np.abs(actual - [fan[POINT], last, seasonal]).mean(axis=1)
    covered = float(np.mean((fan[LOW] <= actual) & (actual <= fan[HIGH])))
    return Score(len(actual), ours, by_last, by_season, covered)
