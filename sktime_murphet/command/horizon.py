"""The numbers that stand for a forecast, and the rate over the whole horizon.

They are quantiles, with the mean in place of the median where counts are low.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.io import RateGrid
from sktime_murphet.notices import Label

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
LOW, POINT, HIGH = 1, 2, 3  # places in LEVELS
_LOW_COUNT = 5  # of the rarer outcome in a step. A median of fewer can be a tenth off the rate
_LATELY = 24  # values


def coarseness(values: Floats, trials: Floats) -> Floats:
    """For each series, what one count does to its rate if its counts are thin; and otherwise 0."""
    lately = (trials > 0) & (np.cumsum(trials[:, ::-1] > 0, axis=1)[:, ::-1] <= _LATELY)
    n_values, n_trials = lately.sum(axis=1), (trials * lately).sum(axis=1)
    successes = np.nansum(values * trials * lately, axis=1)
    low_count = np.minimum(successes, n_trials - successes) < _LOW_COUNT * n_values
    return np.where(low_count, n_values / np.maximum(n_trials, 1), 0)


def mean_is_better(means: Floats, low: Floats, high: Floats, one_count: Floats) -> Bools:
    """For each series. Rare outages can pull a mean out of its range, and then it is not."""
    # Where nearly all steps have none, the range is 0 to 0, and the rate is still above it.
    slack = one_count[:, None] * (low == high)
    return (one_count > 0) & ((low - slack <= means) & (means <= high + slack)).all(axis=1)


@dataclass(frozen=True)
class Period:
    """One of the history, as long as the horizon."""

    places: Ints  # among the steps
    back: int  # steps before the horizon's
    rate: float  # of the total


@dataclass(frozen=True)
class Part:
    """A segment, a group of them or the total, over the whole horizon."""

    fan: Floats  # at `LEVELS`
    size: float  # its expected trials, in the file's unit; without any, its steps
    before: float  # its rate in the last period, or NaN


@dataclass(frozen=True)
class UnderWay:
    """A month, quarter or year that has begun, and that ends within the horizon."""

    period: pd.Period
    known: Ints  # its steps so far
    draws: Floats  # of the total over all of it
    fan: Floats

    @classmethod
    def find(
        cls, data: RateGrid, steps: Ints, weights: Floats, draw: Callable[[Bools], Floats]
    ) -> Iterator["UnderWay"]:
        """`weights` are series by steps, and `draw` gives the total over some of the steps."""
        members = np.flatnonzero(data.in_total)
        beyond = steps[-1] + np.arange(1, data.short_cycle(len(data.steps)) + 1)
        outside = np.append(data.steps[0] - 1, beyond[data.is_open(beyond)])
        for per in "MQY":
            past, future, others = (data.axis.periods(s, per) for s in (data.steps, steps, outside))
            period, known, rest = past[-1], past == past[-1], future == past[-1]
            if period not in others and weights[members][:, rest].any():
                size, weighted = _sums(data, np.flatnonzero(known))[:, members].sum(axis=1)
                ahead = weights[members][:, rest].sum()
                draws = (weighted + ahead * draw(rest)) / (size + ahead)
                yield cls(period, data.steps[known], draws, _fan(data, members, draws))


@dataclass(frozen=True)
class HorizonDraws:
    """Of the rate over the whole horizon."""

    total: Floats
    groups: dict[Label, Floats]
    series: Floats  # series by draws


@dataclass(frozen=True)
class HorizonForecast:
    total: Part
    draws: Floats  # of the total
    last: Period | None
    year_ago: Period | None  # None too where it is the last
    groups: dict[Label, Part]
    segments: dict[int, Part]  # those that go on, by their places among the labels
    moves: Floats | None  # from the last period: series by (rate, mix), as in `explain_total`

    @classmethod
    def from_draws(
        cls, data: RateGrid, horizon: int, sizes: Floats, draws: HorizonDraws
    ) -> "HorizonForecast":
        """`sizes` are each series' expected weight over the horizon."""
        last, year_ago = _earlier_periods(data, horizon)
        behind = _sums(data, last.places if last else np.zeros(0, dtype=int))

        scale = 1 if data.trials is None else data.export.count_scale

        def part(members: Ints, drawn: Floats) -> Part:
            before = _rate(behind[:, members])
            return Part(_fan(data, members, drawn), sizes[members].sum() / scale, before)

        moves = None
        if last and data.in_total.sum() > 1 and sizes[data.in_total].any():
            ahead = np.array([sizes, sizes * draws.series.mean(axis=1)])
            moves = data.rate_and_mix(behind, ahead)
        live = np.flatnonzero(~data.ended).tolist()
        return cls(
            part(np.flatnonzero(data.in_total), draws.total),
            draws.total,
            last,
            year_ago,
            {group: part(data.groups[group], drawn) for group, drawn in draws.groups.items()},
            {place: part(np.array([place]), draws.series[place]) for place in live},
            moves,
        )


def _earlier_periods(data: RateGrid, horizon: int) -> tuple[Period | None, Period | None]:
    """Whole weeks back, so that a Sunday is compared with a Sunday."""
    least, cycle = horizon + data.n_late, data.short_cycle(len(data.steps))
    last, year = -(-least // cycle) * cycle, data.steps_in_year
    return _period(data, horizon, last), _period(data, horizon, year) if year > last else None


def _period(data: RateGrid, horizon: int, back: int) -> Period | None:
    """None unless the history has at least half of it."""
    if back > len(data.steps):
        return None
    places = len(data.steps) - back + np.arange(horizon)
    places = places[data.is_open(data.steps[places])]
    if not len(places) or np.isnan(data.total[places]).mean() > 0.5:
        return None
    return Period(places, back, _rate(_sums(data, places)[:, data.in_total]))


def _sums(data: RateGrid, places: Ints) -> Floats:
    """Each series' weight, and its weighted rate."""
    weights = data.weights[:, places]
    return np.array([weights.sum(axis=1), np.nansum(weights * data.values[:, places], axis=1)])


def _rate(sums: Floats) -> float:
    weight, weighted = sums.sum(axis=1)
    return weighted / weight if weight else np.nan


def _fan(data: RateGrid, members: Ints, draws: Floats) -> Floats:
    """With the mean for its point by the same rule as a step's, so that the two agree."""
    fan = np.quantile(draws, LEVELS)
    if data.trials is not None:
        one_count = coarseness(*data.joined(members))
        means, low, high = np.array([draws.mean(), fan[LOW], fan[HIGH]])[:, None, None]
        if mean_is_better(means, low, high, one_count)[0]:
            fan[POINT] = draws.mean()
    return fan
