"""Fit one deviation: the amplitudes of its components and its interventions, in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage, special
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import seasonal_index
from sktime_murphet.forecast.innovations import OUTLYING
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.model.baseline.seasonal_shifts import (
    Residuals,
    SeasonalShift,
    find_seasonal_shifts,
)
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.deviation import WINDOW, Deviation, GaussianProcess, lags_between
from sktime_murphet.pooling.kernel import COVARIATE, WHITE, Kernel

_ROUNDS = 5
_TAILS_BEGIN = 3.0  # in standard deviations
_SETTLED = 0.12  # a smaller change of a log scale, or of a value in its sd, ends the rounds
# From a guess at each deviation and its sd, counts' deviations and variances anew.
Relinearise = Callable[[Floats, Floats], tuple[Floats, Floats]]

_CYCLES_FOR_A_MEAN = 4  # that show a seasonal index's mean
_FIRST = 3.5  # standard errors. After one such effect, OUTLYING is enough


def typical_step(values: Floats, known_variance: Floats) -> float:
    """A robust sd of the changes, less what counting explains; NaN where that is all of it."""
    if len(values) < 5:
        return np.nan
    changes = np.sort(np.diff(values) ** 2)
    squared = changes[int(0.7 * len(changes))] / 1.07
    counted = 2 * np.sort(known_variance)[len(known_variance) // 2]
    return float(np.sqrt(squared - counted)) if squared > 1.5 * counted else np.nan


def roughly_scaled(kernel: Kernel, deviation: Deviation) -> Deviation:
    """The deviation with the kernel's amplitudes, scaled to the size of its own steps."""
    step, log_sd = typical_step(deviation.values, deviation.known_variance), kernel.log_sd
    if step > 0:
        shrinkage = 1 / (1 + 2 / (len(deviation.steps) * kernel.overall_sd**2))
        log_sd = log_sd + shrinkage * np.log(step / kernel.usual_step)
    return replace(deviation, log_sd=log_sd)


def fit_deviation(
    model: Model, kernel: Kernel, deviation: Deviation, relinearise: Relinearise | None = None
) -> Deviation:
    """The deviation with its amplitudes and interventions. Known amplitudes are kept."""
    learning = not len(deviation.log_sd)
    deviation = roughly_scaled(kernel, deviation) if learning else deviation
    for done in range(_ROUNDS if len(deviation.steps) else 0):
        process = GaussianProcess(model, kernel, deviation)
        deviation = process.detect()
        if not (learning or relinearise):
            break
        if learning and done < _ROUNDS - 1:
            deviation = _without_seasonal_repeats(model, deviation)
        root = process.root_given(deviation.interventions)
        weights = deviation.dual_weights(root)
        step = _scale_step(kernel, deviation, root, weights) if learning else np.zeros(1)
        change = np.abs(step).max()
        if relinearise is not None:
            values, variance = relinearise(*_from_the_others(deviation, root, weights))
            change = max(change, np.max(np.abs(values - deviation.values) / root.diagonal()))
            deviation = replace(deviation, values=values, known_variance=variance)
        deviation = replace(deviation, log_sd=deviation.log_sd + step)
        if change < _SETTLED:
            break
    return deviation


def _without_seasonal_repeats(model: Model, deviation: Deviation) -> Deviation:
    """Without jumps that repeat at a seasonal index: that season's amplitude has yet to grow."""
    interventions = deviation.interventions
    if len(interventions) < 2:
        return deviation
    clock, signs = model.clock(interventions.steps), np.sign(interventions.sizes.sum(axis=(1, 2)))
    seasonal = np.zeros(len(interventions), dtype=bool)
    for period in model.seasonality.periods:
        places = signs * (1 + seasonal_index(clock, round(period)))
        repeats = (places[:, None] == places).sum(axis=1)
        seasonal |= (repeats > 1) & (2 * repeats * period > np.ptp(deviation.steps))
    return replace(deviation, interventions=interventions.where(~seasonal))


def tempered(kernel: Kernel, deviation: Deviation) -> Deviation:
    """With more known variance where an error is in the tails, which a normal fit would follow."""
    root = deviation.root(kernel, deviation.interventions)
    precision = lapack.dpotri(root, lower=True)[0].diagonal()
    error = deviation.dual_weights(root) / precision
    added = np.maximum((error / _TAILS_BEGIN) ** 2 - 1 / precision, 0)
    return replace(deviation, known_variance=deviation.known_variance + added)


