"""How a young shift ends: the rate may go back to where it was."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.dynamics.events import SHIFT, Events
from sktime_murphet.model.structure import Model

_YOUNG = 24  # in units
_SHORTEST_UNIT = 0.5  # in days: hours of one day are not separate tests, as they share its causes


@dataclass(frozen=True)
class Returns:
    """Some shifts are for good. Each of the others outlasts k units of time with chance 1 / k."""

    staying: float
    unit: float  # in steps
    origin: int

    @classmethod
    def of(cls, model: Model) -> "Returns":
        unit = max(1.0, _SHORTEST_UNIT / (model.axis.days_in_step or 1.0))
        return cls(model.priors.staying_share, unit, model.origin)

    @property
    def young(self) -> float:
        """The steps for which a shift may yet end."""
        return _YOUNG * self.unit

    def survival(self, age: Any) -> Any:
        """The chance that a shift still stands so many steps after its first."""
        return self.staying + (1 - self.staying) / (1 + age / self.unit)

    def last_age(self, survival: Floats) -> Floats:
        """The inverse of `survival`, in whole steps."""
        outlasted = (1 - self.staying) / np.maximum(survival - self.staying, 1e-12)
        return np.floor((outlasted - 1) * self.unit)

    def excursion(self, events: Events, now: int) -> tuple[Floats, Ints]:
        """For each draw, what a return at `now` would take back, and the step at which it began."""
        young = events.where(events.steps >= now - self.young)
        shifts = young.sizes[:, SHIFT]
        if not shifts.any():
            return np.zeros(1), np.array([now - 1])
        totals = np.append(0, events.sizes[:, SHIFT].mean(axis=1).cumsum())
        usual = np.median(totals[np.searchsorted(events.steps, np.arange(self.origin, now))])
        size, away = shifts.sum(axis=0), events.sizes[:, SHIFT].sum(axis=0) - usual
        # A shift back toward the usual level is itself a return.
        size *= np.abs(away) > np.abs(away - size)
        return size, young.steps[(shifts != 0).argmax(axis=0)]
