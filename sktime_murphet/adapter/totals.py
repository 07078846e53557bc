"""Weighted means of simulated paths, over series and over time."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_murphet.adapter.holdings.base import Answer
from sktime_murphet.adapter.weights import Weights
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.checks import refuse
from sktime_murphet.data.panel import Shape, instance_index
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.notices import Label, named

_PERIOD_OF = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y"}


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


def total_of(shape: Shape, label: Label, places: list[int]) -> tuple[Hashable, Label]:
    """Its variable and its group. Columns are series of their own only without instances."""
    variable = shape.variable(label) if shape.wide and shape.levels else None
    return variable, tuple(shape.instance(label)[place] for place in places)


def count(shape: Shape, labels: list[Label], places: list[int]) -> int:
    return len({total_of(shape, label, places) for label in labels})


def weighted_paths(
    answers: Iterable[Answer], weights: Weights
) -> Iterator[tuple[Label, pd.Index, Floats, Floats]]:
    """Each series' times, paths and weights, from `statistics.samples_and_sizes`."""
    first = None
    for label, times, (paths, sizes) in answers:
        first = times if first is None else first
        if times is not first and not times.equals(first):
            raise ValueError(
                f"Series {named(label)} ends at another time than the others, so its forecasts "
                f"start at {times[0]} and not {first[0]}. Give fh as dates, pad the series with "
                "NaN, or use pooling=True."
            )
        yield label, times, paths, weights.ahead(label, times, sizes)


def _spans(axis: Axis, times: pd.Index, per: str | None) -> tuple[Ints, pd.Index]:
    if per is None:
        return np.arange(len(times)), times
    if per == "all":
        return np.zeros(len(times), dtype=int), pd.Index(["all"], name=times.name)
    allowed = "'all', or a calendar period such as 'M' or 'Q' if y has dates or periods"
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        refuse("per", per, allowed)
    try:
        period, dates = _PERIOD_OF.get(per, per), axis.on_the_calendar(times)
        periods = (
            dates.asfreq(period)
            if isinstance(dates, pd.PeriodIndex)
            else dates.tz_localize(None).to_period(period)
        )
    except (TypeError, ValueError):
        refuse("per", per, allowed)
    codes, spans = pd.factorize(periods)
    return codes, spans.rename(times.name)


def total_samples(
    shape: Shape,
    axis: Axis,
    answers: Iterable[Answer],
    weights: Weights,
    places: list[int],
    per: str | None,
) -> pd.DataFrame:
    """Series are added as they come, so that only the totals are ever held."""
    sums: dict[Any, dict[Label, list[Any]]] = {}
    for label, times, paths, weight in weighted_paths(answers, weights):
        if not sums:
            codes, spans = _spans(axis, times, per)
            adding = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
        variable, group = total_of(shape, label, places)
        total = sums.setdefault(variable, {}).setdefault(group, [0.0, 0.0, np.inf, -np.inf])
        total[0] += adding @ (weight * paths)
        total[1] = total[1] + adding @ weight
        total[2:] = min(total[2], paths.min()), max(total[3], paths.max())

    frames = {}
    for variable, groups in sums.items():
        parts = {}
        for group, (weighted, weight, least, most) in groups.items():
            if not weight.all():
                whose = f" of {named(group)}" if group else ""
                raise ValueError(
                    f"The weights{whose} are all 0 at {spans[weight[:, 0].argmin()]}, so there is "
                    "no rate there. Give one a weight, or leave that time out."
                )
            # The clip only undoes rounding.
            parts[group] = pd.DataFrame(np.clip(weighted / weight, least, most), spans).rename_axis(
                columns="draw"
            )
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
