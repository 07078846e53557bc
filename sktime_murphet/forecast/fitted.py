"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sktime_murphet.arrays import Draws, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.events.evidence import FilterEvidence
from sktime_murphet.forecast.events.search import find_events
from sktime_murphet.forecast.events.verdict import Verdict
from sktime_murphet.forecast.filtering import final_state
from sktime_murphet.forecast.fitting import solve
from sktime_murphet.forecast.season_changes import with_later_changes
from sktime_murphet.forecast.trend_ahead import draw_damping
from sktime_murphet.forecast.trials.learning import learn_outlooks
from sktime_murphet.forecast.trials.outlook import Outlook
from sktime_murphet.inference.posterior import Posterior, take
from sktime_murphet.model.baseline.changes.change import SeasonChange
from sktime_murphet.model.design import design_model
from sktime_murphet.model.dynamics.filter import FilterState
from sktime_murphet.model.noise.bounds import BoundChance, bound_chances
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.quick_choices import check_size
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.threads import where_stan_is_safe
from sktime_murphet.model.stan_trend import UserTrend
from sktime_murphet.model.structure import Model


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
        """The scalar parameters of each path."""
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
