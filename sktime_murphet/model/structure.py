"""The whole model for one series: its parts, and the predictor that they add up to."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.drift import Drift, Term
from sktime_murphet.model.baseline.holidays import Holidays
from sktime_murphet.model.baseline.patterns import ANNIVERSARIES, Patterns
from sktime_murphet.model.baseline.regressors import Regressor
from sktime_murphet.model.baseline.seasonal_shifts import Residuals, SeasonalShift, total_shift
from sktime_murphet.model.baseline.seasonality import Seasonality, season_name
from sktime_murphet.model.baseline.trends import Changepoints, Trend
from sktime_murphet.model.baseline.windows import is_about
from sktime_murphet.model.filter import Dynamics
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.observations import Observations, read_capacity, read_trials
from sktime_murphet.model.parameters import combine
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.scales import Scales


@dataclass(frozen=True)
class DesignRows:
    """The design at some steps: all that the model needs to know about them, besides y."""

    steps: Ints
    time: Floats  # in steps since the first observation
    clock: Floats  # the same on the local clock
    covariates: Floats  # regressors, holidays, patterns, and then drifts
    trials: Floats
    capacity: Floats  # in the user's units

    def __getitem__(self, index: Any) -> "DesignRows":
        return DesignRows(*(values[index] for values in vars(self).values()))

    def merged(self, other: "DesignRows") -> "DesignRows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        both = DesignRows(*map(np.concatenate, pairs))
        return both[np.argsort(both.steps, kind="stable")]


@dataclass(frozen=True)
class ModelData:
    """A history's observations, with their rows of the design."""

    rows: DesignRows
    y: Floats
    encoded: Floats
    side: Floats  # of the bound that a value is at, where that has its own probability; else 0
    interior: Bools  # the points that the filter learns from

    def __getitem__(self, index: Any) -> "ModelData":
        return ModelData(*(values[index] for values in vars(self).values()))

    def inside(self) -> "ModelData":
        """Only the interior points."""
        return self if self.interior.all() else self[self.interior]


