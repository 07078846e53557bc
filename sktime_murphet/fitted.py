"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Ints
from sktime_murphet.filtering import final_state
from sktime_murphet.history import History
from sktime_murphet.inference import infer
from sktime_murphet.model.design import design_model
from sktime_murphet.model.dynamics import FilterState
from sktime_murphet.model.problem import Problem
from sktime_murphet.model.structure import Model
from sktime_murphet.posterior import Posterior
from sktime_murphet.settings import Settings


@dataclass(frozen=True)
class Fitted:
    model: Model
    history: History
    posterior: Posterior
    state: FilterState  # right after the last observation
    wander: float  # how far the series has strayed from trend, seasons and drivers
    n_draws: int
    seed: int

    @classmethod
    def of(cls, settings: Settings, history: History, previous: "Fitted | None" = None) -> "Fitted":
        problem = pose(settings, history)
        seed = settings.draw_seed() if previous is None else previous.seed
        posterior = infer(problem, settings, seed, previous.posterior if previous else None)
        state = final_state(problem.model, history, posterior.path_draws)
        wander = problem.coefficients.wander
        return cls(problem.model, history, posterior, state, wander, settings.n_draws, seed)

    def advanced(self, newer: History) -> "Fitted":
        """With new rows filtered in, under the same parameters."""
        history = self.history.revised(newer)
        # A change to what the filter has already seen means running it from the start.
        state = self.state if newer.steps[0] >= self.state.step else None
        state = final_state(self.model, history, self.posterior.path_draws, state)
        return replace(self, history=history, state=state)

    def as_of(self, step: int) -> "Fitted":
        """With the filter blind to what came after a step."""
        if step >= self.state.step - 1:
            return self
        history = self.history.until(max(step, self.model.origin))
        state = final_state(self.model, history, self.posterior.path_draws)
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
