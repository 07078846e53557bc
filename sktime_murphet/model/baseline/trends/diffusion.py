"""New adopters in each step, which rise and fall."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.baseline.trends.base import Report, Trend, TrendData
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Normal, Priors


@dataclass(frozen=True)
class Diffusion(Trend):
    stan_file = "diffusion"
    n_starts = 4

    mean: float

    @classmethod
    def learn(cls, data: TrendData) -> Self:
        mean = float(data.unit_values.mean())
        if mean <= 0:
            raise ValueError(
                "trend='diffusion' describes new adopters in each step, so y must be positive on "
                "average. Use another trend."
            )
        return cls(mean)

    @property
    def needs_link(self) -> bool:
        return True

    def parameters(self, priors: Priors) -> list[Parameter]:
        def market(name: str, prior: Normal, information: float) -> Parameter:
            return Parameter(
                name, prior.mean + np.log(self.mean), prior.sd, np.exp, information=information
            )

        return [
            market("c1", priors.log_market_growth, information=0.05),
            market("c2", priors.log_market, information=0.5),
            Parameter.under("adoption_rate", priors.log_adoption_rate, np.exp, information=0.5),
            Parameter.under("asymmetry", priors.log_asymmetry, np.exp, information=0.2),
            Parameter.under("peak", priors.adoption_peak, information=2.0),
        ]

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        rate, v = draws["adoption_rate"], draws["asymmetry"]
        ahead = rate * v * (draws["peak"] - u)
        market = draws["c1"] * u + draws["c2"]
        adopted = np.exp(-np.logaddexp(0, ahead) / v)
        return adopted * (draws["c1"] + rate * market * special.expit(ahead))

    def output_names(self) -> list[str]:
        return ["capacity"]

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        return [(draws["c1"] * u + draws["c2"]) * span]

    def report(self, draws: Draws, span: float) -> Report:
        return {
            "C1": (draws["c1"], "capacity gained per step"),
            "C2": (draws["c2"] * span, "capacity at the first observation"),
            "adoption_rate": (draws["adoption_rate"] / span, "per step"),
            "v": (draws["asymmetry"], ""),
            "t0": (draws["peak"] * span, "steps"),
        }
