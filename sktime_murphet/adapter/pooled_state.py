"""The fitted state of many series as one pool, or of any that join a pretrained one."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.adapter import horizon
from sktime_murphet.adapter.config import Config
from sktime_murphet.adapter.state import FittedState, Prediction, Statistic, Task
from sktime_murphet.arrays import Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import Shape, read_histories, read_tables, revised
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.observations import all_paired, warn_of_rows_left_out
from sktime_murphet.model.settings import Settings
from sktime_murphet.notices import Label
from sktime_murphet.pooling.levels import Runner
from sktime_murphet.pooling.member import Member, PooledSeries
from sktime_murphet.pooling.pool import Pool
from sktime_murphet.pooling.shared import Shared
from sktime_murphet.report.diagnostics import warn_if_the_median_hides_the_rate, warn_if_unreliable

_NEW = "(new)"
_Times = tuple[int, int]  # the last step that the parameters have seen, and the cutoff


@dataclass(frozen=True)
class Pretrained:
    histories: dict[Label, History]
    pool: Pool | None = None  # None until it has been fitted under the present arguments

    def update(self, config: Config, y: pd.DataFrame, X: Any) -> "Pretrained":
        """With the rows of another panel, and fitted if the forecaster pools."""
        before, shape = self.histories, Shape.from_frame(y)
        first, X = next(iter(before), None), shape.aligned_table(X)
        histories = read_histories(y, X, shape, None if first is None else before[first].axis)
        if first is not None and len(first) != len(next(iter(histories))):
            raise ValueError("A second pretrain needs the index levels and columns of the first.")
        after = Pretrained(revised(before, all_paired(histories, config.arguments["maturity"])))
        if config.arguments["pooling"]:
            return after.fit(config)
        notices.warn("pretrain has no effect without pooling=True.")
        return after

    def fit(self, config: Config) -> "Pretrained":
        """With its pool, which it may have already."""
        run = config.runner("Pretraining")
        return replace(self, pool=self.pool or Pool.fit(config.settings, self.histories, run))


@dataclass(frozen=True)
class PooledState(FittedState):
    fitted_to: dict[Label, int]  # each series' last step when the parameters were inferred
    pool: Pool
    pretrained: Pool | None  # the other series, whole; `pool` has them only up to the cutoff
    last_step: int
    _folds: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def fit(
        cls, config: Config, shape: Shape, y: pd.DataFrame, X: Any, pretrained: Pool | None
    ) -> "PooledState":
        axis = None if pretrained is None else pretrained.shared.model.axis
        histories, run = read_histories(y, X, shape, axis), config.runner("Fitting")
        state = cls._from_histories(config.settings, shape, histories, pretrained, run)
        if config.settings.point == "median" and state.pool.shared.model.likelihood.needs_trials:
            notices.for_each(warn_if_the_median_hides_the_rate, state.all_series())
        return state

    @classmethod
    def _from_histories(
        cls,
        settings: Settings,
        shape: Shape,
        histories: dict[Label, History],
        pretrained: Pool | None,
        run: Runner,
    ) -> "PooledState":
        ends = _ends(histories)
        last = max(ends.values())
        if pretrained is None:
            pool = Pool.fit(settings, histories, run)
            warn_if_unreliable(pool.shared.common)
        else:
            pool = _joined(pretrained, histories, last, run)
        return cls(shape, ends, pool, pretrained, last)

    @property
    def labels(self) -> list[Label]:
        return list(self.fitted_to)

    @property
    def cutoff(self) -> pd.Index:
        return horizon.label_of(self.pool.shared.model.axis, self.last_step, self.shape.time_name)

    def series(self, label: Label) -> PooledSeries:
        return self.pool.series[label_in(self.pool, label)]

    def update_windows(self, y: Any, cv: Any) -> Iterator[Any]:
        if not self.shape.levels:
            return super().update_windows(y, cv)
        # A pool has one clock, and a splitter would count each series' rows from its own start.
        times = y.index.get_level_values(-1)
        distinct = times.unique().sort_values()
        return (y[times.isin(distinct[window])] for window, _ in cv.split(distinct))

    def truncate(self, first: pd.Index) -> "PooledState":
        step = int(self.pool.shared.model.axis.nearest(first)[0]) - 1
        return replace(self, last_step=min(step, self.last_step))

    def update(self, config: Config, y: pd.DataFrame, X: Any, refit: bool) -> "PooledState":
        model = self.pool.shared.model
        newer = read_histories(y, model.used_columns(X), self.shape, model.axis)
        newer = all_paired(newer, model.maturity_column)
        if not refit:
            _warn_of_lags({n: h for n, h in newer.items() if n not in self.fitted_to}, self.pool)
        return self._update(newer, config.settings if refit else None, config.runner("Updating"))

    def _update(
        self, newer: dict[Label, History], refit: Settings | None, run: Runner
    ) -> "PooledState":
        pool, last = self.pool, max(self.last_step, *_ends(newer).values())
        inferred_at, _ = self._times
        fitted_to = self.fitted_to | {n: inferred_at for n in newer if n not in self.fitted_to}
        newer = {label_in(pool, label): history for label, history in newer.items()}
        if self.pretrained is not None:  # the other series' values up to the new cutoff
            ours = {label_in(pool, label) for label in fitted_to}
            others = self.pretrained.histories.items()
            newer |= {label: history.until(last) for label, history in others if label not in ours}
        if refit is None:
            return replace(self, fitted_to=fitted_to, pool=pool.update(newer, run), last_step=last)
        pool = Pool.fit(refit, revised(pool.histories, newer), run, pool)
        warn_if_unreliable(pool.shared.common)
        ends = _ends({label: pool.series[label_in(pool, label)].history for label in fitted_to})
        return replace(self, fitted_to=ends, pool=pool, last_step=last)

    def predict(self, config: Config, task: Task) -> Iterator[Prediction]:
        if not isinstance(task.fh, horizon.BacktestHorizon):
            return self._predict(task)
        found, groups = dict[Label, Prediction](), self._by_own_times(task.labels, task.fh, task.X)
        early = [group[0] for (_, last), group in groups.items() if last < self.last_step]
        if early:
            notices.warn(
                "fit and predict were given the same fh, as in a backtest, so each series is "
                f"forecast from its own last row, and {notices.named(early[0])} ends before the "
                "panel does. To count from the panel's last time, give fh only to predict, or "
                "give it as dates. In a backtest nothing needs to change."
            )
        for times, group in groups.items():
            fold = self._fold(config, *times, group, task.run)
            found |= {each[0]: each for each in fold._predict(replace(task, labels=group))}
        return (found[label] for label in task.labels)

    def _by_own_times(self, labels: list[Label], fh: Any, X: Any) -> dict[_Times, list[Label]]:
        axis, groups = self.pool.shared.model.axis, dict[_Times, list[Label]]()
        tables_after = cache(
            lambda last: read_tables(X, axis, horizon.steps_of(fh, axis, last)[:1])
        )
        for label in labels:
            last = min(int(self.series(label).history.steps[-1]), self.last_step)
            # A backtest's X has the series' own next times. Any other is for the panel's.
            own = X is None or self.shape.instance(label) in tables_after(last)
            times = (min(self.fitted_to[label], last), last) if own else self._times
            groups.setdefault(times, []).append(label)
        return groups

    @cached_property
    def _times(self) -> _Times:
        return max(self.fitted_to.values()), self.last_step

    def _fold(
        self, config: Config, inferred_at: int, last: int, labels: list[Label], run: Runner
    ) -> "PooledState":
        """Those series as of their own last step.

        Others may run past it, into what is to be scored. So the pool is fitted without that.
        """
        if (inferred_at, last) == self._times:
            return self
        if (key := (inferred_at, last, *labels)) not in self._folds:
            settings = config.settings
            if settings.random_state is None:  # every call must find the same paths
                settings = replace(settings, random_state=self.pool.shared.common.seed)
            histories = self._cut(inferred_at)
            fold = self._from_histories(settings, self.shape, histories, self.pretrained, run)
            if last > inferred_at:
                fold = fold._update(self._cut(last), None, run)
            members = [fold.series(label).member for label in labels]
            self._folds[key] = replace(fold, pool=Pool(fold.pool.shared, members))
        return self._folds[key]

    def _cut(self, step: int) -> dict[Label, History]:
        histories = {label: self.series(label).history for label in self.labels}
        return {label: own.cut(step) for label, own in histories.items() if own.steps[0] <= step}

    def _predict(self, task: Task) -> Iterator[Prediction]:
        fh, X, run = task.fh, task.X, task.run
        axis = horizon.axis_for(fh, self.pool.shared.model.axis)
        steps = horizon.steps_of(fh, axis, self.last_step)
        pool, tables = self.pool.truncate(self.last_step, run), read_tables(X, axis, steps)
        times = horizon.labels_of(axis, steps, self.shape.time_name)
        work = {}
        for label in task.labels:
            series, instance = pool.series[label_in(pool, label)], self.shape.instance(label)
            table = tables.get(instance) or Table.empty()
            work[label] = series.member, series.trials_forecast, table
        results = run(partial(_predict_one, task.statistic, pool.shared, steps), work)
        for label, result in zip(work, results, strict=True):
            yield label, times, result


def _predict_one(
    statistic: Statistic, shared: Shared, steps: Ints, work: tuple[Member, Any, Table]
) -> Any:
    member, trials_forecast, table = work
    series = PooledSeries(shared, member, trials_forecast)
    return statistic(series, rows_for(series, steps, table))


def _warn_of_lags(joining: dict[Label, History], pool: Pool) -> None:
    names = pool.shared.model.regressor_names
    notices.for_each(partial(warn_of_rows_left_out, regressors=names), joining)


def _ends(histories: dict[Label, History]) -> dict[Label, int]:
    return {label: int(history.steps[-1]) for label, history in histories.items()}


def label_in(pool: Pool, label: Label) -> Label:
    """A series that does not fit a pretrained pool's hierarchy gets groups of its own."""
    depth = len(pool.members[0].label)
    return label if len(label) == depth else (*[_NEW] * (depth - 1), _NEW + notices.named(label))


def _joined(pretrained: Pool, histories: dict[Label, History], last: int, run: Runner) -> Pool:
    model = pretrained.shared.model
    if last < model.origin:
        raise ValueError(
            f"y ends at {model.axis.describe(last)}, before the pretrained panel starts at "
            f"{model.axis.describe(model.origin)}. Pretrain on a panel that covers y's times."
        )
    if not any(np.isfinite(history.values).any() for history in histories.values()):
        notices.warn("y has no observations, so the forecast is that of a new series of the panel.")
    _warn_of_lags(histories, pretrained)
    # The other series' later values would let a backtest see its future.
    pool = pretrained.truncate(last, run)
    return pool.replacing({label_in(pool, label): own for label, own in histories.items()}, run)
