"""Run the filter over a history, a block of steps at a time to bound the memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.filter import FilterInput, FilterState
from sktime_murphet.model.structure import Model, ModelData

# Steps x draws in a block: small enough to stay in the processor's cache.
_BLOCK_CELLS = 14_000
# The filter forgets, so up to this many steps before a fit's end the mode stands for every draw.
_MEMORY = 200


@dataclass(frozen=True)
class Filtered:
    """The filter's output for a block. Arrays are steps by draws, on the link scale."""

    steps: Ints
    predicted: Floats  # what the filter and earlier interventions add to the baseline
    scale: Floats  # before the level's effect on it
    error: Floats  # what is left after the step's own intervention, where there is an observation
    state: FilterState  # after these steps


def run_filter(
    model: Model,
    data: ModelData,
    draws: Draws,
    interventions: Interventions,
    state: FilterState | None = None,
    baseline: Floats | None = None,
) -> Iterator[Filtered]:
    """Blocks from `state`, or the first observation, to the last. `baseline` saves work."""
    likelihood, n_draws, rows = model.likelihood, len(draws["sigma"]), data.rows
    first = model.origin if state is None else state.step
    end, length = int(rows.steps[-1]) + 1, max(_BLOCK_CELLS // n_draws, 64)
    for begin in range(first, end, length):
        steps = np.arange(begin, min(begin + length, end))
        inside = slice(*np.searchsorted(rows.steps, [begin, begin + length]))
        places, trials = rows.steps[inside] - begin, rows.trials[inside, None]
        seen = np.zeros(len(steps), dtype=bool)
        seen[places] = data.interior[inside]
        residual = np.zeros((len(steps), n_draws))
        weight = np.zeros((len(steps), n_draws if likelihood.has_sampling_error else 1))
        carried, jump = interventions.effects(steps)
        if len(places):
            expected = model.baseline(rows[inside], draws) if baseline is None else baseline[inside]
            expected = expected + carried[places]
            surprise = likelihood.residual(data.encoded[inside, None], trials, expected)
            residual[places] = surprise - jump[places]
            weight[places] = model.signal_share(trials, draws) * data.interior[inside, None]
        if state is None:
            state = model.dynamics.start(begin, residual[0], weight[0], model.first_level_sd, draws)
            seen[0] = True  # even at a bound: gaps count from here
        inputs = FilterInput(model.clock(steps), seen, residual, weight, jump)
        predicted, scale, state = model.dynamics.advance(state, inputs, model.scales, draws)
        yield Filtered(steps, predicted + carried, scale, residual - predicted, state)


def final_state(
    model: Model,
    data: ModelData,
    posterior: Posterior,
    interventions: Interventions,
    state: FilterState | None = None,
) -> FilterState:
    """The filter's state after the last observation, for each draw that paths start from."""
    steps, fitted_to = data.rows.steps, model.origin + int(model.span)
    early = steps < fitted_to - _MEMORY
    if state is None and early.any() and steps[-1] >= fitted_to:
        usual = Interventions(interventions.steps, interventions.sizes.mean(axis=-1, keepdims=True))
        *_, last = run_filter(model, data[early], posterior.mode, usual)
        state = last.state.for_draws(0 * posterior.for_paths)
    for block in run_filter(model, data, posterior.path_draws, interventions, state):
        state = block.state
    assert state is not None
    return state
