"""A model's posterior: the mode first, then Laplace draws, ADVI or NUTS around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.inference.engines.base import Engine, LogDensity, Whitening, matched_normals
from sktime_murphet.inference.laplace import find_mode
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.stan_model import StanModel

_LEAST_DRAWS = 300  # for summary()
# The filter runs over the history once for each draw, so paths share a few well-spread draws.
_PATHS_PER_DRAW = 12
_LEAST_PAIRS = 40


@dataclass(frozen=True)
class Posterior:
    """Draws by parameter name, with how they were made."""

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


def infer(
    stan: StanModel,
    density: LogDensity,
    engine: Engine,
    start: Whitening,
    settings: Settings,
    seed: int,
) -> Posterior:
    whitening = find_mode(stan, density, engine, start)
    size, converged, n_chains = len(whitening.origin), True, 1
    sampler: dict[str, Floats] = {}

    if settings.inference == "map":
        rng = np.random.default_rng([seed, 0])
        pairs = max(_LEAST_PAIRS, size + 4, settings.n_draws // (2 * _PATHS_PER_DRAW))
        spare = rng.standard_normal((size, max(_LEAST_DRAWS // 2 - pairs, 0)))
        free = np.hstack([np.zeros((size, 1)), matched_normals(rng, pairs, size), spare, -spare])
        both = stan.draws(whitening.raw(free), around=whitening.origin)
        mode, draws = take(both, np.arange(1)), take(both, np.arange(1, free.shape[1]))
        for_paths = np.arange(min(2 * pairs, settings.n_draws))
    else:
        if settings.inference == "advi":
            count = max(settings.n_draws, _LEAST_DRAWS)
            free, converged = engine.variational(density, whitening, settings, count, seed)
        else:
            free, sampler = engine.sample(density, whitening, settings, seed)
            n_chains = settings.chains
        free = free.reshape(-1, size).T
        mode, draws = (stan.draws(whitening.origin[:, None]), stan.draws(whitening.raw(free)))
        # Halve a saved forecaster: seven digits are far below any Monte Carlo error, except in a
        # trend's own parameters, which may be large numbers that are known closely.
        precise = [parameter.name for parameter in stan.layout.blocks["trend"]]
        draws |= {name: draws[name].astype(np.float32) for name in draws.keys() - precise}
        sampler = {name: values.astype(np.float32) for name, values in sampler.items()}
        count = min(settings.n_draws, free.shape[1])
        for_paths = np.arange(count) * free.shape[1] // count

    places = stan.layout.places
    return Posterior(
        method=settings.inference,
        draws=draws,
        n_chains=n_chains,
        for_paths=for_paths,
        mode=mode,
        raw_mode={name: whitening.origin[place] for name, place in places.items()},
        converged=converged,
        sampler=sampler,
        max_treedepth=settings.max_treedepth,
    )


def warm_start(stan: StanModel, previous: Posterior) -> Floats:
    """The last mode, for each parameter that the new model still has in the same size."""
    start = stan.layout.vector("start")
    for name, place in stan.layout.places.items():
        known = previous.raw_mode.get(name)
        if known is not None and len(known) == len(start[place]):
            start[place] = known
    return start
