"""A small BFGS ascent for objectives whose coordinates are already scaled to about 1.

stanli's optimiser has no tolerance to set and ignores Ctrl-C, and SciPy's wrappers cost as much
per step as a typical model's gradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_murphet.arrays import Floats

_LONGEST_STEP = 4.5  # along any coordinate, until the curvature is better known
_SUFFICIENT_RISE = 1e-4
_MOST_BACKTRACKS = 25


class Optimum(NamedTuple):
    point: Floats
    reached: bool  # whether its gradient is within the tolerance
    covariance: Floats  # what the way there showed of the inverse curvature


def climb(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, tolerance: float, most: int
) -> Optimum:
    """The highest point found in `most` steps."""
    point, (value, gradient) = start, objective(start)
    covariance, reach = np.eye(len(start)), _LONGEST_STEP
    if not np.isfinite(value):
        return Optimum(point, False, covariance)
    for _ in range(most):
        if np.abs(gradient).max() <= tolerance:
            break
        step = covariance @ gradient
        step *= min(1.0, reach / np.abs(step).max())
        for _ in range(_MOST_BACKTRACKS):
            promised = float(step @ gradient)
            new_value, new_gradient = objective(point + step)
            if new_value > value + _SUFFICIENT_RISE * promised:
                break
            # Back to the top of the parabola through both values; far back from minus infinity.
            step *= max(0.1, 0.5 * promised / (value + promised - new_value + 1e-300))
        else:
            break
        change = gradient - new_gradient
        bend = float(step @ change)
        if bend > 1e-10:
            spread = covariance @ change
            half = step[:, None] / bend * (0.5 * (1 + change @ spread / bend) * step - spread)
            covariance += half + half.T
        else:  # the slope is not yet easing, so stride out
            covariance *= 2
        reach = max(_LONGEST_STEP, 2 * float(np.abs(step).max()))
        point, value, gradient = point + step, new_value, new_gradient
    return Optimum(point, bool(np.abs(gradient).max() <= tolerance), covariance)
