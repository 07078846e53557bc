"""The heads: how an observation arises from the link-scale predictor and the noise scale.

A head works on *encoded* observations: link-scale values, or counts. A draw has two layers, a
continuous link-scale error and then `observe`, which censors or counts.
"""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.model.parameters import Parameter

_TINY = 1e-12
_LEAST_VARIANCE = 1e-10  # as in beta_shapes.stan
_FARTHEST_BETA_LOGIT = 18.4
_LARGEST_LOG_COUNT = 40.0  # NumPy's Poisson sampler stops near exp(43)
# A bound is forecast exactly once it holds this share of the values, and at least two of them.
_RECURRING_SHARE = 0.025


@dataclass(frozen=True)
class Likelihood(ABC):
    """The defaults are those of a continuous head on y itself."""

    stan_files: ClassVar[tuple[str, ...]]
    link: ClassVar[str] = "identity"
    bounded: ClassVar[bool] = False
    counts: ClassVar[bool] = False
    needs_trials: ClassVar[bool] = False
    has_outliers: ClassVar[bool] = False

    lower: float = 0.0
    upper: float = 1.0

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls()

    @classmethod
    def objection(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        """The first value outside the head's support, and what to tell the user."""
        return None

    def parameters(self) -> list[Parameter]:
        return []

    def to_unit(self, y: Any) -> Any:
        """y on the scale that the link function takes."""
        return (y - self.lower) / (self.upper - self.lower)

    def to_link(self, unit: Floats) -> Floats:
        return unit

    def from_link(self, z: Floats) -> Floats:
        """A link-scale value in the user's units."""
        return z

    def encode(self, y: Floats, trials: Any) -> Floats:
        return y

    def decode(self, encoded: Floats, trials: Any) -> Floats:
        return encoded

    def link_values(self, encoded: Floats, trials: Any) -> Floats:
        """Finite link-scale stand-ins for the observations, which set the priors' scales."""
        return encoded

    def residual(self, encoded: Floats, trials: Any, baseline: Floats) -> Floats:
        return encoded - baseline

    def sampling_variance(self, trials: Any) -> Any:
        """The link-scale variance that counting adds."""
        return 0.0 * trials

    @property
    def typical_trials(self) -> float:
        return 1.0

    def censoring(self, y: Floats) -> tuple[Floats, Floats]:
        """1 for a value censored below, -1 above, else 0; and the link-scale limit."""
        return np.zeros(len(y)), np.zeros(len(y))

    @abstractmethod
    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats: ...

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        return latent

    @abstractmethod
    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        """In the user's units; a log probability for a count or a censored value."""


@dataclass(frozen=True)
class Gaussian(Likelihood):
    stan_files = ("continuous", "gaussian", "uncensored")

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_normal(mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return -0.5 * ((y - mu) / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class StudentT(Likelihood):
    stan_files = ("continuous", "student_t", "uncensored")

    def parameters(self) -> list[Parameter]:
        return [Parameter("nu", 1.8, 1.0, lambda x: 2 + np.exp(x), information=0.03)]

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_t(draws["nu"], mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        nu = draws["nu"]
        kernel = -(nu + 1) / 2 * np.log1p(((y - mu) / scale) ** 2 / nu)
        return kernel - special.betaln(nu / 2, 0.5) - np.log(scale * np.sqrt(nu))


@dataclass(frozen=True)
class Bounded(Likelihood):
    link = "logit"
    bounded = True

    @classmethod
    def objection(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        outside = np.flatnonzero((y < lower) | (y > upper))
        if not len(outside):
            return None
        remedy = "Correct it, widen bounds, or use likelihood='gaussian' or 'student_t'."
        if (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100 and np.median(y) > 1:
            remedy = "The values look like percentages: pass bounds=(0, 100)."
        elif (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100:
            remedy += " If the values are percentages, pass bounds=(0, 100)."
        return int(outside[0]), f"is outside bounds=({lower:g}, {upper:g}). {remedy}"

    def to_link(self, unit: Floats) -> Floats:
        return np.log(np.maximum(unit, _TINY)) - np.log(np.maximum(1 - unit, _TINY))

    def from_link(self, z: Floats) -> Floats:
        return self._from_unit(special.expit(z))

    def _from_unit(self, unit: Floats) -> Floats:
        # This form gives each bound exactly; the clip only undoes rounding.
        return np.clip(self.lower * (1 - unit) + self.upper * unit, self.lower, self.upper)


@dataclass(frozen=True)
class Censored(Bounded):
    """A value at a bound stands for any rate beyond the most extreme value inside the bounds."""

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
            low, high = float(inside.min()), float(inside.max())
        else:
            low, high = (0.0, 0.0) if at_lower and at_upper else (-7.0, 7.0)
        overshoot = 0.5 * float(np.abs(np.diff(inside)).mean()) if high > low and len(inside) else 1
        needed = min(max(2, _RECURRING_SHARE * len(y)), len(y))
        return cls(lower, upper, low, high, overshoot, at_lower >= needed, at_upper >= needed)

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
        stretch = unit * (1 - unit) * (self.upper - self.lower)
        return self._logit_log_density(special.logit(unit), mu, scale, draws) - np.log(stretch)


def beta_shapes(mu: Floats, scale: Floats) -> Floats:
    """Both shapes, stacked: p * phi + 1/2 and (1 - p) * phi + 1/2."""
    shapes = np.empty((2, *mu.shape))
    p, q = shapes
    special.expit(mu, out=p)
    np.subtract(1, p, out=q)
    shapes /= p * q * (scale * scale) + _LEAST_VARIANCE
    shapes += 0.5
    return shapes


def _draw_beta_error(rng: Generator, mu: Floats, scale: Floats) -> Floats:
    successes, failures = rng.standard_gamma(beta_shapes(mu, scale))
    return np.log(successes / failures) - mu


@dataclass(frozen=True)
class Beta(Censored):
    stan_files = ("continuous", "beta_shapes", "beta", "censored")
    has_outliers = True

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        head = super().learn(y, trials, lower, upper)
        if max(-head.high_limit, head.low_limit) > _FARTHEST_BETA_LOGIT:
            warnings.warn(
                "y stays within 1e-8 of a bound, where the Beta head runs out of precision. "
                "Use likelihood='logit_t', or narrower bounds.",
                stacklevel=2,
            )
        return head

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return _draw_beta_error(rng, mu, scale)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        a, b = beta_shapes(mu, scale)
        return a * special.log_expit(z) + b * special.log_expit(-z) - special.betaln(a, b)

    def _logit_cdf(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return special.betainc(*beta_shapes(mu, scale), special.expit(z))


@dataclass(frozen=True)
class LogitT(Censored):
    stan_files = ("continuous", "student_t", "censored")

    def parameters(self) -> list[Parameter]:
        return StudentT().parameters()

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().draw_error(rng, mu, scale, draws)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().log_density(z, None, mu, scale, draws)

    def _logit_cdf(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return special.stdtr(draws["nu"], (z - mu) / scale)


@dataclass(frozen=True)
class BetaBinomial(Bounded):
    stan_files = ("beta_shapes", "beta_binomial", "uncensored")
    counts = True
    needs_trials = True
    has_outliers = True

    median_trials: float = 1.0
    pooled_rate: float = 0.5

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        successes = (y - lower) / (upper - lower) * trials
        pooled = (successes.sum() + 0.5) / (trials.sum() + 1)
        return cls(lower, upper, float(np.ceil(np.median(trials))), float(pooled))

    @property
    def typical_trials(self) -> float:
        return self.median_trials

    def encode(self, y: Floats, trials: Any) -> Floats:
        return self.to_unit(y) * trials

    def decode(self, encoded: Floats, trials: Any) -> Floats:
        return self._from_unit(encoded / trials)

    def link_values(self, encoded: Floats, trials: Any) -> Floats:
        # One pseudo-success (or failure) at the pooled rate keeps small counts from swinging.
        pseudo = 0.5 / min(self.pooled_rate, 1 - self.pooled_rate)
        return special.logit((encoded + pseudo * self.pooled_rate) / (trials + pseudo))

    def residual(self, encoded: Floats, trials: Any, baseline: Floats) -> Floats:
        expected = trials * special.expit(baseline)
        odds = (encoded + 0.5) / (trials - encoded + 0.5)
        return np.log(odds * (trials - expected + 0.5) / (expected + 0.5))

    def sampling_variance(self, trials: Any) -> Any:
        return 1 / (trials * self.pooled_rate * (1 - self.pooled_rate))

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return _draw_beta_error(rng, mu, scale)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        return np.asarray(rng.binomial(int(trials), special.expit(latent)), dtype=float)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        if not self.lower <= y <= self.upper:
            return np.full(mu.shape, -np.inf)
        k = self.encode(y, trials)
        a, b = beta_shapes(mu, scale)
        choices = -special.betaln(k + 1, trials - k + 1) - np.log1p(trials)
        return choices + special.betaln(a + k, b + trials - k) - special.betaln(a, b)


@dataclass(frozen=True)
class NegBinomial(Likelihood):
    stan_files = ("negbinomial", "uncensored")
    link = "log"
    counts = True

    mean_count: float = 1.0

    @classmethod
    def learn(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls(mean_count=float((y.sum() + 0.5) / len(y)))

    @classmethod
    def objection(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        wrong = np.flatnonzero((y < 0) | (y != np.round(y)))
        if not len(wrong):
            return None
        fault = "negative" if y[wrong[0]] < 0 else "not a whole number"
        return int(wrong[0]), (
            f"is {fault}, and likelihood='negbinomial' needs counts (non-negative integers). "
            "Correct it, or use likelihood='gaussian' or 'student_t'."
        )

    def to_link(self, unit: Floats) -> Floats:
        return np.log(np.maximum(unit, _TINY))

    def from_link(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, _LARGEST_LOG_COUNT))

    def link_values(self, encoded: Floats, trials: Any) -> Floats:
        return np.log((encoded + 0.5) / (1 + 0.5 / self.mean_count))

    def residual(self, encoded: Floats, trials: Any, baseline: Floats) -> Floats:
        return np.log((encoded + 0.5) / (self.from_link(baseline) + 0.5))

    def sampling_variance(self, trials: Any) -> Any:
        return 1 / (trials * self.mean_count)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        phi = 1 / (scale**2 + _LEAST_VARIANCE)
        return np.log(rng.standard_gamma(phi) / phi + 1e-300)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        return np.asarray(rng.poisson(self.from_link(latent)), dtype=float)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        if y < 0 or y != np.round(y):
            return np.full(mu.shape, -np.inf)
        phi = 1 / (scale**2 + _LEAST_VARIANCE)
        log_odds = mu - np.log(phi)
        choices = -special.betaln(y + 1, phi) - np.log(y + phi)
        return choices + y * log_odds - (y + phi) * np.logaddexp(0, log_odds)


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "beta": Beta,
    "logit_t": LogitT,
    "beta_binomial": BetaBinomial,
    "gaussian": Gaussian,
    "student_t": StudentT,
    "negbinomial": NegBinomial,
}
