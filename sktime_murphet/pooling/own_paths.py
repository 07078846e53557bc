"""Draws of a series' own departure: jointly past its history, and one step ahead within it."""

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.pooling.departures import WHITE, Departures
from sktime_murphet.pooling.own import Own, cholesky, whiten

_SCALE_DRIFT = 0.15  # of the log scale, between the history and the future
_PASSING_SHARES = (0.9, 0.3)  # of wild last points, where ordinary errors pass and where they last
_STILL_PASSING = 0.45  # that share's factor for each further wild point


def stretch(panel: Departures, own: Own, rng: Generator, n_draws: int) -> Floats:
    """Each path's factor on the series' scale, which few points leave unsure."""
    variance = 1 / (panel.overall_sd**-2 + len(own.steps)) + _SCALE_DRIFT**2
    return panel.inflation * np.exp(np.sqrt(variance) * rng.standard_normal(n_draws))


def draw_future(
    panel: Departures, own: Own, first: int, steps: Ints, factor: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """The features' coefficients, and the rest at `steps` without white noise; each by paths.

    Every step from `first` on is drawn, so that none depends on which others are asked for.
    """
    ahead, n_features = np.arange(first, steps[-1] + 1), own.features.shape[1]
    uniform = rng.random(len(factor))
    normal = factor * rng.standard_normal((n_features + len(ahead), len(factor)))
    wanted = np.append(np.arange(n_features), n_features + steps - first)
    mean, root = _posterior(panel, own, ahead)
    draws = mean[wanted, None] + root[wanted] @ normal
    if wild := own.wild_ending():
        variances = np.exp(2 * own.log_sd) * (1 - panel.correlations(np.ones(1))[:, 0])
        lasting = 1 - variances[WHITE] / variances.sum()
        stays = uniform > np.interp(lasting, [0, 1], _PASSING_SHARES) * _STILL_PASSING ** (wild - 1)
        mean, root = _posterior(panel, own.with_ending_as_shift(), ahead)
        draws[:, stays] = mean[wanted, None] + root[wanted] @ normal[:, stays]
    return draws[:n_features], draws[n_features:]


def _posterior(panel: Departures, own: Own, ahead: Ints) -> tuple[Floats, Floats]:
    """The mean and Cholesky factor of the coefficients, and then of the parts and shifts ahead."""
    columns, sd = own.effects(panel)
    with_data, n_features = columns * sd**2, own.features.shape[1]
    shifts = with_data[:, n_features:].sum(axis=1, keepdims=True)
    cross = np.hstack([with_data[:, :n_features], own.by_lag(panel, own.steps, ahead) + shifts])
    prior = np.diag(np.append(sd[:n_features] ** 2, np.zeros(len(ahead))))
    prior[n_features:, n_features:] = own.by_lag(panel, ahead, ahead) + own.shift_sd @ own.shift_sd
    solved = whiten(own.root(panel), np.column_stack([own.departure, cross]))
    explained = solved[:, 1:]
    return solved[:, 0] @ explained, cholesky(
        prior - explained.T @ explained, 1e-9 * prior.diagonal()
    )


def coefficients(panel: Departures, own: Own) -> tuple[Floats, Floats]:
    """The posterior mean and sd of the features' coefficients."""
    mean, root = _posterior(panel, own, own.steps[:0])
    return mean, np.linalg.norm(root, axis=1)


def one_step_ahead(
    panel: Departures, own: Own, steps: Ints, features: Floats
) -> tuple[Floats, Floats]:
    """The mean and sd of the departure at each step, without white noise, given those before it."""
    columns, sd = own.effects(panel)
    asked = np.hstack([features, steps[:, None] > own.shift_steps])
    cross = own.by_lag(panel, own.steps, steps) + (columns * sd**2) @ asked.T
    solved = whiten(own.root(panel), np.column_stack([own.departure, cross]))
    explained = solved[:, 1:] * (own.steps[:, None] < steps)
    prior = np.exp(2 * own.log_sd[WHITE + 1 :]).sum() + asked**2 @ sd**2
    return solved[:, 0] @ explained, np.sqrt(np.maximum(prior - (explained**2).sum(axis=0), 0))
