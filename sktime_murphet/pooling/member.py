"""One series of a pool: its fit, and its paths through the same functions as a series alone."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.data.panel import stream_of
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.interventions.detection import OPEN_POINTS
from sktime_murphet.forecast.paths import Paths, draw_values, step_streams
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.baseline.seasonal_shifts import changed_by
from sktime_murphet.model.inflation import BoundChance, bound_chances
from sktime_murphet.model.structure import Model, Rows, Track
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import WINDOW, Own, draw_future, one_step_ahead, stretch
from sktime_murphet.pooling.deviation_fit import (
    fit_own,
    own_changes,
    typical_step,
    with_own_effects,
    with_own_shape,
)
from sktime_murphet.pooling.effects import within
from sktime_murphet.pooling.kernel import DRIVER, WHITE
from sktime_murphet.pooling.shared import Shared

# The tails of every member's white noise, as a head reads them.
_TAILS = {"outlier_share": 0.04, "outlier_width": 3.0, "nu": 6.0}
_OWN, _NOISE, _PAST = range(2, 5)  # streams of random numbers

_FIRST_GUESS_SD = 0.5  # of a departure around the series' mean


@dataclass(frozen=True)
class Member:
    label: Label
    history: History
    own: Own
    centre: float  # of the common series over the window of `own`


@dataclass(frozen=True)
class PooledSeries:
    shared: Shared
    member: Member
    outlook: Any  # of its trials, if it has them
    hindsight: bool = False  # whether its past departures know the later values, as for a plot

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

    @cached_property
    def track(self) -> Track:
        return self.model.whole_track(self.history)

    def next_level(self) -> float:
        """About where the predictor will be at the next step."""
        track, head = self.track[-50:], self.model.likelihood
        return float(head.pooled_link_values(track.encoded.sum(), track.rows.trials.sum()))

    def noise_draws(self) -> Draws:
        return {name: np.array([value]) for name, value in _TAILS.items()}

    @cached_property
    def bounds(self) -> list[BoundChance]:
        """A young series leans on the panel's share of values at each bound."""
        shares, model = self.shared.bound_shares, self.model
        if not (shares.any() or model.likelihood.sides(self.history.values).any()):
            return []
        return bound_chances(self.track, model, shares.tolist())

    def windows(self, steps: Ints) -> Iterator[tuple[Ints, Own, float]]:
        """Sorted steps of the history, latest first, in parts that one fitted window serves."""
        own, centre, track = self.member.own, self.member.centre, self.track
        while len(steps):
            whole = len(own.steps) < WINDOW
            served = steps if whole else steps[steps > own.steps[WINDOW // 4]]
            steps = steps[: len(steps) - len(served)]
            yield served, own, centre
            if len(steps):
                earlier = track[track.rows.steps <= steps[-1]]
                own, centre = fitted_own(self.shared, self.member.label, earlier, own)

    def paths(self, rows: Rows) -> Paths:
        shared, rng = self.shared, np.random.default_rng([self.seed, _OWN])
        factor = stretch(shared.departures[-1], self.member.own, rng, self.n_draws)
        common, n_past = shared.common_paths(rows), int(np.searchsorted(rows.steps, self.end))
        added = np.empty_like(common)
        if n_past:
            added[:n_past] = self._one_step_ahead(rows[:n_past])
        if n_past < len(common):
            added[n_past:] = self._ahead(rows[n_past:], common[n_past:], factor, rng)
        if self.member.own.shape.tables:
            added += self.member.own.shape.at(rows.clock)[:, None]
        mu = common + shared.regression_on_paths(rows) + added

        scale = np.broadcast_to(factor * np.exp(self.member.own.log_sd[WHITE]), mu.shape)
        streams = step_streams(self.seed, _NOISE, rows.steps)
        return draw_values(self, rows, mu, added, scale, streams)

    def _ahead(
        self, rows: Rows, common: Floats, factor: Floats, rng: np.random.Generator
    ) -> Floats:
        shared, member = self.shared, self.member
        errors = shared.effects_on_paths[shared.varying] - shared.effects[:, None]
        held = member.own.features[:, DRIVER:][:, shared.varying], errors
        (level, loading, *others), rest = draw_future(
            self.model, shared.departures[-1], member.own, self.end, rows.steps, factor, rng, held
        )
        loaded = common - shared.stated_on_paths(rows)
        rest += level + loading * (loaded - member.centre)
        if others:
            rest += self._own_regression(rows, np.array(others), loading)
        return rest + shared.group_paths(member.label, rows.steps, loaded)

    def _own_regression(self, rows: Rows, slopes: Floats, loading: Floats) -> Floats:
        """A series' own response may cancel an effect that has a given sign, but not reverse it."""
        shared, lately = self.shared, self.member.own.features[-OPEN_POINTS:, DRIVER:]
        if not self.model.signs.any():
            return rows.drivers @ slopes
        loading = loading + shared.group_loadings(self.member.label, rows.steps)
        scaled = ~(shared.varying | shared.stated)
        whole = shared.effects_on_paths * (1 + np.outer(scaled, loading)) + slopes
        wrong = whole - within(whole, self.model.signs[:, None])
        # Its level was inferred beside the slopes as drawn, and stays where that put it.
        usual = lately.sum(axis=0) / max(len(lately), 1)
        return rows.drivers @ (slopes - wrong) + usual @ wrong

    def _one_step_ahead(self, rows: Rows) -> Floats:
        shared, steps = self.shared, rows.steps
        mean, variance = np.zeros((2, len(steps)))
        for served, own, centre in self.windows(steps):
            at = np.searchsorted(steps, served)
            features = shared.features(rows[at], centre)
            mean[at], sd = one_step_ahead(
                self.model, shared.departures[-1], own, served, features, self.hindsight
            )
            variance[at] = sd**2
        for group in shared.groups_above(self.member.label):
            panel = shared.departures[len(group.label) - 1]
            features = shared.features(rows, group.centre)[:, :2]
            expected, sd = one_step_ahead(
                self.model, panel, group.own, steps, features, self.hindsight
            )
            if len(group.steps) > WINDOW:  # before its window, only smoothed values are at hand
                early = steps < group.own.steps[0]
                expected[early] = np.interp(steps[early] - 1, group.steps, group.smoothed)
                sd[early] = 0
            mean += expected
            variance += sd**2 + np.exp(2 * group.own.log_sd[WHITE])
        streams = step_streams(self.seed, _PAST, steps)
        normal = np.array([rng.standard_normal(self.n_draws) for rng in streams])
        return mean[:, None] + np.sqrt(variance)[:, None] * normal

    def components(self, rows: Rows) -> dict[Hashable, Floats]:
        """The common series' terms, the other regressors, and "own" for all departures."""
        shared, paths = self.shared, self.paths(rows)
        parts = dict(shared.common_components(rows))
        del parts["dynamics"]
        first = self.model.seasonality.width
        for name, (place, _) in self.model.groups.items():
            columns = place[place >= first] - first
            if shared.varying[columns].any():
                parts[name] = shared.regression_on_paths(rows, columns)
        own = "own" if "own" not in parts else "own_departure"
        return parts | {
            "dynamics": paths.predictor - paths.dynamics - sum(parts.values()),
            own: paths.dynamics,
        }


def _blocks(series: PooledSeries, rows: Rows) -> Iterator[Rows]:
    """Long histories go in blocks, to bound the memory. The future is drawn in one piece."""
    limits.POOLED_HORIZON.check(int(rows.steps[-1]) - series.end + 1)
    n_past = int(np.searchsorted(rows.steps, series.end))
    starts = [*range(0, n_past, WINDOW // 2), *([n_past] if n_past < len(rows.steps) else [])]
    for begin, end in zip(starts, [*starts[1:], len(rows.steps)], strict=True):
        yield rows[begin:end]


@simulation.from_the_head.register
def _(series: PooledSeries, rows: Rows) -> Iterator[Paths]:
    return map(series.paths, _blocks(series, rows))


@simulation.components.register
def _(series: PooledSeries, rows: Rows) -> Iterator[dict[Hashable, Floats]]:
    return map(series.components, _blocks(series, rows))


def own_before_fit(shared: Shared, label: Label, track: Track) -> tuple[Own, float]:
    """A series' departure from the panel, and the centre of its loading."""
    head, rows, encoded = shared.model.likelihood, track.rows, track.encoded
    window = rows.steps[-WINDOW:] if len(encoded) else shared.steps[-1:]
    centre = float(shared.common_at(window).mean())
    offset, level, sd = _offset(shared, label, rows), 0.0, _FIRST_GUESS_SD
    if head.counts and len(encoded):
        level = head.pooled_link_values(encoded.sum(), rows.trials.sum()) - offset.mean()
    elif head.has_sampling_error:
        sd = float(np.nan_to_num(typical_step(encoded - offset, 0 * offset), nan=sd))
    z, variance = head.linearised(encoded, rows.trials, offset + level, sd)
    return Own(rows.steps, z - offset, variance, shared.features(rows, centre)), centre


def latest_trusted(track: Track, count: int = WINDOW) -> Track:
    if track.trusted.all() and len(track.y) <= count:
        return track
    return track[np.flatnonzero(track.trusted)[-count:]]


def fitted_own(
    shared: Shared, label: Label, track: Track, known: Own | None = None
) -> tuple[Own, float]:
    """Over its latest values. It keeps what a `known` one has learned."""
    model, panel, recent = shared.model, shared.departures[-1], latest_trusted(track)
    whole, centre = own_before_fit(shared, label, latest_trusted(track, len(track.y)))
    own = whole.latest()
    if model.likelihood.has_sampling_error and own is not whole:  # linearised at its recent level
        own = own_before_fit(shared, label, recent)[0]
    clock, learning = track.rows.clock[track.trusted], known is None
    if known is None:
        known = with_own_effects(model, panel, with_own_shape(model, whole))
    changes = own_changes(model, whole.keeping(known, clock))
    if learning and changes:
        known = with_own_effects(model, panel, with_own_shape(model, whole.less(changes, clock)))
    own = own.keeping(known, recent.rows.clock).less(changes, recent.rows.clock)
    head, rows = model.likelihood, recent.rows
    if not head.has_sampling_error:
        return fit_own(model, panel, own), centre
    offset = _offset(shared, label, rows) + own.shape.at(rows.clock)
    offset += changed_by(changes, rows.steps, rows.clock)

    def relinearise(expected: Floats, sd: Floats) -> tuple[Floats, Floats]:
        z, variance = head.linearised(recent.encoded, rows.trials, offset + expected, sd)
        return z - offset, variance

    return fit_own(model, panel, own, relinearise), centre


def _offset(shared: Shared, label: Label, rows: Rows) -> Floats:
    above = shared.common_at(rows.steps) + shared.groups_at(label, rows.steps)
    return above + shared.regression(rows)
