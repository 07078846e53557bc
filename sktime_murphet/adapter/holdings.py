"""The series that a fitted forecaster holds: fitted separately, or as one pool.

Both match series by label, and neither is ever changed in place.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.adapter import horizon
from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.arrays import Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import (
    Shape,
    read_histories,
    read_tables,
    revised,
    rows_by_instance,
    stream_of,
)
from sktime_murphet.forecast.pooling.member import Member, PooledSeries
from sktime_murphet.forecast.pooling.pool import Pool
from sktime_murphet.forecast.pooling.shared import Shared
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Rows
from sktime_murphet.notices import Label
from sktime_murphet.report.diagnostics import warn_if_the_median_hides_the_rate, warn_if_unreliable

# From a series' fitted state and some rows to whatever is asked of them.
Statistic = Callable[[Any, Rows], Any]
Answer = tuple[Label, pd.Index, Any]  # with the rows' times
_NEW = "(new)"


def parts_of(frame: pd.DataFrame | None) -> dict[Label, pd.DataFrame]:
    """Each instance's rows, on their times alone."""
    if frame is None:
        return {}
    timed = frame.set_axis(frame.index.get_level_values(-1))
    return {instance: timed.iloc[rows] for instance, rows in rows_by_instance(frame.index).items()}


@dataclass(frozen=True)
class Separate:
    shape: Shape
    forecasters: dict[Label, Any]

    @property
    def labels(self) -> list[Label]:
        return list(self.forecasters)

    @property
    def cutoff(self) -> pd.Index:
        return max((each.cutoff for each in self.forecasters.values()), key=lambda index: index[0])

    def series(self, label: Label) -> Any:
        return self.forecasters[label]._fitted

    def rewound(self, first: pd.Index) -> "Separate":
        twins = {label: forecaster._twin() for label, forecaster in self.forecasters.items()}
        for twin in twins.values():
            twin._rewind(first)
        return replace(self, forecasters=twins)

    def taking(
        self, template: Any, y: pd.DataFrame, X: Any, refit: bool, run: Blocks
    ) -> "Separate":
        """With the series of y updated, or fitted where they are new."""
        seed = None if template.random_state is None else template._settings().draw_seed()
        tables, work = parts_of(X), {}
        for instance, part in parts_of(y).items():
            for variable in y.columns:
                label = self.shape.label(instance, variable)
                stream = None if seed is None else stream_of(seed, label)
                work[label] = (
                    self.forecasters.get(label),
                    stream,
                    part[variable],
                    tables.get(instance),
                )
        arguments = template.get_params(deep=False) | {"verbose": False}
        done = run(partial(_take, type(template), arguments, refit), work)
        return replace(self, forecasters=self.forecasters | dict(zip(work, done, strict=True)))

    def answers(
        self,
        statistic: Statistic,
        fh: Any,
        X: Any,
        cutoff: pd.Index,
        run: Blocks,
        labels: list[Label],
    ) -> Iterator[Answer]:
        tables = parts_of(X)
        work = {
            label: (self.forecasters[label], tables.get(self.shape.instance(label)))
            for label in labels
        }
        for label, answer in zip(
            work, run(partial(_ask_forecaster, statistic, fh), work), strict=True
        ):
            yield label, *answer


def _take(kind: Any, arguments: dict[str, Any], refit: bool, work: tuple[Any, ...]) -> Any:
    forecaster, stream, y, X = work
    if forecaster is None:
        return kind(**(arguments | {"random_state": stream})).fit(y, X)
    return forecaster._twin().update(y, X, update_params=refit)


def _ask_forecaster(statistic: Statistic, fh: Any, work: tuple[Any, Any]) -> tuple[pd.Index, Any]:
    forecaster, X = work
    fitted, rows, times = forecaster._request(fh, X)
    return times, statistic(fitted, rows)


@dataclass(frozen=True)
class Pretrained:
    histories: dict[Label, History]
    pool: Pool | None = None  # None until it has been fitted under the present arguments


