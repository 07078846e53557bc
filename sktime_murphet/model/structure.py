"""The whole model for one series: its parts, and the predictor that they add up to."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.holidays import Holidays
from sktime_murphet.model.baseline.patterns import Patterns, is_about
from sktime_murphet.model.baseline.regressors import Regressor
from sktime_murphet.model.baseline.seasonal_shifts import Residuals, SeasonChange, changed_by
from sktime_murphet.model.baseline.seasonality import Seasonality, season_name
from sktime_murphet.model.baseline.trends import Changepoints, Trend
from sktime_murphet.model.filter import Dynamics
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.observations import Observations, read_capacity, read_trials
from sktime_murphet.model.parameters import combine
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.scales import Scales


@dataclass(frozen=True)
class Rows:
    """All that the model needs to know about some steps."""

    steps: Ints
    time: Floats  # in steps since the first observation
    clock: Floats  # the same on the local clock
    drivers: Floats  # regressors, then holidays, then patterns
    trials: Floats
    capacity: Floats  # in the user's units

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(*(values[index] for values in vars(self).values()))

    def merged(self, other: "Rows") -> "Rows":
        both = Rows(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return both[np.argsort(both.steps, kind="stable")]


@dataclass(frozen=True)
class Track:
    """A history's observations as the model takes them."""

    rows: Rows
    y: Floats
    encoded: Floats
    side: Floats  # of the bound that a value is at, where that has its own chance; else 0
    trusted: Bools  # the points that the filter learns from

    def __getitem__(self, index: Any) -> "Track":
        return Track(*(values[index] for values in vars(self).values()))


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
    damping: float | None  # None where each draw has its own
    capacity_column: str | None
    last_capacity: float
    seasonality: Seasonality
    seasons_multiply: bool  # holidays do as the seasons do
    regressors: list[Regressor]
    holidays: Holidays | None
    patterns: Patterns
    dynamics: Dynamics
    priors: Priors
    maturity_column: Hashable = None
    season_changes: list[SeasonChange] = field(default_factory=list)

    @property
    def first_level_sd(self) -> float:
        return self.priors.first_level_sd * self.scales.spread

    @property
    def regressor_names(self) -> list[Hashable]:
        return [regressor.name for regressor in self.regressors]

    def on(self, axis: Axis) -> "Model":
        """On the same axis, once that knows more of its labels."""
        return self if axis is self.axis else replace(self, axis=axis)

    def used_columns(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """X without the columns that the fit did not see."""
        used = [self.trials_column, self.capacity_column, self.maturity_column]
        used += self.regressor_names
        return None if X is None else X.loc[:, [name in used for name in X]]

    @property
    def needs_table(self) -> bool:
        """Whether a step cannot be forecast without its X."""
        return bool(self.regressors) or self.capacity_column is not None

    @cached_property
    def _zero_times(self) -> tuple[float, float]:
        origin = np.array([self.origin])
        return self.axis.time(origin)[0], self.axis.clock(origin)[0]

    def observations(self, history: History) -> Observations:
        head = self.likelihood
        columns = self.trials_column, self.maturity_column, self.regressor_names
        return Observations.of(history, type(head), (head.lower, head.upper), *columns)

    def track(self, history: History) -> Track:
        """From the first observation that the fit saw."""
        track = self.whole_track(history)
        kept = track.rows.steps >= self.origin
        if not kept.any():
            raise ValueError("y would have no observations left. Give it at least one value.")
        return track if kept.all() else track[kept]

    def whole_track(self, history: History) -> Track:
        observed = self.observations(history)
        if not len(observed.y):  # an axis cannot place an empty list
            return self.track_of(self.rows(np.array([self.origin]), None)[:0], observed)
        return self.track_of(self.rows(observed.steps, history.table), observed)

    def track_of(self, rows: Rows, observed: Observations) -> Track:
        head, rows, y = self.likelihood, replace(rows, trials=observed.trials), observed.y
        return Track(rows, y, head.encode(y, rows.trials), head.sides(y), head.informs(y))

    def time(self, steps: Ints) -> Floats:
        return self.axis.time(steps) - self._zero_times[0]

    def clock(self, steps: Ints) -> Floats:
        return self.axis.clock(steps) - self._zero_times[1]

    def rows(self, steps: Ints, table: Table | None) -> Rows:
        """Without a table, X is neutral: no regressor effect, the usual trials and capacity.

        With one, the trials that it lacks are NaN.
        """
        trials = np.full(len(steps), self.likelihood.typical_trials)
        capacity = np.full(len(steps), self.last_capacity)
        drivers: list[Floats] = [np.zeros((len(steps), 0))]
        if table is None:
            drivers += [np.zeros((len(steps), regressor.width)) for regressor in self.regressors]
        else:
            drivers += [regressor.columns(table, steps, self.axis) for regressor in self.regressors]
            if self.trials_column is not None:
                given = ~pd.isna(table.at(self.trials_column, steps))
                trials[:] = np.nan
                trials[given] = read_trials(table, self.trials_column, steps[given], self.axis)
            if self.capacity_column is not None:
                capacity = read_capacity(
                    table, self.capacity_column, steps, self.axis, self.likelihood
                )
        if self.holidays is not None:
            drivers.append(self.holidays.columns(self.axis, steps))
        clock = self.clock(steps)
        drivers.append(self.patterns.columns(self.axis, steps, clock))
        return Rows(steps, self.time(steps), clock, np.hstack(drivers), trials, capacity)

    @cached_property
    def _pattern_periods(self) -> list[float]:
        """For each pattern's column, the period of the season that it is a part of."""
        periods, step = self.seasonality.periods, self.axis.days_in_step or 1.0
        return [
            next((period for period in periods if is_about(period * step, days)), days / step)
            for days in self.patterns.cycle_days()
        ]

    @cached_property
    def seasons(self) -> dict[str, float]:
        """The period of each seasonal component."""
        periods = [*self.seasonality.periods, *self._pattern_periods]
        return {season_name(period): period for period in periods}

    @cached_property
    def groups(self) -> dict[Hashable, tuple[Ints, bool]]:
        """Each component's columns among the features, and whether it multiplies the trend."""
        names = self.seasonality.names()
        owners: list[Hashable] = [names[season] for season in self.seasonality.terms["season"]]
        modes: dict[Hashable, bool] = dict.fromkeys(self.seasons, self.seasons_multiply)
        taken = {"trend", "dynamics", "holidays", *self.trend.output_names()}
        taken.update(name for regressor in self.regressors for name in regressor.season_names)
        for regressor in self.regressors:
            name = regressor.name
            while name in taken or name in modes:
                name = f"X_{name}"
            modes[name] = regressor.multiplicative
            owners += [name] * len(regressor.unit)
            waves = regressor.season_names
            modes |= dict.fromkeys(waves, self.seasons_multiply)
            owners += [waves[season] for season in regressor.season.terms["season"]]
        if self.holidays is not None:
            modes["holidays"] = self.seasons_multiply
            owners += ["holidays"] * self.holidays.width
        owners += map(season_name, self._pattern_periods)
        return {
            name: (np.flatnonzero([owner == name for owner in owners]), multiplies)
            for name, multiplies in modes.items()
        }

    @cached_property
    def multiplies(self) -> Bools:
        """For each feature."""
        multiplies = np.zeros(sum(len(columns) for columns, _ in self.groups.values()), dtype=bool)
        for columns, mode in self.groups.values():
            multiplies[columns] = mode
        return multiplies

    @property
    def n_drivers(self) -> int:
        return len(self.multiplies) - self.seasonality.width

    def by_column(self, value: Callable[[Regressor], Any], own_only: bool = False) -> Floats:
        """For each of the rows' regressor columns, its regressor's value; 0 for the calendar's.

        With `own_only`, it is 0 for a conditional season's Fourier terms too.
        """
        values, first = np.zeros(self.n_drivers), 0
        for regressor in self.regressors:
            count = len(regressor.unit) if own_only else regressor.width
            values[first : first + count] = value(regressor)
            first += regressor.width
        return values

    @cached_property
    def signs(self) -> Floats:
        """That each regressor column's effect must have: -1, 1, or 0 for either."""
        return self.by_column(lambda regressor: regressor.sign, own_only=True)

    def features(self, rows: Rows) -> Floats:
        return np.hstack([self.seasonality.columns(rows.clock), rows.drivers])

    def trend_time(self, time: Floats, draws: Draws, end: float) -> Floats:
        """Times by draws, or by 1: 0 to 1 over the fit's history.

        Past `end`, each step counts `damping` times the one before.
        """
        ahead = np.maximum(time - end, 0)[:, None]
        if not ahead.any() or self.damping == 1:
            return time[:, None] / self.span
        damping = draws["damping"] if self.damping is None else self.damping
        damped = damping * (1 - damping**ahead) / (1 - damping)
        return (time[:, None] - ahead + damped) / self.span

    def trend_values(self, rows: Rows, draws: Draws, end: float) -> Floats:
        u = self.trend_time(rows.time, draws, end)
        bend = self.changepoints.effect(u, draws, self.trend.delta_on_slope)
        curve = self.trend.curve(u, draws, bend, self.likelihood.to_unit(rows.capacity))
        return self.likelihood.to_link(curve) if self.trend.needs_link else curve

    def baseline(self, rows: Rows, draws: Draws, end: float = np.inf) -> Floats:
        """The link-scale predictor without the filter: times by draws."""
        trend, features = self.trend_values(rows, draws, end), self.features(rows)
        effects, scaling = draws["effects"], self.multiplies
        if scaling.any():
            scaled = combine(features[:, scaling], effects[scaling])
            trend = trend * (1 + scaled / self.scales.size)
            features, effects = features[:, ~scaling], effects[~scaling]
        total = trend + combine(features, effects)
        return total + self.changed(rows)[:, None] if self.season_changes else total

    def changed(self, rows: Rows) -> Floats:
        """What the changes of the seasons add."""
        return changed_by(self.season_changes, rows.steps, rows.clock)

    def residuals(self, track: Track, baseline: Floats) -> Residuals:
        head, rows = self.likelihood, track.rows
        counted = head.counting_variance(track.encoded, rows.trials, baseline)
        values = head.residual(track.encoded, rows.trials, baseline)
        return Residuals(rows.steps, rows.clock, values, np.sqrt(counted + self.scales.rounding**2))

    def components(self, rows: Rows, draws: Draws, end: float) -> dict[Hashable, Floats]:
        """The terms of `baseline`."""
        trend, features = self.trend_values(rows, draws, end), self.features(rows)
        parts: dict[Hashable, Floats] = {"trend": trend}
        for name, (place, multiplies) in self.groups.items():
            effect = combine(features[:, place], draws["effects"][place])
            parts[name] = effect * trend / self.scales.size if multiplies else effect
        for change in self.season_changes:
            name = season_name(change.cycle)
            parts[name] = parts[name] + changed_by([change], rows.steps, rows.clock)[:, None]
        return parts

    def weight(self, trials: Any, draws: Draws) -> Any:
        """The share of an error that is signal and not the sampling error of a small count."""
        if not self.likelihood.has_sampling_error:
            return 1.0
        variance = draws["sigma"] ** 2
        return variance / (variance + self.likelihood.sampling_variance(trials))
