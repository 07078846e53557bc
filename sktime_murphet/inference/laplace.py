"""The posterior's mode, and the normal approximation around it.

The Hessian comes from as few finite differences of the gradient as will do.
"""

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.inference.engines.base import Engine, LogDensity, Whitening
from sktime_murphet.model.stan.stan_model import StanModel

_RESTARTS = 4
_ROUNDS = 4
# A point counts as the mode when a Newton step would move it by less than this, in posterior
# standard deviations.
_CLOSE_ENOUGH = 0.5
_SAME_HESSIAN = 2.0  # within so many, the Hessian is not measured again
_CAUTION = 0.7  # on the first steps: BFGS recovers sooner from short ones than from long ones

_DIFFERENCE_STEP = 1e-3  # in likely standard deviations
# These sets of blocks hardly interact, so a finite difference moves one coordinate of each.
_CLUSTERS = (("gamma", "delta", "trend_strength"), ("outliers", "volatility"), ("inflation",))
_TREND = 1  # the label of the first
_MANY_CYCLES = 4
_LEAST_SHARE = 0.25  # of the Fourier terms' guessed precision, whatever is measured


class NoMode(RuntimeError):
    pass


def rough_mode(
    stan: StanModel,
    density: LogDensity,
    engine: Engine,
    start: Floats | None,
    fixed: str | None = None,
) -> Whitening:
    """A whitening near the highest point reached from `start`, or else from the usual starts.

    The `fixed` parameter stays where it starts, until the frame is `release_fixed`.
    """
    starts = [stan.layout.vector("start") if start is None else start]
    # Starts are not drawn from random_state, so the mode does not depend on it.
    rng, trend = np.random.default_rng(0), stan.layout.block("trend")
    for _ in range(stan.model.trend.n_starts - 1 if start is None else 0):
        starts.append(starts[0].copy())
        starts[-1][trend] += 0.7 * rng.standard_normal(trend.stop - trend.start)
    sd, free, alone = _CAUTION * stan.likely_sd(), np.ones(len(starts[0])), len(starts) == 1
    if fixed is not None:
        free[stan.layout.places[fixed]] = 0
    basis = np.diag(sd * free)
    modes = [engine.optimize(density, Whitening(at, basis), rough=alone) for at in starts]
    return modes[0] if alone else max(modes, key=lambda mode: density.evaluate(mode.origin)[0])


def release_fixed(stan: StanModel, whitening: Whitening) -> Whitening:
    fixed = ~whitening.basis.any(axis=1)
    return Whitening(whitening.origin, whitening.basis + np.diag(stan.likely_sd() * fixed))


def find_mode(stan: StanModel, density: LogDensity, engine: Engine, rough: Whitening) -> Whitening:
    """The Laplace approximation from a rough mode, as a whitening whose origin is the mode."""
    usual, rng = stan.layout.vector("start"), np.random.default_rng(0)
    for restart in range(_RESTARTS + 1):
        if restart:
            start = usual + 0.3 * restart * rng.standard_normal(len(usual))
            rough = rough_mode(stan, density, engine, start)
        for _ in range(_ROUNDS):
            point = engine.optimize(density, rough, rough=False).origin
            found = _laplace(stan, density, point)
            if found is None:
                break
            rough, distance = found
            if distance < _CLOSE_ENOUGH:
                return rough
            if distance < _SAME_HESSIAN:
                point = engine.optimize(density, rough, rough=False).origin
                gradient = density.evaluate(point)[1] @ rough.basis
                moved = np.linalg.norm(np.linalg.solve(rough.basis, point - rough.origin))
                if np.linalg.norm(gradient) < _CLOSE_ENOUGH and distance + moved < _SAME_HESSIAN:
                    return Whitening(point, rough.basis)
    raise NoMode(
        f"The optimiser found no mode from {_RESTARTS + 1} starts. Look for wrong values in y "
        "and X, or choose a simpler model: fewer changepoints or harmonics, or another trend or "
        "likelihood."
    )


def _laplace(stan: StanModel, density: LogDensity, point: Floats) -> tuple[Whitening, float] | None:
    """The normal approximation from a point, and the length of the Newton step to its mode."""
    value, gradient = density.evaluate(point)
    basis = covariance_root(stan, density, point, gradient) if np.isfinite(value) else None
    if basis is None:
        return None
    newton = gradient @ basis
    stepped = point + basis @ newton
    best = stepped if density.evaluate(stepped)[0] > value else point
    return Whitening(best, basis), float(np.linalg.norm(newton))


