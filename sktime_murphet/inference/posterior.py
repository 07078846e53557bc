"""Posterior draws by parameter name, with how they were made."""

from dataclasses import dataclass
from functools import cached_property

from sktime_murphet.arrays import Draws, Floats, Ints


@dataclass(frozen=True)
class Posterior:
    method: str
    draws: Draws  # chain after chain
    n_chains: int
    for_paths: Ints  # the draws that forecasts start from
    mode: Draws  # as a single draw
    raw_mode: dict[str, Floats]  # unconstrained, to start the next fit from
    converged: bool  # of the optimiser or ADVI; NUTS is judged from its draws
    sampler: dict[str, Floats]  # chains by draws, for NUTS
    max_treedepth: int

    @cached_property
    def path_draws(self) -> Draws:
        return take(self.draws, self.for_paths)


def take(draws: Draws, index: Ints) -> Draws:
    return {name: values.take(index, axis=-1).astype(float) for name, values in draws.items()}
