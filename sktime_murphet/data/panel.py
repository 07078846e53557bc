"""Many series in one frame, taken apart by label."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Ints
from sktime_murphet.data.history import History, Table, plain_columns, refuse_repeated_columns
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.spacing import read_index, refuse_duplicates
from sktime_murphet.notices import Label, about


@dataclass(frozen=True, eq=False)
class Shape:
    """How series are laid out in y: under index levels, in columns, or both."""

    outer: list[pd.Index]  # the levels before time, emptied of all but their names and types
    time_name: Hashable
    columns: pd.Index

    @classmethod
    def from_frame(cls, y: pd.DataFrame) -> "Shape":
        refuse_repeated_columns(y.columns, "y")
        *outer, time = levels_of(y.index[:0])
        return cls(outer, time.name, y.columns.copy())

    @cached_property
    def levels(self) -> list[Hashable]:
        return [level.name for level in self.outer]

    @cached_property
    def variables(self) -> list[Hashable]:
        return list(self.columns)

    @property
    def wide(self) -> bool:
        """Whether a label starts with its column's name."""
        return len(self.columns) > 1

    @property
    def has_many(self) -> bool:
        return self.wide or bool(self.outer)

    def label(self, instance: Label, variable: Hashable) -> Label:
        return (variable, *instance) if self.wide else instance

    def instance(self, label: Label) -> Label:
        return label[1:] if self.wide else label

    def variable(self, label: Label) -> Hashable:
        return label[0] if self.wide else self.variables[0]

    def index_of(self, instances: Sequence[Label]) -> list[pd.Index]:
        """Each level's labels, categorical where those of y were."""
        index, found = instance_index(instances, self.levels), []
        for labels, like in zip(levels_of(index), self.outer, strict=True):
            fits = isinstance(like, pd.CategoricalIndex) and labels.isin(like.categories).all()
            found.append(labels.astype(like.dtype) if fits else labels)
        return found

    def with_columns(self, columns: pd.Index) -> "Shape":
        """The shape after an update with these columns."""
        refuse_repeated_columns(columns, "y")
        if len(columns) == 1 and not self.wide:
            return self if self.outer else replace(self, columns=columns)
        new = columns[[name not in self.variables for name in columns]]
        if not len(new):
            return self
        if not self.has_many:
            raise ValueError(
                "This forecaster was fitted on one series, and y has several. Fit it on them."
            )
        if self.outer:
            raise ValueError(
                f"y has the column {new[0]!r}, and the fit had {self.variables}. "
                "Fit again to add a column."
            )
        return replace(self, columns=self.columns.append(new).set_names(self.columns.names))

    def aligned(self, frame: pd.DataFrame, owner: str) -> pd.DataFrame:
        """The frame with its index levels in the order of the fit's."""
        names = list(frame.index.names[:-1])
        if len(names) != len(self.levels):
            raise ValueError(
                f"{owner} must have the index levels {self.levels} before time, as in fit; "
                f"got {names}."
            )
        if names != self.levels and None not in names and set(names) == set(self.levels):
            return frame.reorder_levels([*map(names.index, self.levels), len(names)])
        return frame

    def aligned_table(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if X is None else self.aligned(X, "X")


def levels_of(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def rows_by_instance(index: pd.Index) -> dict[Label, Ints]:
    """Each instance's rows, in the order of first appearance."""
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    codes = np.zeros(len(index), dtype=np.int64)
    for level, code in zip(index.levels[:-1], index.codes[:-1], strict=True):
        if (code < 0).any():
            raise ValueError(f"The index level {level.name!r} has a missing label. Fill it in.")
        codes = pd.factorize(codes * len(level) + code)[0]
    limits.SERIES.check(codes.max(initial=0) + 1)
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    labels = [label[:-1] for label in index[order[starts]].tolist()]
    return dict(zip(labels, np.split(order, starts[1:]), strict=True))


def parts_of(frame: pd.DataFrame | None) -> dict[Label, pd.DataFrame]:
    """Each instance's rows, on their times alone."""
    if frame is None:
        return {}
    timed = frame.set_axis(frame.index.get_level_values(-1))
    return {instance: timed.iloc[rows] for instance, rows in rows_by_instance(frame.index).items()}


def stream_of(seed: int, label: Label) -> int:
    """A series' own seed, which neither its place nor its company changes."""
    text = repr((seed, *map(str, label))).encode()
    return 1 + int.from_bytes(hashlib.blake2b(text, digest_size=7).digest())


def _times(index: pd.Index) -> tuple[pd.Index, Ints]:
    """The distinct times in order, and each row's place among them."""
    if index.nlevels == 1:
        times, codes = index.unique(), pd.factorize(index)[0]
    else:
        used = index.remove_unused_levels()
        times, codes = used.levels[-1], used.codes[-1]
    if times.is_monotonic_increasing:
        return times, codes
    return times.sort_values(), np.argsort(times.argsort())[codes]


def read_tables(X: pd.DataFrame | None, axis: Axis, wanted: Ints) -> dict[Label, Table]:
    """`Table.read` for each instance of X."""
    if X is None or X.empty:
        return {}
    refuse_duplicates(X.index, "X")
    times, codes = _times(X.index)
    X = X[np.isin(axis.nearest(times), wanted)[codes]]
    if not len(X):
        return {}
    times, codes = _times(X.index)
    steps, columns = axis.steps(times)[codes], plain_columns(X)
    return {
        instance: Table(steps[rows], {name: values[rows] for name, values in columns.items()})
        for instance, rows in rows_by_instance(X.index).items()
    }


def read_histories(
    y: pd.DataFrame, X: pd.DataFrame | None, shape: Shape, axis: Axis | None = None
) -> dict[Label, History]:
    """Every series on one axis: the one given, or that of all their times together."""
    refuse_duplicates(y.index, "y")
    times, codes = _times(y.index)
    axis, distinct = (
        read_index(times) if axis is None else (axis.with_labels(times), axis.steps(times))
    )
    steps, tables = distinct[codes], read_tables(X, axis, distinct)
    values, histories = y.to_numpy(dtype=float, na_value=np.nan), {}
    for instance, rows in rows_by_instance(y.index).items():
        for place, variable in enumerate(y.columns):
            label = shape.label(instance, variable)
            with about(label):
                table = tables.get(instance, Table.empty())
                histories[label] = History(axis, steps[rows], values[rows, place], table)
    return histories


def revised(old: dict[Label, History], newer: dict[Label, History]) -> dict[Label, History]:
    """The histories revised, all on the axis of the first newer one, which may know more labels."""
    axis = axis_of(newer)
    every = old | {n: old[n].revised(new) if n in old else new for n, new in newer.items()}
    return {n: own if own.axis is axis else replace(own, axis=axis) for n, own in every.items()}


def axis_of(histories: dict[Label, History]) -> Axis:
    return next(iter(histories.values())).axis


def instance_index(instances: Sequence[Label], levels: list[Hashable]) -> pd.Index:
    index = pd.MultiIndex.from_tuples(instances, names=levels)
    return index if len(levels) > 1 else index.get_level_values(0)
