"""The likelihoods of any real values, and of counts with no upper limit."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LEAST_NU, LEAST_VARIANCE, PSEUDO_COUNT, TINY
from sktime_murphet.model.likelihoods.base import Likelihood
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

_LARGEST_LOG_COUNT = 40.0  # NumPy's Poisson sampler stops near exp(43)


@dataclass(frozen=True)
class Gaussian(Likelihood):
    stan_files = ("continuous", "gaussian")

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_normal(mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return -0.5 * ((y - mu) / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class StudentT(Likelihood):
    stan_files = ("continuous", "student_t")

    def parameters(self, priors: Priors) -> list[Parameter]:
        nu = Parameter.under("nu", priors.log_nu, lambda x: LEAST_NU + np.exp(x), information=0.03)
        return [nu]

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_t(draws["nu"], mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        nu = draws["nu"]
        kernel = -(nu + 1) / 2 * np.log1p(((y - mu) / scale) ** 2 / nu)
        return kernel - special.betaln(nu / 2, 0.5) - np.log(scale * np.sqrt(nu))


@dataclass(frozen=True)
class NegBinomial(Likelihood):
    stan_files = ("negbinomial",)
    link = "log"
    counts = True

    mean_count: float = 1.0

    @classmethod
    def fit(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls(mean_count=float((y.sum() + 0.5) / len(y)))

    @classmethod
    def first_invalid(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        wrong = np.flatnonzero((y < 0) | (y != np.round(y)))
        if not len(wrong):
            return None
        fault = "negative" if y[wrong[0]] < 0 else "not a whole number"
        return int(wrong[0]), (
            f"is {fault}, and likelihood='negbinomial' needs counts (non-negative integers). "
            "Correct it, or use likelihood='gaussian' or 'student_t'."
        )

    def to_link(self, unit: Floats) -> Floats:
        return np.log(np.maximum(unit, TINY))

    def from_link(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, _LARGEST_LOG_COUNT))

    def link_values(self, encoded: Floats, trials: Any) -> Floats:
        return np.log((encoded + 0.5) / (1 + 0.5 / self.mean_count))

    def residual(self, encoded: Floats, trials: Any, baseline: Floats) -> Floats:
        return np.log((encoded + PSEUDO_COUNT) / (self.from_link(baseline) + PSEUDO_COUNT))

    def sampling_variance(self, trials: Any) -> Any:
        return 1 / (trials * self.mean_count)

    def counting_variance(self, encoded: Floats, trials: Floats, mu: Floats) -> Floats:
        return ((encoded + PSEUDO_COUNT) * (self.from_link(mu) + PSEUDO_COUNT)) ** -0.5

    def linearised(
        self, encoded: Floats, trials: Floats, expected: Floats, sd: Any
    ) -> tuple[Floats, Floats]:
        guess = np.maximum(self.from_link(expected), TINY)
        prior_trials = 1 / (np.maximum(guess, (guess + encoded) / 2) * sd**2)
        mean = (encoded + prior_trials * guess) / (1 + prior_trials)
        return np.log(mean) + encoded / mean - 1, 1 / mean

    def pooled_link_values(self, encoded: Any, trials: Any) -> Any:
        return np.log((encoded + PSEUDO_COUNT) / (trials + PSEUDO_COUNT / self.mean_count))

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        phi = 1 / (scale**2 + LEAST_VARIANCE)
        return np.log(rng.standard_gamma(phi) / phi + 1e-300)

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        return np.asarray(rng.poisson(self.from_link(latent)), dtype=float)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        if y < 0 or y != np.round(y):
            return np.full(mu.shape, -np.inf)
        phi = 1 / (scale**2 + LEAST_VARIANCE)
        log_odds = mu - np.log(phi)
        choices = -special.betaln(y + 1, phi) - np.log(y + phi)
        return choices + y * log_odds - (y + phi) * np.logaddexp(0, log_odds)
