"""Fit one departure: the sizes of its parts and its events, in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import slots_of
from sktime_murphet.model.dynamics.events import OUTLIER
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.departures import WHITE, Departures
from sktime_murphet.pooling.own import Own, lags_between
from sktime_murphet.pooling.own_events import OwnEvidence

_ROUNDS = 5
_TAILS_BEGIN = 3.0  # in standard deviations
_SETTLED = 0.12  # a smaller change of a log scale, or of a value in its sd, ends the rounds
# From a guess at each departure and its sd, counts' departures and variances anew.
Relinearise = Callable[[Floats, Floats], tuple[Floats, Floats]]


def typical_step(departure: Floats, known_variance: Floats) -> float:
    """A robust sd of the changes, less what counting explains; NaN where that is all of it."""
    if len(departure) < 5:
        return np.nan
    changes = np.sort(np.diff(departure) ** 2)
    squared = changes[int(0.7 * len(changes))] / 1.07
    counted = 2 * np.sort(known_variance)[len(known_variance) // 2]
    return float(np.sqrt(squared - counted)) if squared > 1.5 * counted else np.nan


def roughly_scaled(panel: Departures, own: Own) -> Own:
    """With the panel's parts, at the size of its own steps."""
    step, log_sd = typical_step(own.departure, own.known_variance), panel.log_sd
    if step > 0:
        trust = 1 / (1 + 2 / (len(own.steps) * panel.overall_sd**2))
        log_sd = log_sd + trust * np.log(step / panel.usual_step)
    return replace(own, log_sd=log_sd)


def fit_own(
    model: Model, panel: Departures, own: Own, relinearise: Relinearise | None = None
) -> Own:
    """One that has its scales keeps them, which saves most of the work."""
    learning = not len(own.log_sd)
    own = roughly_scaled(panel, own) if learning else own
    for done in range(_ROUNDS if len(own.steps) else 0):
        root = own.root(panel)
        own = OwnEvidence(model, own, root).judged()
        if not (learning or relinearise):
            break
        if learning and done < _ROUNDS - 1:
            own = _without_habits(model, own)
        root = own.root(panel, own.events) if own.events else root
        pull = _pull(own, root)
        step = _scale_step(panel, own, root, pull) if learning else np.zeros(1)
        change = np.abs(step).max()
        if relinearise is not None:
            departure, variance = relinearise(*_from_the_others(own, root, pull))
            change = max(change, np.max(np.abs(departure - own.departure) / root.diagonal()))
            own = replace(own, departure=departure, known_variance=variance)
        own = replace(own, log_sd=own.log_sd + step)
        if change < _SETTLED:
            break
    return own


def _without_habits(model: Model, own: Own) -> Own:
    """Jumps that repeat at one place in a cycle are a season, whose scale has yet to grow."""
    events = own.events
    if len(events) < 2:
        return own
    clock, signs = model.clock(events.steps), np.sign(events.sizes.sum(axis=(1, 2)))
    habit = np.zeros(len(events), dtype=bool)
    for period in model.seasonality.periods:
        places = signs * (1 + slots_of(clock, round(period)))
        repeats = (places[:, None] == places).sum(axis=1)
        habit |= (repeats > 1) & (2 * repeats * period > own.steps[-1] - own.steps[0])
    return replace(own, events=events.where(~habit))


def tempered(panel: Departures, own: Own) -> Own:
    """With more known variance where an error is in the tails, which a normal fit would follow."""
    root = own.root(panel, own.events)
    precision = lapack.dpotri(root, lower=True)[0].diagonal()
    error = _pull(own, root) / precision
    added = np.maximum((error / _TAILS_BEGIN) ** 2 - 1 / precision, 0)
    return replace(own, known_variance=own.known_variance + added)


def _pull(own: Own, root: Floats) -> Floats:
    """The inverse covariance times what is left of the departure."""
    return lapack.dpotrs(root, own.left(own.events)[:, 0], lower=True)[0]


def smoothed(panel: Departures, own: Own) -> Floats:
    """The departure without its known noise and its outliers."""
    if not len(own.steps):
        return own.departure
    return own.departure - _outliers(own) - _pull(own, own.root(panel)) * own.known_variance


def _outliers(own: Own) -> Floats:
    sizes = np.zeros(len(own.steps))
    sizes[np.searchsorted(own.steps, own.events.steps)] = own.events.sizes[:, OUTLIER, 0]
    return sizes


def _from_the_others(own: Own, root: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """About the mean and sd of each departure, given the other points.

    Those after a point halve the doubt that those before it leave.
    """
    white = np.exp(2 * own.log_sd[WHITE])
    doubt = np.maximum(root.diagonal() ** 2 - own.known_variance - white, 0)
    variance = white + np.sort(doubt)[len(doubt) // 2] / 2
    return own.departure - pull * (own.known_variance + variance), np.sqrt(variance)


def _scale_step(panel: Departures, own: Own, root: Floats, pull: Floats) -> Floats:
    """A damped Newton step toward the mode of the log scales."""
    lags, places = lags_between(own.steps, own.steps)
    lower, prior = lapack.dpotri(root, lower=True)[0], panel.scale_precision
    parts, places = np.exp(2 * own.log_sd)[:, None] * panel.correlations(lags), places.ravel()
    both_halves = np.where(lags > 0, 2, 1)
    due = parts @ (both_halves * np.bincount(places, lower.T.ravel(), len(lags)))
    seen = parts @ np.bincount(places, np.outer(pull, pull).ravel(), len(lags))
    slope = seen - due - prior @ (own.log_sd - panel.log_sd)
    return np.linalg.solve(np.diag(0.7 * np.abs(seen + due)) + prior, slope)
