"""Fit the data, forecast it, and do the same from earlier dates for the backtest."""

import sys
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import MurphetForecaster, limits
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.command import backtest
from sktime_murphet.command.backtest import Backtest
from sktime_murphet.command.episodes import Anomaly
from sktime_murphet.command.horizon import (
    HIGH,
    LEVELS,
    LOW,
    POINT,
    HorizonDraws,
    HorizonForecast,
    UnderWay,
    coarseness,
    mean_is_better,
)
from sktime_murphet.io import TRIALS, RateGrid

TOTAL = -1  # in place of a series' place among the labels
_LONGEST_DEFAULT_HORIZON = 24
_LONG_WORK = 3000  # values, from which it shows its progress
_FOLDS, _FOLDS_OF_A_LARGE_FILE = 6, 3
_LARGE_FILE = 20_000  # values


@dataclass(frozen=True)
class Fans:
    """Quantiles at `LEVELS`, as fractions. For thin counts, the mean stands for the median."""

    steps: Ints
    series: Floats  # series by steps by levels
    total: Floats  # steps by levels; of a single series, that series
    last_draws: Floats  # of the total, at the last step
    are_means: Bools  # of each series, and then of the total


@dataclass(frozen=True)
class Outcome:
    data: RateGrid
    forecaster: MurphetForecaster
    horizon: int
    fans: Fans
    over_horizon: HorizonForecast
    backtest: Backtest | None
    naive: dict[str, float]  # the rate over the horizon, by each of the backtest's rivals
    under_way: list[UnderWay]
    anomalies: dict[int, list[Anomaly]]  # of each series that has any, and of `TOTAL`


