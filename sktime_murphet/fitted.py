"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Draws, Ints
from sktime_murphet.engines.threads import has_autodiff_stack, in_child_process
from sktime_murphet.filtering import final_state
from sktime_murphet.history import History
from sktime_murphet.inference import infer
from sktime_murphet.model.design import design_model
from sktime_murphet.model.dynamics import FilterState, vary_lifetime
from sktime_murphet.model.problem import Problem
from sktime_murphet.model.stan_trend import StanTrend
from sktime_murphet.model.structure import Model
from sktime_murphet.posterior import Posterior
from sktime_murphet.settings import Settings


@dataclass(frozen=True)
class Fitted:
    model: Model
    history: History
    posterior: Posterior
    varied: Draws  # parameters that forecasts vary more widely than the posterior does
    state: FilterState  # right after the last observation, under `forecast_draws`
    n_draws: int
    seed: int

    @classmethod
    def of(cls, settings: Settings, history: History, previous: "Fitted | None" = None) -> "Fitted":
        problem = pose(settings, history)
        seed = settings.draw_seed() if previous is None else previous.seed
        last = previous.posterior if previous else None
        if isinstance(settings.trend, StanTrend) and not has_autodiff_stack():
            posterior = in_child_process(_infer_from, settings, history, seed, last)
        else:
            posterior = infer(problem, settings, seed, last)
        varied = vary_lifetime(posterior.path_draws, np.random.default_rng([seed, 3]))
        state = final_state(problem.model, history, posterior.path_draws | varied)
        return cls(problem.model, history, posterior, varied, state, settings.n_draws, seed)

    @property
    def forecast_draws(self) -> Draws:
        return self.posterior.path_draws | self.varied

    def advanced(self, newer: History) -> "Fitted":
        """With new rows filtered in, under the same parameters."""
        history = self.history.revised(newer)
        # A change to what the filter has already seen means running it from the start.
        state = self.state if newer.steps[0] >= self.state.step else None
        state = final_state(self.model, history, self.forecast_draws, state)
        return replace(self, history=history, state=state)

    def as_of(self, step: int) -> "Fitted":
        """With the filter blind to what came after a step."""
        if step >= self.state.step - 1:
            return self
        history = self.history.until(max(step, self.model.origin))
        state = final_state(self.model, history, self.forecast_draws)
        return replace(self, history=history, state=state)

    def used_columns(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """X without the columns that the fit did not see."""
        return None if X is None else X.loc[:, [name in self.history.table.columns for name in X]]

    def draw_of_path(self) -> Ints:
        """For each simulated path, the place of its draw in `posterior.path_draws`."""
        return np.arange(self.n_draws) % len(self.posterior.for_paths)


def pose(settings: Settings, history: History) -> Problem:
    model, observed = design_model(settings, history)
    rows = model.rows(observed.steps, history.table)
    return Problem.of(model, observed, rows, settings.season_scale, settings.holiday_scale)


def _infer_from(
    settings: Settings, history: History, seed: int, last: Posterior | None
) -> Posterior:
    # A problem holds functions, so it cannot be sent to another process; its inputs can.
    return infer(pose(settings, history), settings, seed, last)
