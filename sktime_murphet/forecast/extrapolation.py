"""What only a forecast adds, as one-step errors say little about it.

That is how long the trend lasts and whether it bends, and the seasonal level shifts that came after
the fit or are still uncertain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints, evenly
from sktime_murphet.forecast.interventions.effects import Returns
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.baseline.seasonal_shifts import Fit, SeasonChange, find_changes, in_order
from sktime_murphet.model.baseline.seasonality import season_name
from sktime_murphet.model.structure import Model, Track


def draw_damping(model: Model, posterior: Posterior, seed: int, count: int | None = None) -> Draws:
    """A trend is likely to go on for a time like that for which it has been seen."""
    if model.damping is not None:
        return {}
    count, prior = count or len(posterior.for_paths), model.priors.log_trend_lifetime
    # Laplace draws come in mirrored pairs, which stay mirrored if they share a value.
    together = 2 if posterior.method == "map" else 1
    places = evenly(np.random.default_rng([seed, 3]), -(-count // together)).repeat(together)
    lifetime = model.span * np.exp(prior.mean + prior.sd * special.ndtri(places[:count]))
    return {"damping": np.exp(-1 / lifetime)}


def draw_bends(model: Model, level: Floats, rng: Generator) -> Floats:
    """Each path's change of slope. A level far from the trend shows that the slope may drift."""
    if model.damping is not None or not model.trend.bends:
        return np.zeros(1)
    priors, places = model.priors, evenly(rng, len(level))
    share = priors.bend_share
    size = special.ndtri(np.where(places < share, places / (share or 1), 0.5))
    return priors.bend_sd * priors.trust_in_slope(model.span) * level * size


def with_later_changes(model: Model, track: Track, mode: Draws) -> Model:
    """Those of the fit stay, as its parameters do. The others are sought anew."""
    if not (model.dynamics.adaptive and any(p.is_integer() for p in model.seasonality.periods)):
        return model
    known = [change for change in model.season_changes if change.at_fit]
    at_fit = model if known == model.season_changes else replace(model, season_changes=known)
    seen = track if track.trusted.all() else track[track.trusted]
    if len(seen.y):
        residuals = at_fit.residuals(seen, at_fit.baseline(seen.rows, mode)[:, 0])
        known = known + find_changes(
            residuals, model.seasonality.periods, Fit(known, model.origin + int(model.span))
        )
    return model if known == model.season_changes else replace(model, season_changes=known)


@dataclass(frozen=True)
class FutureChanges:
    """What each path adds to the settled changes."""

    end: int  # of the history
    changes: list[SeasonChange]
    added: list[Floats]
    undone_at: list[Floats]

    @classmethod
    def of(
        cls, model: Model, changes: Sequence[SeasonChange], end: int, count: int, rng: Generator
    ) -> "FutureChanges":
        """A young change may end as a young shift does, with cycles in place of steps."""
        found = cls(end, [], [], [])
        latest = {(c.cycle, c.slot, c.settled): c for c in in_order(changes)}
        # One cause moves Saturdays and Sundays, so they share their fate.
        fate = rng.random(count) if latest else np.zeros(0)
        for change in latest.values():
            added, undone_at = change.sd * rng.standard_normal(count), np.full(count, np.inf)
            returns = replace(Returns.of(model), unit=change.cycle)
            age = end - 1 - change.step
            if not change.settled:
                added = (change.size + added) * (fate < model.priors.repeat_chance)
            elif age < returns.young:
                undone_at = change.step + 1 + returns.last_age(fate * returns.survival(age))
            found.changes.append(change)
            found.added.append(added)
            found.undone_at.append(undone_at)
        return found

    def at(self, steps: Ints, clock: Floats) -> dict[str, Floats]:
        """By the name of each season that has any: steps by paths."""
        found: dict[str, Floats] = {}
        for change, added, undone_at in zip(self.changes, self.added, self.undone_at, strict=True):
            total = found.setdefault(season_name(change.cycle), np.zeros((len(steps), len(added))))
            acts = change.acts(steps, clock) & (steps >= self.end)
            total[acts] += np.where(steps[acts, None] >= undone_at, -change.size, added)
        return found
