"""Columns of X as standardised regressors."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.history import Table
from sktime_murphet.data.time_axis.axes import Axis


def required_column(table: Table, name: Hashable, steps: Ints, axis: Axis) -> Any:
    """A column's values at the given steps, or an error that says which are missing."""
    if name not in table.columns:
        raise ValueError(
            f"X has no column {name!r}, which the model needs at {axis.describe(steps[0])}. "
            "Pass an X that has it."
        )
    values = table.at(name, steps)
    missing = steps[pd.isna(values)]
    if len(missing):
        listed = ", ".join(axis.describe(step) for step in missing[:3])
        more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
        raise ValueError(
            f"X has no value for column {name!r} at {listed}{more}: the row is missing or holds "
            "NaN. Fill it in, or leave that time out."
        )
    return values


def required_numbers(table: Table, name: Hashable, steps: Ints, axis: Axis) -> Floats:
    values = required_column(table, name, steps, axis)
    numbers = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    wrong = np.flatnonzero(~np.isfinite(numbers))
    if len(wrong):
        raise ValueError(
            f"Column {name!r} of X must hold finite numbers, but has {values[wrong[0]]} at "
            f"{axis.describe(steps[wrong[0]])}. Correct that value."
        )
    return numbers


@dataclass(frozen=True)
class Regressor:
    name: Hashable
    categories: list[Any] | None  # the first is the reference
    # One entry for each column. A constant has none, since the trend already holds it.
    zero: Floats
    unit: Floats
    multiplicative: bool
    prior_scale: float

    @classmethod
    def learn(
        cls, name: Hashable, table: Table, steps: Ints, axis: Axis, mode: bool, scale: float
    ) -> "Regressor":
        values = required_column(table, name, steps, axis)
        categories = None
        if values.dtype == object:
            categories = sorted(set(values), key=str)
            limits.TERMS.check(len(categories))
            limits.CELLS.check(len(categories) * len(steps))
        blank = cls(name, categories, np.zeros(0), np.zeros(0), mode, scale)
        columns = blank._unscaled(table, steps, axis)
        if columns.size == 0 or (columns == columns[0]).all():
            return blank
        # A switch keeps its own zero, so that "off" has no effect.
        switch = np.isin(columns, (0, 1)).all(axis=0)
        zero = np.where(switch, 0.0, columns.mean(axis=0))
        return cls(name, categories, zero, columns.std(axis=0), mode, scale)

    @property
    def width(self) -> int:
        return len(self.unit)

    def _unscaled(self, table: Table, steps: Ints, axis: Axis) -> Floats:
        if self.categories is None:
            return required_numbers(table, self.name, steps, axis)[:, None]
        values = required_column(table, self.name, steps, axis)
        places = {category: place for place, category in enumerate(self.categories)}
        codes = np.array([places.get(value, -1) for value in values])
        if (codes < 0).any():
            first = int(np.argmax(codes < 0))
            raise ValueError(
                f"Column {self.name!r} of X has the unseen category {values[first]!r} at "
                f"{axis.describe(steps[first])}. Use one of {self.categories}, or fit again on "
                "data that has it."
            )
        return 1.0 * (codes[:, None] == np.arange(1, len(self.categories)))

    def columns(self, table: Table, steps: Ints, axis: Axis) -> Floats:
        return (self._unscaled(table, steps, axis)[:, : self.width] - self.zero) / self.unit
