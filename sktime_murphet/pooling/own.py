"""One series' own departure from the panel. Given what the panel shares, it is linear algebra."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.baseline.changes.change import SeasonChange, changed_by
from sktime_murphet.model.dynamics.events import DECAYS, Events
from sktime_murphet.model.noise.slots import SlotMeans
from sktime_murphet.pooling.departures import WHITE, Departures

WINDOW = 400  # the latest observations that a departure is learned from; the cost is cubic
_PIECE, _OVERLAP = 150, 50  # of a whole history, and the points that each piece is conditioned on
_NONE = partial(np.zeros, 0)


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
        steps, departure, features = (
            self.steps[points],
            self.departure[points],
            self.features[points],
        )
        known = self.known_variance[points]
        return replace(
            self, steps=steps, departure=departure, known_variance=known, features=features
        )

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
        left = (
            self.departure - self.features @ self.effects if len(self.effects) else self.departure
        )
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
