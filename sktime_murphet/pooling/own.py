"""One series' own departure from the panel. Given what the panel shares, it is linear algebra."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.pooling.departures import WHITE, Departures

WINDOW = 400  # the latest observations that a departure is learned from; the cost is cubic
_ROUNDS = 6
_SETTLED = 0.12  # a smaller change of a log scale ends the rounds
_OUTLYING = 3.0  # an error past so many standard deviations is trusted as one of that size
_SHIFTED = 5.0
_POINTS_TO_SETTLE = 4  # a younger shift is left as outliers, and the paths divide


@dataclass(frozen=True)
class Own:
    steps: Ints
    departure: Floats
    known_variance: Floats  # from counting, or from averaging a group
    features: Floats
    log_sd: Floats  # of each part
    outlier_variance: Floats
    shift_steps: Ints
    shift_sd: Floats

    @classmethod
    def before_fit(cls, steps: Ints, departure: Floats, variance: Floats, features: Floats) -> Self:
        steps, none = steps[-WINDOW:], np.zeros(0)
        recent = departure[-WINDOW:], variance[-WINDOW:], features[-WINDOW:]
        return cls(steps, *recent, none, np.zeros(len(steps)), steps[:0], none)

    def effects(self, panel: Departures) -> tuple[Floats, Floats]:
        """The features with a column for each shift, and their coefficients' prior sd."""
        sd = panel.feature_sd(self.features.shape[1])
        if not len(self.shift_steps):
            return self.features, sd
        shifts = self.steps[:, None] >= self.shift_steps
        return np.hstack([self.features, shifts]), np.append(sd, self.shift_sd)

    def by_lag(self, panel: Departures, one: Ints, other: Ints, white: bool = False) -> Floats:
        """The covariance of the parts between two sets of steps."""
        lags, places = _lags(one, other)
        variances = np.exp(2 * self.log_sd)
        variances[WHITE] *= white
        return (variances @ panel.correlations(lags))[places]

    def root(self, panel: Departures) -> Floats:
        """The Cholesky factor of the observations' covariance."""
        return self._root(panel, self.by_lag(panel, self.steps, self.steps, white=True))

    def _root(self, panel: Departures, covariance: Floats) -> Floats:
        columns, sd = self.effects(panel)
        covariance += (columns * sd**2) @ columns.T
        return cholesky(covariance, self.known_variance + self.outlier_variance)

    def wild_ending(self) -> int:
        """How many of the last points are outliers."""
        return int(np.argmax(np.append(self.outlier_variance[::-1], 0) == 0))

    def with_ending_as_shift(self) -> "Own":
        first = len(self.steps) - self.wild_ending()
        earlier = self.outlier_variance * (np.arange(len(self.steps)) < first)
        sd = _OUTLYING * np.sqrt(self.outlier_variance[first:].max())
        return replace(self, outlier_variance=earlier).with_shift(first, sd)

    def with_shift(self, place: int, sd: float) -> "Own":
        steps = np.append(self.shift_steps, self.steps[place])
        return replace(self, shift_steps=steps, shift_sd=np.append(self.shift_sd, sd))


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


def _lags(one: Ints, other: Ints) -> tuple[Floats, Ints]:
    distance = np.abs(one[:, None] - other)
    longest = int(distance.max(initial=0))
    if longest < distance.size:
        return np.arange(longest + 1.0), distance
    lags, places = np.unique(distance, return_inverse=True)
    return 1.0 * lags, places.reshape(distance.shape)


