"""What the heads for rates share: bounds, and the logit link."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.likelihoods.base import Likelihood


@dataclass(frozen=True)
class Bounded(Likelihood):
    link = "logit"
    bounded = True

    @classmethod
    def objection(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        outside = np.flatnonzero((y < lower) | (y > upper))
        if not len(outside):
            return None
        remedy = "Correct it, widen bounds, or use likelihood='gaussian' or 'student_t'."
        if (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100 and np.median(y) > 1:
            remedy = "The values look like percentages: pass bounds=(0, 100)."
        elif (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100:
            remedy += " If the values are percentages, pass bounds=(0, 100)."
        if (lower, upper) == (0, 1) and y.min() >= 0 and not (y % 1).any():
            remedy += (
                " If they are counts, `read_rates(table, successes=..., trials=...)` makes a rate "
                "of them, and likelihood='negbinomial' forecasts them as they are."
            )
        return int(outside[0]), f"is outside bounds=({lower:g}, {upper:g}). {remedy}"

    def to_link(self, unit: Floats) -> Floats:
        return np.log(np.maximum(unit, TINY)) - np.log(np.maximum(1 - unit, TINY))

    def from_link(self, z: Floats) -> Floats:
        return self._from_unit(special.expit(z))

    def _from_unit(self, unit: Floats) -> Floats:
        if (self.lower, self.upper) == (0, 1):
            return np.clip(unit, 0, 1)
        # This form gives each bound exactly; the clip only undoes rounding.
        return np.clip(self.lower * (1 - unit) + self.upper * unit, self.lower, self.upper)
