"""A model and its observations as Stan's parameters, and Stan's vectors as named draws."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.noise.bounds import BoundChance, bound_chances, bound_parameters
from sktime_murphet.model.noise.mixture import outlier_parameters
from sktime_murphet.model.parameters import Layout, Parameter
from sktime_murphet.model.rows import Track
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.coefficients import Coefficients
from sktime_murphet.model.stan.program import assemble
from sktime_murphet.model.structure import Model


@dataclass(frozen=True)
class Problem:
    model: Model
    track: Track
    coefficients: Coefficients
    bounds: list[BoundChance]
    layout: Layout

    @classmethod
    def of(cls, model: Model, track: Track, settings: Settings) -> "Problem":
        head, priors = model.likelihood, model.priors
        coefficients = Coefficients.of(model, track, settings)
        bounds = bound_chances(track, model)
        blocks = {
            "noise": model.scales.parameters(
                coefficients.likely_noise, head.link != "identity", priors
            ),
            "outliers": outlier_parameters(head, priors),
            "shape": head.parameters(priors),
            "bounds": [p for bound in bounds for p in bound_parameters(bound.side, priors)],
            "trend": model.trend.parameters(priors),
            "trend_strength": coefficients.trend_strength(),
            "strength": model.seasonality.parameters(coefficients.season_sizes, priors),
            "families": coefficients.families.parameters(priors),
            "linear": [Parameter("linear", size=len(coefficients.base_sd), normal_prior=False)],
            **model.dynamics.blocks(priors, int(track.trusted.sum()), coefficients.seasonal_share),
            **model.changepoints.blocks(priors),
        }
        return cls(model, track, coefficients, bounds, Layout(blocks))

    def source(self) -> str:
        head, trend = self.model.likelihood, self.model.trend
        return assemble(head.link, head.stan_files, trend.stan_functions(), trend.stan_prior())

    def draws(self, raw: Floats, around: Floats | None = None) -> Draws:
        """Named values of columns of unconstrained vectors.

        With `around`, the coefficients are linearised at that point. A normal approximation needs
        this, or draws far along a ridge of collinear terms would bend off it.
        """
        if around is None:
            draws = self._named(raw)
        else:
            draws = self.layout.named(raw)
            small, centre = 1e-5, around[:, None]
            nearby = self._named(np.hstack([centre, centre + small * (raw - centre)]))
            for name in {"linear", "delta"} & draws.keys():
                at_centre = nearby[name][:, :1]
                draws[name] = at_centre + (nearby[name][:, 1:] - at_centre) / small
            if (signed := self.coefficients.sign != 0).any():  # a line would cross zero
                draws["linear"][signed] = self._named(raw)["linear"][signed]
        linear = draws.pop("linear")
        n_poly = self.coefficients.n_poly
        draws.pop("family_mean", None)
        return {**draws, "poly": linear[:n_poly], "effects": linear[n_poly:]}

    def _named(self, raw: Floats) -> Draws:
        draws = self.layout.named(raw)
        return draws | {"linear": self.coefficients.values(draws)}

    def prior_precision(self, raw: Floats) -> Floats:
        """About the least curvature that the posterior can have along each coordinate."""
        precision = np.ones(len(raw))
        linear = self.coefficients.prior_precision(self.layout.named(raw[:, None]))
        precision[self.layout.places["linear"]] = linear[:, 0]
        return precision

    def likely_sd(self) -> Floats:
        """A guess at each coordinate's posterior standard deviation."""
        information = self.layout.vector("information") * self.layout.vector("scale") ** 2
        return (self.layout.vector("soon_sd") ** -2 + len(self.track.y) * information) ** -0.5
