"""Successes out of known trials, at a Beta-distributed rate."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import PSEUDO_COUNT, TINY
from sktime_murphet.model.likelihoods.beta import beta_shapes, draw_beta_error
from sktime_murphet.model.likelihoods.bounded import Bounded


@dataclass(frozen=True)
class BetaBinomial(Bounded):
    stan_files = ("beta_shapes", "beta_binomial")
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
        worth = 1 / (np.maximum(middle * (1 - middle), guess * (1 - guess)) * sd**2)
        rate = np.clip((encoded + worth * guess) / (trials + worth), TINY, 1 - TINY)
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
