"""Heavy-tailed errors on the logit of a rate."""

from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.likelihoods.inflated import Inflated
from sktime_murphet.model.likelihoods.student_t import StudentT
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


@dataclass(frozen=True)
class LogitT(Inflated):
    stan_files = ("continuous", "student_t")

    def parameters(self, priors: Priors) -> list[Parameter]:
        return StudentT().parameters(priors)

    def draw_error(self, rng: Generator, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().draw_error(rng, mu, scale, draws)

    def _logit_log_density(self, z: Any, mu: Floats, scale: Floats, draws: Draws) -> Floats:
        return StudentT().log_density(z, None, mu, scale, draws)
