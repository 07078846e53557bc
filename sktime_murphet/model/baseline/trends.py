"""The built-in trends. Each is a function of `u`, which runs from 0 to 1 over the history."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LAPLACE_TAIL
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.scales import Scales
from sktime_murphet.model.stan.program import read_piece

# A quantity that `summary()` shows: its draws and its unit.
Report = dict[str, tuple[Floats, str]]


@dataclass(frozen=True)
class Changepoints:
    at: Floats  # in u
    gamma_mean: float
    delta_unit: float

    @classmethod
    def from_scales(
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
            return self.delta_unit * z * np.sqrt(1 + z * z / LAPLACE_TAIL)

        gamma = Parameter("gamma", 0, priors.gamma_shape**-0.5, steepness, normal_prior=False)
        delta = Parameter("delta", transform=laplace_like, size=len(self.at))
        return {"gamma": [gamma], "delta": [delta]}

    def effect(self, u: Floats, draws: Draws, on_slope: bool) -> Floats | float:
        """What the changepoints add to the trend: times by draws."""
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


@dataclass(frozen=True)
class TrendData:
    """What a trend may learn its priors from."""

    u: Floats
    unit_values: Floats  # y as the link function takes it
    capacity: Floats
    scales: Scales


@dataclass(frozen=True)
class Trend(ABC):
    """A subclass, listed in `TRENDS`, is the twin of a file of `stan_models/trends/`."""

    stan_file: ClassVar[str]
    has_changepoints: ClassVar[bool] = False  # whether it has changepoints
    delta_on_slope: ClassVar[bool] = True
    takes_capacity: ClassVar[bool] = False
    damped: ClassVar[bool] = False  # by default
    n_starts: ClassVar[int] = 1  # more where the posterior can have several modes

    @classmethod
    def fit(cls, data: TrendData) -> Self:
        return cls()

    @property
    def needs_link(self) -> bool:
        """Whether the curve is on the scale of y, and so must pass through the link."""
        return False

    def stan_functions(self) -> str:
        return read_piece(f"trends/{self.stan_file}")

    def stan_prior(self) -> str:
        """Stan statements for priors that are not normal."""
        return ""

    def constants(self) -> list[float]:
        return []

    def parameters(self, priors: Priors) -> list[Parameter]:
        return []

    def basis(self, u: Floats) -> Floats:
        """The columns whose coefficients enter the curve linearly, as `poly`."""
        return np.zeros((len(u), 0))

    def basis_sd(self, slope_shrinkage: float, priors: Priors) -> Floats:
        """The prior sd of each of those coefficients, in standard deviations of the series."""
        return np.zeros(0)

    def delta_spread(self, scales: Scales) -> float:
        return scales.spread

    @abstractmethod
    def curve(
        self, u: Floats, draws: Draws, changepoint_effect: Floats | float, capacity: Floats
    ) -> Floats:
        """The trend: times by draws. `u` has a column for each draw, or one for all.

        `changepoint_effect` is the changepoints' effect.
        """

    def output_names(self) -> list[str]:
        """Curves besides the trend that are shown among the components."""
        return []

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        """Those curves, each times by draws. `capacity` is in the user's units here."""
        return []

    @abstractmethod
    def report(self, draws: Draws, span: float) -> Report:
        """The parameters' draws for `summary()`, per step of time, each with its unit."""


@dataclass(frozen=True)
class Polynomial(Trend):
    degree: ClassVar[int] = 1
    has_changepoints = True
    damped = True

    centre: float

    @classmethod
    def fit(cls, data: TrendData) -> Self:
        return cls(data.scales.centre)

    def constants(self) -> list[float]:
        return [self.centre]

    def basis(self, u: Floats) -> Floats:
        return np.column_stack([np.ones(len(u)), *self._powers(u)])

    def _powers(self, u: Floats) -> list[Floats]:
        # Orthogonal over the history, so that the coefficients are nearly independent.
        return [u - 0.5, (u - 0.5) ** 2 - 1 / 12][: self.degree]

    def basis_sd(self, slope_shrinkage: float, priors: Priors) -> Floats:
        sds = np.array([priors.mean_sd, priors.rise_sd, priors.curvature_sd])
        return (sds * slope_shrinkage ** np.arange(3))[: self.degree + 1]

    def curve(
        self, u: Floats, draws: Draws, changepoint_effect: Floats | float, capacity: Floats
    ) -> Floats:
        level, *others = draws["poly"]
        terms = (power * size for power, size in zip(self._powers(u), others, strict=True))
        return sum(terms, np.zeros_like(u)) + (self.centre + level) + changepoint_effect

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
    has_changepoints = False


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


@dataclass(frozen=True)
class Logistic(Trend):
    stan_file = "logistic"
    has_changepoints = True
    takes_capacity = True

    # Of logit(y / capacity).
    centre: float
    spread: float
    slope: float

    @classmethod
    def fit(cls, data: TrendData) -> Self:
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

    def curve(
        self, u: Floats, draws: Draws, changepoint_effect: Floats | float, capacity: Floats
    ) -> Floats:
        exponent = draws["midpoint"] + draws["growth"] * (u - 0.5) + changepoint_effect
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


@dataclass(frozen=True)
class Diffusion(Trend):
    stan_file = "diffusion"
    n_starts = 4

    mean: float

    @classmethod
    def fit(cls, data: TrendData) -> Self:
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
            mean = prior.mean + np.log(self.mean)
            return Parameter(name, mean, prior.sd, np.exp, information=information)

        return [
            market("c1", priors.log_market_growth, information=0.05),
            market("c2", priors.log_market, information=0.5),
            Parameter.under("adoption_rate", priors.log_adoption_rate, np.exp, information=0.5),
            Parameter.under("asymmetry", priors.log_asymmetry, np.exp, information=0.2),
            Parameter.under("peak", priors.adoption_peak, information=2.0),
        ]

    def curve(
        self, u: Floats, draws: Draws, changepoint_effect: Floats | float, capacity: Floats
    ) -> Floats:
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


TRENDS: dict[str, type[Trend]] = {
    "linear": Linear,
    "step": Step,
    "quadratic": Quadratic,
    "flat": Flat,
    "logistic": Logistic,
    "diffusion": Diffusion,
}
