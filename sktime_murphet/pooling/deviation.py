"""One series' deviation from the panel. Given the kernel, it is a Gaussian process regression.

Its interventions are detected as those of a series alone are. Its draws are joint past its history,
and one step ahead within it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.extrapolation import FutureChanges
from sktime_murphet.forecast.interventions.detection import (
    LEAST_POINTS,
    draw_endings,
    find_events,
    first_open_step,
)
from sktime_murphet.forecast.interventions.effects import DECAYS, Events, FutureEvents
from sktime_murphet.forecast.interventions.innovations import Errors, Evidence
from sktime_murphet.model.baseline.seasonal_shifts import SeasonChange, changed_by
from sktime_murphet.model.least_squares import SlotMeans
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.kernel import WHITE, Departures

WINDOW = 400  # the latest observations that a departure is learned from; the cost is cubic
_PIECE, _OVERLAP = 150, 50  # of a whole history, and the points that each piece is conditioned on
_NONE = partial(np.zeros, 0)

_SIGNATURE = 60  # points

_SCALE_DRIFT = 0.15  # of the log scale, between the history and the future


@dataclass(frozen=True)
class Own:
    steps: Ints
    departure: Floats
    known_variance: Floats  # from counting, or from averaging a group
    features: Floats
    log_sd: Floats = field(default_factory=_NONE)  # of each part
    events: Events = field(default_factory=Events.none)
    usual_size: float = 1.0  # of a standardised error
    # For each feature, if the whole history shows effects beyond the panel's prior.
    effects: Floats = field(default_factory=_NONE)
    effects_sd: Floats = field(default_factory=_NONE)
    shape: SlotMeans = field(default_factory=partial(SlotMeans, []))  # is out of `departure`
    changes: list[SeasonChange] = field(default_factory=list)  # likewise

    def part(self, points: slice) -> "Own":
        by_point = ("steps", "departure", "known_variance", "features")
        return replace(self, **{name: getattr(self, name)[points] for name in by_point})

    def latest(self) -> "Own":
        return self.part(slice(-WINDOW, None)) if len(self.steps) > WINDOW else self

    def keeping(self, known: "Own", clock: Floats) -> "Own":
        """With the scales, the effects and the shape that another has learned."""
        own = replace(self, shape=known.shape, departure=self.departure - known.shape.at(clock))
        return replace(own, log_sd=known.log_sd, effects=known.effects, effects_sd=known.effects_sd)

    def less(self, changes: list[SeasonChange], clock: Floats) -> "Own":
        departure = self.departure - changed_by(changes, self.steps, clock)
        return replace(self, departure=departure, changes=changes)

    def left(self, events: Events) -> Floats:
        """The departure less the events and the own effects: points by the events' draws."""
        left = self.departure - self.features[:, : len(self.effects)] @ self.effects
        return left[:, None] - sum(events.effects(self.steps)) if len(events) else left[:, None]

    def feature_sd(self, panel: Departures) -> Floats:
        sd = panel.feature_sd(self.features.shape[1])
        return np.hypot(sd, self.effects_sd) if len(self.effects) else sd

    def by_lag(self, panel: Departures, one: Ints, other: Ints, white: bool = False) -> Floats:
        """The covariance of the parts between two sets of steps."""
        lags, places = lags_between(one, other)
        variances = np.exp(2 * self.log_sd)
        variances[WHITE] *= white
        return (variances @ panel.correlations(lags))[places]

    def root(self, panel: Departures, unsure: Events | None = None) -> Floats:
        """The Cholesky factor of the observations' covariance, with those events' sizes unsure."""
        covariance = self.by_lag(panel, self.steps, self.steps, white=True)
        columns = self.features * self.feature_sd(panel)
        if unsure:
            columns = np.hstack([columns, event_columns(unsure, self.steps)])
        covariance += columns @ columns.T
        return cholesky(covariance, self.known_variance)

    def whitened(self, panel: Departures, columns: Floats) -> Floats:
        """Columns over a history of any length, as independent errors of variance 1 would be."""
        pieces = [columns[:0]]
        for first in range(0, len(self.steps), _PIECE):
            points = slice(max(first - _OVERLAP, 0), first + _PIECE)
            piece = whiten(self.part(points).root(panel), columns[points])
            pieces.append(piece[first - points.start :])
        return np.vstack(pieces)


def event_columns(events: Events, steps: Ints) -> Floats:
    """Each event's course, as a feature whose coefficient is standard normal.

    A departure returns to its level, so an error in the size of a shift would pull it for ever.
    """
    lags = steps[:, None] - events.steps
    courses = DECAYS ** np.maximum(lags, 0)[..., None] * events.sizes[..., 0]
    return courses.sum(axis=-1) * (lags >= 0)


def cholesky(covariance: Floats, added: Floats | float = 0.0) -> Floats:
    diagonal = np.einsum("ii->i", covariance)
    diagonal += added + 1e-11 * diagonal.max(initial=0)
    # Straight to LAPACK: at these sizes NumPy's wrapper costs more than the work.
    root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise RuntimeError(
            "Its departure from the panel has no valid covariance. Use pooling=False."
        )
    return root


def whiten(root: Floats, values: Floats) -> Floats:
    return lapack.dtrtrs(root, values, lower=True)[0] if len(root) else values


def lags_between(one: Ints, other: Ints) -> tuple[Floats, Ints]:
    """The lags that may occur, and the place of each pair's among them."""
    distance = np.abs(one[:, None] - other)
    longest = int(distance.max(initial=0))
    if longest < distance.size:
        return np.arange(longest + 1.0), distance
    lags, places = np.unique(distance, return_inverse=True)
    return 1.0 * lags, places.reshape(distance.shape)


@dataclass(frozen=True)
class OwnEvidence(Evidence):
    own: Own
    root: Floats

    @property
    def steps(self) -> Ints:
        return self.own.steps

    def errors(self, events: Events) -> Errors:
        own, sd = self.own, self.root.diagonal()
        error = sd * whiten(self.root, own.left(events)[:, 0])
        predictor = own.departure - error - events.effects(own.steps)[1][:, 0]
        return Errors(error, predictor, sd, sd, np.sqrt(own.known_variance))

    @cached_property
    def signatures(self) -> Floats:
        """Those of a jump late in the window, once the level and the season are known."""
        count = len(self.steps)
        first = max(count - _SIGNATURE, count // 3)
        root, errors = self.root[first:, first:], np.zeros((len(DECAYS), min(count, _SIGNATURE)))
        courses: Floats = DECAYS ** np.arange(len(root), dtype=float)[:, None]
        errors[:, : len(root)] = np.diag(root) * whiten(root, courses).T
        return errors

    def judged(self) -> Own:
        """With its events, from those that it has."""
        if len(self.steps) < LEAST_POINTS:
            return self.own
        events, size = find_events(self, self.own.events, int(self.steps[0]))
        return replace(self.own, events=events, usual_size=size)

    def drawn(self, count: int, rng: Generator) -> Events:
        """The settled events, and draws of the explanations of the last few points."""
        own = self.own
        if len(self.steps) < LEAST_POINTS:
            return own.events
        since = first_open_step(self)
        recent = draw_endings(self, own.events, since, own.usual_size, count, rng)
        return own.events.where(own.events.steps < since).then(recent)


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
    root = own.root(panel, events)
    mean, root, _ = _posterior(panel, own, root, own.left(events), events, own.steps[:0])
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
    variance = np.maximum(prior - (explained**2).sum(axis=0), 0)
    return known + solved[:, 0] @ explained, np.sqrt(variance)
