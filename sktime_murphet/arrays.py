"""Type names, and a way to draw, that the whole package shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Posterior draws by parameter name. Draws run along the last axis, so they broadcast over time.
Draws = dict[str, Floats]


def evenly(rng: np.random.Generator, count: int) -> Floats:
    """Uniform draws with one in each equal part of the range, in a random order."""
    return (rng.permutation(count) + 0.5) / count
