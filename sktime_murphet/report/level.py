"""The filter's and the events' share of a series' level, and of its season as it now stands.

The predictor's "dynamics" mixes them with passing errors, but a reader sees a collapse as a part
of the trend, and a drifted season as the season.
"""

from dataclasses import replace

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.constants import SEASON_DECAY
from sktime_murphet.model.dynamics.events import OUTLIER
from sktime_murphet.model.dynamics.filter import Dynamics


def past_level(fitted: Fitted, steps: Ints) -> tuple[Floats, Floats]:
    """What the level and the events add to the trend, before each step's value and after it.

    Both are steps by draws.
    """
    model, events, draws = fitted.model, fitted.verdict.events, fitted.posterior.path_draws
    if not model.dynamics.adaptive or not len(steps):
        nothing = np.zeros((len(steps), len(draws["sigma"])))
        return nothing, nothing
    # The level is the filter's first stage, so it is the same without the others.
    alone = replace(model, dynamics=Dynamics(has_ar=False, adaptive=True, season_length=0))
    blocks = list(run_filter(alone, model.track(fitted.history), draws, events))
    every = np.concatenate([block.steps for block in blocks])
    before, carried = np.concatenate([b.predicted for b in blocks]), events.effects(every)[0]
    after = np.vstack([(before - carried)[1:], blocks[-1].state.level]) / draws["psi"]
    # A lone outlier is no level, but a run of events is.
    sizes = events.sizes.copy()
    sizes[~np.isin(events.steps, [events.steps - 1, events.steps + 1]), OUTLIER] = 0
    after += carried + replace(events, sizes=sizes).effects(every)[1]
    places = np.maximum(steps - every[0], 0)
    return before[places], after[places]


def seasonal_drift(fitted: Fitted, steps: Ints) -> Floats:
    """What the filter's seasonal stage adds at steps past the history, on average."""
    dynamics = fitted.model.dynamics
    if not dynamics.season_length or not len(steps):
        return np.zeros(len(steps))
    cycles = (steps - fitted.end) // dynamics.season_length
    slots = dynamics.slots(fitted.model.clock(steps))
    return fitted.state.season.mean(axis=1)[slots] * SEASON_DECAY ** np.maximum(cycles, 0)
