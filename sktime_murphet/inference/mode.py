"""Find the posterior's mode, and the normal approximation around it."""

import numpy as np

from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.inference.engines.base import Engine, Frame, Target
from sktime_murphet.model.stan.problem import Problem

_RESTARTS = 4
_ROUNDS = 4
# A point counts as the mode when a Newton step would move it by less than this, in posterior
# standard deviations.
_CLOSE_ENOUGH = 0.5
_PROBE = 1e-3


class NoMode(RuntimeError):
    pass


def rough_mode(
    problem: Problem, target: Target, engine: Engine, start: Floats | None, held: str | None = None
) -> Frame:
    """A frame roughly at the highest point reached from `start`, or else from the usual starts.

    The `held` parameter stays where it starts, but is free again in the frame.
    """
    starts = [problem.layout.vector("start") if start is None else start]
    # Starts are not drawn from random_state, so the mode does not depend on it.
    rng, trend = np.random.default_rng(0), problem.layout.block("trend")
    for _ in range(problem.model.trend.n_starts - 1 if start is None else 0):
        starts.append(starts[0].copy())
        starts[-1][trend] += 0.7 * rng.standard_normal(trend.stop - trend.start)
    sd, free, alone = problem.likely_sd(), np.ones(len(starts[0])), len(starts) == 1
    if held is not None:
        free[problem.layout.places[held]] = 0
    modes = [engine.optimize(target, Frame(at, np.diag(sd * free)), rough=alone) for at in starts]
    best = modes[0] if alone else max(modes, key=lambda mode: target.density(mode.origin)[0])
    return Frame(best.origin, best.basis + np.diag(sd * (1 - free)))


def find_mode(problem: Problem, target: Target, engine: Engine, frame: Frame) -> Frame:
    """The Laplace approximation from a rough mode, as a frame whose origin is the mode."""
    usual, sd, rng = problem.layout.vector("start"), problem.likely_sd(), np.random.default_rng(0)
    for restart in range(_RESTARTS + 1):
        if restart:
            start = usual + 0.3 * restart * rng.standard_normal(len(usual))
            frame = rough_mode(problem, target, engine, start)
        for _ in range(_ROUNDS):
            point = engine.optimize(target, frame, rough=False).origin
            found = _laplace(problem, target, point, sd)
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


def _laplace(
    problem: Problem, target: Target, point: Floats, sd: Floats
) -> tuple[Frame, float] | None:
    """The normal approximation from a point, and the length of the Newton step to its mode."""
    value, gradient = target.density(point)
    curvature = _curvature(target, point, gradient, _PROBE * sd, problem.uncoupled())
    if curvature is None or not np.isfinite(value):
        return None
    # No direction may come out wider than the prior, however flat the density is at the mode.
    prior_sd = problem.prior_precision(point) ** -0.5
    precision, directions = np.linalg.eigh(curvature * prior_sd * prior_sd[:, None])
    # The symmetric root does not depend on the signs or the order of the eigenvectors.
    basis = prior_sd[:, None] * ((directions / np.sqrt(np.maximum(precision, 1))) @ directions.T)
    newton = gradient @ basis
    stepped = point + basis @ newton
    best = stepped if target.density(stepped)[0] > value else point
    return Frame(best, basis), float(np.linalg.norm(newton))


def _curvature(
    target: Target, point: Floats, gradient: Floats, steps: Floats, uncoupled: Bools
) -> Floats | None:
    """Minus the Hessian, by differences of the gradient.

    The `uncoupled` coordinates do not interact with one another, so one probe serves them all.
    """
    probes = np.diag(steps)[~uncoupled]
    if uncoupled.any():
        probes = np.vstack([probes, steps * uncoupled])
    values, gradients = zip(*map(target.density, point + probes), strict=True)
    if not np.isfinite(values).all():
        return None
    changes, alone = gradient - np.array(gradients), np.flatnonzero(~uncoupled)
    curvature = np.diag(changes[-1] / steps)
    curvature[alone] = changes[: len(alone)] / steps[alone, None]
    curvature[np.ix_(uncoupled, alone)] = curvature[np.ix_(alone, uncoupled)].T
    return (curvature + curvature.T) / 2
