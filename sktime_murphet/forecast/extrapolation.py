"""What only a forecast adds, as one-step errors say little about it.

That is how long the trend lasts, and the seasonal level shifts that came after the fit or are still
uncertain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints, evenly
from sktime_murphet.forecast.interventions import Reversion
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.baseline.seasonal_shifts import (
    Fit,
    SeasonalShift,
    find_seasonal_shifts,
    in_order,
)
from sktime_murphet.model.baseline.seasonality import season_name
from sktime_murphet.model.structure import Model, ModelData


def draw_damping(model: Model, posterior: Posterior, seed: int, count: int | None = None) -> Draws:
    """Draws of the trend's decay per step, or none where the model fixes it."""
    # A trend is likely to go on for a time like that for which it has been seen.
    if model.damping is not None:
        return {}
    count, prior = count or len(posterior.for_paths), model.priors.log_trend_lifetime
    # Laplace draws come in mirrored pairs, which stay mirrored if they share a value.
    together = 2 if posterior.method == "map" else 1
    places = evenly(np.random.default_rng([seed, 3]), -(-count // together)).repeat(together)
    lifetime = model.span * np.exp(prior.mean + prior.sd * special.ndtri(places[:count]))
    return {"damping": np.exp(-1 / lifetime)}


def with_later_shifts(model: Model, data: ModelData, mode: Draws) -> Model:
    """The model with its seasonal shifts since the fit detected again. The fit's own stay."""
    if not (model.dynamics.adaptive and any(p.is_integer() for p in model.seasonality.periods)):
        return model
    known = [shift for shift in model.seasonal_shifts if shift.at_fit]
    at_fit = model if known == model.seasonal_shifts else replace(model, seasonal_shifts=known)
    seen = data.inside()
    if len(seen.y):
        residuals = at_fit.residuals(seen, at_fit.baseline(seen.rows, mode)[:, 0])
        known = known + find_seasonal_shifts(
            residuals, model.seasonality.periods, Fit(known, model.origin + int(model.span))
        )
    return model if known == model.seasonal_shifts else replace(model, seasonal_shifts=known)


@dataclass(frozen=True)
class FutureSeasonalShifts:
    """What each path adds to the settled seasonal shifts."""

    end: int  # of the history
    shifts: list[SeasonalShift]
    added: list[Floats]
    reverts_at: list[Floats]

    @classmethod
    def draw(
        cls, model: Model, shifts: Sequence[SeasonalShift], end: int, count: int, rng: Generator
    ) -> "FutureSeasonalShifts":
        """A young one may revert as a young level shift does, with cycles in place of steps."""
        found = cls(end, [], [], [])
        latest = {(c.cycle, c.season_index, c.settled): c for c in in_order(shifts)}
        # One cause moves Saturdays and Sundays, so they share their fate.
        fate = rng.random(count) if latest else np.zeros(0)
        for shift in latest.values():
            added, reverts_at = shift.sd * rng.standard_normal(count), np.full(count, np.inf)
            reversion = replace(Reversion.from_model(model), unit=shift.cycle)
            age = end - 1 - shift.step
            if not shift.settled:
                added = (shift.size + added) * (fate < model.priors.repeat_probability)
            elif age < reversion.young:
                reverts_at = shift.step + 1 + reversion.last_age(fate * reversion.survival(age))
            found.shifts.append(shift)
            found.added.append(added)
            found.reverts_at.append(reverts_at)
        return found

    def at(self, steps: Ints, clock: Floats) -> dict[str, Floats]:
        """Steps by paths on the link scale, by the name of each season that has any."""
        found: dict[str, Floats] = {}
        for shift, added, reverts_at in zip(self.shifts, self.added, self.reverts_at, strict=True):
            total = found.setdefault(season_name(shift.cycle), np.zeros((len(steps), len(added))))
            acts = shift.acts(steps, clock) & (steps >= self.end)
            total[acts] += np.where(steps[acts, None] >= reverts_at, -shift.size, added)
        return found
