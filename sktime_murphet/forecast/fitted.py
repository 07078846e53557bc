"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.events.evidence import Evidence
from sktime_murphet.forecast.events.verdict import Verdict
from sktime_murphet.forecast.filtering import final_state
from sktime_murphet.forecast.fitting import fit
from sktime_murphet.forecast.lifetimes import draw_lifetimes
from sktime_murphet.inference.posterior import Posterior, take
from sktime_murphet.model.dynamics.filter import FilterState
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Model, Rows


@dataclass(frozen=True)
class Fitted:
    model: Model
    history: History
    posterior: Posterior
    varied: Draws  # what only the future uses: see `lifetimes.py`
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
        model, track, posterior, verdict = fit(settings, history, priors, seed, last)
        draws = posterior.path_draws
        varied = draw_lifetimes(model, draws, posterior.method, np.random.default_rng([seed, 3]))
        state = final_state(model, track, draws, verdict.events)
        return cls(model, history, posterior, varied, verdict, state, settings.n_draws, seed)

    @property
    def forecast_draws(self) -> Draws:
        return self.posterior.path_draws | self.varied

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
        model = replace(self.model, likelihood=self.model.likelihood.having_seen(newer.values))
        return replace(self, model=model)._on(history, self.history.first_change(history))

    def as_of(self, step: int) -> "Fitted":
        """With the filter blind to what came after a step."""
        if step >= self.state.step - 1:
            return self
        step = max(step, self.model.origin)
        return self._on(self.history.until(step), step + 1)

    def _on(self, history: History, changed: int) -> "Fitted":
        """On a history that is the same as this one before the step `changed`."""
        model, posterior = self.model, self.posterior
        track, verdict = model.track(history), self.verdict.reopened(changed)
        if model.dynamics.adaptive:
            evidence = Evidence(model, track, posterior.mode)
            verdict = verdict.revised(evidence, len(posterior.for_paths), self.seed)
        # The filter can go on from where it was, unless it now sees the past differently.
        before, now = self.verdict.events, verdict.events
        same_past = (
            changed >= self.state.step
            and not model.bound_chances
            and np.array_equal(before.steps, now.steps)
            and np.array_equal(before.sizes, now.sizes)
        )
        state = final_state(
            model, track, posterior.path_draws, now, self.state if same_past else None
        )
        return replace(self, history=history, verdict=verdict, state=state)

    def noise_draws(self) -> Draws:
        """The scalar parameters of each path."""
        scalars = {n: values for n, values in self.posterior.path_draws.items() if values.ndim == 1}
        return take(scalars, self.draw_of_path())

    def chances(self, rows: Rows, predictor: Floats, last_side: Floats) -> dict[float, Floats]:
        return self.model.chances(rows.clock, predictor, last_side, self.noise_draws())

    def next_level(self) -> float:
        """About where the predictor will be at the next step, with X at its usual values."""
        rows = self.model.rows(np.array([self.end]), None)
        carried = self.verdict.events.effects(rows.steps)[0]
        return float(
            self.model.baseline(rows, self.posterior.mode).mean()
            + self.state.level.mean()
            + carried.mean()
        )

    def draw_of_path(self) -> Ints:
        """For each simulated path, the place of its draw in `posterior.path_draws`."""
        return np.arange(self.n_draws) % len(self.posterior.for_paths)
