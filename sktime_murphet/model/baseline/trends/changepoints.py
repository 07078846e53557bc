"""Smooth changes of a trend's slope or level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LAPLACE_BEND
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class Changepoints:
    at: Floats  # in u
    gamma_mean: float
    delta_unit: float

    @classmethod
    def of(
        cls, at: Floats, gamma_scale: float, delta_scale: float, spread: float, priors: Priors
    ) -> Self:
        parts = priors.changepoint_parts
        return cls(at, priors.gamma_shape * parts * gamma_scale, parts * delta_scale * spread)

    def blocks(self, priors: Priors) -> dict[str, list[Parameter]]:
        if not len(self.at):
            return {}

        def steepness(x: Floats) -> Floats:
            return self.gamma_mean * np.exp(x)

        def laplace_like(z: Floats) -> Floats:
            return self.delta_unit * z * np.sqrt(1 + z * z / LAPLACE_BEND)

        gamma = Parameter("gamma", 0, priors.gamma_shape**-0.5, steepness, normal_prior=False)
        delta = Parameter("delta", transform=laplace_like, size=len(self.at))
        return {"gamma": [gamma], "delta": [delta]}

    def effect(self, u: Floats, draws: Draws, on_slope: bool) -> Floats | float:
        total: Floats | float = 0.0
        for place, delta in zip(self.at, draws.get("delta", ()), strict=True):
            since = u - place
            # delta * logistic(gamma * since), in place: this is the costliest part of a forecast.
            term = since * -draws["gamma"]
            with np.errstate(over="ignore"):
                np.exp(term, out=term)
            term += 1
            np.divide(delta, term, out=term)
            if on_slope:
                term *= since
            total += term
        return total
