"""One series of a pool. It forecasts through the same functions as a series fitted alone."""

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
from sktime_murphet.forecast.events.verdict import OPEN_POINTS
from sktime_murphet.forecast.paths import Paths, step_streams
from sktime_murphet.forecast.trials.draws import trials_on_paths
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.noise.bounds import BoundChance, bound_chances
from sktime_murphet.model.noise.mixture import draw_error
from sktime_murphet.model.rows import Rows, Track
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import Label
from sktime_murphet.pooling import own_paths
from sktime_murphet.pooling.departures import DRIVER, WHITE
from sktime_murphet.pooling.member_fit import fitted_own
from sktime_murphet.pooling.own import WINDOW, Own
from sktime_murphet.pooling.shared import Shared
from sktime_murphet.pooling.signs import within

# The tails of every member's white noise, as a head reads them.
_TAILS = {"outlier_share": 0.04, "outlier_width": 3.0, "nu": 6.0}
_OWN, _NOISE, _PAST = range(2, 5)  # streams of random numbers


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
        shared, head = self.shared, self.model.likelihood
        rng = np.random.default_rng([self.seed, _OWN])
        factor = own_paths.stretch(shared.departures[-1], self.member.own, rng, self.n_draws)
        common, n_past = shared.common_paths(rows), int(np.searchsorted(rows.steps, self.end))
        added = np.empty_like(common)
        if n_past:
            added[:n_past] = self._one_step_ahead(rows[:n_past])
        if n_past < len(common):
            added[n_past:] = self._ahead(rows[n_past:], common[n_past:], factor, rng)
        if self.member.own.shape.tables:
            added += self.member.own.shape.at(rows.clock)[:, None]
        mu = common + shared.regression_on_paths(rows) + added

        scale = factor * np.exp(self.member.own.log_sd[WHITE])
        encoded, tails = np.empty_like(mu), self.noise_draws()
        trials = trials_on_paths(self, rows)
        for place, rng in enumerate(step_streams(self.seed, _NOISE, rows.steps)):
            latent = mu[place] + draw_error(head, rng, mu[place], scale, tails)
            encoded[place] = head.observe(rng, latent, trials[place])
        values = head.decode(encoded, trials)
        return Paths(values, mu, added, np.broadcast_to(scale, mu.shape), trials)

    def _ahead(
        self, rows: Rows, common: Floats, factor: Floats, rng: np.random.Generator
    ) -> Floats:
        shared, member = self.shared, self.member
        errors = shared.effects_on_paths[shared.varying] - shared.effects[:, None]
        held = member.own.features[:, DRIVER:][:, shared.varying], errors
        (level, loading, *others), rest = own_paths.draw_future(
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
        if not shared.signs.any():
            return rows.drivers @ slopes
        loading = loading + shared.group_loadings(self.member.label, rows.steps)
        scaled = ~(shared.varying | shared.stated)
        whole = shared.effects_on_paths * (1 + np.outer(scaled, loading)) + slopes
        wrong = whole - within(whole, shared.signs[:, None])
        # Its level was inferred beside the slopes as drawn, and stays where that put it.
        usual = lately.sum(axis=0) / max(len(lately), 1)
        return rows.drivers @ (slopes - wrong) + usual @ wrong

    def _one_step_ahead(self, rows: Rows) -> Floats:
        shared, steps = self.shared, rows.steps
        mean, variance = np.zeros((2, len(steps)))
        for served, own, centre in self.windows(steps):
            at = np.searchsorted(steps, served)
            features = shared.features(rows[at], centre)
            mean[at], sd = own_paths.one_step_ahead(
                self.model, shared.departures[-1], own, served, features, self.hindsight
            )
            variance[at] = sd**2
        for group in shared.groups_above(self.member.label):
            panel = shared.departures[len(group.label) - 1]
            features = shared.features(rows, group.centre)[:, :2]
            expected, sd = own_paths.one_step_ahead(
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
