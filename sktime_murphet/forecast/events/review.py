"""A keener search for events than a forecast needs, for a reader who asks what was unusual."""

from dataclasses import replace

import numpy as np

from sktime_murphet.arrays import Draws
from sktime_murphet.forecast.events.evidence import Evidence
from sktime_murphet.forecast.events.search import find_events
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import Target
from sktime_murphet.inference.mode import rough_mode
from sktime_murphet.model.dynamics.events import Events
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.problem import Problem
from sktime_murphet.model.structure import Model, Track

# An event hides by distorting the fit, so suspects are taken freely and then have to stand a refit.
_EVENT_RATES = (1.0, 0.3, 0.06, 0.06)
# A jump is called a shock only when it has clearly been seen to fade.
_LASTING_SHARES = (0.03, 0.01, 0.96)


def keen(model: Model, event_rate: float = _EVENT_RATES[-1]) -> Model:
    priors = replace(model.priors, event_rate=event_rate, lasting_shares=_LASTING_SHARES)
    return replace(model, priors=priors)


def review(
    model: Model, track: Track, settings: Settings, events: Events
) -> tuple[Draws, Events, float]:
    """The mode given the events, the events, and the usual size of a standardised error."""
    problem, engine = Problem.of(model, track, settings), engine_named("embedded")
    target = Target.of(problem)
    for rate in _EVENT_RATES:
        target = target.given(np.append(*events.effects(track.rows.steps)))
        frame = engine.optimize(target, rough_mode(problem, target, engine, None), rough=False)
        mode = problem.draws(frame.origin[:, None])
        found, usual_size = find_events(
            Evidence(keen(model, rate), track, mode), events, model.origin
        )
        if not len(found) and not len(events):
            break
        events = found
    return mode, events, usual_size
