"""The history's events along simulated paths: shocks fade, and young shifts may end."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.returns import Returns
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.dynamics.events import SHOCK, Events
from sktime_murphet.model.structure import Model


@dataclass(frozen=True)
class FutureEvents:
    events: Events
    columns: Ints  # of each path, among the events' draws
    undone: Floats  # what each path takes back
    undone_at: Floats

    @classmethod
    def of(
        cls, model: Model, events: Events, end: int, index: Ints, rng: Generator
    ) -> "FutureEvents":
        """From the step `end` on. `index` is each path's draw."""
        returns = Returns.of(model)
        size, start = returns.excursion(events, end)
        size, start = size[index % len(size)], start[index % len(start)]
        survival = rng.random(len(index)) * returns.survival(end - 1 - start)
        undone_at = start + 1 + returns.last_age(survival)
        return cls(events, index % events.sizes.shape[-1], size, undone_at)

    def carried(self, steps: Ints) -> Floats:
        """Steps by paths."""
        if not len(self.events):
            return np.zeros((len(steps), 1))
        carried = self.events.effects(steps)[0].take(self.columns, axis=1)
        return carried - self.undone * (steps[:, None] >= self.undone_at)


def unrest(fitted: Fitted) -> tuple[Floats, Floats]:
    """On each path, the sd of the moves that recent jumps add to the level, and its decay.

    A series settles after a jump as quickly as it does after any large error.
    """
    events, index = fitted.verdict.events, fitted.draw_of_path()
    if not len(events):
        return np.zeros(1), np.zeros(1)
    priors, young = fitted.model.priors, fitted.end - Returns.of(fitted.model).young
    jumps = events.sizes[:, SHOCK:].sum(axis=1) * (events.steps >= young)[:, None]
    # Going back to where it was settles a rate.
    away = np.minimum(np.abs(jumps), np.abs(jumps.cumsum(axis=0)))
    left = away * priors.unrest_kept ** (fitted.end - 1 - events.steps)[:, None]
    decay = 1 - fitted.posterior.path_draws["volatility_gain"]
    first = priors.unrest * np.linalg.norm(left, axis=0) * np.sqrt(1 - decay**2)
    return first[index], decay[index]
