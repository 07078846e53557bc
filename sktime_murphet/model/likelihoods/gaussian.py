"""Normal errors on y itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.likelihoods.base import Likelihood


@dataclass(frozen=True)
class Gaussian(Likelihood):
    stan_files = ("continuous", "gaussian")

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_normal(mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return -0.5 * ((y - mu) / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))
