"""Infer the parameters and the history's events together."""

from typing import Any

import numpy as np

from sktime_murphet.forecast.events.evidence import FilterEvidence
from sktime_murphet.forecast.events.search import find_events
from sktime_murphet.forecast.events.verdict import LEAST_POINTS, Verdict, ends_calmly
from sktime_murphet.inference.draws import infer, warm_start
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import Target
from sktime_murphet.inference.mode import freed, rough_mode
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.inference.trend_check import blaming_the_trend, check_curve
from sktime_murphet.model.dynamics.events import Events
from sktime_murphet.model.rows import Track
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.problem import Problem
from sktime_murphet.model.structure import Model

_MOST_PASSES = 3
_BESIDE_THE_LARGEST = 0.2
_WORTH_KEEPING = 2.5  # a later change to the events, in sigmas
_WORTH_A_PASS = 0.5  # the share of the noise's variance that a change must have held


def solve(model: Model, track: Track, settings: Settings, seed: int, last: Posterior | None) -> Any:
    """The posterior, the verdict on events, and the chance of each bound."""
    problem = Problem.of(model, track, settings)
    target = Target.of(problem)
    with blaming_the_trend(problem, target):
        posterior, verdict = _with_events(problem, target, settings, seed, last)
    check_curve(problem, np.concatenate(list(posterior.raw_mode.values())))
    return posterior, verdict, problem.bounds


def _with_events(
    problem: Problem, target: Target, settings: Settings, seed: int, last: Posterior | None
) -> tuple[Posterior, Verdict]:
    """Events are judged by the parameters, and distort them, so the two are found in turn."""
    model, track, engine = problem.model, problem.track, engine_named(settings.backend)
    events, usual_size, calm_ending = Events.none(), 1.0, True
    # The search is rough, so one engine does it for both, and they get the same events.
    embedded = engine_named("embedded")
    searched = model.dynamics.adaptive and track.trusted.sum() >= LEAST_POINTS
    # Without a link, the noise can follow the level so steeply that an outage passes for a season.
    held = "dispersion_power" if searched and model.likelihood.link == "identity" else None
    start = None if last is None else warm_start(problem, last)
    frame = rough_mode(problem, target, embedded, start, held)
    searched = searched and np.isfinite(target.density(frame.origin)[0])
    for done in range(_MOST_PASSES if searched else 0):
        if done:
            frame = embedded.optimize(target, frame, rough=True)
        evidence = FilterEvidence(model, track, problem.draws(frame.origin[:, None]))
        found, usual_size = find_events(evidence, events, model.origin, rounds=1)
        sizes = np.abs(found.sizes.sum(axis=(1, 2))) / evidence.mode["sigma"][0]
        if not done and sizes.max(initial=0) ** 2 > _WORTH_A_PASS * len(track.y):
            # So large an event has bent the fit, and the small ones may only mend that.
            found = found.where(sizes > _BESIDE_THE_LARGEST * sizes.max())
        effects = np.append(*found.effects(track.rows.steps))
        change = np.abs(effects - target.events) / evidence.mode["sigma"][0]
        calm_ending = ends_calmly(evidence, events, usual_size)
        if not change.max() > (_WORTH_KEEPING if done else 0):
            break
        events, target = found, target.given(effects)
        if change @ change < _WORTH_A_PASS * len(track.y):
            break
    posterior = infer(problem, target, engine, freed(problem, frame), settings, seed)
    evidence = FilterEvidence(model, track, posterior.mode)
    verdict = Verdict.after_fit(evidence, events, usual_size)
    if not calm_ending or (events.steps >= verdict.open_from).any():
        verdict = verdict.revised(evidence, len(posterior.for_paths), seed)
    return posterior, verdict