def covariance_root(
    stan: StanModel, density: LogDensity, point: Floats, gradient: Floats
) -> Floats | None:
    """A square root of the inverse Hessian, or None if the density is not finite nearby."""
    fourier, clusters = _fourier_mask(stan), _clusters(stan)
    alone, together = (clusters == 0) & ~fourier, (clusters == clusters[:, None]) & ~fourier
    difference = np.tril(together, -1).sum(axis=1) + alone.sum() * ~alone
    difference[fourier] = difference[~fourier].max() + 1
    # With one sign, the Fourier terms would add up to a spike at one seasonal index.
    steps = _DIFFERENCE_STEP * stan.likely_sd() * np.where(fourier, _signs(len(point)), 1)
    moves = steps * (difference == np.arange(difference.max() + 1)[:, None])
    values, gradients = zip(*map(density.evaluate, point + moves), strict=True)
    if not np.isfinite(values).all():
        return None
    changes = (gradient - np.array(gradients))[difference] / steps[:, None]
    measured = (together | alone[:, None]) & ~fourier[:, None]
    measured |= np.outer(
        clusters == _TREND, fourier
    )  # the other clusters hardly move the Fourier terms
    precision = changes * measured
    precision = (precision + precision.T) / (1 + (measured & measured.T))
    prior_sd = stan.prior_precision(point) ** -0.5
    if fourier.any():
        # Only what the others leave of these terms' precision is guessed, so it stays positive.
        others = _root(precision[np.ix_(~fourier, ~fourier)], prior_sd[~fourier])
        shared, step = precision[np.ix_(fourier, ~fourier)] @ others, steps[fourier]
        left = changes.diagonal()[fourier] - shared @ (step @ shared) / step
        own = _own_precision(stan, fourier, left, step, prior_sd[fourier])
        precision[np.ix_(fourier, fourier)] = shared @ shared.T + own
    return _root(precision, prior_sd)


def _own_precision(
    stan: StanModel, fourier: Bools, measured: Floats, step: Floats, prior_sd: Floats
) -> Floats:
    """The Fourier terms' precision matrix. `measured` is it times `step`, over `step`."""
    model, clock = stan.model, stan.data.rows.clock[stan.data.interior]
    # Gaps, and noise that differs by seasonal index, couple them as in a weighted regression.
    kept = fourier[stan.layout.block("linear")][stan.coefficients.fourier]
    columns = model.seasonality.columns(clock)[:, kept]
    columns /= model.scales.seasonal_scale(clock)[:, None]
    columns *= np.sqrt(1 - prior_sd**-2) / np.linalg.norm(columns, axis=0)
    guess = columns.T @ columns
    size = (measured - prior_sd**-2) @ step**2 / (step @ guess @ step + 1e-300)
    return max(float(size), _LEAST_SHARE) * guess + np.diag(prior_sd**-2)


def _root(precision: Floats, prior_sd: Floats) -> Floats:
    """A root of the covariance, in no direction wider than the prior, however flat the mode."""
    eigenvalues, directions = np.linalg.eigh(precision * prior_sd * prior_sd[:, None])
    # The symmetric root does not depend on the signs or the order of the eigenvectors.
    return prior_sd[:, None] * ((directions / np.sqrt(np.maximum(eigenvalues, 1))) @ directions.T)


def _signs(count: int) -> Floats:
    return np.sign(np.sin(np.arange(1, count + 1) ** 2))


def _clusters(stan: StanModel) -> Ints:
    """Each coordinate's cluster; 0 for those that may interact with any other."""
    clusters = np.zeros(stan.layout.edges[-1], dtype=int)
    for label, blocks in enumerate(_CLUSTERS, start=1):
        for block in blocks:
            clusters[stan.layout.block(block)] = label
    return clusters


def _fourier_mask(stan: StanModel) -> Bools:
    """The Fourier terms seen so often that one finite difference serves them all."""
    model, data, layout = stan.model, stan.data, stan.layout
    seasons = model.seasonality
    fourier = np.zeros(layout.edges[-1], dtype=bool)
    if not (model.multiplies.any() or model.likelihood.has_sampling_error):
        cycles = len(data.y) / np.array(seasons.periods)[seasons.terms["season"]]
        fourier[layout.block("linear")][stan.coefficients.fourier] = cycles >= _MANY_CYCLES
    return fourier
