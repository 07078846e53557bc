"""Events along simulated paths: those of the history play out, and new ones come."""

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.dynamics.events import DECAYS, OUTLIER, QUICK_SHOCK, SHIFT, SLOW_SHOCK
from sktime_murphet.model.dynamics.filter import FilterState

_YOUNG_SHIFT_STEPS = 24
_SHORTEST_TEST = 0.5  # in days
_NEGLIGIBLE_CHANCE = 1e-4


def draw_events(fitted: Fitted, rng: Generator, n_steps: int) -> tuple[Ints, Ints, Floats]:
    """New events' places among the steps, their paths, and their sizes by kind.

    They come as often as the settled ones did, and are like them.
    """
    settled, n_points = fitted.verdict.settled, fitted.history.count
    # One number for each cell, so that a step's draws do not depend on how many follow it.
    luck = rng.random((n_steps * bool(len(settled)), fitted.n_draws)) * n_points
    places, paths = np.nonzero(luck < len(settled))
    which, part = np.divmod(luck[places, paths], 1)
    sizes = settled.sizes[which.astype(int), :, 0]
    # A rate's glitches tend to go one way, but a shift says nothing of the next one's way.
    sizes[part < 0.5, SHIFT] *= -1
    return places, paths, sizes


class FutureEvents:
    def __init__(self, fitted: Fitted, seed: list[int]) -> None:
        self._fitted = fitted
        if not len(fitted.verdict.events):
            return
        rng, self._aftershock_rng = np.random.default_rng(seed).spawn(2)
        self._rng = rng
        standing = fitted.verdict.events.carried_by_kind(np.array([fitted.state.step]))[0]
        self._standing = self._by_path(standing)
        # How fast a shock has faded so far is a poor guide to how it will go on.
        pace = rng.lognormal(0, fitted.model.priors.log_shock_lifetime_sd, fitted.n_draws)
        self._decays = np.vstack([np.zeros_like(pace), np.exp(np.log(DECAYS[1:, None]) * pace)])
        self._undone, self._undone_at = self._draw_returns()

    def take_over(self, state: FilterState) -> None:
        """Net the filter's level against the shifts that it has undone, or they would come back."""
        events = self._fitted.verdict.events
        if len(events):
            standing = self._by_path(events.sizes[:, SHIFT].sum(axis=0))
            undone = np.clip(-state.level, np.minimum(standing, 0), np.maximum(standing, 0))
            state.level[:] += undone
            self._standing[SHIFT] -= undone

    def effects(self, steps: Ints) -> tuple[Floats, Floats]:
        """As `Events.effects`, by paths, for the next consecutive steps."""
        fitted = self._fitted
        if not len(fitted.verdict.events):
            return np.zeros((len(steps), 1)), np.zeros((len(steps), 1))
        places, paths, sizes = draw_events(fitted, self._rng, len(steps))
        carried, jumps = np.zeros((2, len(steps), fitted.n_draws))
        jumps[places, paths] = sizes.sum(axis=1)
        for kind in (QUICK_SHOCK, SLOW_SHOCK, SHIFT):
            added = np.zeros_like(jumps)
            if kind == SLOW_SHOCK:
                self._add_aftershocks(steps, added)
                jumps += added
            added[places, paths] += sizes[:, kind]
            standing = self._standing[kind]
            if standing.any() or added.any():
                for row, new in zip(carried, added, strict=True):
                    row += standing
                    standing += new
                    standing *= self._decays[kind]
        if self._undone.any():
            carried -= self._undone * (steps[:, None] >= self._undone_at)
        return carried, jumps

    def _add_aftershocks(self, steps: Ints, jumps: Floats) -> None:
        """A shock or a shift is often followed by another, less often the longer ago it was."""
        fitted = self._fitted
        events, priors, now = fitted.verdict.events, fitted.model.priors, fitted.state.step
        lasting = np.abs(events.sizes[:, OUTLIER + 1 :].sum(axis=1))
        fresh = priors.aftershock_decay ** (now - 1 - events.steps)
        leading = (lasting * fresh[:, None]).argmax(axis=0)
        size = self._by_path(np.take_along_axis(lasting, leading[None], axis=0)[0])
        chance = priors.repeat_chance * self._by_path(fresh[leading]) * (size > 0)
        fade = priors.aftershock_decay ** (steps - now)
        fade = fade[fade * chance.max() > _NEGLIGIBLE_CHANCE]
        luck = self._aftershock_rng.random((len(fade), fitted.n_draws))
        places, paths = np.nonzero(luck < fade[:, None] * chance)
        jumps[places, paths] = size[paths] * special.ndtri(
            luck[places, paths] / (fade[places] * chance[paths])
        )

    def _by_path(self, values: Floats) -> Floats:
        return values.take(self._fitted.draw_of_path() % values.shape[-1], axis=-1)

    def _draw_returns(self) -> tuple[Floats, Floats]:
        """How much of a young shift each path takes back, and at which step.

        It may yet prove a run of outliers. Those that end at all outlast k steps with chance 1 / k.
        """
        fitted, events = self._fitted, self._fitted.verdict.events
        now, lasting = fitted.state.step, fitted.model.priors.staying_share
        # Hours of one day are not separate tests of a shift, as they share that day's cause.
        unit = max(1.0, _SHORTEST_TEST / (fitted.model.axis.days_in_step or 1.0))
        young = events.where(events.steps >= now - _YOUNG_SHIFT_STEPS * unit)
        shifts = young.sizes[:, SHIFT]
        if not shifts.any():
            return np.zeros(1), np.zeros(1)
        standing = fitted.verdict.settled.carried_by_kind(np.arange(fitted.model.origin, now))
        away = events.sizes[:, SHIFT].sum(axis=0) - np.median(standing[:, SHIFT])
        # A shift back toward the usual level is itself a return.
        undone = shifts.sum(axis=0) * (np.abs(away) > np.abs(away - shifts.sum(axis=0)))
        start = self._by_path(young.steps[(shifts != 0).argmax(axis=0)])
        tests = 1 + (now - start - 1) / unit
        survival = self._rng.random(fitted.n_draws) * (lasting + (1 - lasting) / tests)
        outlasted = (1 - lasting) / np.maximum(survival - lasting, 1e-12)
        return self._by_path(undone), start + 1 + np.floor((outlasted - 1) * unit)
