"""Heavy-tailed errors on the logit of a rate."""

from dataclasses import dataclass
from typing import Any

from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.likelihoods.censored import Censored
from sktime_murphet.model.likelihoods.student_t import StudentT
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class LogitT(Censored):
    stan_files = ("continuous", "student_t", "censored")

    def parameters(self, priors: Priors) -> list[Parameter]:
        return StudentT().parameters(priors)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().draw_error(rng, mu, scale, draws)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().log_density(z, None, mu, scale, draws)

    def _logit_cdf(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return special.stdtr(draws["nu"], (z - mu) / scale)
