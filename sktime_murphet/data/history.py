"""The data that a forecaster has seen, as plain arrays on a time axis."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.spacing import refuse_duplicates


@dataclass(frozen=True)
class Table:
    """Columns of X by step. Numbers are floats and categories are objects; NaN is missing."""

    steps: Ints
    columns: dict[Hashable, Any]

    @classmethod
    def empty(cls) -> "Table":
        return cls(np.zeros(0, dtype=np.int64), {})

    @classmethod
    def read(cls, X: pd.DataFrame | None, axis: Axis, wanted: Ints) -> "Table":
        """The rows of X at the wanted steps. Its other rows may hold anything."""
        if X is None or X.empty:
            return cls.empty()
        refuse_duplicates(X.index, "X")
        X = X[np.isin(axis.nearest(X.index), wanted)]
        steps = axis.steps(X.index) if len(X) else wanted[:0]
        return cls(steps, plain_columns(X))

    def at(self, name: Hashable, steps: Ints) -> Any:
        """A column at the given steps, with NaN where it has no value."""
        if name not in self.columns or not len(self.steps):
            return np.full(len(steps), np.nan)
        rows = np.minimum(np.searchsorted(self.steps, steps), len(self.steps) - 1)
        return np.where(self.steps[rows] == steps, self.columns[name][rows], np.nan)

    def numbers(self, name: Hashable, steps: Ints) -> Floats:
        """`at`, with NaN too for whatever is not a number."""
        return np.asarray(pd.to_numeric(self.at(name, steps), errors="coerce"), dtype=float)

    def overlaid(self, newer: "Table") -> "Table":
        """Both tables' values; `newer` wins where both have one."""
        if not newer.columns:
            return self
        steps = np.union1d(self.steps, newer.steps)
        names = {**self.columns, **newer.columns}
        return Table(steps, {n: _filled(newer.at(n, steps), self.at(n, steps)) for n in names})


def _filled(values: Any, fallback: Any) -> Any:
    return np.where(pd.isna(values), fallback, values)


def refuse_repeated_columns(columns: pd.Index, owner: str) -> None:
    if not columns.is_unique:
        name = columns[columns.duplicated()][0]
        raise ValueError(f"{owner} has two columns named {name!r}. Rename or drop one.")


def plain_columns(X: pd.DataFrame) -> dict[Hashable, Any]:
    refuse_repeated_columns(X.columns, "X")
    return {name: _plain(name, column) for name, column in X.items()}


def _plain(name: Hashable, column: pd.Series) -> Any:
    column = column.infer_objects()
    # Shifting a boolean column makes objects of it.
    if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
        column = column.astype("boolean")
    if pd.api.types.is_numeric_dtype(column.dtype) and column.dtype.kind != "c":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if column.dtype.kind in "mMc":
        raise ValueError(
            f"Column {name!r} of X holds {column.dtype} values. Turn them into real numbers "
            "or categories, or drop the column."
        )
    return column.astype(object).to_numpy(dtype=object, na_value=np.nan, copy=True)


@dataclass(frozen=True)
class History:
    axis: Axis
    steps: Ints  # of every row, in order
    values: Floats  # NaN where missing
    table: Table

    def __post_init__(self) -> None:
        limits.HISTORY.check(int(self.steps[-1]) - int(self.steps[0]) + 1)
        infinite = np.flatnonzero(np.isinf(self.values))
        if len(infinite):
            raise ValueError(
                f"y is infinite ({self.values[infinite[0]]}) at "
                f"{self.axis.describe(self.steps[infinite[0]])}. Replace it with NaN to skip it."
            )

    @classmethod
    def read(cls, y: pd.Series, X: pd.DataFrame | None, axis: Axis, steps: Ints) -> "History":
        values = y.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return cls(axis, steps, values, Table.read(X, axis, steps))

    def revised(self, newer: "History") -> "History":
        """The history with new and corrected rows. A NaN does not erase a known value."""
        old, new = (Table(part.steps, {"y": part.values}) for part in (self, newer))
        merged = old.overlaid(new)
        table = self.table.overlaid(newer.table)
        return History(newer.axis, merged.steps, merged.columns["y"], table)

    @property
    def count(self) -> int:
        """The number of known values."""
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def known_steps(self) -> Ints:
        """Those that have a value."""
        return self.steps[~np.isnan(self.values)]

    def known_trials(self, column: Hashable, end: int) -> tuple[Ints, Floats]:
        """The steps before `end` that have a count of trials, zeros included, and those counts.

        Without a column, each value counts as 1.
        """
        if column is None:
            steps = self.steps[~np.isnan(self.values) & (self.steps < end)]
            return steps, np.ones(len(steps))
        steps = self.steps[self.steps < end]
        # Beside a missing y they have not been checked.
        trials = self.table.numbers(column, steps)
        known = np.isfinite(trials) & (trials >= 0)
        return steps[known], trials[known]

    def first_change(self, revised: "History") -> int:
        """The first step at which a revision differs; past its end if there is none."""
        before, after = (Table(part.steps, {"y": part.values}) for part in (self, revised))
        first = int(revised.steps[-1]) + 1
        for old, new in ((before, after), (self.table, revised.table)):
            for name, values in new.columns.items():
                changed = new.steps[(old.at(name, new.steps) != values) & ~pd.isna(values)]
                first = int(changed.min(initial=first))
        return first

    def until(self, step: int) -> "History":
        """With the values after a step hidden."""
        values = np.where(self.steps <= step, self.values, np.nan)
        return History(self.axis, self.steps, values, self.table)

    def cut(self, step: int) -> "History":
        """Without the rows after a step, which must not come before the first."""
        kept, known = self.steps <= step, self.table.steps <= step
        columns = {name: values[known] for name, values in self.table.columns.items()}
        table = Table(self.table.steps[known], columns)
        return History(self.axis, self.steps[kept], self.values[kept], table)
