"""Heavy-tailed errors on y itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.constants import LEAST_NU
from sktime_murphet.model.likelihoods.base import Likelihood
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class StudentT(Likelihood):
    stan_files = ("continuous", "student_t")

    def parameters(self, priors: Priors) -> list[Parameter]:
        return [
            Parameter.under("nu", priors.log_nu, lambda x: LEAST_NU + np.exp(x), information=0.03)
        ]

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return scale * rng.standard_t(draws["nu"], mu.shape)

    def log_density(self, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        nu = draws["nu"]
        kernel = -(nu + 1) / 2 * np.log1p(((y - mu) / scale) ** 2 / nu)
        return kernel - special.betaln(nu / 2, 0.5) - np.log(scale * np.sqrt(nu))