@dataclass(frozen=True)
class Pooled:
    shape: Shape
    labels: list[Label]
    pool: Pool
    pretrained: Pool | None  # the other series, whole; `pool` has them only up to the cutoff
    last_step: int
    time_name: Any

    @property
    def cutoff(self) -> pd.Index:
        return horizon.label_of(self.pool.shared.model.axis, self.last_step, self.time_name)

    def series(self, label: Label) -> PooledSeries:
        return self.pool.series[_within(self.pool, label)]

    def rewound(self, first: pd.Index) -> "Pooled":
        step = int(self.pool.shared.model.axis.nearest(first)[0]) - 1
        return replace(self, last_step=min(step, self.last_step))

    @classmethod
    def of(
        cls,
        settings: Settings,
        shape: Shape,
        y: pd.DataFrame,
        X: Any,
        pretrained: Pool | None,
        run: Blocks,
    ) -> "Pooled":
        axis = None if pretrained is None else pretrained.shared.model.axis
        histories = read_histories(y, X, shape, axis)
        last = _last_step(histories)
        if pretrained is None:
            pool = Pool.of(settings, histories, run)
            warn_if_unreliable(pool.shared.common)
        else:
            pool = _joined(pretrained, histories, last, run)
        pooled = cls(shape, list(histories), pool, pretrained, last, y.index.names[-1])
        if settings.point == "median":
            pooled._warn_of_thin_counts()
        return pooled

    def _warn_of_thin_counts(self) -> None:
        held = []
        for label in self.labels if self.pool.shared.model.likelihood.needs_trials else []:
            with notices.about(label) as messages:
                warn_if_the_median_hides_the_rate(self.series(label))
            held += [(label, message) for message in messages]
        notices.warn_once(held)

    def taking(self, template: Any, y: pd.DataFrame, X: Any, refit: bool, run: Blocks) -> "Pooled":
        pool, model = self.pool, self.pool.shared.model
        newer = read_histories(y, model.used_columns(X), self.shape, model.axis)
        last, labels = (
            max(self.last_step, _last_step(newer)),
            list(dict.fromkeys([*self.labels, *newer])),
        )
        newer = {_within(pool, label): history for label, history in newer.items()}
        if self.pretrained is not None:  # the other series' values up to the new cutoff
            ours = {_within(pool, label) for label in labels}
            others = self.pretrained.histories.items()
            newer |= {label: history.until(last) for label, history in others if label not in ours}
        if refit:
            pool = Pool.of(template._settings(), revised(pool.histories, newer), run, pool)
            warn_if_unreliable(pool.shared.common)
        else:
            pool = pool.advanced(newer, run)
        return replace(self, labels=labels, pool=pool, last_step=last)

    def answers(
        self,
        statistic: Statistic,
        fh: Any,
        X: Any,
        cutoff: pd.Index,
        run: Blocks,
        labels: list[Label],
    ) -> Iterator[Answer]:
        axis = self.pool.shared.model.axis
        now = int(axis.nearest(cutoff)[0])
        pool, steps = self.pool.as_of(now, run), horizon.steps_of(fh, axis, now)
        times, tables = horizon.labels_of(axis, steps, self.time_name), read_tables(X, axis, steps)
        work = {
            label: (
                pool.series[_within(pool, label)].member,
                tables.get(self.shape.instance(label), Table.empty()),
            )
            for label in labels
        }
        for label, answer in zip(
            work, run(partial(_ask_member, statistic, pool.shared, steps), work), strict=True
        ):
            yield label, times, answer


def _ask_member(
    statistic: Statistic, shared: Shared, steps: Ints, work: tuple[Member, Table]
) -> Any:
    series = PooledSeries(shared, work[0])
    return statistic(series, rows_for(series, steps, work[1]))


def _last_step(histories: dict[Label, History]) -> int:
    return max(int(history.steps[-1]) for history in histories.values())


def _within(pool: Pool, label: Label) -> Label:
    """A series that does not fit a pretrained pool's hierarchy gets groups of its own."""
    depth = len(pool.members[0].label)
    return label if len(label) == depth else (*[_NEW] * (depth - 1), _NEW + notices.named(label))


def _joined(pretrained: Pool, histories: dict[Label, History], last: int, run: Blocks) -> Pool:
    model = pretrained.shared.model
    if last < model.origin:
        raise ValueError(
            f"y ends at {model.axis.describe(last)}, before the pretrained panel starts at "
            f"{model.axis.describe(model.origin)}. Pretrain on a panel that covers y's times."
        )
    if not any(np.isfinite(history.values).any() for history in histories.values()):
        notices.warn("y has no observations, so the forecast is that of a new series of the panel.")
    # The other series' later values would let a backtest see its future.
    pool = pretrained.as_of(last, run)
    return pool.replacing(
        {_within(pool, label): history for label, history in histories.items()}, run
    )
