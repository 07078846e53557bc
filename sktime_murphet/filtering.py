"""Run the filter over a history, a block of steps at a time to bound the memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.history import History
from sktime_murphet.model.dynamics import FilterState
from sktime_murphet.model.structure import Model

# Steps x draws in a block: small enough to stay in the processor's cache.
_BLOCK_CELLS = 14_000


@dataclass(frozen=True)
class Filtered:
    steps: Ints
    predicted: Floats  # the filter's part of the one-step prediction
    scale: Floats  # before the level's effect on it
    state: FilterState  # after these steps


def run_filter(
    model: Model, history: History, draws: Draws, state: FilterState | None = None
) -> Iterator[Filtered]:
    """From `state`, or from the first observation, to the last observation."""
    observed, head, n_draws = model.observations(history), model.likelihood, len(draws["sigma"])
    first = model.origin if state is None else state.step
    kept = observed.steps >= first
    if not kept.any():
        return
    rows = model.rows(observed.steps[kept], history.table)
    encoded = head.encode(observed.y[kept], rows.trials)
    end, length = int(rows.steps[-1]) + 1, max(_BLOCK_CELLS // n_draws, 64)
    for begin in range(first, end, length):
        steps = np.arange(begin, min(begin + length, end))
        inside = slice(*np.searchsorted(rows.steps, [begin, begin + length]))
        places, trials = rows.steps[inside] - begin, rows.trials[inside, None]
        seen = np.zeros(len(steps), dtype=bool)
        seen[places] = True
        residual = np.zeros((len(steps), n_draws))
        weight = np.zeros((len(steps), n_draws if head.counts else 1))
        if len(places):
            baseline = model.baseline(rows[inside], draws)
            residual[places] = head.residual(encoded[inside, None], trials, baseline)
            weight[places] = model.weight(trials, draws)
        if state is None:
            state = model.dynamics.start(begin, residual[0], weight[0], model.scales.spread, draws)
        slots = model.dynamics.slots(model.clock(steps))
        predicted, scale, state = model.dynamics.advance(
            state, residual, weight, seen, slots, draws
        )
        yield Filtered(steps, predicted, scale, state)


def final_state(
    model: Model, history: History, draws: Draws, state: FilterState | None = None
) -> FilterState:
    for block in run_filter(model, history, draws, state):
        state = block.state
    if state is None:
        raise ValueError("y would have no observations left. Give it at least one value.")
    return state
