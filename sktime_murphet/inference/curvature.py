"""The posterior's covariance at a point, from as few differences of the gradient as will do."""

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.inference.engines.base import Target
from sktime_murphet.model.stan.problem import Problem

_PROBE = 1e-3  # in likely standard deviations
# These sets of blocks hardly interact, so a probe moves one coordinate of each.
_CLUSTERS = (("gamma", "delta", "trend_strength"), ("outliers", "volatility"), ("bounds",))
_TREND = 1  # the label of the first
_MANY_CYCLES = 4
_MOSTLY = 0.6
_NEARLY_ALL = 0.95
_MOST_UNLIKE = 2.0  # a wave's precision, beside the median of all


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
