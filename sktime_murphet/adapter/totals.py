"""Weighted means of simulated paths, over series and over time, and what moves them."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_murphet import limits, notices
from sktime_murphet.adapter import horizon, periods
from sktime_murphet.adapter.predictions import Query
from sktime_murphet.adapter.weights import Weights, paths_and_sizes, require_trials
from sktime_murphet.arrays import Floats
from sktime_murphet.checks import refuse
from sktime_murphet.data.panel import Shape, instance_index
from sktime_murphet.data.totals import rate_and_mix
from sktime_murphet.forecast.simulation import interval_levels, mean_within_range
from sktime_murphet.model.observations import maturity_at
from sktime_murphet.notices import Label, named

_DECIMALS_OF_A_COUNT = 6  # a rate times its trials is whole but for rounding


def samples(
    query: Query, by: Any, per: str | None, include_observed: bool, counts: bool
) -> pd.DataFrame:
    """Groups and times by draws. Series are added as they come, so only the totals are held."""
    state, shape = query.state, query.state.shape
    _check_options(query, per, include_observed, counts)
    paths, weights = _weighted_paths(query)
    places, model = _level_places(by, shape), state.first_series.model
    count = len({_total_of(shape, label, places) for label in state.labels})
    n_times = 1 if per == "all" else len(query.fh)
    limits.RESULT_VALUES.check(count * n_times * query.config.arguments["n_draws"])
    sums: dict[Any, dict[Label, list[Any]]] = {}
    for label, times, values, weight in paths:
        if not sums:
            so_far = np.zeros(0, dtype=int)
            if include_observed:
                _refuse_past_times(times, state.cutoff, "include_observed adds the history to fh")
                so_far = periods.past_steps(list(weights.series.values()), state.cutoff)
            codes, spans, past = periods.spans(model.axis, times, per, so_far)
            adding = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
            observed = _observed(past, weights) if len(past) else {}
        variable, group = _total_of(shape, label, places)
        total = sums.setdefault(variable, {}).setdefault(group, [0.0, 0.0, np.inf, -np.inf])
        total[0] += adding @ (weight * values)
        total[1] = total[1] + adding @ weight
        total[2:] = min(total[2], values.min()), max(total[3], values.max())
        if label in observed:
            rates, sizes = observed[label]
            total[0][0] += sizes @ rates
            total[1][0] += sizes.sum()
            total[2:] = rates.min(initial=total[2]), rates.max(initial=total[3])

    frames = {}
    for variable, groups in sums.items():
        parts = {}
        for group, (weighted, weight, least, most) in groups.items():
            if not (counts or weight.all()):
                whose = f" of {named(group)}" if group else ""
                raise ValueError(
                    f"The weights{whose} are all 0 at {spans[weight[:, 0].argmin()]}, so there is "
                    "no rate there. Give one a weight, or leave that time out."
                )
            if counts:
                found = np.round(weighted / model.likelihood.upper, _DECIMALS_OF_A_COUNT)
            else:
                found = np.clip(weighted / weight, least, most)  # which only undoes rounding
            parts[group] = pd.DataFrame(found, spans).rename_axis(columns="draw")
        names = [shape.levels[place] for place in places]
        keys = instance_index(list(parts), names) if places else None
        frames[variable] = pd.concat(parts.values(), keys=keys) if places else parts[()]
    return pd.concat(frames, axis=1) if shape.wide and shape.levels else frames[None]


def _check_options(query: Query, per: str | None, include_observed: Any, counts: Any) -> None:
    for name, value in {"include_observed": include_observed, "counts": counts}.items():
        if not isinstance(value, bool | np.bool_):
            refuse(name, value, "True or False")
    if include_observed and per in (None, "all"):
        refuse("per", per, "a calendar period such as 'M' or 'Q' for include_observed=True")
    if counts:
        require_trials(query)
        if query.weights is not None:
            raise ValueError(
                "counts=True adds up the successes out of the trials, so it takes no weights. "
                "Give planned trials in X, as predict_trials lays them out."
            )


def _observed(times: pd.Index, weights: Weights) -> dict[Label, tuple[Floats, Floats]]:
    """Each series' values and weights in the period that has begun."""
    every, lasts = weights.series, weights.lasts
    notices.for_each(partial(_warn_if_unsettled, times), {n: (every[n], lasts[n]) for n in every})
    return {label: weights.behind(label, times) for label in every}


