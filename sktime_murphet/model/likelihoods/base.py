"""A likelihood: how an observation arises from the link-scale predictor and the noise scale.

A likelihood works on *encoded* observations: link-scale values, or counts. A draw has two layers, a
continuous link-scale error and then `observe`, which a count likelihood uses.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class Likelihood(ABC):
    """The defaults are those of a continuous likelihood on y itself."""

    stan_files: ClassVar[tuple[str, ...]]
    link: ClassVar[str] = "identity"
    bounded: ClassVar[bool] = False
    counts: ClassVar[bool] = False
    needs_trials: ClassVar[bool] = False
    has_outliers: ClassVar[bool] = False

    lower: float = 0.0
    upper: float = 1.0

    @classmethod
    def fit(cls, y: Floats, trials: Floats, lower: float, upper: float) -> Self:
        return cls()

    @classmethod
    def first_invalid(cls, y: Floats, lower: float, upper: float) -> tuple[int, str] | None:
        """The first value outside the likelihood's support, and what to tell the user."""
        return None

    def parameters(self, priors: Priors) -> list[Parameter]:
        return []

    @property
    def is_a_share(self) -> bool:
        """Whether y can be shown in percent."""
        return self.bounded and self.lower >= 0 and self.upper <= 1

    def to_unit(self, y: Any) -> Any:
        """y on the scale that the link function takes."""
        return (y - self.lower) / (self.upper - self.lower)

    def to_link(self, unit: Floats) -> Floats:
        return unit

    def from_link(self, z: Floats) -> Floats:
        """A link-scale value in the user's units."""
        return z

    def encode(self, y: Floats, trials: Any) -> Floats:
        """y as Stan takes it: link-scale values, or counts. `decode` is the inverse."""
        return y

    def decode(self, encoded: Floats, trials: Any) -> Floats:
        return encoded

    def link_values(self, encoded: Floats, trials: Any) -> Floats:
        """Finite link-scale stand-ins for the observations, which set the priors' scales."""
        return encoded

    def residual(self, encoded: Floats, trials: Any, baseline: Floats) -> Floats:
        """The link-scale distance of each observation from a baseline."""
        return encoded - baseline

    @property
    def has_sampling_error(self) -> bool:
        """Whether some values are known to be less precise than others."""
        return self.counts

    def with_late_values(self, variance: float) -> Self:
        """The likelihood for unfinished periods, if finished ones have that link-scale variance."""
        return self

    def sampling_variance(self, trials: Any) -> Any:
        """The link-scale variance that counting adds."""
        return 0.0 * trials

    def counting_variance(self, encoded: Floats, trials: Floats, mu: Floats) -> Floats:
        """`sampling_variance` for one error, half-way between the count and its expectation."""
        return self.sampling_variance(trials)

    def linearised(
        self, encoded: Floats, trials: Floats, expected: Floats, sd: Any
    ) -> tuple[Floats, Floats]:
        """Link values and variances that stand for the likelihood near `expected` ± `sd`."""
        return encoded, np.zeros(len(encoded))

    def pooled_link_values(self, encoded: Any, trials: Any) -> Any:
        """The link-scale value of summed counts and trials."""
        return self.link_values(encoded, trials)

    @property
    def typical_trials(self) -> float:
        return 1.0

    def sides(self, y: Floats) -> Floats:
        """For each value, 1 at an inflated lower bound, -1 at an inflated upper one, and else 0."""
        return np.zeros(len(y))

    def is_interior(self, y: Floats) -> Any:
        """Whether the predictor is fitted to each value. One at an inflated bound is left out."""
        return np.ones(len(y), dtype=bool)

    @abstractmethod
    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        """One link-scale error for each element of `mu`."""

    def observe(self, rng: Generator, latent: Floats, trials: Any) -> Floats:
        """Encoded observations around link-scale values, with the error of counting."""
        return latent

    @abstractmethod
    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        """The log density of one y, in the user's units, for each draw; for a count, its mass."""

    def outlier_parameters(self, priors: Priors) -> list[Parameter]:
        if not self.has_outliers:
            return []

        def share(x: Floats) -> Floats:
            return priors.most_outlier_share * special.expit(x)

        def width(x: Floats) -> Floats:
            return 1 + (priors.widest_outlier - 1) * special.expit(x)

        return [
            Parameter.under("outlier_share", priors.outlier_share, share, information=0.01),
            Parameter.under("outlier_width", priors.outlier_width, width, information=0.02),
        ]

    def draw_mixture_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        """One link-scale error for each draw, some of them outliers."""
        if self.has_outliers:
            wide = rng.random(mu.shape) < draws["outlier_share"]
            scale = np.where(wide, scale * draws["outlier_width"], scale)
        return self.draw_error(rng, mu, scale, draws)

    def mixture_log_density(
        self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws
    ) -> Floats:
        """`log_density`, mixed with a wider copy of itself for outliers."""
        usual = self.log_density(y, trials, mu, scale, draws)
        if not self.has_outliers:
            return usual
        wide = self.log_density(y, trials, mu, scale * draws["outlier_width"], draws)
        share = draws["outlier_share"]
        return np.logaddexp(usual + np.log1p(-share), wide + np.log(share))
