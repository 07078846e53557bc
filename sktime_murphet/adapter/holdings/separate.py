"""Many series with a forecaster each. sktime's own table of them pairs series by position."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.adapter.holdings.base import Answer, Statistic
from sktime_murphet.adapter.holdings.single import Single
from sktime_murphet.data.panel import Shape, instance_index, parts_of, stream_of
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.spacing import better_axis, read_index
from sktime_murphet.notices import Label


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

    def table(self) -> pd.DataFrame:
        """The forecasters as sktime lays them out: instances by variables."""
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

    def rewound(self, first: pd.Index) -> "Separate":
        twins = {label: each._rewound(first) for label, each in self.forecasters.items()}
        return replace(self, forecasters=twins)

    def taking(self, owner: Any, y: pd.DataFrame, X: Any, refit: bool, run: Blocks) -> "Separate":
        """The series that are new are fitted."""
        seed = None if owner.random_state is None else owner._settings().draw_seed()
        tables, work = parts_of(X), {}
        for instance, part in parts_of(y).items():
            for place, variable in enumerate(y.columns):
                label = self.shape.label(instance, variable)
                stream = None if seed is None else stream_of(seed, label)
                own = part.iloc[:, [place]]
                work[label] = (self.forecasters.get(label), stream, own, tables.get(instance))
        arguments = owner.get_params(deep=False) | {"verbose": False}
        axis = self._panels_axis(y) if work.keys() - self.forecasters.keys() else None
        done = run(partial(_take, type(owner), arguments, refit, axis), work)
        return replace(self, forecasters=self.forecasters | dict(zip(work, done, strict=True)))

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

    def answers(
        self, owner: Any, statistic: Statistic, fh: Any, X: Any, run: Blocks, labels: list[Label]
    ) -> Iterator[Answer]:
        tables = parts_of(X)
        work = {
            label: (self.forecasters[label]._held, tables.get(self.shape.instance(label)))
            for label in labels
        }
        for label, answer in zip(work, run(partial(_ask, statistic, fh), work), strict=True):
            yield label, *answer


def _take(
    kind: Any, arguments: dict[str, Any], refit: bool, panel: Axis | None, work: tuple[Any, ...]
) -> Any:
    forecaster, stream, y, X = work
    if forecaster is None:
        new = kind(**(arguments | {"random_state": stream}))
        axis = None if panel is None else better_axis(y.index, panel)
        return new.fit(y, X) if axis is None else new._fit_on(axis, y, X)
    return forecaster._twin().update(y, X, update_params=refit)


def _ask(statistic: Statistic, fh: Any, work: tuple[Single, Any]) -> tuple[pd.Index, Any]:
    return work[0].answer(statistic, fh, work[1])
