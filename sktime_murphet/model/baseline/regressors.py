"""Columns of X as standardised regressors."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.history import Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.priors import Normal

SIGNS = {"negative": -1.0, "positive": 1.0}
# What rounding leaves: a few units of float32's last place, or of float64's in a difference.
_ROUNDING, _RESIDUE = 1e-6, 1e-14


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


def required_switch(table: Table, name: Hashable, steps: Ints, axis: Axis) -> Floats:
    values = required_column(table, name, steps, axis)
    wrong = np.flatnonzero((values != 0) & (values != 1))
    if len(wrong):
        raise ValueError(
            f"Column {name!r} of X is in season_conditions, so it must be True or False, but has "
            f"{values[wrong[0]]} at {axis.describe(steps[wrong[0]])}. Make it a boolean column."
        )
    return np.asarray(values, dtype=float)


def _rounding_of(values: Any) -> float:
    return _ROUNDING * float(np.abs(values).max()) + _RESIDUE


@dataclass(frozen=True)
class Regressor:
    """A column of X. In the design it has its own columns, and then its conditional season's."""

    name: Hashable
    categories: list[Any] | None  # the first is the reference
    # One entry for each own column. A constant has none, since the trend already holds it.
    zero: Floats
    unit: Floats
    multiplicative: bool
    prior_scale: float
    seen: list[float] = field(default_factory=list)  # a number's lowest and highest value
    sign: float = 0.0  # that its effect must have
    stated: Normal | None = None  # the prior of its effect, per unit of the user's column
    season: Seasonality = field(default_factory=lambda: Seasonality([], []))
    # Its periods whose terms are 0 where it holds, as the usual season was learned there.
    reference_periods: list[float] = field(default_factory=list)

    @classmethod
    def fit(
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
        if categories is None:
            blank = replace(blank, seen=[float(columns.min()), float(columns.max())])
        if columns.size == 0 or np.ptp(columns) <= _rounding_of(columns):
            return blank
        # A switch keeps its own zero, so that "off" has no effect.
        switch = np.isin(columns, (0, 1)).all(axis=0)
        zero = np.where(switch, 0.0, columns.mean(axis=0))
        return replace(blank, zero=zero, unit=columns.std(axis=0))

    def with_prior(self, prior: Any) -> "Regressor":
        """With an entry of `regressor_prior`."""
        if self.categories is not None:
            raise ValueError(
                f"regressor_prior names {self.name!r}, which holds categories and so has several "
                "effects. Give each category a 0/1 column, as pd.get_dummies does, and name those."
            )
        if isinstance(prior, str):
            return replace(self, sign=SIGNS[prior])
        known = replace(self, stated=Normal(*map(float, prior)))
        if len(self.unit):
            return known
        # A constant has no spread of its own, so its unit is what moves the link by about 1.
        return replace(known, zero=np.array(self.seen[:1]), unit=1 / np.hypot(*prior)[None])

    @property
    def width(self) -> int:
        return len(self.unit) + self.season.width

    @property
    def labels(self) -> list[str]:
        """The names of its own columns."""
        if self.categories is None:
            return [str(self.name)] * len(self.unit)
        return [f"{self.name}={category}" for category in self.categories[1:]]

    @property
    def fourier_labels(self) -> list[str]:
        return [f"{self.name}: {label}" for label in self.season.labels()]

    @property
    def season_names(self) -> list[str]:
        return [f"{name}_{self.name}" for name in self.season.names()]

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
        """Steps by `width`, standardised."""
        own = (self._unscaled(table, steps, axis)[:, : len(self.unit)] - self.zero) / self.unit
        if not self.season.width:
            return own
        holds = required_switch(table, self.name, steps, axis)
        zero = np.isin(self.season.periods, self.reference_periods)[self.season.terms["season"]]
        return np.hstack([own, (holds[:, None] - zero) * self.season.columns(axis.clock(steps))])

    def warn_if_rounded(self) -> None:
        if self.seen and 0 < np.ptp(self.seen) <= _rounding_of(self.seen):
            notices.warn(
                f"Column {self.name!r} of X is {self.seen[0]:g} throughout but for rounding, so it "
                "is taken as constant. If those small changes are real, subtract its mean and "
                "scale it up."
            )

    def warn_if_far(self, table: Table, steps: Ints, axis: Axis) -> None:
        """Warn of values farther from the range that the fit saw than that range is wide."""
        if not self.seen or self.stated is not None:
            return
        (low, high), values = self.seen, table.numbers(self.name, steps)
        beyond = np.maximum(low - values, values - high)
        if beyond.max() <= high - low + _rounding_of(self.seen):
            return
        where = f"{values[beyond.argmax()]:g} at {axis.describe(steps[beyond.argmax()])}"
        if len(self.unit):
            risk = f"the {low:g} to {high:g} that the fit saw. Its effect is carried on in a line"
        else:
            risk = f"the constant {low:g} that the fit saw. Its effect is unknown, and left out"
        notices.warn(
            f"Column {self.name!r} of X is {where}, far outside {risk}. Check the value, state "
            "the effect in regressor_prior, or fit again once the history has such values."
        )
