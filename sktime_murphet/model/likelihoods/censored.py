"""Exact zeros and ones under a continuous head."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.model.likelihoods.bounded import Bounded

_FAR = 6.0  # on the logit scale: odds 400 times smaller


@dataclass(frozen=True)
class Censored(Bounded):
    """A value at a bound stands for any rate beyond a limit very near it."""

    low_limit: float = -np.inf  # on the logit scale
    high_limit: float = np.inf
    overshoot: float = 0.0  # how far past its limit the filter takes such a value to be
    reaches_lower: bool = False
    reaches_upper: bool = False

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        unit = (y - lower) / (upper - lower)
        at_lower, at_upper = int((unit <= 0).sum()), int((unit >= 1).sum())
        inside = special.logit(unit[(unit > 0) & (unit < 1)])
        if len(inside):
            # Past every value inside, and far from the usual one, however small that is.
            usual = float(np.median(inside))
            low = min(float(inside.min() - np.log(2)), min(usual, 0) - _FAR)
            high = max(float(inside.max() + np.log(2)), max(usual, 0) + _FAR)
        else:
            low, high = (0.0, 0.0) if at_lower and at_upper else (-7.0, 7.0)
        steps = np.abs(np.diff(inside))
        overshoot = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        return cls(lower, upper, low, high, 2 * overshoot, at_lower > 0, at_upper > 0)

    def having_seen(self, y: Floats) -> Self:
        side, _ = self.censoring(y)
        return replace(
            self,
            reaches_lower=self.reaches_lower or bool((side > 0).any()),
            reaches_upper=self.reaches_upper or bool((side < 0).any()),
        )

    def censoring(self, y: Floats) -> tuple[Floats, Floats]:
        unit = self.to_unit(y)
        side = 1.0 * (unit <= 0) - 1.0 * (unit >= 1)
        return side, np.where(side > 0, self.low_limit, self.high_limit)

    def encode(self, y: Floats, trials: Any) -> Floats:
        side, limit = self.censoring(y)
        return np.where(side == 0, special.logit(self.to_unit(y)), limit - side * self.overshoot)

    def _hidden(self, z: Floats) -> tuple[Bools, Bools]:
        return self.reaches_lower & (z < self.low_limit), self.reaches_upper & (z > self.high_limit)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        if not (self.reaches_lower or self.reaches_upper):
            return latent
        below, above = self._hidden(latent)
        latent = np.where(below, self.low_limit - self.overshoot, latent)
        return np.where(above, self.high_limit + self.overshoot, latent)

    def decode(self, encoded: Floats, trials: Any) -> Floats:
        if not (self.reaches_lower or self.reaches_upper):
            return self.from_link(encoded)
        below, above = self._hidden(encoded)
        return np.where(below, self.lower, np.where(above, self.upper, self.from_link(encoded)))

    @abstractmethod
    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats: ...

    @abstractmethod
    def _logit_cdf(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats: ...

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        unit = self.to_unit(y)
        if not 0 <= unit <= 1:
            return np.full(mu.shape, -np.inf)
        side, limit = self.censoring(y)
        if side:  # both heads are mirror-symmetric on the logit scale
            return np.log(self._logit_cdf(side * limit, side * mu, scale, draws) + 1e-300)
        if any(self._hidden(special.logit(unit))):  # such a value is drawn as the bound itself
            return np.full(mu.shape, np.log(1e-300))
        stretch = unit * (1 - unit) * (self.upper - self.lower)
        return self._logit_log_density(special.logit(unit), mu, scale, draws) - np.log(stretch)