def _warn_if_unsettled(times: pd.Index, work: tuple[Any, float]) -> None:
    """Of a series, which ends at a step."""
    series, last = work
    model, history, axis = series.model, series.history, series.model.axis
    steps, known = axis.nearest(times), history.known_steps
    due = steps[(steps > known.min(initial=steps[-1])) & (steps <= last)]
    missing = due[~np.isin(due, known) & (history.table.numbers(model.trials_column, due) != 0)]
    if len(missing):
        notices.warn(
            f"There is no value for {axis.describe(missing[0])}, so the total for its period "
            "leaves that out. Update with it when it comes."
        )
    if len(unfinished := steps[maturity_at(history, model.maturity_column, steps) < 1]):
        notices.warn(
            f"{axis.describe(unfinished[0])} is not mature. It counts at its estimated final rate, "
            "as if that were certain, so the interval for its period is too narrow."
        )


def _refuse_past_times(times: pd.Index, cutoff: pd.Index, reason: str) -> None:
    if times[0] <= cutoff[0]:
        raise ValueError(f"{reason}, so fh must come after {cutoff[0]}; it starts at {times[0]}.")


def describe(samples: pd.DataFrame, coverage: float) -> pd.DataFrame:
    """The mean, the median and a central interval of each row of draws."""
    if samples.columns.nlevels > 1:
        variables = samples.columns.unique(0)
        return pd.concat({name: describe(samples[name], coverage) for name in variables}, axis=1)
    values = samples.to_numpy()
    median, lower, upper = np.quantile(values, [0.5, *interval_levels([coverage])], axis=1)
    columns = {"mean": mean_within_range(values), "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, samples.index)


def explain(query: Query, by: Any, against: Any) -> pd.DataFrame:
    """Series or groups by ("rate", "mix"), in the units of y."""
    paths, weights = _weighted_paths(query)
    shape, every, cutoff = query.state.shape, weights.series, query.state.cutoff
    places = _level_places(by, shape)
    past = periods.compared(list(every.values()), cutoff, len(query.fh), against)
    limits.RESULT_VALUES.check(2 * len(every) * query.config.arguments["n_draws"])
    sums: dict[Hashable, dict[Label, tuple[Floats, Floats]]] = {}
    for label, times, values, weight in paths:
        _refuse_past_times(times, cutoff, "explain_total compares fh with the history")
        ahead = np.broadcast_arrays(weight.sum(axis=0), (weight * values).sum(axis=0))
        rates, sizes = weights.behind(label, past)
        behind = np.array([[sizes.sum()], [sizes @ rates]])
        sums.setdefault(_total_of(shape, label, [])[0], {})[label] = behind, np.array(ahead)
    when = f"the history's last {len(past)} steps" if against is None else "against"
    frames = {}
    for variable, series in sums.items():
        before, after = (np.stack(each, axis=1) for each in zip(*series.values(), strict=True))
        cells = rate_and_mix(_shares(before, when), _shares(after, "fh"))
        frames[variable] = _by_group(shape, list(series), cells, places)
    return pd.concat(frames, axis=1) if shape.wide and shape.levels else frames[None]


def _weighted_paths(
    query: Query,
) -> tuple[Iterator[tuple[Label, pd.Index, Floats, Floats]], Weights]:
    """Each series' label, times, paths and weights in turn; and the rule for the weights."""
    query = replace(query, fh=horizon.from_the_cutoff(query.fh))  # the same times in every series
    query, state = replace(query, X=query.future_table), query.state
    trials = query.config.arguments["trials"]
    weights = Weights(query.weights, trials, query.X, state.shape, state.all_series())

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


def _shares(sums: Floats, when: str) -> Floats:
    """From weights and weighted rates by series by paths, to their mean shares of the weight."""
    total = sums[0].sum(axis=0)
    if not total.all():
        raise ValueError(
            f"No series has a value and a weight in {when}, so there is no total to compare. "
            "Give one a weight, or ask for other times."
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