@dataclass(frozen=True)
class Model:
    """Everything about one series' model but its parameters' values."""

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
    seasonal_shifts: list[SeasonalShift] = field(default_factory=list)
    drifts: list[Drift] = field(default_factory=list)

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
        likelihood = self.likelihood
        columns = self.trials_column, self.maturity_column, self.regressor_names
        bounds = likelihood.lower, likelihood.upper
        return Observations.from_history(history, type(likelihood), bounds, *columns)

    def data(self, history: History) -> ModelData:
        """The model data, from the first observation that the fit saw."""
        data = self.all_data(history)
        kept = data.rows.steps >= self.origin
        if not kept.any():
            raise ValueError("y would have no observations left. Give it at least one value.")
        return data if kept.all() else data[kept]

    def all_data(self, history: History) -> ModelData:
        observed = self.observations(history)
        if not len(observed.y):  # an axis cannot place an empty list
            return self.data_from(self.rows(np.array([self.origin]), None)[:0], observed)
        return self.data_from(self.rows(observed.steps, history.table), observed)

    def data_from(self, rows: DesignRows, observed: Observations) -> ModelData:
        likelihood, rows, y = self.likelihood, replace(rows, trials=observed.trials), observed.y
        encoded = likelihood.encode(y, rows.trials)
        return ModelData(rows, y, encoded, likelihood.sides(y), likelihood.is_interior(y))

    def time(self, steps: Ints) -> Floats:
        return self.axis.time(steps) - self._zero_times[0]

    def clock(self, steps: Ints) -> Floats:
        return self.axis.clock(steps) - self._zero_times[1]

    def rows(self, steps: Ints, table: Table | None) -> DesignRows:
        """The design at those steps. Without a table, X is neutral: no effect, the usual trials.

        With one, the trials that it lacks are NaN.
        """
        trials = np.full(len(steps), self.likelihood.typical_trials)
        capacity = np.full(len(steps), self.last_capacity)
        covariates: list[Floats] = [np.zeros((len(steps), 0))]
        if table is None:
            covariates += [np.zeros((len(steps), regressor.width)) for regressor in self.regressors]
        else:
            covariates += [each.columns(table, steps, self.axis) for each in self.regressors]
            if self.trials_column is not None:
                given = ~pd.isna(table.at(self.trials_column, steps))
                trials[:] = np.nan
                trials[given] = read_trials(table, self.trials_column, steps[given], self.axis)
            if self.capacity_column is not None:
                capacity = read_capacity(
                    table, self.capacity_column, steps, self.axis, self.likelihood
                )
        if self.holidays is not None:
            covariates.append(self.holidays.columns(self.axis, steps))
        clock = self.clock(steps)
        covariates.append(self.patterns.columns(self.axis, steps, clock, self.holidays))
        rows = DesignRows(steps, self.time(steps), clock, np.hstack(covariates), trials, capacity)
        return self.with_drifts(rows, self.drifts) if self.drifts else rows

    def with_drifts(self, rows: DesignRows, drifts: list[Drift]) -> DesignRows:
        features, columns = self.features(rows), [rows.covariates]
        for drift in drifts:
            place = self.groups[drift.component][0][: len(drift.weights)]
            columns.append(drift.column(rows.time, features[:, place]))
        return replace(rows, covariates=np.column_stack(columns))

    def terms(self, features: Floats, effects: Floats, names: Iterable[Hashable]) -> Iterator[Term]:
        """Those whose size may drift: each of those components, and each holiday in it."""
        for name in names:
            place = self.groups[name][0]
            place = place[place < len(self.multiplies) - len(self.drifts)]
            masks: list[tuple[str, Any]] = [(str(name), name != ANNIVERSARIES)]
            if name == "holidays" and self.holidays:
                masks = self.holidays.masks(len(place)) + masks
            for label, mask in masks:
                weights = effects[place] * mask
                values = features[:, place] @ weights
                if largest := np.abs(values).max():
                    cycle = self.seasons.get(str(name), 1.0)
                    yield Term(label, name, weights / largest, values / largest, cycle)

    @cached_property
    def _pattern_periods(self) -> list[float | str]:
        """For each pattern's column, the period of its season, or else its component's name."""
        periods, step = self.seasonality.periods, self.axis.days_in_step or 1.0
        return [
            days
            if isinstance(days, str)
            else next((p for p in periods if is_about(p * step, days)), days / step)
            for days in self.patterns.part_of()
        ]

    @property
    def _named_patterns(self) -> list[str]:
        return [name for name in self._pattern_periods if isinstance(name, str)]

    @cached_property
    def seasons(self) -> dict[str, float]:
        """The period of each seasonal component."""
        periods = [*self.seasonality.periods, *self._pattern_periods]
        return {season_name(period): period for period in periods if not isinstance(period, str)}

    @cached_property
    def regressor_components(self) -> dict[Hashable, Regressor]:
        """The regressors by their components' names, which give way to the model's own."""
        taken: set[Hashable] = {
            "trend",
            "dynamics",
            "holidays",
            *self.seasons,
            *self._named_patterns,
        }
        taken.update(self.trend.output_names(), *(each.season_names for each in self.regressors))
        found: dict[Hashable, Regressor] = {}
        for regressor in self.regressors:
            name = regressor.name
            while name in taken or name in found:
                name = f"X_{name}"
            found[name] = regressor
        return found

    @cached_property
    def groups(self) -> dict[Hashable, tuple[Ints, bool]]:
        """Each component's columns among the features, and whether it multiplies the trend."""
        names = self.seasonality.names()
        owners: list[Hashable] = [names[season] for season in self.seasonality.terms["season"]]
        modes: dict[Hashable, bool] = dict.fromkeys(self.seasons, self.seasons_multiply)
        for name, regressor in self.regressor_components.items():
            modes[name] = regressor.multiplicative
            owners += [name] * len(regressor.unit)
            fourier = regressor.season_names
            modes |= dict.fromkeys(fourier, self.seasons_multiply)
            owners += [fourier[season] for season in regressor.season.terms["season"]]
        if self.holidays is not None:
            modes["holidays"] = self.seasons_multiply
            owners += ["holidays"] * self.holidays.width
        modes |= dict.fromkeys(self._named_patterns, self.seasons_multiply)
        owners += [p if isinstance(p, str) else season_name(p) for p in self._pattern_periods]
        owners += [drift.component for drift in self.drifts]
        return {
            name: (np.flatnonzero([owner == name for owner in owners]), multiplies)
            for name, multiplies in modes.items()
        }

    @cached_property
    def multiplies(self) -> Bools:
        """For each feature, whether it multiplies the trend."""
        multiplies = np.zeros(sum(len(columns) for columns, _ in self.groups.values()), dtype=bool)
        for columns, mode in self.groups.values():
            multiplies[columns] = mode
        return multiplies

    @property
    def n_covariates(self) -> int:
        return len(self.multiplies) - self.seasonality.width

    def by_column(self, value: Callable[[Regressor], Any], own_only: bool = False) -> Floats:
        """For each covariate, a value of its regressor; 0 for holidays and patterns.

        With `own_only`, it is 0 for a conditional season's Fourier terms too.
        """
        values, first = np.zeros(self.n_covariates), 0
        for regressor in self.regressors:
            count = len(regressor.unit) if own_only else regressor.width
            values[first : first + count] = value(regressor)
            first += regressor.width
        return values

    @cached_property
    def _first_columns(self) -> Ints:
        """Of each regressor, among the covariates."""
        return np.cumsum([0, *(regressor.width for regressor in self.regressors)])[:-1]

    def within_signs(self, effects: Floats) -> Floats:
        """The nearest effects that have their signs: covariates by draws."""
        allowed = np.where(effects * self.signs[:, None] < 0, 0.0, effects)
        for each, first in zip(self.regressors, self._first_columns, strict=True):
            if each.curve and each.sign:
                own = slice(first, first + len(each.unit))
                allowed[own] = each.sign * each.curve.nearest_positive(each.sign * effects[own])
        return allowed

    def with_signs(self, scores: Floats) -> "Model":
        """With the saturating effects' signs, from each covariate's effect in standard errors."""
        pairs = zip(self.regressors, np.append(scores, 0)[self._first_columns], strict=True)
        return replace(self, regressors=[each.with_evidence(score) for each, score in pairs])

    @cached_property
    def signs(self) -> Floats:
        """For each covariate, the sign that its effect must have, or 0 for either."""
        return self.by_column(lambda regressor: regressor.sign, own_only=True)

    def features(self, rows: DesignRows) -> Floats:
        """Times by features: the Fourier terms, and then the covariates."""
        return np.hstack([self.seasonality.columns(rows.clock), rows.covariates])

    def trend_time(self, time: Floats, draws: Draws, end: float) -> Floats:
        """The trend's time, 0 to 1 over the fit's history: times by draws, or by 1.

        Past `end`, each step counts `damping` times the one before.
        """
        ahead = np.maximum(time - end, 0)[:, None]
        if not ahead.any() or self.damping == 1:
            return time[:, None] / self.span
        damping = draws["damping"] if self.damping is None else self.damping
        damped = damping * (1 - damping**ahead) / (1 - damping)
        return (time[:, None] - ahead + damped) / self.span

    def trend_values(self, rows: DesignRows, draws: Draws, end: float) -> Floats:
        u = self.trend_time(rows.time, draws, end)
        changes = self.changepoints.effect(u, draws, self.trend.delta_on_slope)
        curve = self.trend.curve(u, draws, changes, self.likelihood.to_unit(rows.capacity))
        return self.likelihood.to_link(curve) if self.trend.needs_link else curve

    def baseline(self, rows: DesignRows, draws: Draws, end: float = np.inf) -> Floats:
        """The link-scale predictor without the filter: times by draws."""
        trend, features = self.trend_values(rows, draws, end), self.features(rows)
        effects, scaling = draws["effects"], self.multiplies
        if scaling.any():
            scaled = combine(features[:, scaling], effects[scaling])
            trend = trend * (1 + scaled / self.scales.typical_size)
            features, effects = features[:, ~scaling], effects[~scaling]
        total = trend + combine(features, effects)
        return total + self.seasonal_shift(rows)[:, None] if self.seasonal_shifts else total

    def seasonal_shift(self, rows: DesignRows) -> Floats:
        """What the seasonal level shifts add at each row, on the link scale."""
        return total_shift(self.seasonal_shifts, rows.steps, rows.clock)

    def residuals(self, data: ModelData, baseline: Floats) -> Residuals:
        likelihood, rows = self.likelihood, data.rows
        counted = likelihood.counting_variance(data.encoded, rows.trials, baseline)
        values = likelihood.residual(data.encoded, rows.trials, baseline)
        return Residuals(rows.steps, rows.clock, values, np.sqrt(counted + self.scales.rounding**2))

    def components(self, rows: DesignRows, draws: Draws, end: float) -> dict[Hashable, Floats]:
        """The terms of `baseline` by name, each times by draws."""
        trend, features = self.trend_values(rows, draws, end), self.features(rows)
        parts: dict[Hashable, Floats] = {"trend": trend}
        for name, (place, multiplies) in self.groups.items():
            effect = combine(features[:, place], draws["effects"][place])
            parts[name] = effect * trend / self.scales.typical_size if multiplies else effect
        for shift in self.seasonal_shifts:
            name = season_name(shift.cycle)
            parts[name] = parts[name] + total_shift([shift], rows.steps, rows.clock)[:, None]
        return parts

    def signal_share(self, trials: Any, draws: Draws) -> Any:
        """The share of an error that is signal and not the sampling error of a small count."""
        if not self.likelihood.has_sampling_error:
            return 1.0
        variance = draws["sigma"] ** 2
        return variance / (variance + self.likelihood.sampling_variance(trials))
