"""What a simulation takes and gives, for a series fitted alone or in a pool."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.trials.outlook import Outlook
from sktime_murphet.model.noise.bounds import BoundChance
from sktime_murphet.model.structure import Model

_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # the golden ratio, as NumPy's own `jumped` uses


@dataclass(frozen=True)
class Paths:
    """Times by paths."""

    values: Floats
    predictor: Floats  # on the link scale, given the path so far
    dynamics: Floats  # the part of it from the filter and from events
    scale: Floats
    trials: Floats  # by paths, or by 1
    chances: dict[float, Floats] = field(default_factory=dict)  # of a bound, by its side

    @classmethod
    def joined(cls, blocks: list["Paths"]) -> "Paths":
        if len(blocks) == 1:
            return blocks[0]
        parts = zip(*((b.values, b.predictor, b.dynamics, b.scale) for b in blocks), strict=True)
        values, predictor, dynamics, scale = map(np.concatenate, parts)
        width = max(b.trials.shape[1] for b in blocks)
        trials = np.vstack([np.broadcast_to(b.trials, (len(b.trials), width)) for b in blocks])
        chances = {side: np.vstack([b.chances[side] for b in blocks]) for side in blocks[0].chances}
        return cls(values, predictor, dynamics, scale, trials, chances)


class Series(Protocol):
    @property
    def model(self) -> Model: ...
    @property
    def history(self) -> History: ...
    @property
    def bounds(self) -> list[BoundChance]: ...
    @property
    def end(self) -> int: ...
    @property
    def n_draws(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def panel_seed(self) -> int: ...
    @property
    def outlook(self) -> Outlook: ...
    def noise_draws(self) -> Draws: ...


def step_streams(seed: int, purpose: int, steps: Ints) -> Iterator[np.random.Generator]:
    """Random numbers for each step alone. Jumping is much quicker than seeding afresh."""
    bits = np.random.PCG64([seed, purpose])
    rng, start = np.random.Generator(bits), bits.state
    for step in steps.tolist():
        bits.state = start
        bits.advance(step * _JUMP % 2**128)
        yield rng
