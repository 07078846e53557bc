"""What interventions add to the predictor, in the history and along simulated paths.

Each is a jump too large to be noise. It adds its size and then decays, and a recent level shift
may revert.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.model.filter import recur
from sktime_murphet.model.structure import Model

# An outlier is gone by the next step, a shock fades, and a shift stays.
OUTLIER, SHOCK, SHIFT = range(3)
DECAYS = np.array([0.0, 0.92, 1.0])

_YOUNG = 24  # in units
_SHORTEST_UNIT = 0.5  # in days: hours of one day are not separate tests, as they share its causes


@dataclass(frozen=True)
class Interventions:
    """Additive outliers, temporary changes ("shocks") and level shifts, with their steps."""

    steps: Ints  # in order
    sizes: Floats  # steps x kinds x draws, on the link scale; one column may stand for all draws

    @classmethod
    def none(cls) -> "Interventions":
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, len(DECAYS), 1)))

    def __len__(self) -> int:
        return len(self.steps)

    def where(self, kept: Bools) -> "Interventions":
        return Interventions(self.steps[kept], self.sizes[kept])

    def before(self, step: float) -> "Interventions":
        return self.where(self.steps < step)

    def since(self, step: float) -> "Interventions":
        return self.where(self.steps >= step)

    def then(self, later: "Interventions") -> "Interventions":
        if not len(later):
            return self
        earlier = np.broadcast_to(self.sizes, (len(self), *later.sizes.shape[1:]))
        sizes = np.concatenate([earlier, later.sizes])
        return Interventions(np.append(self.steps, later.steps), sizes)

    @cached_property
    def _totals(self) -> Floats:
        """What stands of each kind at each intervention, itself included."""
        totals = self.sizes.copy()
        kept = DECAYS[:, None] ** np.diff(self.steps)[:, None, None]
        keep = np.broadcast_to(kept, totals[1:].shape).reshape(len(kept), totals[0].size)
        recur(keep, totals.reshape(len(self), -1))
        return totals

    def columns(self, steps: Ints) -> Floats:
        """Steps by interventions: the course of each, under its first draw."""
        lags = steps[:, None] - self.steps
        courses = DECAYS ** np.maximum(lags, 0)[..., None] * self.sizes[..., 0]
        return courses.sum(axis=-1) * (lags >= 0)

    def effects(self, steps: Ints) -> tuple[Floats, Floats]:
        """What earlier ones carry to each step, and the step's own jump: each steps by draws."""
        if not len(self) or not len(steps) or steps[-1] < self.steps[0]:
            return np.zeros((len(steps), 1)), np.zeros((len(steps), 1))
        place = np.minimum(np.searchsorted(self.steps, steps), len(self) - 1)
        jump = self.sizes.sum(axis=1)[place] * (self.steps[place] == steps)[:, None]
        last = np.searchsorted(self.steps, steps) - 1
        since = np.where(last >= 0, steps - self.steps[last], 0)[:, None]
        return (self._totals[last] * ((since > 0) * DECAYS**since)[..., None]).sum(axis=1), jump


@dataclass(frozen=True)
class Reversion:
    """Some shifts are permanent. Another outlasts k units of time with probability 1 / k."""

    permanent: float
    unit: float  # in steps
    origin: int

    @classmethod
    def from_model(cls, model: Model) -> "Reversion":
        unit = max(1.0, _SHORTEST_UNIT / (model.axis.days_in_step or 1.0))
        return cls(model.priors.permanent_share, unit, model.origin)

    @property
    def young(self) -> float:
        """The steps for which a shift may yet end."""
        return _YOUNG * self.unit

    def survival(self, age: Any) -> Any:
        """The probability that a shift still stands so many steps after its first."""
        return self.permanent + (1 - self.permanent) / (1 + age / self.unit)

    def last_age(self, survival: Floats) -> Floats:
        """The inverse of `survival`, as an integer number of steps."""
        outlasted = (1 - self.permanent) / np.maximum(survival - self.permanent, 1e-12)
        return np.floor((outlasted - 1) * self.unit)

    def displacement(self, interventions: Interventions, now: int) -> tuple[Floats, Ints]:
        """For each draw, what a reversion at `now` would take back, and the step it began at."""
        young = interventions.since(now - self.young)
        shifts = young.sizes[:, SHIFT]
        if not shifts.any():
            return np.zeros(1), np.array([now - 1])
        totals = np.append(0, interventions.sizes[:, SHIFT].mean(axis=1).cumsum())
        usual = np.median(totals[np.searchsorted(interventions.steps, np.arange(self.origin, now))])
        size, away = shifts.sum(axis=0), interventions.sizes[:, SHIFT].sum(axis=0) - usual
        # A shift back toward the usual level is itself a return.
        size *= np.abs(away) > np.abs(away - size)
        return size, young.steps[(shifts != 0).argmax(axis=0)]


@dataclass(frozen=True)
class FutureInterventions:
    """The history's interventions along paths: shocks decay, and young shifts may revert."""

    interventions: Interventions
    columns: Ints  # of each path, among the interventions' draws
    reverting: Floats  # what each path takes back
    reverts_at: Floats
    offset: Floats  # what is left on each path of the shocks that its level already cancels
    end: int
    returned: Bools  # the paths on which the rate has already come back

    @classmethod
    def draw(
        cls,
        model: Model,
        interventions: Interventions,
        end: int,
        index: Ints,
        level: Floats,
        rng: Generator,
    ) -> "FutureInterventions":
        """From the step `end` on. `index` is each path's draw, and `level` its prediction then."""
        reversion = Reversion.from_model(model)
        size, start = reversion.displacement(interventions, end)
        size, start = size[index % len(size)], start[index % len(start)]
        survival = rng.random(len(index)) * reversion.survival(end - 1 - start)
        reverts_at = start + 1 + reversion.last_age(survival)
        columns = index % interventions.sizes.shape[-1]
        left = DECAYS[SHOCK] ** (end - interventions.steps)
        shocks = (left @ interventions.sizes[:, SHOCK])[columns]
        # A rate that crept back early has its return in `level`. From far away, a second return
        # would multiply it. Nearer by, real series do overshoot.
        away = size + shocks
        back = (away * (away + 2 * level) < 0) & (np.abs(away) > model.scales.level_unit)
        return cls(interventions, columns, size * ~back, reverts_at, shocks * back, end, back)

    def carried(self, steps: Ints, level_decay: Any) -> Floats:
        """What they add on the link scale: steps by paths."""
        if not len(self.interventions):
            return np.zeros((len(steps), 1))
        carried = self.interventions.effects(steps)[0].take(self.columns, axis=1)
        if self.offset.any():  # so it must fade as that level does
            ahead = steps[:, None] - self.end
            carried = carried + self.offset * (level_decay**ahead - DECAYS[SHOCK] ** ahead)
        return carried - self.reverting * (steps[:, None] >= self.reverts_at)
