"""A trend is a function of `u`, which runs from 0 to 1 over the history."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.noise.scales import Scales
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.stan.program import read_piece

# A quantity that `summary()` shows: its draws and its unit.
Report = dict[str, tuple[Floats, str]]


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
    damped: ClassVar[bool] = False  # by default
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

    def parameters(self, priors: Priors) -> list[Parameter]:
        return []

    def basis(self, u: Floats) -> Floats:
        """The columns whose coefficients enter the curve linearly, as `poly`."""
        return np.zeros((len(u), 0))

    def basis_sd(self, span: float, priors: Priors) -> Floats:
        """The prior sd of each of those coefficients, in standard deviations of the series."""
        return np.zeros(0)

    def delta_spread(self, scales: Scales) -> float:
        return scales.spread

    @abstractmethod
    def curve(self, u: Floats, draws: Draws, bend: Floats | float, capacity: Floats) -> Floats:
        """Times by draws. `u` has a column for each draw, or one for all.

        `bend` is the changepoints' effect.
        """

    def output_names(self) -> list[str]:
        """Curves besides the trend that are shown among the components."""
        return []

    def outputs(self, u: Floats, draws: Draws, capacity: Floats, span: float) -> list[Floats]:
        """Those curves. `capacity` is in the user's units here."""
        return []

    @abstractmethod
    def report(self, draws: Draws, span: float) -> Report:
        """The parameters per step of time."""
