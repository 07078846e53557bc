"""The trends that are linear in their coefficients."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.baseline.trends.base import Report, Trend, TrendData
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class Polynomial(Trend):
    degree: ClassVar[int] = 1
    bends = True
    damped = True

    centre: float

    @classmethod
    def learn(cls, data: TrendData) -> Self:
        return cls(data.scales.centre)

    def constants(self) -> list[float]:
        return [self.centre]

    def basis(self, u: Floats) -> Floats:
        return np.column_stack([np.ones(len(u)), *self._powers(u)])

    def _powers(self, u: Floats) -> list[Floats]:
        # Orthogonal over the history, so that the coefficients are nearly independent.
        return [u - 0.5, (u - 0.5) ** 2 - 1 / 12][: self.degree]

    def basis_sd(self, span: float, priors: Priors) -> Floats:
        trust = priors.trust_in_slope(span)
        sds = [priors.mean_sd, priors.rise_sd * trust, priors.curvature_sd * trust**2]
        return np.array(sds[: self.degree + 1])

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        level, *others = draws["poly"]
        terms = (power * size for power, size in zip(self._powers(u), others, strict=True))
        return sum(terms, np.zeros_like(u)) + (self.centre + level) + bend

    def report(self, draws: Draws, span: float) -> Report:
        level, slope, curvature = (*draws["poly"], 0.0, 0.0)[:3]
        rows = {
            "m": (self.centre + level - slope / 2 + curvature / 6, "link"),
            "k": ((slope - curvature) / span, "link per step"),
            "q": (curvature / span**2, "link per step squared"),
        }
        return dict(list(rows.items())[: self.degree + 1])


@dataclass(frozen=True)
class Flat(Polynomial):
    stan_file = "flat"
    degree = 0
    bends = False


@dataclass(frozen=True)
class Linear(Polynomial):
    stan_file = "linear"


@dataclass(frozen=True)
class Step(Polynomial):
    stan_file = "step"
    delta_on_slope = False


@dataclass(frozen=True)
class Quadratic(Polynomial):
    stan_file = "quadratic"
    degree = 2
