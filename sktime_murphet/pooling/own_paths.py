"""Draws of a series' own departure: jointly past its history, and one step ahead within it."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.future import FutureEvents
from sktime_murphet.forecast.events.verdict import first_open_step
from sktime_murphet.forecast.season_changes import FutureChanges
from sktime_murphet.model.baseline.changes.change import changed_by
from sktime_murphet.model.dynamics.events import DECAYS, Events
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.departures import WHITE, Departures
from sktime_murphet.pooling.own import Own, cholesky, event_columns, whiten
from sktime_murphet.pooling.own_events import OwnEvidence

_SCALE_DRIFT = 0.15  # of the log scale, between the history and the future


def stretch(panel: Departures, own: Own, rng: Generator, n_draws: int) -> Floats:
    """Each path's factor on the series' scale, which few points leave unsure."""
    variance = 1 / (panel.overall_sd**-2 + len(own.steps)) + _SCALE_DRIFT**2
    return panel.inflation * np.exp(np.sqrt(variance) * rng.standard_normal(n_draws))


def draw_future(
    model: Model,
    panel: Departures,
    own: Own,
    first: int,
    steps: Ints,
    factor: Floats,
    rng: Generator,
    shared_errors: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """The features' coefficients, and the rest at `steps` without white noise; each by paths.

    Every step from `first` on is drawn, so that none depends on which others are asked for.
    `shared_errors` has drivers (points by drivers), and by how much each path's shared effects
    exceed their means (drivers by paths). That path's past departure is smaller by their product.
    """
    ahead, n_features, count = np.arange(first, steps[-1] + 1), own.features.shape[1], len(factor)
    root = own.root(panel)
    evidence = OwnEvidence(model, own, root)
    events = evidence.drawn(count, rng)
    carried: Floats | float = 0.0
    if len(events):
        carried = FutureEvents.of(model, events, first, np.arange(count), rng).carried(steps)
    normal = factor * rng.standard_normal((n_features + len(ahead), count))
    wanted = np.append(np.arange(n_features), n_features + steps - first)
    settled = own.events and own.events.where(own.events.steps < first_open_step(evidence))
    root = own.root(panel, settled) if settled else root
    mean, spread, explained = _posterior(panel, own, root, own.left(events), settled, ahead)
    draws = mean[wanted] + spread[wanted] @ normal
    if shared_errors is not None and shared_errors[0].size:
        drivers, errors = shared_errors
        draws -= explained.T[wanted] @ whiten(root, drivers) @ errors
    if own.changes:
        clock = model.clock(steps)
        doubt = FutureChanges.of(model, own.changes, first, count, rng.spawn(1)[0]).at(steps, clock)
        carried = carried + changed_by(own.changes, steps, clock)[:, None] + sum(doubt.values())
    return draws[:n_features], draws[n_features:] + carried


def _posterior(
    panel: Departures, own: Own, root: Floats, left: Floats, unsure: Events, ahead: Ints
) -> tuple[Floats, Floats, Floats]:
    """Of the coefficients and then the steps ahead: means for each column of `left`, and a root.

    Last comes their covariance with the whitened points.
    """
    sd = own.feature_sd(panel)
    cross = np.hstack([own.features * sd**2, own.by_lag(panel, own.steps, ahead)])
    prior = np.diag(np.append(sd**2, np.zeros(len(ahead))))
    prior[len(sd) :, len(sd) :] = own.by_lag(panel, ahead, ahead)
    if unsure:
        later = event_columns(unsure, ahead)
        cross[:, len(sd) :] += event_columns(unsure, own.steps) @ later.T
        prior[len(sd) :, len(sd) :] += later @ later.T
    explained = whiten(root, cross)
    mean = explained.T @ whiten(root, left)
    mean[: len(own.effects)] += own.effects[:, None]
    return mean, cholesky(prior - explained.T @ explained, 1e-9 * prior.diagonal()), explained


def coefficients(panel: Departures, own: Own) -> tuple[Floats, Floats]:
    """The posterior mean and sd of the features' coefficients."""
    events = own.events
    mean, root, _ = _posterior(
        panel, own, own.root(panel, events), own.left(events), events, own.steps[:0]
    )
    return mean[:, 0], np.linalg.norm(root, axis=1)


def one_step_ahead(
    model: Model,
    panel: Departures,
    own: Own,
    steps: Ints,
    features: Floats,
    hindsight: bool = False,
) -> tuple[Floats, Floats]:
    """The mean and sd of the departure at each step, without white noise, given those before it.

    With `hindsight`, it is given the later ones too.
    """
    sd = own.feature_sd(panel)
    cross = own.by_lag(panel, own.steps, steps) + (own.features * sd**2) @ features.T
    solved = whiten(own.root(panel), np.hstack([own.left(own.events), cross]))
    explained = solved[:, 1:] * ((own.steps[:, None] < steps) | hindsight)
    known = own.events.effects(steps)[0][:, 0] + features[:, : len(own.effects)] @ own.effects
    if hindsight:  # a jump that lasts counts from its own step
        lasting = replace(own.events, sizes=own.events.sizes * (DECAYS > 0)[:, None])
        known = known + lasting.effects(steps)[1][:, 0]
    if own.changes:  # a change's first day was a surprise
        known = known + changed_by(own.changes, steps - 1, model.clock(steps))
    prior = np.exp(2 * own.log_sd[WHITE + 1 :]).sum() + features**2 @ sd**2
    return known + solved[:, 0] @ explained, np.sqrt(
        np.maximum(prior - (explained**2).sum(axis=0), 0)
    )
