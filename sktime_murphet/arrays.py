"""Type names shared by the whole package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Posterior draws by parameter name. Draws run along the last axis, so they broadcast over time.
Draws = dict[str, Floats]