def default_horizon(data: RateGrid) -> int:
    return max(1, min(max(data.season, 8), _LONGEST_DEFAULT_HORIZON, len(data.steps) // 4))


class Job:
    def __init__(self, data: RateGrid, horizon: int, holidays: Any) -> None:
        self._reach = limits.POOLED_HORIZON if data.is_panel else limits.HORIZON
        replace(self._reach, remedy="Lower --horizon.").check(horizon)
        replace(limits.RESULT_ROWS, remedy="Lower --horizon.").check(len(data.labels) * horizon)
        self._data, self._horizon = data, horizon
        self._n_values = int(np.count_nonzero(~np.isnan(data.values)))
        self._arguments: dict[str, Any] = {"holidays": holidays, "random_state": 0}
        if data.trials is None:
            self._arguments["bounds"] = data.bounds
        else:
            self._arguments |= {"likelihood": "beta_binomial", "trials": TRIALS, "point": "mean"}

    def run(self) -> Outcome:
        data, horizon, count = self._data, self._horizon, len(self._data.steps)
        self._say("Fitting")
        forecaster = self._fit(data, count, verbose=self._n_values > _LONG_WORK)
        forecaster.verbose = False  # each forecast would draw a bar of its own
        self._say("Forecasting")
        fh = np.arange(1, horizon + 1)
        if (kept := data.is_open(data.steps[-1] + fh)).any():
            fh = fh[kept]
        weights = self._expected_weights(forecaster, fh)
        sizes = weights.sum(axis=1)
        of_total = self._weights_of(data.in_total, sizes)
        fans = self._fans(forecaster, count, fh, None, of_total)
        draws = self._draws(forecaster, fh, sizes)
        over_horizon = HorizonForecast.from_draws(data, horizon, sizes, draws)
        counted = np.maximum(weights, np.finfo(float).eps)[data.in_total & ~data.ended]
        naive = {
            rival: float(np.average(values[data.in_total & ~data.ended][:, fh - 1], None, counted))
            for rival, values in backtest.naive_forecasts(data.values, horizon, data.season).items()
        }

        def total_over(some: Bools) -> Floats:
            paths = forecaster.predict_total_samples(fh[some], per="all", weights=of_total)
            return paths.to_numpy()[0]

        begun = list(UnderWay.find(data, fans.steps, weights, total_over))
        tested, unusual = self._backtest(), self._anomalies(forecaster)
        return Outcome(data, forecaster, horizon, fans, over_horizon, tested, naive, begun, unusual)

    def _anomalies(self, forecaster: MurphetForecaster) -> dict[int, list[Anomaly]]:
        self._say("Looking for unusual values")
        data, found = self._data, dict[int, list[Anomaly]]()
        tables = [forecaster.anomalies()]
        if data.in_total.sum() > 1:
            # The total is a series too, and can stand out where no segment does.
            size = None if data.trials is None else data.joined(np.flatnonzero(data.in_total))[1]
            alone = replace(data, labels=[()], values=data.reported_total[None], trials=size)
            with warnings.catch_warnings(action="ignore"):
                tables.append(self._fit(alone, len(data.steps)).anomalies())
        series = {label: place for place, label in enumerate(data.labels)}
        unlabelled = TOTAL if data.is_panel else 0
        for table in filter(len, tables):
            places = data.axis.nearest(table.index.get_level_values(-1)) - data.steps[0]
            for place, row in zip(places.tolist(), table.itertuples(), strict=True):
                owner = series[row.Index[:-1]] if table.index.nlevels > 1 else unlabelled
                found.setdefault(owner, []).append(Anomaly(place, row.expected, row.probability))
        return found

    def _say(self, work: str) -> None:
        if self._n_values > _LONG_WORK:
            print(f"{work}...", file=sys.stderr, flush=True)

    def _expected_weights(self, forecaster: MurphetForecaster, fh: Ints) -> Floats:
        """Series by steps."""
        if self._data.trials is None:
            return np.outer(~self._data.ended, np.ones(len(fh)))
        data, count = self._data, len(self._data.steps) - 1
        trials = forecaster.predict_trials(fh).to_numpy(dtype=float).reshape(-1, len(fh))
        if not (data.export.account.ends_early and data.weights[:, :count].any()):
            return trials
        # The forecaster can tell that a last period is not whole only if its trials fall sharply.
        with warnings.catch_warnings(action="ignore"):
            whole = self._fit(data, count).predict_trials(fh + 1).to_numpy(dtype=float)
        return np.maximum(trials, whole.reshape(trials.shape) * ~data.ended[:, None])

    def _weights_of(self, kept: Bools, sizes: Floats) -> pd.Series | None:
        """For a total of those series alone. The forecaster's own weights serve for all of them."""
        if kept.all():
            return None
        labels = self._data.frame(self._data.steps[:1], {}).index.droplevel(-1)
        return pd.Series(kept * np.maximum(sizes, np.finfo(float).eps), labels)

    def _fit(self, data: RateGrid, count: int, verbose: bool = False) -> MurphetForecaster:
        """On the first `count` steps."""
        steps = data.steps[:count]
        y = data.frame(steps, {"rate": data.values[:, :count]})
        X = None if data.trials is None else data.frame(steps, {TRIALS: data.trials[:, :count]})
        forecaster = MurphetForecaster(pooling=data.is_panel, verbose=verbose, **self._arguments)
        return forecaster.fit(y if data.is_panel else y["rate"], X)

    def _fans(
        self, forecaster: MurphetForecaster, count: int, fh: Ints, X: Any, of_total: Any
    ) -> Fans:
        """For a fit on the first `count` steps."""
        data, shape = self._data, (len(self._data.labels), len(fh))
        steps = data.steps[count - 1] + fh
        times = data.axis.labels(steps)  # a fit on the past may not foresee a 53rd week
        fans = forecaster.predict_quantiles(times, X, alpha=LEVELS).to_numpy().reshape(*shape, -1)
        paths = forecaster.predict_total_samples(times, X, weights=of_total).to_numpy()
        alone = data.in_total.sum() == 1
        total = fans[data.in_total] if alone else np.quantile(paths, LEVELS, axis=1).T[None]
        fans = np.concatenate([fans, total])
        are_means = np.zeros(len(fans), dtype=bool)
        if data.trials is not None and (one_count := self._coarseness(count)).any():
            means = forecaster.predict(times, X).to_numpy().reshape(shape)
            means = np.vstack([means, means[data.in_total] if alone else paths.mean(axis=1)])
            are_means = mean_is_better(means, fans[..., LOW], fans[..., HIGH], one_count)
            fans[are_means, :, POINT] = means[are_means]
        return Fans(steps, fans[:-1], fans[-1], paths[-1], are_means)

    def _coarseness(self, count: int) -> Floats:
        data = self._data
        total, size = data.joined(np.flatnonzero(data.in_total))
        values, trials = np.vstack([data.values, total]), np.vstack([data.weights, size])
        return coarseness(values[:, :count], trials[:, :count])

    def _draws(self, forecaster: MurphetForecaster, fh: Ints, sizes: Floats) -> HorizonDraws:
        data = self._data

        def over_all_steps(n_levels: int, kept: Bools) -> Floats:
            """A row for each group of the first levels, in the order of the labels."""
            by, weights = list(range(n_levels)), self._weights_of(kept, sizes)
            return forecaster.predict_total_samples(fh, None, by, "all", weights).to_numpy()

        total = over_all_steps(0, data.in_total)
        if not data.is_panel:
            return HorizonDraws(total[0], {}, total)
        series, groups = over_all_steps(len(data.labels[0]), np.ones(len(sizes), dtype=bool)), {}
        if len(data.groups) > 1:
            kept = data.ended.copy()  # so that a group of such alone still has weights
            kept[np.concatenate(list(data.groups.values()))] = True
            every = dict.fromkeys(label[:1] for label in data.labels)
            groups = dict(zip(every, over_all_steps(1, kept), strict=True))
            groups = {group: groups[group] for group in data.groups}
        return HorizonDraws(total[0], groups, series)

    def _backtest(self) -> backtest.Backtest | None:
        """It knows each series' weight at each step, so that it scores the rates alone."""
        data, fh, folds = self._data, np.arange(1, self._horizon + 1), []
        most = _FOLDS_OF_A_LARGE_FILE if self._n_values > _LARGE_FILE else _FOLDS
        cuts = backtest.cuts(data, len(fh), most, self._reach.most)
        for number, cut in enumerate(cuts, start=1):
            self._say(f"Backtest {number} of {len(cuts)}")
            weights = backtest.known_weights(data, cut, len(fh))
            counted = weights * data.in_total[:, None]
            # A step with no weight at all has no total, but must not stop the others.
            columns = {TRIALS: weights, "weight": np.where(counted.any(axis=0), counted, 1.0)}
            X = data.frame(data.steps[cut - 1] + fh, columns)
            with warnings.catch_warnings(action="ignore"):  # the main fit has given them
                fans = self._fans(self._fit(data, cut), cut, fh, X, "weight")
            folds.append(backtest.Fold(cut, fans.series, fans.total))
        return backtest.scored(data, folds)
