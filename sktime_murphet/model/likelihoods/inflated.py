"""A continuous rate that may also be exactly at a bound. `noise/bounds.py` has that chance."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.likelihoods.bounded import Bounded
from sktime_murphet.model.maturity import DOUBT

_STAND_IN = 4.0  # a finite logit for a value at a bound


@dataclass(frozen=True)
class Inflated(Bounded):
    only_bounds: bool = False  # the fit saw no value inside, so it had to follow the stand-ins
    # What waiting adds to a value that is worth half a trial. A finished one is worth 1.
    late_variance: float = 0.0

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls(lower, upper, bool(cls(lower, upper).sides(y).all()))

    def sides(self, y: Floats) -> Floats:
        unit = self.to_unit(y)
        return 1.0 * (unit <= 0) - 1.0 * (unit >= 1)

    def informs(self, y: Floats) -> Any:
        return (self.sides(y) == 0) | self.only_bounds

    @property
    def has_sampling_error(self) -> bool:
        return self.late_variance > 0

    def with_late_values(self, variance: float) -> Self:
        return replace(self, late_variance=variance + DOUBT)

    def sampling_variance(self, trials: Any) -> Any:
        return self.late_variance * (1 / trials - 1)

    def linearised(
        self, encoded: Floats, trials: Floats, expected: Floats, sd: Any
    ) -> tuple[Floats, Floats]:
        return encoded, (sd**2 + DOUBT) * (1 / trials - 1)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        if self.late_variance and (variance := self.sampling_variance(trials)):
            return latent + np.sqrt(variance) * rng.standard_normal(len(latent))
        return latent

    def encode(self, y: Floats, trials: Any) -> Floats:
        side = self.sides(y)
        return np.where(side == 0, special.logit(self.to_unit(y)), -side * _STAND_IN)

    def decode(self, encoded: Floats, trials: Any) -> Floats:
        return self.from_link(encoded)

    @abstractmethod
    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats: ...

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        unit = self.to_unit(y)
        if not 0 < unit < 1:  # a bound that has no chance yet must still have a finite log loss
            return np.full(mu.shape, np.log(TINY) if unit in (0, 1) else -np.inf)
        stretch = unit * (1 - unit) * (self.upper - self.lower)
        return self._logit_log_density(special.logit(unit), mu, scale, draws) - np.log(stretch)
