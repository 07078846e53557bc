"""What only a series' whole history shows: a holiday that it alone keeps, or its own season."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from sktime_murphet.arrays import Floats
from sktime_murphet.forecast.events.evidence import WILD
from sktime_murphet.model.baseline.changes.change import SeasonChange
from sktime_murphet.model.baseline.changes.search import Residuals, find_changes
from sktime_murphet.model.dynamics.events import Events
from sktime_murphet.model.noise.slots import SlotMeans
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.departures import DRIVER, Departures
from sktime_murphet.pooling.own import WINDOW, Own
from sktime_murphet.pooling.own_fit import roughly_scaled

_CYCLES = 4  # that show a slot's mean
_FIRST = 3.5  # standard errors. After one such effect, WILD is enough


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
        p for p in model.seasonality.periods if p.is_integer() and _CYCLES * p <= len(own.steps)
    ]
    if _CYCLES * max(cycles, default=0) <= WINDOW:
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
    candidates, added = (
        np.vstack([np.eye(count), _all_holidays(model, count)]),
        np.zeros((count, count)),
    )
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
