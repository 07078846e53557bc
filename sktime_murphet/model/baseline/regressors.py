"""Columns of X as standardised regressors."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.curves import CURVE, SATURATING, Curve
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.priors import Normal

SIGNS = {"negative": -1.0, "positive": 1.0}
# What rounding leaves: a few units of float32's last place, or of float64's in a difference.
_ROUNDING, _RESIDUE = 1e-6, 1e-14
_BEYOND_THE_RANGE = {
    None: "is carried on in a line",
    CURVE: "is held at that of the nearer end",
    SATURATING: "there rests on the curve's form alone",
}
_CLEAR_SIGN = 3.0  # in standard errors
# Outlying values are few, and lie so many times the range of the others beyond it.
_FEW, _FEW_SHARE, _FAR = 3, 0.02, 3.0
_LEAST_TO_COMPARE = 10  # values off the median; a column that is mostly 0 has no usual range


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


def warn_of_outlying(name: Hashable, values: Any, describe: Callable[[int], str]) -> None:
    """Warn of a few numbers that would decide a column's effect. `describe` takes a position."""
    if values.dtype == object:
        return
    places = _outlying(values)
    if not places and values.min() >= 0:  # a price that is 100 times too small is far only in logs
        places = _outlying(np.log(values + 1e-300))
    if places:
        listed = ", ".join(f"{values[place]:g} at {describe(place)}" for place in places[:_FEW])
        more, others = len(places) - _FEW, np.delete(values, places)
        notices.warn(
            f"Column {name!r} of X has {listed}{f' and {more} more' * (more > 0)}, far from the "
            f"{others.min():g} to {others.max():g} of its other values. Such a value can erase "
            "the column's effect. Correct it, or make y NaN there to fit without it."
        )


def _outlying(values: Floats) -> list[int]:
    distance = np.abs(values - np.median(values))
    order = np.argsort(distance, kind="stable")
    ordered = values[order]
    lows, highs = np.minimum.accumulate(ordered)[:-1], np.maximum.accumulate(ordered)[:-1]
    far = np.maximum(lows - ordered[1:], ordered[1:] - highs) > _FAR * (highs - lows)
    far &= np.cumsum(distance[order] > _rounding_of(np.median(values)))[:-1] >= _LEAST_TO_COMPARE
    far[: -max(min(_FEW, len(values) // 20 + 1), int(_FEW_SHARE * len(values)))] = False
    return np.sort(order[far.argmax() + 1 :]).tolist() if far.any() else []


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
    curve: Curve | None = None  # its basis then takes the place of the column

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

    def with_shape(self, shape: str, table: Table, steps: Ints) -> "Regressor":
        """With an entry of `regressor_shape`. A constant has no curve."""
        if self.categories is not None:
            raise ValueError(
                f"regressor_shape names {self.name!r}, which holds categories. Each has its own "
                "effect already, so leave the column out of regressor_shape, or give it numbers."
            )
        if not len(self.unit):
            return self
        return replace(self, curve=Curve.fit(shape, table.numbers(self.name, steps)))._signed(0.0)

    def _signed(self, sign: float) -> "Regressor":
        if self.curve is None:
            return replace(self, sign=sign)
        width = self.curve.columns(self.curve.knots, bool(sign)).shape[1]
        return replace(self, sign=sign, zero=np.zeros(width), unit=np.ones(width))

    @property
    def lacks_sign(self) -> bool:
        """Whether it saturates, in a direction that is not known."""
        return self.curve is not None and self.curve.shape == SATURATING and not self.sign

    def with_evidence(self, score: float) -> "Regressor":
        """With the sign that it lacks, if an effect of so many standard errors shows it."""
        clear = self.lacks_sign and abs(score) > _CLEAR_SIGN
        return self._signed(float(np.sign(score))) if clear else self

    def with_prior(self, prior: Any) -> "Regressor":
        """With an entry of `regressor_prior`."""
        if self.categories is not None:
            raise ValueError(
                f"regressor_prior names {self.name!r}, which holds categories and so has several "
                "effects. Give each category a 0/1 column, as pd.get_dummies does, and name those."
            )
        if isinstance(prior, str):
            return self._signed(SIGNS[prior])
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
        """The names of the rows of `readout`."""
        if self.curve is not None:
            return [f"{self.name}={value:z.12g}" for value in self.curve.quartiles]
        if self.categories is None:
            return [str(self.name)] * len(self.unit)
        return [f"{self.name}={category}" for category in self.categories[1:]]

    @property
    def readout(self) -> Floats:
        """From its own coefficients to what users see: effects per unit, or points of its curve."""
        if self.curve is None:
            return np.diag(1 / self.unit)
        return self.curve.columns(self.curve.quartiles, bool(self.sign))

    @property
    def fourier_labels(self) -> list[str]:
        return [f"{self.name}: {label}" for label in self.season.labels()]

    @property
    def season_names(self) -> list[str]:
        return [f"{name}_{self.name}" for name in self.season.names()]

    def _unscaled(self, table: Table, steps: Ints, axis: Axis) -> Floats:
        if self.curve is not None:
            values = required_numbers(table, self.name, steps, axis)
            return self.curve.columns(values, bool(self.sign))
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

    def own_columns(self, table: Table, steps: Ints, axis: Axis) -> Floats:
        return (self._unscaled(table, steps, axis)[:, : len(self.unit)] - self.zero) / self.unit

    def columns(self, table: Table, steps: Ints, axis: Axis) -> Floats:
        """Steps by `width`, standardised."""
        own = self.own_columns(table, steps, axis)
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
        if not (self.seen and len(steps)) or self.stated is not None:
            return
        (low, high), values = self.seen, table.numbers(self.name, steps)
        beyond = np.nan_to_num(np.maximum(low - values, values - high))
        if beyond.max() <= high - low + _rounding_of(self.seen):
            return
        where = f"{values[beyond.argmax()]:g} at {axis.describe(steps[beyond.argmax()])}"
        state = "state the effect in regressor_prior, " * (self.curve is None)
        if len(self.unit):
            how = _BEYOND_THE_RANGE[self.curve.shape if self.curve else None]
            risk = f"the {low:g} to {high:g} that the fit saw. Its effect {how}"
        else:
            risk = f"the constant {low:g} that the fit saw. Its effect is unknown, and left out"
        notices.warn(
            f"Column {self.name!r} of X is {where}, far outside {risk}. Check the value, "
            f"{state}or fit again once the history has such values."
        )


def warn_of_new_rows(regressors: list[Regressor], newer: History) -> None:
    """In an update, a far value would be taken for a jump of y."""
    for regressor in regressors:
        regressor.warn_if_far(newer.table, newer.steps[~np.isnan(newer.values)], newer.axis)