def _from_the_others(deviation: Deviation, root: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """About the mean and sd of each deviation, given the other points.

    Those after a point halve the uncertainty that those before it leave.
    """
    white = np.exp(2 * deviation.log_sd[WHITE])
    uncertainty = np.maximum(root.diagonal() ** 2 - deviation.known_variance - white, 0)
    variance = white + np.sort(uncertainty)[len(uncertainty) // 2] / 2
    # A rare success has a working value far beyond any rate, so its own jump must not count.
    jumps = deviation.interventions.effects(deviation.steps)[1][:, 0]
    mean = deviation.values - jumps - weights * (deviation.known_variance + variance)
    return mean, np.sqrt(variance)


def _scale_step(kernel: Kernel, deviation: Deviation, root: Floats, weights: Floats) -> Floats:
    """A damped Newton step toward the mode of the log amplitudes."""
    lags, places = lags_between(deviation.steps, deviation.steps)
    lower, prior = lapack.dpotri(root, lower=True)[0], kernel.scale_precision
    parts = np.exp(2 * deviation.log_sd)[:, None] * kernel.correlations(lags)
    places = places.ravel()
    both_halves = np.where(lags > 0, 2, 1)
    due = parts @ (both_halves * np.bincount(places, lower.T.ravel(), len(lags)))
    seen = parts @ np.bincount(places, np.outer(weights, weights).ravel(), len(lags))
    slope = seen - due - prior @ (deviation.log_sd - kernel.log_sd)
    return np.linalg.solve(np.diag(0.7 * np.abs(seen + due)) + prior, slope)


# What only a series' entire history shows: a holiday that it alone keeps, or its own season.


def deviation_shifts(model: Model, deviation: Deviation) -> list[SeasonalShift]:
    """The seasonal level shifts in a deviation, beside its own effects."""
    if not len(deviation.steps):
        return []
    left, sd = deviation.remainder(Interventions.none())[:, 0], np.sqrt(deviation.known_variance)
    residuals = Residuals(deviation.steps, model.clock(deviation.steps), left, sd)
    return find_seasonal_shifts(residuals, model.seasonality.periods)


def with_seasonal_means(model: Model, deviation: Deviation) -> Deviation:
    """With the mean of each seasonal index, if the window holds only a few of some cycle."""
    longest = len(deviation.steps) / _CYCLES_FOR_A_MEAN
    cycles = [p for p in model.seasonality.periods if p.is_integer() and p <= longest]
    if _CYCLES_FOR_A_MEAN * max(cycles, default=0) <= WINDOW:
        return deviation
    level = ndimage.uniform_filter1d(deviation.values, round(max(cycles)), mode="mirror")
    means = SeasonalMeans.fit(model.clock(deviation.steps), deviation.values - level, cycles)
    return replace(deviation, shape=means)


def with_series_effects(model: Model, kernel: Kernel, deviation: Deviation) -> Deviation:
    """With its own effects, from its entire history, as a window may lack a yearly day.

    The clearest effect gets the prior variance that suits it best, and then the next.
    """
    covariates = deviation.features[:, COVARIATE:]
    if not (covariates.size and len(deviation.steps) > 1):
        return deviation
    left = deviation.values - deviation.shape.at(model.clock(deviation.steps))
    plain = roughly_scaled(kernel, replace(deviation.without_covariates(), values=left))
    white = plain.whitened(kernel, np.column_stack([plain.values, covariates]))
    white /= max(np.median(np.abs(white[:, 0])) / special.ndtri(0.75), 1)
    count, usual = covariates.shape[1], kernel.covariate_sd**2
    moments = white[:, 1:].T @ white
    candidates = np.vstack([np.eye(count), _all_holidays(model, count)])
    added = np.zeros((count, count))
    for done in range(len(candidates) + 1):
        prior = usual * np.eye(count) + added
        marginal = np.linalg.solve(np.eye(count) + moments[:, 1:] @ prior, moments)
        score = candidates @ marginal[:, 0]
        information = np.einsum("ck,kl,cl->c", candidates, marginal[:, 1:], candidates).clip(1e-9)
        best = np.argmax(score**2 / information)
        if score[best] ** 2 <= (OUTLYING if done else _FIRST) ** 2 * information[best]:
            break
        variance = (score[best] ** 2 - information[best]) / information[best] ** 2
        added += variance * np.outer(candidates[best], candidates[best])
    if not added.any():
        return deviation
    unlike = added.diagonal() > 0
    sd = np.sqrt(np.maximum((prior - prior @ marginal[:, 1:] @ prior).diagonal(), 0))
    effects, sd = np.pad(unlike * np.array([prior @ marginal[:, 0], sd]), [(0, 0), (COVARIATE, 0)])
    return replace(deviation, effects=effects, effects_sd=sd)


def _all_holidays(model: Model, count: int) -> Floats:
    """1 for each holiday's covariate."""
    # A series that ignores the calendar shows that more clearly than it shows any one day.
    together = np.zeros(count)
    if model.holidays is not None:
        columns = model.groups["holidays"][0] - model.seasonality.width
        listed = model.holidays.effects
        together[columns[: len(listed)]] = [not effect.observed for effect in listed]
    return together
