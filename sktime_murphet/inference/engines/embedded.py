"""Run a program in this process, with stanli."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.inference.engines.base import (
    SAMPLER_STATISTICS,
    LogDensity,
    Whitening,
    chain_starts,
    matched_normals,
)
from sktime_murphet.model.settings import Settings
from sktime_murphet.notices import show_progress

_MOST_ITERATIONS = 500
# A gradient of this size puts a coordinate about as many standard deviations from its best value.
_GRADIENT_TOLERANCE = 0.06
_ROUGH_TOLERANCE = 0.5
_ELBO_GRADIENT_TOLERANCE = 0.05
_PROGRESS_STAGES = 10

_LONGEST_STEP = 4.5  # along any coordinate, until the Hessian is better known
_SUFFICIENT_RISE = 1e-4
_MOST_BACKTRACKS = 25


class EmbeddedEngine:
    def optimize(self, density: LogDensity, whitening: Whitening, rough: bool) -> Whitening:
        def in_whitened_coordinates(free: Floats) -> tuple[float, Floats]:
            value, gradient = density.evaluate(whitening.origin + whitening.basis @ free)
            return value, gradient @ whitening.basis

        tolerance = _ROUGH_TOLERANCE if rough else _GRADIENT_TOLERANCE
        start = np.zeros(len(whitening.origin))
        point, _, covariance = bfgs(in_whitened_coordinates, start, tolerance, _MOST_ITERATIONS)
        # The next ascent then starts with what this one has learned of the Hessian.
        try:
            root = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            root = np.eye(len(point))
        return Whitening(whitening.moved(point).origin, whitening.basis @ root)

    def sample(
        self, density: LogDensity, whitening: Whitening, settings: Settings, seed: int
    ) -> tuple[Floats, dict[str, Floats]]:
        # stanli reports no progress to its caller, so the run is cut into stages that resume
        # one another. It is cut whether or not anyone watches, to give the same draws.
        import stanli

        model = density.embedded(density.data_in(whitening))
        warmup = settings.warmup_iterations
        kept = settings.iter - warmup
        stages = [len(part) for part in np.array_split(range(kept), min(_PROGRESS_STAGES, kept))]
        options: dict[str, Any] = {
            "warmup": warmup,
            "inits": chain_starts(whitening, settings.chains, seed),
            "delta": settings.adapt_delta,
            "step_size": 0.3,
        }
        draws, statistics = [], []
        show = partial(show_progress, "NUTS", total=settings.iter, unit="iterations a chain")
        for stage, length in enumerate(stages):
            if settings.verbose:
                show(warmup * bool(stage) + sum(stages[:stage]))
            run = model.sample(
                chains=settings.chains,
                seed=seed + stage,
                samples=length,
                max_depth=settings.max_treedepth,
                refresh=0,
                **options,
            )
            draws.append(run.draws("free"))
            statistics.append(run.sampler_stats)
            options = {
                "warmup": 0,
                "adapt_engaged": False,
                "inits": draws[-1][:, -1],
                "inv_metric": np.mean(run.inv_metric, axis=0),
                "step_size": float(np.mean(run.step_size)),
            }
        if settings.verbose:
            show(settings.iter)
        table = np.concatenate(statistics, axis=1)
        return np.concatenate(draws, axis=1), {
            name: table[:, :, stanli.SAMPLER_COLUMNS.index(column)]
            for column, name in SAMPLER_STATISTICS.items()
        }

    def variational(
        self, density: LogDensity, whitening: Whitening, settings: Settings, count: int, seed: int
    ) -> tuple[Floats, bool]:
        # With one fixed set of draws the ELBO is a smooth function, so BFGS can maximise it and
        # its gradient says whether it did.
        rng, size = np.random.default_rng([seed, 2]), len(whitening.origin)
        noise = matched_normals(rng, max(size + 1, 32), size)

        def elbo(point: Floats) -> tuple[float, Floats]:
            mean, log_sd = point[:size], point[size:]
            offsets = np.exp(np.minimum(log_sd, 10))[:, None] * noise
            points = whitening.raw(mean[:, None] + offsets).T
            values, gradients = zip(*map(density.evaluate, points), strict=True)
            slopes = whitening.basis.T @ np.array(gradients).T
            gradient = np.concatenate([slopes.mean(axis=1), (slopes * offsets).mean(axis=1) + 1])
            return float(np.mean(values) + log_sd.sum()), gradient

        # A narrow start keeps the first draws where the density is finite.
        start = np.concatenate([np.zeros(size), np.full(size, -0.5)])
        point, converged, _ = bfgs(elbo, start, _ELBO_GRADIENT_TOLERANCE, settings.iter)
        return point[:size] + np.exp(point[size:]) * rng.standard_normal((count, size)), converged


# A small BFGS ascent for objectives whose coordinates are already scaled to about 1.
# stanli's optimiser has no tolerance to set and ignores Ctrl-C, and SciPy's wrappers cost as much
# per step as a typical model's gradient.


class Optimum(NamedTuple):
    point: Floats
    reached: bool  # whether its gradient is within the tolerance
    covariance: Floats  # what the way there showed of the inverse Hessian


def bfgs(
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
        curvature = float(step @ change)
        if curvature > 1e-10:
            spread = covariance @ change
            half = 0.5 * (1 + change @ spread / curvature) * step - spread
            half = step[:, None] / curvature * half
            covariance += half + half.T
        else:  # the slope is not yet easing, so stride out
            covariance *= 2
        reach = max(_LONGEST_STEP, 2 * float(np.abs(step).max()))
        point, value, gradient = point + step, new_value, new_gradient
    return Optimum(point, bool(np.abs(gradient).max() <= tolerance), covariance)
