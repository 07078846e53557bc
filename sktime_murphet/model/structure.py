"""The whole model for one series: its parts, and the predictor that they add up to."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.history import History, Table
from sktime_murphet.model.dynamics import Dynamics
from sktime_murphet.model.holidays import Holidays
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.noise import Scales
from sktime_murphet.model.observations import Observations, read_capacity, read_trials
from sktime_murphet.model.parameters import combine
from sktime_murphet.model.regressors import Regressor
from sktime_murphet.model.seasonality import Seasonality
from sktime_murphet.model.trends import Changepoints, Trend
from sktime_murphet.time_axis.axes import Axis


@dataclass(frozen=True)
class Rows:
    """All that the model needs to know about some steps."""

    steps: Ints
    time: Floats  # in steps since the first observation
    clock: Floats  # the same on the local clock
    drivers: Floats  # regressors, then holidays
    trials: Floats
    capacity: Floats  # in the user's units

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(*(getattr(self, field.name)[index] for field in fields(self)))

    def merged(self, other: "Rows") -> "Rows":
        parts = (np.concatenate([getattr(r, f.name) for r in (self, other)]) for f in fields(self))
        both = Rows(*parts)
        return both[np.argsort(both.steps, kind="stable")]


@dataclass(frozen=True)
class Model:
    axis: Axis
    origin: int  # the step of the first observation
    span: float  # the time from the first observation to the last
    likelihood: Likelihood
    trials_column: Hashable
    scales: Scales
    trend: Trend
    changepoints: Changepoints
    damping: float
    capacity_column: str | None
    last_capacity: float
    seasonality: Seasonality
    seasons_multiply: bool  # holidays do as the seasons do
    regressors: list[Regressor]
    holidays: Holidays | None
    dynamics: Dynamics

    @cached_property
    def _zero_times(self) -> tuple[float, float]:
        origin = np.array([self.origin])
        return self.axis.time(origin)[0], self.axis.clock(origin)[0]

    def observations(self, history: History) -> Observations:
        head = self.likelihood
        return Observations.of(history, type(head), (head.lower, head.upper), self.trials_column)

    def clock(self, steps: Ints) -> Floats:
        return self.axis.clock(steps) - self._zero_times[1]

    def rows(self, steps: Ints, table: Table | None) -> Rows:
        """Without a table, X is neutral: no regressor effect, the usual trials and capacity."""
        trials = np.full(len(steps), self.likelihood.typical_trials)
        capacity = np.full(len(steps), self.last_capacity)
        drivers: list[Floats] = [np.zeros((len(steps), 0))]
        if table is None:
            drivers += [np.zeros((len(steps), regressor.width)) for regressor in self.regressors]
        else:
            drivers += [regressor.columns(table, steps, self.axis) for regressor in self.regressors]
            if self.trials_column is not None:
                given = ~pd.isna(table.at(self.trials_column, steps))
                counted = read_trials(table, self.trials_column, steps[given], self.axis)
                trials[given] = np.where(counted > 0, counted, trials[given])
            if self.capacity_column is not None:
                capacity = read_capacity(
                    table, self.capacity_column, steps, self.axis, self.likelihood
                )
        if self.holidays is not None:
            drivers.append(self.holidays.columns(self.axis, steps))
        time = self.axis.time(steps) - self._zero_times[0]
        return Rows(steps, time, self.clock(steps), np.hstack(drivers), trials, capacity)

    @cached_property
    def groups(self) -> dict[Hashable, tuple[slice, bool]]:
        """Each component's columns among the features, and whether it multiplies the trend."""
        seasons = np.bincount(self.seasonality.terms["season"])
        parts: list[tuple[Hashable, int, bool]] = [
            (name, int(width), self.seasons_multiply)
            for name, width in zip(self.seasonality.names(), seasons, strict=True)
        ]
        taken: set[Hashable] = {"trend", "dynamics", "holidays", *self.trend.output_names()}
        taken.update(self.seasonality.names())
        for regressor in self.regressors:
            name = regressor.name
            while name in taken:
                name = f"X_{name}"
            taken.add(name)
            parts.append((name, regressor.width, regressor.multiplicative))
        if self.holidays is not None:
            parts.append(("holidays", len(self.holidays.effects), self.seasons_multiply))
        groups, first = {}, 0
        for name, width, multiplies in parts:
            groups[name] = (slice(first, first + width), multiplies)
            first += width
        return groups

    @cached_property
    def multiplies(self) -> Bools:
        """For each feature."""
        widths = [place.stop - place.start for place, _ in self.groups.values()]
        return np.repeat(np.array([m for _, m in self.groups.values()], dtype=bool), widths)

    def features(self, rows: Rows) -> Floats:
        return np.hstack([self.seasonality.columns(rows.clock), rows.drivers])

    def trend_time(self, time: Floats) -> Floats:
        """0 to 1 over the history. Past it, each step counts `damping` times the one before."""
        ahead = np.maximum(time - self.span, 0)
        damped = ahead
        if self.damping < 1:
            damped = self.damping * (1 - self.damping**ahead) / (1 - self.damping)
        return (time - ahead + damped) / self.span

    def trend_values(self, rows: Rows, draws: Draws) -> Floats:
        u = self.trend_time(rows.time)
        bend = self.changepoints.effect(u, draws, self.trend.delta_on_slope)
        curve = self.trend.curve(u, draws, bend, self.likelihood.to_unit(rows.capacity))
        return self.likelihood.to_link(curve) if self.trend.needs_link else curve

    def baseline(self, rows: Rows, draws: Draws) -> Floats:
        """The link-scale predictor without the filter: times by draws."""
        trend, features = self.trend_values(rows, draws), self.features(rows)
        if self.multiplies.any():
            relative = combine(features * self.multiplies, draws["effects"]) / self.scales.size
            trend, features = trend * (1 + relative), features * ~self.multiplies
        return trend + combine(features, draws["effects"])

    def components(self, rows: Rows, draws: Draws) -> dict[Hashable, Floats]:
        """The terms of `baseline`."""
        trend, features = self.trend_values(rows, draws), self.features(rows)
        parts: dict[Hashable, Floats] = {"trend": trend}
        for name, (place, multiplies) in self.groups.items():
            effect = combine(features[:, place], draws["effects"][place])
            parts[name] = effect * trend / self.scales.size if multiplies else effect
        return parts

    def weight(self, trials: Any, draws: Draws) -> Any:
        """The share of an error that is signal and not the luck of a small count."""
        if not self.likelihood.counts:
            return 1.0
        variance = draws["sigma"] ** 2
        return variance / (variance + self.likelihood.sampling_variance(trials))