def typical_step(departure: Floats, known_variance: Floats) -> float:
    """A robust sd of the changes, less what counting explains; NaN where that is all of it."""
    if len(departure) < 5:
        return np.nan
    changes = np.sort(np.diff(departure) ** 2)
    squared = changes[int(0.7 * len(changes))] / 1.07
    counted = 2 * np.sort(known_variance)[len(known_variance) // 2]
    return float(np.sqrt(squared - counted)) if squared > 1.5 * counted else np.nan


def fit_own(
    panel: Departures,
    own: Own,
    log_sd: Floats | None = None,
    relinearise: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None,
) -> tuple[Own, Floats]:
    """Find the series' scales, outliers and shifts in turn. Also gives its smoothed departure.

    With `log_sd` it keeps those scales.
    `relinearise` gives counts' departures and variances anew, around a better guess at their rate.
    """
    learn_scales = log_sd is None
    own = replace(own, log_sd=panel.log_sd if log_sd is None else log_sd)
    if not len(own.steps):
        return own, own.departure
    lags, places = _lags(own.steps, own.steps)
    correlations, flat, prior = panel.correlations(lags), places.ravel(), panel.scale_precision
    step = typical_step(own.departure, own.known_variance)
    if learn_scales and step > 0:
        usual = np.sqrt(2 * np.exp(2 * panel.log_sd) @ (1 - panel.correlations(np.ones(1))[:, 0]))
        trust = 1 / (1 + 2 / (len(own.steps) * panel.overall_sd**2))
        own = replace(own, log_sd=panel.log_sd + trust * np.log(step / usual))

    for done in range(_ROUNDS):
        variances = np.exp(2 * own.log_sd)
        inverse = lapack.dtrtri(own._root(panel, (variances @ correlations)[places]), lower=True)[0]
        precision = inverse.T @ inverse
        pull, diagonal = precision @ own.departure, precision.diagonal()
        smoothed = own.departure - pull * (own.known_variance + own.outlier_variance)
        if done == _ROUNDS - 1:
            break
        # Each point's error and variance when it is left out.
        error = pull / diagonal
        spread = np.maximum(1 / diagonal - own.outlier_variance, variances[WHITE])
        wildness = error**2 / spread
        eventful = done < 2 or own.outlier_variance.any() or len(own.shift_steps)
        if eventful and (shift := _likeliest_shift(own, precision, pull)):
            own = shift
            continue
        # One huge error makes its neighbours look wild too, so it goes first.
        wild = wildness > max(_OUTLYING**2, wildness.max() / 4 if done < 2 else 0)
        wild |= (own.outlier_variance > 0) & (wildness > _OUTLYING**2)
        outlier_variance = wild * (error**2 / _OUTLYING**2 - spread)
        log_sd = own.log_sd
        if learn_scales and not (wild & (own.outlier_variance == 0))[wildness > _SHIFTED**2].any():
            seen, due = (
                variances * (correlations @ np.bincount(flat, pairs.ravel(), len(lags)))
                for pairs in (np.outer(pull, pull), precision)
            )
            slope = seen - due - prior @ (log_sd - panel.log_sd)
            log_sd = log_sd + np.linalg.solve(np.diag(0.7 * np.abs(seen + due)) + prior, slope)
        settled = (
            done > 0
            and np.abs(log_sd - own.log_sd).max() < _SETTLED
            and (np.abs(outlier_variance - own.outlier_variance) <= 0.2 * outlier_variance).all()
        )
        own = replace(own, log_sd=log_sd, outlier_variance=outlier_variance)
        if settled:
            break
        if relinearise is not None:
            sd = np.sqrt(np.maximum(spread - own.known_variance, variances[WHITE]))
            departure, variance = relinearise(own.departure - error, sd)
            own = replace(own, departure=departure, known_variance=variance)
    return own, smoothed


def _likeliest_shift(own: Own, precision: Floats, pull: Floats) -> Own | None:
    """With a shift added, if one explains more than any outlier would."""
    count = len(pull)
    if count <= 2 * _POINTS_TO_SETTLE:
        return None
    later = precision.sum(axis=1) - np.cumsum(precision, axis=1).diagonal() + precision.diagonal()
    evidence = np.cumsum(pull[::-1])[::-1]
    information = np.cumsum((2 * later - precision.diagonal())[::-1])[::-1]
    score = (evidence**2 / np.maximum(information, 1e-300))[: count - _POINTS_TO_SETTLE + 1]
    place = 2 + int(score[2:].argmax())
    if score[place] < max(_SHIFTED**2, (pull**2 / precision.diagonal()).max()):
        return None
    return own.with_shift(place, 2 * abs(evidence[place] / information[place]))
