"""A fitted model: everything that a forecast needs, with nothing of sktime or Stan in it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.detection import (
    LEAST_POINTS,
    Detection,
    evident_shift,
    find_interventions,
)
from sktime_murphet.forecast.extrapolation import draw_damping, with_later_shifts
from sktime_murphet.forecast.filtering import final_state
from sktime_murphet.forecast.innovations import OPEN_POINTS, FilterInnovations
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.forecast.recurrence import Recurrence
from sktime_murphet.forecast.trials import TrialsForecast, forecast_trials
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import LogDensity
from sktime_murphet.inference.laplace import release_fixed, rough_mode
from sktime_murphet.inference.posterior import Posterior, infer, take, warm_start
from sktime_murphet.inference.trend_check import blaming_the_trend, check_curve
from sktime_murphet.model.baseline.regressors import warn_of_new_rows
from sktime_murphet.model.baseline.seasonal_shifts import SeasonalShift
from sktime_murphet.model.baseline.trends import Polynomial
from sktime_murphet.model.filter import FilterState
from sktime_murphet.model.inflation import Inflation, fit_inflation
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.selection import check_size
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.specification import specify_model
from sktime_murphet.model.stan.stan_model import StanModel
from sktime_murphet.model.stan.threads import where_stan_is_safe
from sktime_murphet.model.stan_trend import UserTrend
from sktime_murphet.model.structure import Model, ModelData

_MOST_PASSES = 3
_BESIDE_THE_LARGEST = 0.2
_WORTH_KEEPING = 2.5  # a later change to the interventions, in sigmas
_WORTH_A_PASS = 0.5  # the share of the noise's variance that a change must have held


@dataclass(frozen=True)
class Fitted:
    """One series' model, history, posterior, interventions and filter state."""

    model: Model
    history: History
    posterior: Posterior
    detection: Detection
    state: FilterState  # right after the last observation
    n_draws: int
    seed: int

    @classmethod
    def fit(
        cls, settings: Settings, history: History, priors: Priors, previous: "Fitted | None" = None
    ) -> "Fitted":
        seed = settings.draw_seed() if previous is None else previous.seed
        last = previous.posterior if previous else None
        model, data = specify_model(settings, history, priors)
        run: Any = fit_parameters
        if isinstance(model.trend, UserTrend):
            run = partial(where_stan_is_safe, fit_parameters)
        posterior, detection, inflation = run(model, data, settings, seed, last)
        state = final_state(model, data, posterior, detection.interventions)
        fitted = cls(model, history, posterior, detection, state, settings.n_draws, seed)
        vars(fitted)["inflation"] = inflation  # saves filtering them again
        return fitted

    @cached_property
    def inflation(self) -> list[Inflation]:
        model = self.model
        if not model.likelihood.sides(self.history.values).any():
            return []
        return fit_inflation(model.data(self.history), model)

    @cached_property
    def trials_forecast(self) -> TrialsForecast:
        return forecast_trials([self.history], self.model, int(self.history.steps[-1]) + 1)[0]

    @cached_property
    def recurrence(self) -> Recurrence | None:
        if not len(self.detection.settled):  # then nothing has stood out
            return None
        return Recurrence.find(self.model, self.history, self.posterior.mode)

    @property
    def panel_seed(self) -> int:
        return self.seed

    @cached_property
    def forecast_draws(self) -> Draws:
        return self.posterior.path_draws | draw_damping(self.model, self.posterior, self.seed)

    @property
    def effect_draws(self) -> Floats:
        """Features by draws."""
        return self.posterior.path_draws["effects"]

    @property
    def end(self) -> int:
        """The step after the last observation."""
        return self.state.step

    @property
    def trend_end(self) -> float:
        """The time from which the trend is damped: that of the last observation."""
        return max(self.model.span, float(self.model.time(np.array([self.state.step - 1]))[0]))

    def update(self, newer: History) -> "Fitted":
        """The fit with new rows filtered in, under the same parameters."""
        history = self.history.revised(newer)
        check_size(self.model, history.count)
        warn_of_new_rows(self.model.regressors, newer)
        return self._on(history, self.history.first_change(history))

    def truncate(self, step: int) -> "Fitted":
        """The fit with its filter blind to what came after a step."""
        if step >= self.state.step - 1:
            return self
        step = max(step, self.model.origin)
        return self._on(self.history.until(step), step + 1)

    def detect_again(self) -> "Fitted":
        """The fit with its open interventions and its filter redone, as after a migration."""
        model, detection = self.model, self.detection
        data = model.data(self.history)
        if model.dynamics.adaptive and detection.open_from <= data.rows.steps[-1]:
            innovations = FilterInnovations(model, data, self.posterior.mode)
            interventions, _ = find_interventions(
                innovations, detection.at_fit, detection.open_from, detection.standardised_sd
            )
            detection = Detection.after_fit(innovations, interventions, detection.standardised_sd)
            detection = detection.update(innovations, len(self.posterior.for_paths), self.seed)
        state = final_state(model, data, self.posterior, detection.interventions)
        return replace(self, detection=detection, state=state)

    def _on(self, history: History, changed: int) -> "Fitted":
        """The fit on a history that is the same as this one before the step `changed`."""
        model, posterior = self.model.on(history.axis), self.posterior
        data, detection = model.data(history), self.detection.reopened(changed)
        model = with_later_shifts(model, data, posterior.mode)
        if model.dynamics.adaptive:
            # A later seasonal shift replaces the interventions that its first days were.
            first = min((shift.step for shift in _later_shifts(model)), default=detection.open_from)
            innovations = FilterInnovations(model, data, posterior.mode)
            count = len(posterior.for_paths)
            revised = detection.reopened(first).update(innovations, count, self.seed)
            detection = replace(revised, open_from=detection.open_from)
        # The filter can go on from where it was, unless it now sees the past differently.
        before, now = self.detection.interventions, detection.interventions
        same = np.array_equal(before.steps, now.steps) and np.array_equal(before.sizes, now.sizes)
        same = same and _later_shifts(model) == _later_shifts(self.model)
        start = self.state if same and changed >= self.state.step else None
        state = final_state(model, data, posterior, now, start)
        return replace(self, model=model, history=history, detection=detection, state=state)

    def noise_draws(self) -> Draws:
        """The scalar parameters, each with a value for every path."""
        scalars = {n: values for n, values in self.posterior.path_draws.items() if values.ndim == 1}
        return take(scalars, self.draw_of_path())

    def next_level(self) -> float:
        """About where the predictor will be at the next step, with X at its usual values."""
        rows = self.model.rows(np.array([self.end]), None)
        carried = self.detection.interventions.effects(rows.steps)[0]
        baseline = self.model.baseline(rows, self.posterior.mode)
        return float(baseline.mean() + self.state.level.mean() + carried.mean())

    def draw_of_path(self) -> Ints:
        """For each simulated path, the position of its draw in `posterior.path_draws`."""
        return np.arange(self.n_draws) % len(self.posterior.for_paths)


