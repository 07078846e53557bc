"""Split the change in a total into what each series' rate and its share of the weight add."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.adapter.holdings.base import Answer
from sktime_murphet.adapter.totals import total_of, weighted_paths
from sktime_murphet.adapter.weights import ABSENT, Weights
from sktime_murphet.arrays import Floats
from sktime_murphet.data.panel import Shape, instance_index
from sktime_murphet.notices import Label


def rate_and_mix(before: Floats, after: Floats) -> Floats:
    """Series by (rate, mix), from each period's (share of the weight, share times rate) by series.

    Each change is valued half-way between the periods. A share counts by how far its rate is from
    the total, so a segment that grows at the usual rate adds nothing.
    """
    shares, parts = np.stack([before, after], axis=1)
    present = shares > np.sqrt(ABSENT)
    rates = parts / np.where(present, shares, np.inf)
    rates = np.where(present, rates, rates[::-1])  # one that comes or goes is all mix
    above = rates.mean(axis=0) - parts.sum(axis=1).mean()
    return np.column_stack(
        [shares.mean(axis=0) * (rates[1] - rates[0]), (shares[1] - shares[0]) * above]
    )


def explained(
    shape: Shape,
    every: dict[Label, Any],
    cutoff: pd.Index,
    answers: Iterable[Answer],
    weights: Weights,
    places: list[int],
) -> pd.DataFrame:
    sums: dict[Hashable, dict[Label, tuple[Floats, Floats]]] = {}
    for label, times, paths, weight in weighted_paths(answers, weights):
        if times[0] <= cutoff[0]:
            raise ValueError(
                f"explain_total compares fh with the end of the history, so fh must come after "
                f"{cutoff[0]}; it starts at {times[0]}."
            )
        ahead = np.broadcast_arrays(weight.sum(axis=0), (weight * paths).sum(axis=0))
        behind = _recent_sums(label, every[label], cutoff, len(times), weights)
        sums.setdefault(total_of(shape, label, [])[0], {})[label] = behind, np.array(ahead)
    if not any(_length(series, cutoff) >= len(times) for series in every.values()):
        longest = max(_length(series, cutoff) for series in every.values())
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


def _length(series: Any, cutoff: pd.Index) -> int:
    return int(series.model.axis.nearest(cutoff)[0] - series.history.steps[0]) + 1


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
        group = total_of(shape, label, places)[1]
        groups[group] = groups.get(group, 0) + row
    index = instance_index(list(groups), [shape.levels[place] for place in places])
    return pd.DataFrame(list(groups.values()), index, ["rate", "mix"])
