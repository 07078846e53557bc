"""Weighted means of simulated paths, over series and over time, and what moves them."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_murphet import limits
from sktime_murphet.adapter import horizon
from sktime_murphet.adapter.predictions import Query
from sktime_murphet.adapter.weights import Weights, paths_and_sizes
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.checks import refuse
from sktime_murphet.data.panel import Shape, instance_index
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.totals import rate_and_mix
from sktime_murphet.forecast.simulation import interval_levels, mean_within_range
from sktime_murphet.notices import Label, named

_PERIOD_OF = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y"}


def samples(query: Query, by: Any, per: str | None, weights: Any) -> pd.DataFrame:
    """Groups and times by draws. Series are added as they come, so only the totals are held."""
    state, shape = query.state, query.state.shape
    paths, _ = _weighted_paths(query, weights)
    places = _level_places(by, shape)
    count = len({_total_of(shape, label, places) for label in state.labels})
    n_times = 1 if per == "all" else len(query.fh)
    limits.RESULT_VALUES.check(count * n_times * query.config.arguments["n_draws"])
    sums: dict[Any, dict[Label, list[Any]]] = {}
    for label, times, values, weight in paths:
        if not sums:
            codes, spans = _spans(state.first_series.model.axis, times, per)
            adding = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
        variable, group = _total_of(shape, label, places)
        total = sums.setdefault(variable, {}).setdefault(group, [0.0, 0.0, np.inf, -np.inf])
        total[0] += adding @ (weight * values)
        total[1] = total[1] + adding @ weight
        total[2:] = min(total[2], values.min()), max(total[3], values.max())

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
            rates = np.clip(weighted / weight, least, most)
            parts[group] = pd.DataFrame(rates, spans).rename_axis(columns="draw")
        names = [shape.levels[place] for place in places]
        keys = instance_index(list(parts), names) if places else None
        frames[variable] = pd.concat(parts.values(), keys=keys) if places else parts[()]
    return pd.concat(frames, axis=1) if shape.wide and shape.levels else frames[None]


def describe(samples: pd.DataFrame, coverage: float) -> pd.DataFrame:
    """The mean, the median and a central interval of each row of draws."""
    if samples.columns.nlevels > 1:
        variables = samples.columns.unique(0)
        return pd.concat({name: describe(samples[name], coverage) for name in variables}, axis=1)
    values = samples.to_numpy()
    median, lower, upper = np.quantile(values, [0.5, *interval_levels([coverage])], axis=1)
    columns = {"mean": mean_within_range(values), "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, samples.index)


def explain(query: Query, by: Any, weights: Any) -> pd.DataFrame:
    """Series or groups by ("rate", "mix"), in the units of y."""
    shape, every, cutoff = query.state.shape, query.state.all_series(), query.state.cutoff
    paths, weights = _weighted_paths(query, weights)
    places = _level_places(by, shape)
    limits.RESULT_VALUES.check(2 * len(every) * query.config.arguments["n_draws"])
    sums: dict[Hashable, dict[Label, tuple[Floats, Floats]]] = {}
    for label, times, values, weight in paths:
        if times[0] <= cutoff[0]:
            raise ValueError(
                f"explain_total compares fh with the end of the history, so fh must come after "
                f"{cutoff[0]}; it starts at {times[0]}."
            )
        ahead = np.broadcast_arrays(weight.sum(axis=0), (weight * values).sum(axis=0))
        behind = _recent_sums(label, every[label], cutoff, len(times), weights)
        sums.setdefault(_total_of(shape, label, [])[0], {})[label] = behind, np.array(ahead)
    longest = max(s.model.axis.nearest(cutoff)[0] - s.history.steps[0] + 1 for s in every.values())
    if longest < len(times):
        raise ValueError(
            f"explain_total compares fh with as many last steps, and the history has only "
            f"{longest}. Ask for a shorter fh."
        )
    frames = {}
    for variable, series in sums.items():
        before, after = (np.stack(each, axis=1) for each in zip(*series.values(), strict=True))
        cells = rate_and_mix(
            _shares(before, f"the history's last {len(times)} steps"), _shares(after, "fh")
        )
        frames[variable] = _by_group(shape, list(series), cells, places)
    return pd.concat(frames, axis=1) if shape.wide and shape.levels else frames[None]


def _weighted_paths(
    query: Query, given: Any
) -> tuple[Iterator[tuple[Label, pd.Index, Floats, Floats]], Weights]:
    """Each series' label, times, paths and weights in turn; and the rule for the weights."""
    query = replace(query, fh=horizon.from_the_cutoff(query.fh))  # the same times in every series
    query, state = replace(query, X=query.future_table), query.state
    trials = query.config.arguments["trials"]
    weights = Weights(given, trials, query.X, state.shape, state.all_series())

    def each() -> Iterator[tuple[Label, pd.Index, Floats, Floats]]:
        first = None
        for label, times, (paths, sizes) in query.predict(paths_and_sizes):
            first = times if first is None else first
            if times is not first and not times.equals(first):
                raise ValueError(
                    f"Series {named(label)} ends at another time than the others, so its forecasts "
                    f"start at {times[0]} and not {first[0]}. Give fh as dates, pad the series "
                    "with NaN, or use pooling=True."
                )
            yield label, times, paths, weights.ahead(label, times, sizes)

    return each(), weights


def _level_places(by: Any, shape: Shape) -> list[int]:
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
        if isinstance(dates, pd.PeriodIndex):
            periods = dates.asfreq(period)
        else:
            periods = dates.tz_localize(None).to_period(period)
    except (TypeError, ValueError):
        refuse("per", per, allowed)
    codes, spans = pd.factorize(periods)
    return codes, spans.rename(times.name)


def _recent_sums(
    label: Label, series: Any, cutoff: pd.Index, count: int, weights: Weights
) -> Floats:
    """Its weight, and its weighted rate, over the last steps up to the cutoff."""
    model = series.model
    observed, last = model.observations(series.history), model.axis.nearest(cutoff)[0]
    recent = (observed.steps > last - count) & (observed.steps <= last)
    if not recent.any():
        return np.zeros((2, 1))
    weight = weights.behind(label, series.history, observed.steps[recent], model.trials_column)
    return np.array([[weight.sum()], [weight @ observed.y[recent]]])


def _shares(sums: Floats, when: str) -> Floats:
    """From weights and weighted rates by series by paths, to their mean shares of the weight."""
    total = sums[0].sum(axis=0)
    if not total.all():
        raise ValueError(
            f"No series has a value and a weight in {when}, so there is no total to compare. "
            "Give one a weight, or ask for a longer fh."
        )
    return (sums / total).mean(axis=-1)


def _by_group(shape: Shape, labels: list[Label], cells: Floats, places: list[int]) -> pd.DataFrame:
    if not shape.levels:
        names = pd.Index([shape.variable(label) for label in labels], tupleize_cols=False)
        return pd.DataFrame(cells, names, ["rate", "mix"])
    places = places or list(range(len(shape.levels)))
    groups: dict[Label, Floats] = {}
    for label, row in zip(labels, cells, strict=True):
        group = _total_of(shape, label, places)[1]
        groups[group] = groups.get(group, 0) + row
    index = instance_index(list(groups), [shape.levels[place] for place in places])
    return pd.DataFrame(list(groups.values()), index, ["rate", "mix"])
