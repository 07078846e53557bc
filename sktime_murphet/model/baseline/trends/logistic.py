"""Growth toward a capacity."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.baseline.trends.base import Report, Trend, TrendData
from sktime_murphet.model.noise.scales import Scales
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class Logistic(Trend):
    stan_file = "logistic"
    bends = True
    takes_capacity = True

    # Of logit(y / capacity).
    centre: float
    spread: float
    slope: float

    @classmethod
    def learn(cls, data: TrendData) -> Self:
        share = data.unit_values / data.capacity
        # Noise may carry y past either end; these values only centre the priors.
        least = min(0.01, share[share > 0].min(initial=0.01))
        filled = special.logit(np.clip(share, least, 0.99))
        slope = 12 * np.mean((data.u - data.u.mean()) * filled)
        return cls(float(filled.mean()), max(float(filled.std()), 0.01), float(slope))

    @property
    def needs_link(self) -> bool:
        return True

    def parameters(self, priors: Priors) -> list[Parameter]:
        wide = priors.logistic_sd * self.spread
        information = self.spread**-2
        return [
            Parameter("midpoint", self.centre, wide, information=information),
            Parameter("growth", 0, wide, information=information / 12, start=self.slope / wide),
        ]

    def delta_spread(self, scales: Scales) -> float:
        return self.spread

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        exponent = draws["midpoint"] + draws["growth"] * (u - 0.5) + bend
        return capacity[:, None] * special.expit(exponent)

    def output_names(self) -> list[str]:
        return ["capacity"]

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        return [capacity[:, None] * np.ones_like(draws["growth"])]

    def report(self, draws: Draws, span: float) -> Report:
        return {
            "m": (draws["midpoint"] - draws["growth"] / 2, "logit of the share of capacity"),
            "k": (draws["growth"] / span, "logit of the share of capacity, per step"),
        }
