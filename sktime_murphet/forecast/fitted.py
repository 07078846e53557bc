"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.extrapolation import draw_damping, with_later_changes
from sktime_murphet.forecast.filtering import final_state
from sktime_murphet.forecast.interventions.detection import (
    LEAST_POINTS,
    Verdict,
    ends_calmly,
    find_events,
)
from sktime_murphet.forecast.interventions.effects import Events
from sktime_murphet.forecast.interventions.innovations import FilterEvidence
from sktime_murphet.forecast.trials import Outlook, learn_outlooks
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import Target
from sktime_murphet.inference.laplace import freed, rough_mode
from sktime_murphet.inference.posterior import Posterior, infer, take, warm_start
from sktime_murphet.inference.trend_check import blaming_the_trend, check_curve
from sktime_murphet.model.baseline.seasonal_shifts import SeasonChange
from sktime_murphet.model.filter import FilterState
from sktime_murphet.model.inflation import BoundChance, bound_chances
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.specification import check_size, design_model
from sktime_murphet.model.stan.stan_model import Problem
from sktime_murphet.model.stan.threads import where_stan_is_safe
from sktime_murphet.model.stan_trend import UserTrend
from sktime_murphet.model.structure import Model, Track

_MOST_PASSES = 3
_BESIDE_THE_LARGEST = 0.2
_WORTH_KEEPING = 2.5  # a later change to the events, in sigmas
_WORTH_A_PASS = 0.5  # the share of the noise's variance that a change must have held


@dataclass(frozen=True)
class Fitted:
    model: Model
    history: History
    posterior: Posterior
    verdict: Verdict
    state: FilterState  # right after the last observation
    n_draws: int
    seed: int

    @classmethod
    def of(
        cls, settings: Settings, history: History, priors: Priors, previous: "Fitted | None" = None
    ) -> "Fitted":
        seed = settings.draw_seed() if previous is None else previous.seed
        last = previous.posterior if previous else None
        model, track = design_model(settings, history, priors)
        run = partial(where_stan_is_safe, solve) if isinstance(model.trend, UserTrend) else solve
        posterior, verdict, bounds = run(model, track, settings, seed, last)
        state = final_state(model, track, posterior, verdict.events)
        fitted = cls(model, history, posterior, verdict, state, settings.n_draws, seed)
        vars(fitted)["bounds"] = bounds  # saves filtering them again
        return fitted

    @cached_property
    def bounds(self) -> list[BoundChance]:
        model = self.model
        if not model.likelihood.sides(self.history.values).any():
            return []
        return bound_chances(model.track(self.history), model)

    @cached_property
    def outlook(self) -> Outlook:
        return learn_outlooks([self.history], self.model, int(self.history.steps[-1]) + 1)[0]

    @property
    def panel_seed(self) -> int:
        return self.seed

    @cached_property
    def forecast_draws(self) -> Draws:
        return self.posterior.path_draws | draw_damping(self.model, self.posterior, self.seed)

    @property
    def end(self) -> int:
        """The step after the last observation."""
        return self.state.step

    @property
    def trend_end(self) -> float:
        """The time from which the trend is damped: that of the last observation."""
        return max(self.model.span, float(self.model.time(np.array([self.state.step - 1]))[0]))

    def advanced(self, newer: History) -> "Fitted":
        """With new rows filtered in, under the same parameters."""
        history = self.history.revised(newer)
        check_size(self.model, history.count)
        return self._on(history, self.history.first_change(history))

    def as_of(self, step: int) -> "Fitted":
        """With the filter blind to what came after a step."""
        if step >= self.state.step - 1:
            return self
        step = max(step, self.model.origin)
        return self._on(self.history.until(step), step + 1)

    def judged_anew(self) -> "Fitted":
        """With its open events and its filter worked out again, as after a migration."""
        model, verdict = self.model, self.verdict
        track = model.track(self.history)
        if model.dynamics.adaptive and verdict.open_from <= track.rows.steps[-1]:
            evidence = FilterEvidence(model, track, self.posterior.mode)
            events, _ = find_events(evidence, verdict.at_fit, verdict.open_from, verdict.usual_size)
            verdict = Verdict.after_fit(evidence, events, verdict.usual_size)
            verdict = verdict.revised(evidence, len(self.posterior.for_paths), self.seed)
        state = final_state(model, track, self.posterior, verdict.events)
        return replace(self, verdict=verdict, state=state)

    def _on(self, history: History, changed: int) -> "Fitted":
        """On a history that is the same as this one before the step `changed`."""
        model, posterior = self.model.on(history.axis), self.posterior
        track, verdict = model.track(history), self.verdict.reopened(changed)
        model = with_later_changes(model, track, posterior.mode)
        if model.dynamics.adaptive:
            # A later change of a season takes the place of the events that its first days were.
            first = min(
                (change.step for change in _later_changes(model)), default=verdict.open_from
            )
            evidence = FilterEvidence(model, track, posterior.mode)
            revised = verdict.reopened(first).revised(evidence, len(posterior.for_paths), self.seed)
            verdict = replace(revised, open_from=verdict.open_from)
        # The filter can go on from where it was, unless it now sees the past differently.
        before, now = self.verdict.events, verdict.events
        same = np.array_equal(before.steps, now.steps) and np.array_equal(before.sizes, now.sizes)
        same = same and _later_changes(model) == _later_changes(self.model)
        start = self.state if same and changed >= self.state.step else None
        state = final_state(model, track, posterior, now, start)
        return replace(self, model=model, history=history, verdict=verdict, state=state)

    def noise_draws(self) -> Draws:
        """The scalar parameters, each with a value for every path."""
        scalars = {n: values for n, values in self.posterior.path_draws.items() if values.ndim == 1}
        return take(scalars, self.draw_of_path())

    def next_level(self) -> float:
        """About where the predictor will be at the next step, with X at its usual values."""
        rows = self.model.rows(np.array([self.end]), None)
        carried = self.verdict.events.effects(rows.steps)[0]
        baseline = self.model.baseline(rows, self.posterior.mode)
        return float(baseline.mean() + self.state.level.mean() + carried.mean())

    def draw_of_path(self) -> Ints:
        """For each simulated path, the place of its draw in `posterior.path_draws`."""
        return np.arange(self.n_draws) % len(self.posterior.for_paths)


def _later_changes(model: Model) -> list[SeasonChange]:
    """Those that have joined the baseline since the parameters were inferred."""
    return [change for change in model.season_changes if change.settled and not change.at_fit]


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
