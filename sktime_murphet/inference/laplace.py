"""The posterior's mode, and the normal approximation around it.

The Hessian comes from as few finite differences of the gradient as will do.
"""

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.inference.engines.base import Engine, Frame, Target
from sktime_murphet.model.stan.stan_model import Problem

_RESTARTS = 4
_ROUNDS = 4
# A point counts as the mode when a Newton step would move it by less than this, in posterior
# standard deviations.
_CLOSE_ENOUGH = 0.5
_CAUTION = 0.7  # on the first steps: BFGS recovers sooner from short ones than from long ones

_PROBE = 1e-3  # in likely standard deviations
# These sets of blocks hardly interact, so a probe moves one coordinate of each.
_CLUSTERS = (("gamma", "delta", "trend_strength"), ("outliers", "volatility"), ("bounds",))
_TREND = 1  # the label of the first
_MANY_CYCLES = 4
_MOSTLY = 0.6
_NEARLY_ALL = 0.95
_MOST_UNLIKE = 2.0  # a wave's precision, beside the median of all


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


def covariance_root(
    problem: Problem, target: Target, point: Floats, gradient: Floats
) -> Floats | None:
    """None if the density is not finite around the point."""
    waves, clusters = _waves(problem), _clusters(problem)
    alone, together = (clusters == 0) & ~waves, (clusters == clusters[:, None]) & ~waves
    probe = np.tril(together, -1).sum(axis=1) + alone.sum() * ~alone
    probe[waves] = probe[~waves].max() + 1
    # With one sign, the waves would add up to a spike at one place in the season.
    steps = _PROBE * problem.likely_sd() * np.where(waves, _signs(len(point)), 1)
    moves = steps * (probe == np.arange(probe.max() + 1)[:, None])
    values, gradients = zip(*map(target.density, point + moves), strict=True)
    if not np.isfinite(values).all():
        return None
    changes = (gradient - np.array(gradients))[probe] / steps[:, None]
    measured = (together | alone[:, None]) & ~waves[:, None]
    measured |= np.outer(clusters == _TREND, waves)  # the other clusters hardly move the waves
    curvature = changes * measured
    curvature = (curvature + curvature.T) / (1 + (measured & measured.T))
    prior_sd = problem.prior_precision(point) ** -0.5
    if waves.any():
        # Only what the others leave of the waves' precision is guessed, so that it stays positive.
        others = _root(curvature[np.ix_(~waves, ~waves)], prior_sd[~waves])
        shared, step = curvature[np.ix_(waves, ~waves)] @ others, steps[waves]
        left = changes.diagonal()[waves] - shared @ (step @ shared) / step
        own = _own_precision(problem, waves, left, step, prior_sd[waves])
        curvature[np.ix_(waves, waves)] = shared @ shared.T + own
    return _root(curvature, prior_sd)


def _own_precision(
    problem: Problem, waves: Bools, measured: Floats, step: Floats, prior_sd: Floats
) -> Floats:
    """`measured` is the precision times `step`, over `step`."""
    model, clock = problem.model, problem.track.rows.clock[problem.track.trusted]
    if not model.scales.by_slot.tables:
        usual = max(float(np.median(measured)), _MOST_UNLIKE**-2)
        return np.diag(measured.clip(usual / _MOST_UNLIKE, usual * _MOST_UNLIKE))
    # Noise that differs by slot couples the waves, as in a weighted regression.
    kept = waves[problem.layout.block("linear")][problem.coefficients.fourier]
    columns = model.seasonality.columns(clock)[:, kept] / model.scales.slot_factor(clock)[:, None]
    columns *= np.sqrt(1 - prior_sd**-2) / np.linalg.norm(columns, axis=0)
    guess = columns.T @ columns
    size = (measured - prior_sd**-2) @ step**2 / (step @ guess @ step + 1e-300)
    return max(float(size), _MOST_UNLIKE**-2) * guess + np.diag(prior_sd**-2)


def _root(curvature: Floats, prior_sd: Floats) -> Floats:
    """No direction may come out wider than the prior, however flat the density is at the mode."""
    precision, directions = np.linalg.eigh(curvature * prior_sd * prior_sd[:, None])
    # The symmetric root does not depend on the signs or the order of the eigenvectors.
    return prior_sd[:, None] * ((directions / np.sqrt(np.maximum(precision, 1))) @ directions.T)


def _signs(count: int) -> Floats:
    return np.sign(np.sin(np.arange(1, count + 1) ** 2))


def _clusters(problem: Problem) -> Ints:
    """0 for the coordinates that may interact with any other."""
    clusters = np.zeros(problem.layout.edges[-1], dtype=int)
    for label, blocks in enumerate(_CLUSTERS, start=1):
        for block in blocks:
            clusters[problem.layout.block(block)] = label
    return clusters


def _waves(problem: Problem) -> Bools:
    """The Fourier terms of periods seen so often and so evenly that one probe serves them all."""
    model, track, layout = problem.model, problem.track, problem.layout
    seasons, steps = model.seasonality, track.rows.steps
    waves = np.zeros(layout.edges[-1], dtype=bool)
    if (
        not (model.multiplies.any() or model.likelihood.has_sampling_error)
        and track.trusted.mean() >= _MOSTLY
        and len(steps) >= _NEARLY_ALL * (steps[-1] - steps[0] + 1)
    ):
        cycles = model.span / np.array(seasons.periods)[seasons.terms["season"]]
        waves[layout.block("linear")][problem.coefficients.fourier] = cycles >= _MANY_CYCLES
    return waves
