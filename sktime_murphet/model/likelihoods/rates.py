"""The likelihoods of rates, which have bounds and the logit link."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet import notices
from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LEAST_VARIANCE, PSEUDO_COUNT, TINY
from sktime_murphet.model.likelihoods.base import Likelihood
from sktime_murphet.model.likelihoods.unbounded import StudentT
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import MATURITY_VARIANCE, Priors

_STAND_IN = 4.0  # a finite logit for a value at a bound

_NEAREST_TO_A_BOUND = 1e-8
_NEARLY_NORMAL = 0.35  # up to this sd, the expansion puts a 95% interval's ends within 1% of it


@dataclass(frozen=True)
class Bounded(Likelihood):
    link = "logit"
    bounded = True

    @classmethod
    def first_invalid(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        outside = np.flatnonzero((y < lower) | (y > upper))
        if not len(outside):
            return None
        remedy = "Correct it, widen bounds, or use likelihood='gaussian' or 'student_t'."
        if (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100 and np.median(y) > 1:
            remedy = "The values look like percentages: pass bounds=(0, 100)."
        elif (lower, upper) == (0, 1) and y.min() >= 0 and y.max() <= 100:
            remedy += " If the values are percentages, pass bounds=(0, 100)."
        if (lower, upper) == (0, 1) and y.min() >= 0 and not (y % 1).any():
            remedy += (
                " If they are counts, `read_rates(table, successes=..., trials=...)` makes a rate "
                "of them, and likelihood='negbinomial' forecasts them as they are."
            )
        return int(outside[0]), f"is outside bounds=({lower:g}, {upper:g}). {remedy}"

    def to_link(self, unit: Floats) -> Floats:
        return np.log(np.maximum(unit, TINY)) - np.log(np.maximum(1 - unit, TINY))

    def from_link(self, z: Floats) -> Floats:
        return self._from_unit(special.expit(z))

    def _from_unit(self, unit: Floats) -> Floats:
        if (self.lower, self.upper) == (0, 1):
            return np.clip(unit, 0, 1)
        # This form gives each bound exactly; the clip only undoes rounding.
        return np.clip(self.lower * (1 - unit) + self.upper * unit, self.lower, self.upper)


@dataclass(frozen=True)
class Inflated(Bounded):
    """A continuous rate that may be exactly at a bound. `inflation.py` has that probability."""

    only_bounds: bool = False  # the fit saw no value inside, so it had to follow the stand-ins
    # What waiting adds at an effective sample size of 1/2. That of a finished value is 1.
    late_variance: float = 0.0

    @classmethod
    def fit(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls(lower, upper, bool(cls(lower, upper).sides(y).all()))

    def sides(self, y: Floats) -> Floats:
        unit = self.to_unit(y)
        return 1.0 * (unit <= 0) - 1.0 * (unit >= 1)

    def is_interior(self, y: Floats) -> Any:
        return (self.sides(y) == 0) | self.only_bounds

    @property
    def has_sampling_error(self) -> bool:
        return self.late_variance > 0

    def with_late_values(self, variance: float) -> Self:
        return replace(self, late_variance=variance + MATURITY_VARIANCE)

    def sampling_variance(self, trials: Any) -> Any:
        return self.late_variance * (1 / trials - 1)

    def linearised(
        self, encoded: Floats, trials: Floats, expected: Floats, sd: Any
    ) -> tuple[Floats, Floats]:
        return encoded, (sd**2 + MATURITY_VARIANCE) * (1 / trials - 1)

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
        if (
            not 0 < unit < 1
        ):  # a bound that has no probability yet must still have a finite log loss
            return np.full(mu.shape, np.log(TINY) if unit in (0, 1) else -np.inf)
        jacobian = unit * (1 - unit) * (self.upper - self.lower)
        return self._logit_log_density(special.logit(unit), mu, scale, draws) - np.log(jacobian)


def beta_shapes(mu: Floats, scale: Floats) -> Floats:
    """Both shapes, stacked: p * phi + 1/2 and (1 - p) * phi + 1/2."""
    shapes = np.empty((2, *mu.shape))
    p, q = shapes
    special.expit(mu, out=p)
    np.subtract(1, p, out=q)
    shapes /= p * q * (scale * scale) + LEAST_VARIANCE
    shapes += PSEUDO_COUNT
    return shapes


def draw_beta_error(rng: Generator, mu: Floats, scale: Floats) -> Floats:
    """The logit of a draw, less mu. A narrow one costs a normal draw in place of two gammas."""
    p = special.expit(mu)
    sd = np.sqrt(scale * scale + LEAST_VARIANCE / (p * (1 - p) + 1e-300))
    wide = np.flatnonzero(sd > _NEARLY_NORMAL)
    if 2 * len(wide) > len(p):
        return _from_gammas(rng, mu, scale)
    error = logit_quantile(rng.standard_normal(len(p)), p, np.minimum(sd, _NEARLY_NORMAL))
    if len(wide):
        error[wide] = _from_gammas(rng, mu[wide], scale[wide])
    return error


def _from_gammas(rng: Generator, mu: Floats, scale: Floats) -> Floats:
    successes, failures = rng.standard_gamma(beta_shapes(mu, scale))
    return np.log(successes / failures) - mu


def logit_quantile(z: Floats, p: Floats, sd: Floats) -> Floats:
    """The error's quantile at a normal score z, by an expansion in sd around the normal."""
    skew, squared = sd * (2 * p - 1), z * z
    tails = sd * sd * (3 * squared - 9) + skew * skew * (squared - 7)
    return sd * (z + z * tails / 144 + skew * (squared - 1) / 6)


