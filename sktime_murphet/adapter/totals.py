"""Weighted means of simulated paths, over series and over time."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.holdings.base import Answer
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.checks import refuse
from sktime_murphet.data.panel import Shape, instance_index, rows_by_instance
from sktime_murphet.notices import Label, named

_PERIOD_OF = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y"}


class Weights:
    """Each series' weight at each time: a column of X, a number for each series, or the trials."""

    def __init__(
        self,
        given: Any,
        trials: Hashable,
        X: pd.DataFrame | None,
        shape: Shape,
        labels: list[Label],
    ) -> None:
        self._shape, self._numbers, self._column = shape, None, None
        self._required = given is not None
        if pd.api.types.is_list_like(given) and not isinstance(given, tuple):
            self._numbers = _by_label(given, shape, labels)
            return
        name = trials if given is None else given
        if X is not None and name in X:
            self._times, self._rows = X.index.get_level_values(-1), rows_by_instance(X.index)
            self._column = pd.to_numeric(X[name], errors="coerce").to_numpy(
                dtype=float, na_value=np.nan
            )
        elif given is not None:
            refuse(
                "weights",
                given,
                "a column of X, a dict or Series of a number for each series, or None",
            )

    def of(self, label: Label, times: pd.Index, trials: Floats) -> Floats:
        weights = np.full(len(times), np.nan)
        if self._numbers is not None:
            weights[:] = self._numbers[label]
        elif (
            self._column is not None
            and (rows := self._rows.get(self._shape.instance(label))) is not None
        ):
            found = self._times[rows].get_indexer(times)
            weights = np.where(found >= 0, self._column[rows][found], np.nan)
        if not self._required:
            weights = np.where(np.isnan(weights), trials, weights)
        wrong = np.flatnonzero(~((weights >= 0) & np.isfinite(weights)))
        if len(wrong):
            whose = f" of series {named(label)}" if label else ""
            raise ValueError(
                f"The weight{whose} at {times[wrong[0]]} is {weights[wrong[0]]:g}. "
                "Give every series a finite weight of 0 or more at every time."
            )
        return weights


def _by_label(given: Any, shape: Shape, labels: list[Label]) -> dict[Label, float]:
    if not isinstance(given, Mapping | pd.Series):
        refuse("weights", given, "a dict or Series by label, as a list could pair them wrongly")
    numbers = {key if isinstance(key, tuple) else (key,): value for key, value in given.items()}
    found = {}
    for label in labels:
        key = shape.instance(label) if shape.levels else label
        if key not in numbers and key[-1:] not in numbers:
            raise ValueError(
                f"weights has no number for the series {named(key)}. Add one, or 0 to leave it out."
            )
        found[label] = numbers.get(key, numbers.get(key[-1:], np.nan))
    return found


def level_places(by: Any, shape: Shape) -> list[int]:
    places = []
    for level in [] if by is None else by if isinstance(by, list | tuple) else [by]:
        if level in shape.levels:
            places.append(shape.levels.index(level))
        elif isinstance(level, int) and 0 <= level < len(shape.levels):
            places.append(level)
        else:
            refuse("by", by, f"None, or among the index levels {shape.levels}")
    return places


def _total_of(shape: Shape, label: Label, places: list[int]) -> tuple[Hashable, Label]:
    """Its variable and its group. Columns are series of their own only without instances."""
    variable = shape.variable(label) if shape.wide and shape.levels else None
    return variable, tuple(shape.instance(label)[place] for place in places)


def count(shape: Shape, labels: list[Label], places: list[int]) -> int:
    return len({_total_of(shape, label, places) for label in labels})


def _spans(times: pd.Index, per: str | None) -> tuple[Ints, pd.Index]:
    if per is None:
        return np.arange(len(times)), times
    if per == "all":
        return np.zeros(len(times), dtype=int), pd.Index(["all"], name=times.name)
    allowed = "'all', or a calendar period such as 'M' or 'Q' if y has dates or periods"
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        refuse("per", per, allowed)
    try:
        period = _PERIOD_OF.get(per, per)
        periods = (
            times.asfreq(period)
            if isinstance(times, pd.PeriodIndex)
            else times.tz_localize(None).to_period(period)
        )
    except (TypeError, ValueError):
        refuse("per", per, allowed)
    codes, spans = pd.factorize(periods)
    return codes, spans.rename(times.name)


def total_samples(
    shape: Shape, answers: Iterable[Answer], weights: Weights, places: list[int], per: str | None
) -> pd.DataFrame:
    """Series are added as they come, so that only the totals are ever held."""
    sums: dict[Any, dict[Label, list[Floats]]] = {}
    first = None
    for label, times, (paths, trials) in answers:
        if first is None:
            first, (codes, spans) = times, _spans(times, per)
        elif times is not first and not times.equals(first):
            raise ValueError(
                f"Series {named(label)} ends at another time than the others, so its forecasts "
                f"start at {times[0]} and not {first[0]}. Give fh as dates, pad the series with "
                "NaN, or use pooling=True."
            )
        weight, (variable, group) = (
            weights.of(label, times, trials),
            _total_of(shape, label, places),
        )
        nothing = [0.0 * paths, 0.0 * weight, paths.min(), paths.max()]
        total = sums.setdefault(variable, {}).setdefault(group, nothing)
        total[0] += weight[:, None] * paths
        total[1] += weight
        total[2:] = min(total[2], paths.min()), max(total[3], paths.max())

    frames = {}
    for variable, groups in sums.items():
        parts = {}
        for group, (weighted, weight, least, most) in groups.items():
            if per is not None:
                weighted = pd.DataFrame(weighted).groupby(codes).sum().to_numpy()
                weight = pd.Series(weight).groupby(codes).sum().to_numpy()
            if not weight.all():
                whose = f" of {named(group)}" if group else ""
                raise ValueError(
                    f"The weights{whose} are all 0 at {spans[weight.argmin()]}, so there is no "
                    "rate there. Give one a weight, or leave that time out."
                )
            # The clip only undoes rounding.
            parts[group] = pd.DataFrame(
                np.clip(weighted / weight[:, None], least, most), spans
            ).rename_axis(columns="draw")
        names = [shape.levels[place] for place in places]
        frames[variable] = (
            pd.concat(parts.values(), keys=instance_index(list(parts), names))
            if places
            else parts[()]
        )
    return pd.concat(frames, axis=1) if shape.wide and shape.levels else frames[None]


def described(samples: pd.DataFrame, coverage: float) -> pd.DataFrame:
    if samples.columns.nlevels > 1:
        variables = samples.columns.unique(0)
        return pd.concat({name: described(samples[name], coverage) for name in variables}, axis=1)
    values = samples.to_numpy()
    median, lower, upper = np.quantile(
        values, [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=1
    )
    mean = np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))
    return pd.DataFrame(
        {"mean": mean, "median": median, "lower": lower, "upper": upper}, samples.index
    )
