"""Fit one deviation: the amplitudes of its components and its interventions, in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage, special
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import slots_of
from sktime_murphet.forecast.interventions.effects import OUTLIER, Events
from sktime_murphet.forecast.interventions.innovations import WILD
from sktime_murphet.model.baseline.seasonal_shifts import Residuals, SeasonChange, find_changes
from sktime_murphet.model.least_squares import SlotMeans
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.deviation import WINDOW, Own, OwnEvidence, lags_between
from sktime_murphet.pooling.kernel import DRIVER, WHITE, Departures

_ROUNDS = 5
_TAILS_BEGIN = 3.0  # in standard deviations
_SETTLED = 0.12  # a smaller change of a log scale, or of a value in its sd, ends the rounds
# From a guess at each departure and its sd, counts' departures and variances anew.
Relinearise = Callable[[Floats, Floats], tuple[Floats, Floats]]

_CYCLES_FOR_A_MEAN = 4  # that show a slot's mean
_FIRST = 3.5  # standard errors. After one such effect, WILD is enough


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
    outliers = np.zeros(len(own.steps))
    outliers[np.searchsorted(own.steps, own.events.steps)] = own.events.sizes[:, OUTLIER, 0]
    return own.departure - outliers - _pull(own, own.root(panel)) * own.known_variance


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


# What only a series' whole history shows: a holiday that it alone keeps, or its own season.


def own_changes(model: Model, own: Own) -> list[SeasonChange]:
    """The changes of the seasons in a departure, beside its own effects."""
    if not len(own.steps):
        return []
    left, sd = own.left(Events.none())[:, 0], np.sqrt(own.known_variance)
    residuals = Residuals(own.steps, model.clock(own.steps), left, sd)
    return find_changes(residuals, model.seasonality.periods)


def with_own_shape(model: Model, own: Own) -> Own:
    """With the mean of each slot, if the window holds only a few of some whole cycle."""
    cycles = [
        p
        for p in model.seasonality.periods
        if p.is_integer() and _CYCLES_FOR_A_MEAN * p <= len(own.steps)
    ]
    if _CYCLES_FOR_A_MEAN * max(cycles, default=0) <= WINDOW:
        return own
    level = ndimage.uniform_filter1d(own.departure, round(max(cycles)), mode="mirror")
    return replace(own, shape=SlotMeans.of(model.clock(own.steps), own.departure - level, cycles))


def with_own_effects(model: Model, panel: Departures, own: Own) -> Own:
    """From its whole history, as a window may hold a yearly day once or never.

    The clearest effect gets the prior variance that suits it best, and then the next.
    """
    drivers = own.features[:, DRIVER:]
    if not (drivers.size and len(own.steps) > 1):
        return own
    left = own.departure - own.shape.at(model.clock(own.steps))
    plain = roughly_scaled(panel, replace(own, departure=left, features=own.features[:, :DRIVER]))
    white = plain.whitened(panel, np.column_stack([plain.departure, drivers]))
    white /= max(np.median(np.abs(white[:, 0])) / special.ndtri(0.75), 1)
    count, usual = drivers.shape[1], panel.feature_sd(DRIVER + 1)[DRIVER] ** 2
    moments = white[:, 1:].T @ white
    candidates = np.vstack([np.eye(count), _all_holidays(model, count)])
    added = np.zeros((count, count))
    for done in range(len(candidates) + 1):
        prior = usual * np.eye(count) + added
        marginal = np.linalg.solve(np.eye(count) + moments[:, 1:] @ prior, moments)
        pull = candidates @ marginal[:, 0]
        information = np.einsum("ck,kl,cl->c", candidates, marginal[:, 1:], candidates).clip(1e-9)
        best = np.argmax(pull**2 / information)
        if pull[best] ** 2 <= (WILD if done else _FIRST) ** 2 * information[best]:
            break
        variance = (pull[best] ** 2 - information[best]) / information[best] ** 2
        added += variance * np.outer(candidates[best], candidates[best])
    if not added.any():
        return own
    unlike = added.diagonal() > 0
    sd = np.sqrt(np.maximum((prior - prior @ marginal[:, 1:] @ prior).diagonal(), 0))
    effects, sd = np.pad(unlike * np.array([prior @ marginal[:, 0], sd]), [(0, 0), (DRIVER, 0)])
    return replace(own, effects=effects, effects_sd=sd)


def _all_holidays(model: Model, count: int) -> Floats:
    """A series that ignores the calendar shows that more clearly than it shows any one day."""
    together = np.zeros(count)
    if model.holidays is not None:
        columns = model.groups["holidays"][0] - model.seasonality.width
        listed = model.holidays.effects
        together[columns[: len(listed)]] = [not effect.observed for effect in listed]
    return together