def _later_shifts(model: Model) -> list[SeasonalShift]:
    """The seasonal shifts that have joined the baseline since the parameters were inferred."""
    return [shift for shift in model.seasonal_shifts if shift.settled and not shift.at_fit]


def fit_parameters(
    model: Model, data: ModelData, settings: Settings, seed: int, last: Posterior | None
) -> Any:
    """The posterior, the detected interventions, and the inflation at each bound."""
    stan = StanModel.from_data(model, data, settings)
    density = LogDensity.from_stan_model(stan)
    with blaming_the_trend(stan, density):
        posterior, detection = _with_interventions(stan, density, settings, seed, last)
    check_curve(stan, np.concatenate(list(posterior.raw_mode.values())))
    return posterior, detection, stan.inflation


def _first_interventions(stan: StanModel) -> Interventions:
    """An evident shift, unless the user's regressors, holidays or trend may be its cause."""
    model, seen, linear = stan.model, stan.data.inside(), stan.coefficients
    if not (isinstance(model.trend, Polynomial) and model.trend.delta_on_slope):
        return Interventions.none()
    if model.patterns.anniversary:
        return Interventions.none()
    effects, end = (linear.base_mean + linear.estimate)[linear.fourier.stop :], model.n_covariates
    end -= len(model.drifts)
    effects[end - len(model.patterns.part_of()) : end] = 0
    z = model.likelihood.link_values(seen.encoded, seen.rows.trials)
    return evident_shift(seen.rows.steps, z - seen.rows.covariates @ effects, model.priors)


def _with_interventions(
    stan: StanModel, density: LogDensity, settings: Settings, seed: int, last: Posterior | None
) -> tuple[Posterior, Detection]:
    """Interventions are judged by the parameters, and distort them, so they are found in turn."""
    model, data, engine = stan.model, stan.data, engine_named(settings.backend)
    interventions, sd, ends_inlying = Interventions.none(), 1.0, True
    # The search is rough, so one engine does it for both, and they get the same interventions.
    embedded = engine_named("embedded")
    searched = model.dynamics.adaptive and data.interior.sum() >= LEAST_POINTS
    # Without a link, the noise can follow the level so steeply that an outage passes for a season.
    fixed = "dispersion_power" if searched and model.likelihood.link == "identity" else None
    if searched:
        interventions = _first_interventions(stan)
        density = density.given(np.append(*interventions.effects(data.rows.steps)))
    start = None if last is None else warm_start(stan, last)
    whitening = rough_mode(stan, density, embedded, start, fixed)
    searched = searched and np.isfinite(density.evaluate(whitening.origin)[0])
    for done in range(_MOST_PASSES if searched else 0):
        if done:
            whitening = embedded.optimize(density, whitening, rough=True)
        innovations = FilterInnovations(model, data, stan.draws(whitening.origin[:, None]))
        found, sd = find_interventions(innovations, interventions, model.origin, rounds=1)
        sizes = np.abs(found.sizes.sum(axis=(1, 2))) / innovations.mode["sigma"][0]
        if not done and sizes.max(initial=0) ** 2 > _WORTH_A_PASS * len(data.y):
            # So large an intervention has bent the fit, and the small ones may only mend that.
            found = found.where(sizes > _BESIDE_THE_LARGEST * sizes.max())
        effects = np.append(*found.effects(data.rows.steps))
        change = np.abs(effects - density.interventions) / innovations.mode["sigma"][0]
        ends_inlying = not innovations.errors(interventions).outlying(sd)[-OPEN_POINTS:].any()
        if not change.max() > (_WORTH_KEEPING if done else 0):
            break
        interventions, density = found, density.given(effects)
        if change @ change < _WORTH_A_PASS * len(data.y):
            break
    posterior = infer(stan, density, engine, release_fixed(stan, whitening), settings, seed)
    innovations = FilterInnovations(model, data, posterior.mode)
    detection = Detection.after_fit(innovations, interventions, sd)
    if not ends_inlying or (interventions.steps >= detection.open_from).any():
        detection = detection.update(innovations, len(posterior.for_paths), seed)
    return posterior, detection
