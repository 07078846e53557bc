"""The trends. Each is a function of `u`, which runs from 0 to 1 over the history."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.noise import Scales
from sktime_murphet.model.parameters import Parameter, combine
from sktime_murphet.program import read_piece

# delta_scale and gamma_scale are stated per tenth of the history.
_TENTHS = 10.0
_SHORTEST_TRENDING_SPAN = 8
_DAMPING = 0.95

# A quantity that `summary()` shows: its draws and its unit.
Report = dict[str, tuple[Floats, str]]


def polynomial_prior_sd(span: float) -> Floats:
    """Of the level, slope and curvature over the history, in standard deviations of the series."""
    # Three points nearly always look like a trend, and rarely are one.
    trust = min(span / _SHORTEST_TRENDING_SPAN, 1.0)
    return np.array([1.0, 1.5 * trust, 2.0 * trust**2])


@dataclass(frozen=True)
class Changepoints:
    at: Floats  # in u
    gamma_mean: float
    delta_unit: float

    @classmethod
    def of(cls, at: Floats, gamma_scale: float, delta_scale: float, spread: float) -> Self:
        return cls(at, 3 * _TENTHS * gamma_scale, _TENTHS * delta_scale * spread)

    def blocks(self) -> dict[str, list[Parameter]]:
        if not len(self.at):
            return {}
        gamma = Parameter(
            "gamma", 0, 3**-0.5, lambda x: self.gamma_mean * np.exp(x), normal_prior=False
        )
        delta = Parameter(
            "delta",
            transform=lambda z: self.delta_unit * z * np.sqrt(1 + z * z / 3),
            size=len(self.at),
        )
        return {"gamma": [gamma], "delta": [delta]}

    def effect(self, u: Floats, draws: Draws, on_slope: bool) -> Floats | float:
        total: Floats | float = 0.0
        for place, delta in zip(self.at, draws.get("delta", ()), strict=True):
            since = (u - place)[:, None]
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
    stan_file: ClassVar[str]
    bends: ClassVar[bool] = False  # whether it has changepoints
    delta_on_slope: ClassVar[bool] = True
    takes_capacity: ClassVar[bool] = False
    default_damping: ClassVar[float] = 1.0
    n_starts: ClassVar[int] = 1  # more where the posterior can have several modes

    @classmethod
    def learn(cls, data: TrendData) -> Self:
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

    def parameters(self) -> list[Parameter]:
        return []

    def basis(self, u: Floats) -> Floats:
        """The columns whose coefficients enter the curve linearly, as `poly`."""
        return np.zeros((len(u), 0))

    def delta_spread(self, scales: Scales) -> float:
        return scales.spread

    @abstractmethod
    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        """Times by draws. `bend` is the changepoints' effect."""

    def output_names(self) -> list[str]:
        """Curves besides the trend that are shown among the components."""
        return []

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        """Those curves. `capacity` is in the user's units here."""
        return []

    @abstractmethod
    def report(self, draws: Draws, span: float) -> Report:
        """The parameters per step of time."""


@dataclass(frozen=True)
class Polynomial(Trend):
    degree: ClassVar[int] = 1
    bends = True
    default_damping = _DAMPING

    centre: float

    @classmethod
    def learn(cls, data: TrendData) -> Self:
        return cls(data.scales.centre)

    def constants(self) -> list[float]:
        return [self.centre]

    def basis(self, u: Floats) -> Floats:
        # Orthogonal over the history, so that the coefficients are nearly independent.
        columns = [np.ones(len(u)), u - 0.5, (u - 0.5) ** 2 - 1 / 12]
        return np.column_stack(columns[: self.degree + 1])

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        return self.centre + combine(self.basis(u), draws["poly"]) + bend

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

    def parameters(self) -> list[Parameter]:
        wide = 4 * self.spread
        information = self.spread**-2
        return [
            Parameter("midpoint", self.centre, wide, information=information),
            Parameter("growth", 0, wide, information=information / 12, start=self.slope / wide),
        ]

    def delta_spread(self, scales: Scales) -> float:
        return self.spread

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        exponent = draws["midpoint"] + draws["growth"] * (u[:, None] - 0.5) + bend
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

    def parameters(self) -> list[Parameter]:
        return [
            Parameter("c1", np.log(0.2 * self.mean), 1.0, np.exp, information=0.05),
            Parameter("c2", np.log(1.5 * self.mean), 1.0, np.exp, information=0.5),
            Parameter("adoption_rate", np.log(4), 1.0, np.exp, information=0.5),
            Parameter("asymmetry", 0, 0.5, np.exp, information=0.2),
            Parameter("peak", 0.7, 0.5, information=2.0),
        ]

    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        rate, v = draws["adoption_rate"], draws["asymmetry"]
        ahead = rate * v * (draws["peak"] - u[:, None])
        market = draws["c1"] * u[:, None] + draws["c2"]
        adopted = np.exp(-np.logaddexp(0, ahead) / v)
        return adopted * (draws["c1"] + rate * market * special.expit(ahead))

    def output_names(self) -> list[str]:
        return ["capacity"]

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        return [(draws["c1"] * u[:, None] + draws["c2"]) * span]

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
