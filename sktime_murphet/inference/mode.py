"""Find the posterior's mode, and the normal approximation around it."""

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.inference.curvature import covariance_root
from sktime_murphet.inference.engines.base import Engine, Frame, Target
from sktime_murphet.model.stan.problem import Problem

_RESTARTS = 4
_ROUNDS = 4
# A point counts as the mode when a Newton step would move it by less than this, in posterior
# standard deviations.
_CLOSE_ENOUGH = 0.5
_CAUTION = 0.7  # on the first steps: BFGS recovers sooner from short ones than from long ones


class NoMode(RuntimeError):
    pass


def rough_mode(
    problem: Problem, target: Target, engine: Engine, start: Floats | None, held: str | None = None
) -> Frame:
    """A frame roughly at the highest point reached from `start`, or else from the usual starts.

    The `held` parameter stays where it starts, until the frame is `freed`.
    """
    starts = [problem.layout.vector("start") if start is None else start]
    # Starts are not drawn from random_state, so the mode does not depend on it.
    rng, trend = np.random.default_rng(0), problem.layout.block("trend")
    for _ in range(problem.model.trend.n_starts - 1 if start is None else 0):
        starts.append(starts[0].copy())
        starts[-1][trend] += 0.7 * rng.standard_normal(trend.stop - trend.start)
    sd, free, alone = _CAUTION * problem.likely_sd(), np.ones(len(starts[0])), len(starts) == 1
    if held is not None:
        free[problem.layout.places[held]] = 0
    modes = [engine.optimize(target, Frame(at, np.diag(sd * free)), rough=alone) for at in starts]
    return modes[0] if alone else max(modes, key=lambda mode: target.density(mode.origin)[0])


def freed(problem: Problem, frame: Frame) -> Frame:
    held = ~frame.basis.any(axis=1)
    return Frame(frame.origin, frame.basis + np.diag(problem.likely_sd() * held))


def find_mode(problem: Problem, target: Target, engine: Engine, frame: Frame) -> Frame:
    """The Laplace approximation from a rough mode, as a frame whose origin is the mode."""
    usual, rng = problem.layout.vector("start"), np.random.default_rng(0)
    for restart in range(_RESTARTS + 1):
        if restart:
            start = usual + 0.3 * restart * rng.standard_normal(len(usual))
            frame = rough_mode(problem, target, engine, start)
        for _ in range(_ROUNDS):
            point = engine.optimize(target, frame, rough=False).origin
            found = _laplace(problem, target, point)
            if found is None:
                break
            frame, distance = found
            if distance < _CLOSE_ENOUGH:
                return frame
    raise NoMode(
        f"The optimiser found no mode from {_RESTARTS + 1} starts. Look for wrong values in y "
        "and X, or choose a simpler model: fewer changepoints or harmonics, or another trend or "
        "likelihood."
    )


def _laplace(problem: Problem, target: Target, point: Floats) -> tuple[Frame, float] | None:
    """The normal approximation from a point, and the length of the Newton step to its mode."""
    value, gradient = target.density(point)
    basis = covariance_root(problem, target, point, gradient) if np.isfinite(value) else None
    if basis is None:
        return None
    newton = gradient @ basis
    stepped = point + basis @ newton
    best = stepped if target.density(stepped)[0] > value else point
    return Frame(best, basis), float(np.linalg.norm(newton))