@dataclass(frozen=True)
class Beta(Inflated):
    stan_files = ("continuous", "beta_shapes", "beta")
    has_outliers = True

    @classmethod
    def fit(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        unit = (y - lower) / (upper - lower)
        inside = unit[(unit > 0) & (unit < 1)]
        if len(inside) and min(inside.max(), 1 - inside.min()) < _NEAREST_TO_A_BOUND:
            notices.warn(
                "y stays within 1e-8 of a bound, where the Beta runs out of precision. "
                "Use likelihood='logit_t', or narrower bounds."
            )
        return super().fit(y, trials, lower, upper)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return draw_beta_error(rng, mu, scale)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        a, b = beta_shapes(mu, scale)
        return a * special.log_expit(z) + b * special.log_expit(-z) - special.betaln(a, b)


@dataclass(frozen=True)
class BetaBinomial(Bounded):
    """Successes out of known trials, at a Beta-distributed rate."""

    stan_files = ("beta_shapes", "beta_binomial")
    counts = True
    needs_trials = True
    has_outliers = True

    median_trials: float = 1.0
    pooled_rate: float = 0.5

    @classmethod
    def fit(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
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
        odds = (encoded + PSEUDO_COUNT) / (trials - encoded + PSEUDO_COUNT)
        return np.log(odds * (trials - expected + PSEUDO_COUNT) / (expected + PSEUDO_COUNT))

    def sampling_variance(self, trials: Any) -> Any:
        return 1 / (trials * self.pooled_rate * (1 - self.pooled_rate))

    def counting_variance(self, encoded: Floats, trials: Floats, mu: Floats) -> Floats:
        seen = np.array([encoded, trials - encoded]) + PSEUDO_COUNT
        expected = trials * special.expit([mu, -mu]) + PSEUDO_COUNT
        return ((seen * expected) ** -0.5).sum(axis=0)

    def linearised(
        self, encoded: Floats, trials: Floats, expected: Floats, sd: Any
    ) -> tuple[Floats, Floats]:
        guess = np.clip(special.expit(expected), TINY, 1 - TINY)
        # The guess is worth some trials. A count far from it outweighs it sooner.
        middle = (guess + (encoded + PSEUDO_COUNT * guess) / (trials + PSEUDO_COUNT)) / 2
        prior_trials = 1 / (np.maximum(middle * (1 - middle), guess * (1 - guess)) * sd**2)
        rate = np.clip((encoded + prior_trials * guess) / (trials + prior_trials), TINY, 1 - TINY)
        variance = 1 / (trials * rate * (1 - rate))
        return special.logit(rate) + (encoded - trials * rate) * variance, variance

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return draw_beta_error(rng, mu, scale)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        return 1.0 * rng.binomial(np.asarray(trials, dtype=np.int64), special.expit(latent))

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        if not self.lower <= y <= self.upper:
            return np.full(mu.shape, -np.inf)
        k = self.encode(y, trials)
        a, b = beta_shapes(mu, scale)
        choices = -special.betaln(k + 1, trials - k + 1) - np.log1p(trials)
        return choices + special.betaln(a + k, b + trials - k) - special.betaln(a, b)


@dataclass(frozen=True)
class LogitT(Inflated):
    stan_files = ("continuous", "student_t")

    def parameters(self, priors: Priors) -> list[Parameter]:
        return StudentT().parameters(priors)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().draw_error(rng, mu, scale, draws)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().log_density(z, None, mu, scale, draws)
