"""A continuous rate that may also be exactly at a bound. `noise/bounds.py` has that chance."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.likelihoods.bounded import Bounded

_STAND_IN = 4.0  # a finite logit for a value at a bound


@dataclass(frozen=True)
class Inflated(Bounded):
    only_bounds: bool = False  # the fit saw no value inside, so it had to follow the stand-ins

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls(lower, upper, bool(cls(lower, upper).sides(y).all()))

    def sides(self, y: Floats) -> Floats:
        unit = self.to_unit(y)
        return 1.0 * (unit <= 0) - 1.0 * (unit >= 1)

    def informs(self, y: Floats) -> Any:
        return (self.sides(y) == 0) | self.only_bounds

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
