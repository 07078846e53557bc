"""Type names, and small tools for arrays, that the whole package shares."""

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


def from_first_to_last(known: Bools) -> Bools:
    """In each row, the places from its first True to its last."""
    begun = np.maximum.accumulate(known, axis=1)
    return begun & np.maximum.accumulate(known[:, ::-1], axis=1)[:, ::-1]


def rounded_to(values: Floats, exact: Floats | float, tolerance: float = 1e-12) -> Floats:
    """`exact` in place of each value that misses it only by floating-point error."""
    return np.where(np.isclose(values, exact, tolerance, tolerance), exact, values)
