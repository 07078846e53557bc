"""One series of a pool: its fit, and its paths through the same functions as a series alone."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.data.panel import stream_of
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.innovations import OPEN_POINTS
from sktime_murphet.forecast.paths import Paths, draw_values, step_streams
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.baseline.seasonal_shifts import total_shift
from sktime_murphet.model.inflation import Inflation, fit_inflation
from sktime_murphet.model.structure import DesignRows, Model, ModelData
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import WINDOW, Deviation
from sktime_murphet.pooling.deviation_fit import (
    deviation_shifts,
    fit_deviation,
    typical_step,
    with_seasonal_means,
    with_series_effects,
)
from sktime_murphet.pooling.kernel import COVARIATE, WHITE
from sktime_murphet.pooling.shared import Shared

# The tails of every member's white noise, as a likelihood reads them.
_TAILS = {"outlier_share": 0.04, "outlier_width": 3.0, "nu": 6.0}
_DEVIATION, _NOISE, _PAST, _SLOPES, _NOWCAST = range(2, 7)  # streams of random numbers

_FIRST_GUESS_SD = 0.5  # of a deviation around the series' mean


@dataclass(frozen=True)
class Member:
    """What a pool saves of one series."""

    label: Label
    history: History
    deviation: Deviation
    centre: float  # of the common series over the window of `deviation`


@dataclass(frozen=True)
class PooledSeries:
    """A member with all that it shares, which forecasts as a `Fitted` does."""

    shared: Shared
    member: Member
    trials_forecast: Any  # of its trials, if it has them
    hindsight: bool = False  # whether its past deviations know the later values, as for a plot

    @property
    def model(self) -> Model:
        return self.shared.model

    @property
    def history(self) -> History:
        return self.member.history

    @property
    def posterior(self) -> Posterior:
        return self.shared.common.posterior

    @property
    def n_draws(self) -> int:
        return self.shared.common.n_draws

    @property
    def end(self) -> int:
        return self.shared.end

    @cached_property
    def seed(self) -> int:
        return stream_of(self.shared.common.seed, self.member.label)

    @property
    def panel_seed(self) -> int:
        return self.shared.common.seed

    @property
    def effect_draws(self) -> Floats:
        """Features by paths, without the series' own response to them."""
        common = self.shared.common
        fourier = common.effect_draws[: self.model.seasonality.width, common.draw_of_path()]
        return np.vstack([fourier, self.shared.effects_on_paths])

    @cached_property
    def data(self) -> ModelData:
        return self.model.all_data(self.history)

    def next_level(self) -> float:
        """About where the predictor will be at the next step."""
        data, likelihood = self.data[-50:], self.model.likelihood
        return float(likelihood.pooled_link_values(data.encoded.sum(), data.rows.trials.sum()))

    def noise_draws(self) -> Draws:
        return {name: np.array([value]) for name, value in _TAILS.items()}

    @cached_property
    def inflation(self) -> list[Inflation]:
        """One for each bound. A young series leans on the panel's share of values there."""
        shares, model = self.shared.bound_shares, self.model
        if not (shares.any() or model.likelihood.sides(self.history.values).any()):
            return []
        return fit_inflation(self.data, model, shares.tolist())

    def windows(self, steps: Ints) -> Iterator[tuple[Ints, Deviation, float]]:
        """Sorted steps of the history, latest first, in parts that one fitted window serves."""
        deviation, centre, data = self.member.deviation, self.member.centre, self.data
        while len(steps):
            total = len(deviation.steps) < WINDOW
            served = steps if total else steps[steps > deviation.steps[WINDOW // 4]]
            steps = steps[: len(steps) - len(served)]
            yield served, deviation, centre
            if len(steps):
                earlier = data[data.rows.steps <= steps[-1]]
                deviation, centre = fit_member(self.shared, self.member.label, earlier, deviation)

    def paths(self, rows: DesignRows) -> Paths:
        shared, rng = self.shared, np.random.default_rng([self.seed, _DEVIATION])
        factor = shared.process(self.member.deviation).draw_scale_factors(rng, self.n_draws)
        common, n_past = shared.common_paths(rows), int(np.searchsorted(rows.steps, self.end))
        added = np.empty_like(common)
        if n_past:
            added[:n_past] = self._one_step_ahead(rows[:n_past])
            if (late := self._lacks_only_its_own(rows.steps)).any():
                common = np.where(late[:, None], shared.common_at(rows.steps)[:, None], common)
                added[late] = self._nowcast(rows[late], factor)
        if n_past < len(common):
            added[n_past:] = self._ahead(rows[n_past:], common[n_past:], factor, rng)
        if self.member.deviation.shape.tables:
            added += self.member.deviation.shape.at(rows.clock)[:, None]
        mu = common + shared.regression_on_paths(rows) + added

        scale = np.broadcast_to(factor * np.exp(self.member.deviation.log_sd[WHITE]), mu.shape)
        streams = step_streams(self.seed, _NOISE, rows.steps)
        return draw_values(self, rows, mu, added, scale, streams)

    def _ahead(self, rows: DesignRows, common: Floats, factor: Floats, rng: Generator) -> Floats:
        shared, member = self.shared, self.member
        errors = shared.effects_on_paths[shared.varying] - shared.effects[:, None]
        held = member.deviation.features[:, COVARIATE:][:, shared.varying], errors
        process = shared.process(member.deviation)
        effects, rest = process.draw_future(self.end, rows.steps, factor, rng, held)
        level, loading, *others = effects
        loaded = common - shared.stated_on_paths(rows)
        rest += level + loading * (loaded - member.centre)
        if others:
            rest += self._series_regression(rows, np.array(others), loading)
        return rest + shared.group_paths(member.label, rows.steps, loaded)

    def _series_regression(self, rows: DesignRows, drawn: Floats, loading: Floats) -> Floats:
        """Times by paths. A series' own response may cancel a signed effect, but not reverse it."""
        shared, lately = self.shared, self.member.deviation.features[-OPEN_POINTS:, COVARIATE:]
        _, variance = shared.own_effects_of(self.member.label)
        rng, slopes = np.random.default_rng([self.seed, _SLOPES]), drawn.copy()
        normal = rng.normal(size=drawn[shared.varying].shape)
        normal -= normal.mean(axis=1, keepdims=True)
        slopes[shared.varying] += np.sqrt(variance)[:, None] * normal
        if self.model.signs.any():
            loading = loading + shared.group_loadings(self.member.label, rows.steps)
            scaled = ~(shared.varying | shared.stated)
            total = shared.effects_on_paths * (1 + np.outer(scaled, loading)) + slopes
            slopes -= total - self.model.within_signs(total)
        # Its level was inferred beside the slopes as drawn, and stays where that put it.
        usual = lately.sum(axis=0) / max(len(lately), 1)
        return rows.covariates @ slopes + usual @ (drawn - slopes)

    def _lacks_only_its_own(self, steps: Ints) -> Bools:
        """The steps soon after its last value at which the panel and its groups were seen."""
        own, common = self.data.rows.steps, self.shared.common.history
        if not len(own):
            return np.zeros(len(steps), dtype=bool)
        late = (steps > own[-1]) & (steps <= own[-1] + WINDOW)
        groups = [group.steps for group in self.shared.groups_above(self.member.label)]
        for seen in [common.known_steps, *groups]:
            late &= np.isin(steps, seen)
        return late

    def _nowcast(self, rows: DesignRows, factor: Floats) -> Floats:
        """What it adds to the common series as that was. The deviation is drawn as whole paths."""
        shared, member, rng = self.shared, self.member, np.random.default_rng([self.seed, _NOWCAST])
        first, process = int(self.data.rows.steps[-1]) + 1, shared.process(member.deviation)
        effects, rest = process.draw_future(first, rows.steps, factor, rng)
        groups = shared.groups_at(member.label, rows.steps)[:, None]
        return groups + shared.features(rows, member.centre) @ effects + rest

    def _one_step_ahead(self, rows: DesignRows) -> Floats:
        shared, steps = self.shared, rows.steps
        mean, variance = np.zeros((2, len(steps)))
        for served, deviation, centre in self.windows(steps):
            at = np.searchsorted(steps, served)
            features = shared.features(rows[at], centre)
            process = shared.process(deviation)
            mean[at], sd = process.one_step_ahead(served, features, self.hindsight)
            variance[at] = sd**2
        for group in shared.groups_above(self.member.label):
            process = shared.process(group.deviation, len(group.label))
            features = shared.features(rows, group.centre)[:, :2]
            expected, sd = process.one_step_ahead(steps, features, self.hindsight)
            if len(group.steps) > WINDOW:  # before its window, only smoothed values are at hand
                early = steps < group.deviation.steps[0]
                expected[early] = np.interp(steps[early] - 1, group.steps, group.smoothed)
                sd[early] = 0
            mean += expected
            variance += sd**2 + np.exp(2 * group.deviation.log_sd[WHITE])
        streams = step_streams(self.seed, _PAST, steps)
        normal = np.array([rng.standard_normal(self.n_draws) for rng in streams])
        return mean[:, None] + np.sqrt(variance)[:, None] * normal

    def components(self, rows: DesignRows) -> dict[Hashable, Floats]:
        """The common series' terms, the other regressors, and "own" for all deviations."""
        shared, paths = self.shared, self.paths(rows)
        parts = dict(shared.common_components(rows))
        del parts["dynamics"]
        first = self.model.seasonality.width
        for name, (place, _) in self.model.groups.items():
            columns = place[place >= first] - first
            if shared.varying[columns].any():
                parts[name] = shared.regression_on_paths(rows, columns)
        own = "own" if "own" not in parts else "own_departure"
        dynamics = paths.predictor - paths.dynamics - sum(parts.values())
        return parts | {"dynamics": dynamics, own: paths.dynamics}


def _blocks(series: PooledSeries, rows: DesignRows) -> Iterator[DesignRows]:
    """Long histories go in blocks, to bound the memory. The future is drawn in one piece."""
    limits.POOLED_HORIZON.check(int(rows.steps[-1]) - series.end + 1)
    n_past = int(np.searchsorted(rows.steps, series.end))
    starts = [*range(0, n_past, WINDOW // 2), *([n_past] if n_past < len(rows.steps) else [])]
    for begin, end in zip(starts, [*starts[1:], len(rows.steps)], strict=True):
        yield rows[begin:end]


@simulation.draw_from_likelihood.register
def _(series: PooledSeries, rows: DesignRows) -> Iterator[Paths]:
    return map(series.paths, _blocks(series, rows))


@simulation.components.register
def _(series: PooledSeries, rows: DesignRows) -> Iterator[dict[Hashable, Floats]]:
    return map(series.components, _blocks(series, rows))


def raw_deviation(shared: Shared, label: Label, data: ModelData) -> tuple[Deviation, float]:
    """A series' deviation from the panel, and the centre of its loading."""
    likelihood, rows, encoded = shared.model.likelihood, data.rows, data.encoded
    window = rows.steps[-WINDOW:] if len(encoded) else shared.steps[-1:]
    centre = float(shared.common_at(window).mean())
    offset, level, sd = _offset(shared, label, rows), 0.0, _FIRST_GUESS_SD
    if likelihood.counts and len(encoded):
        level = likelihood.pooled_link_values(encoded.sum(), rows.trials.sum()) - offset.mean()
    elif likelihood.has_sampling_error:
        sd = float(np.nan_to_num(typical_step(encoded - offset, 0 * offset), nan=sd))
    z, variance = likelihood.linearised(encoded, rows.trials, offset + level, sd)
    return Deviation(rows.steps, z - offset, variance, shared.features(rows, centre)), centre


def fit_member(
    shared: Shared, label: Label, data: ModelData, known: Deviation | None = None
) -> tuple[Deviation, float]:
    """A deviation over the latest values, and its centre. It keeps what `known` has learned."""
    model, kernel, inside = shared.model, shared.kernels[-1], data.inside()
    entire, centre = raw_deviation(shared, label, inside)
    deviation, recent = entire.latest(), inside[-WINDOW:]
    likelihood, rows, clock = model.likelihood, recent.rows, inside.rows.clock
    if likelihood.has_sampling_error and deviation is not entire:  # linearised at its recent level
        deviation = raw_deviation(shared, label, recent)[0]
    learned = known or with_series_effects(model, kernel, with_seasonal_means(model, entire))
    shifts = deviation_shifts(model, entire.with_parameters_of(learned, clock))
    if known is None and shifts:
        steady = entire.minus_shifts(shifts, clock)
        learned = with_series_effects(model, kernel, with_seasonal_means(model, steady))
    deviation = deviation.with_parameters_of(learned, rows.clock).minus_shifts(shifts, rows.clock)
    if not likelihood.has_sampling_error:
        return fit_deviation(model, kernel, deviation), centre
    offset = _offset(shared, label, rows) + deviation.shape.at(rows.clock)
    offset += total_shift(shifts, rows.steps, rows.clock)

    def relinearise(expected: Floats, sd: Floats) -> tuple[Floats, Floats]:
        z, variance = likelihood.linearised(recent.encoded, rows.trials, offset + expected, sd)
        return z - offset, variance

    return fit_deviation(model, kernel, deviation, relinearise), centre


def _offset(shared: Shared, label: Label, rows: DesignRows) -> Floats:
    above = shared.common_at(rows.steps) + shared.groups_at(label, rows.steps)
    return above + shared.regression(rows)
