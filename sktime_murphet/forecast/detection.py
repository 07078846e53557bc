"""Detect the likeliest interventions of a history, by trying each kind at each outlying point.

The last few points are not settled by later ones, so their explanations are weighed and drawn.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Floats, Ints, evenly
from sktime_murphet.forecast.innovations import OPEN_POINTS, OUTLYING, Innovations, log_size_density
from sktime_murphet.forecast.interventions import DECAYS, OUTLIER, SHIFT, Interventions, Reversion
from sktime_murphet.model.priors import Priors

LEAST_POINTS = 6  # fewer have no usual size of error to stand out from

_SETTLED = 0.3  # a smaller change to an intervention, in standard deviations, is not made
_WINDOW = 24  # the points that an intervention is judged by
LONGEST_RUN = 8  # of outliers; a longer one is a shift there and back

_MOST_EXPLANATIONS = 24
_NOISE = len(DECAYS)  # the explanation that comes after the kinds of intervention


@dataclass(frozen=True)
class Detection:
    """A history's detected interventions: the settled ones, and draws of the latest."""

    at_fit: Interventions  # those under which the parameters were inferred
    open_from: int  # interventions before this step stay as they were then
    standardised_sd: float  # of the innovations
    settled: Interventions
    recent: Interventions  # the rest, for each draw

    @cached_property
    def interventions(self) -> Interventions:
        return self.settled.then(self.recent)

    @classmethod
    def after_fit(cls, innovations: Innovations, found: Interventions, sd: float) -> "Detection":
        return cls(found, innovations.first_open_step, sd, found, Interventions.none())

    def reopened(self, step: int) -> "Detection":
        return replace(self, open_from=min(step, self.open_from))

    def update(self, innovations: Innovations, count: int, seed: int) -> "Detection":
        """The detection for a history that has grown or changed, whatever the way there."""
        found = self.at_fit.where(np.isin(self.at_fit.steps, innovations.steps))
        if len(innovations.steps) < LEAST_POINTS:
            return replace(self, settled=found, recent=Interventions.none())
        found, sd = find_interventions(innovations, found, self.open_from, self.standardised_sd)
        since = max(innovations.first_open_step, self.open_from)
        rng = np.random.default_rng([seed, 4])
        recent = draw_endings(innovations, found, since, sd, count, rng)
        return replace(self, settled=found.before(since), recent=recent)


def evident_shift(steps: Ints, z: Floats, priors: Priors) -> Interventions:
    """A shift to start from: the largest change of z, if what lasts of it exceeds every other.

    A first fit would explain it by the trend and a season seen once, and leave no error to find.
    """
    changes = np.abs(np.diff(z))
    at = int(changes.argmax()) + 1
    if not LEAST_POINTS / 2 <= at <= len(z) - OPEN_POINTS:
        return Interventions.none()
    size = np.median(z[at:][:OPEN_POINTS]) - np.median(z[:at][-OPEN_POINTS:])
    others = max(np.sort(changes)[-2], priors.intervention_size * changes.mean())
    if min(abs(size), changes.max()) <= others:
        return Interventions.none()
    return Interventions(steps[[at]], size * np.eye(len(DECAYS))[[SHIFT], :, None])


def find_interventions(
    innovations: Innovations,
    known: Interventions,
    since: int,
    standardised_sd: float | None = None,
    rounds: int = 3,
) -> tuple[Interventions, float]:
    """The `known` ones revised from a step on, and the innovations' standardised sd."""
    interventions, steps = known, innovations.steps
    first = int(np.searchsorted(steps, since))
    for _ in range(rounds):
        errors = innovations.errors(interventions)
        size = errors.standardised_sd() if standardised_sd is None else standardised_sd
        sd = errors.robust_scale(size)
        fixed = interventions.steps < since
        if fixed.all() and not errors.outlying(size)[first:].any():
            break
        search = _Search(errors.error, sd, innovations)
        revisable = interventions.where(~fixed)
        places = np.searchsorted(steps, revisable.steps)
        search.sizes[places] = revisable.sizes[..., 0]
        before = search.sizes.copy()
        if len(places):
            search.revise(places)
        search.add(first)
        if np.array_equal(search.sizes, before):
            break
        found = search.sizes.any(axis=1)
        revised = Interventions(steps[found], search.sizes[found, :, None])
        interventions = interventions.where(fixed).then(revised)
        if (np.abs(search.sizes - before) < sd[:, None]).all():
            break
    return interventions, size


class _Search:
    """Innovations are linear in the sizes, so each trial is a small regression."""

    def __init__(self, error: Floats, sd: Floats, innovations: Innovations) -> None:
        impulse_responses, priors = innovations.impulse_responses, innovations.model.priors
        self.count, self.sd, self.priors = len(error), sd, priors
        self.impulse_responses = impulse_responses
        self.error = np.append(error, np.zeros(_WINDOW))
        self.precision = np.append(sd**-2, np.zeros(_WINDOW))
        self.sizes = np.zeros((len(error), len(DECAYS)))
        # The patterns: each kind, and then runs of 2, 3, ... outliers.
        kinds = np.zeros((len(DECAYS), _WINDOW))
        kinds[:, : impulse_responses.shape[1]] = impulse_responses[:, :_WINDOW]
        widths = np.arange(2, LONGEST_RUN + 1)
        lags = np.arange(_WINDOW) - widths[:, None]
        lagged = kinds[SHIFT, lags] * (lags >= 0)
        self.patterns = np.vstack([kinds, kinds[SHIFT] - lagged]).T
        self.widths = np.append(np.ones(len(DECAYS), dtype=int), widths)
        shares = np.append(innovations.kind_shares, innovations.kind_shares[OUTLIER] / widths**2)
        self.log_prior = np.log(priors.intervention_rate * shares * np.sqrt(2 * np.pi))

    def _trials(self, places: Ints, left_out: Any = 0.0) -> tuple[Floats, Floats]:
        """Points by patterns: the log odds of the pattern against noise, and its best size."""
        window = places[:, None] + np.arange(_WINDOW)
        precision, sd = self.precision[window], self.sd[places, None]
        information = precision @ self.patterns**2
        size = ((self.error[window] + left_out) * precision) @ self.patterns / information
        odds = 0.5 * (size * size * information - np.log(information * sd * sd)) + self.log_prior
        odds += log_size_density(size / sd, self.priors)
        # A run has to be seen to end.
        odds[(self.widths > 1) & (places[:, None] + self.widths >= self.count)] = -np.inf
        return odds, size

    def _change(self, place: int, kind: int, size: float) -> None:
        impulse_response = self.impulse_responses[kind, : self.count - place]
        self.error[place : place + len(impulse_response)] -= size * impulse_response
        self.sizes[place, kind] += size

    def revise(self, places: Ints) -> None:
        """Give each intervention its best kind and size, or drop it."""
        kinds, sizes, changed = self._best_for(places)
        for row in np.flatnonzero(changed):
            place = places[row]
            if row and changed[row - 1] and place - places[row - 1] < _WINDOW:
                (kinds[row],), (sizes[row],), _ = self._best_for(places[row : row + 1])
            for kind in np.flatnonzero(self.sizes[place]).tolist():
                self._change(place, kind, -self.sizes[place, kind])
            self._change(place, kinds[row], sizes[row])

    def _best_for(self, places: Ints) -> tuple[Ints, Floats, Bools]:
        """Each one's best kind and size, the others staying as they are; and if that is news."""
        now, rows = self.sizes[places], np.arange(len(places))
        odds, sizes = self._trials(places, now @ self.patterns[:, : len(DECAYS)].T)
        follows = (places > 0) & self.sizes[places - 1].any(axis=1)
        odds[follows] += np.log(self.priors.repeat_probability / self.priors.intervention_rate)
        kinds = odds[:, : len(DECAYS)].argmax(axis=1)
        sizes = sizes[rows, kinds] * (odds[rows, kinds] > 0)
        moved = np.abs(sizes - now[rows, kinds]) > _SETTLED * self.sd[places]
        return kinds, sizes, moved | (sizes == 0)

    def add(self, first: int) -> None:
        """Add the likeliest interventions, while any is likelier than noise."""
        refuted = np.zeros((self.count, len(self.widths)), dtype=bool)
        while True:
            outlying = np.abs(self.error[: self.count]) > OUTLYING * self.sd
            outlying[:first] = False
            places = np.flatnonzero(outlying & ~self.sizes.any(axis=1))
            odds, sizes = self._trials(places)
            odds[refuted[places]] = -np.inf
            best, taken = odds.max(axis=1), np.zeros(self.count, dtype=bool)
            if not (best > 0).any():
                return
            for row in np.argsort(-best)[: (best > 0).sum()]:
                place, pattern = int(places[row]), int(odds[row].argmax())
                if not taken[place]:
                    refuted[place, pattern] = not self._try(place, pattern, sizes[row, pattern])
                # An intervention changes the evidence near it.
                taken[max(place - _WINDOW, 0) : place + _WINDOW] = True

    def _try(self, place: int, pattern: int, size: float) -> bool:
        """Keep a pattern unless it does more harm past its window than good within it."""
        run = slice(place, place + self.widths[pattern])
        reach = slice(place, run.stop + self.impulse_responses.shape[1])
        errors, sizes = self.error[reach].copy(), self.sizes[run].copy()
        for at in range(run.start, run.stop):
            self._change(at, pattern if pattern < len(DECAYS) else OUTLIER, size)
        if (self.error[reach] ** 2 - errors**2) @ self.precision[reach] < 0:
            return True
        self.error[reach], self.sizes[run] = errors, sizes
        return False


def draw_endings(
    innovations: Innovations,
    interventions: Interventions,
    since: int,
    standardised_sd: float,
    count: int,
    rng: np.random.Generator,
) -> Interventions:
    """`count` draws of the interventions from a step on, around the likeliest ones."""
    errors = innovations.errors(interventions)
    first = int(np.searchsorted(innovations.steps, since))
    steps, error = innovations.steps[first:], errors.error[first:]
    sd = errors.robust_scale(standardised_sd)[first:]
    recent = interventions.since(since)
    outlying = (np.abs(error) > OUTLYING * sd) | np.isin(steps, recent.steps)
    if not outlying.any():
        return Interventions.none()
    first = int(outlying.argmax())
    steps, error, sd = steps[first:], error[first:], sd[first:]

    # responses[i, kind] holds the errors that a jump of 1 at point i would leave.
    lags = np.arange(len(steps)) - np.arange(len(steps))[:, None]
    responses = innovations.impulse_responses[:, np.maximum(lags, 0)] * (lags >= 0)
    responses = np.moveaxis(responses, 0, 1)
    of_recent = responses[np.searchsorted(steps, recent.steps)]
    error = error + np.einsum("ik,ikj->j", recent.sizes[..., 0], of_recent)
    earlier = interventions.before(since)
    explained, weights = _explanations(steps, error, sd, responses, earlier, innovations)

    chosen = np.searchsorted(np.cumsum(weights)[:-1], evenly(rng, count))
    sizes = np.zeros((len(steps), len(DECAYS), count))
    for explanation in np.unique(chosen):
        places = np.flatnonzero(explained[explanation] != _NOISE)
        draws = np.flatnonzero(chosen == explanation)
        kinds = explained[explanation, places]
        # A regression on errors with fresh noise added is a draw from the sizes' posterior.
        noisy = (error / sd)[:, None] + rng.standard_normal((len(steps), len(draws)))
        found = np.linalg.lstsq((responses[places, kinds] / sd).T, noisy)[0]
        sizes[places[:, None], kinds[:, None], draws] = found
    return Interventions(steps, sizes).where(np.asarray(sizes.any(axis=(1, 2))))


def _log_normal(score: Floats) -> Floats:
    return -0.5 * (score**2 + np.log(2 * np.pi))


def _kind_probabilities(earlier: Interventions, n_points: int, innovations: Innovations) -> Floats:
    """Each kind's probability at a step. A series that has had glitches is likely to have more."""
    priors, seen = innovations.model.priors, (earlier.sizes[..., 0] != 0).sum(axis=0)
    prior_count = priors.intervention_prior_count
    prior_points = prior_count / priors.intervention_rate
    return (seen + prior_count * innovations.kind_shares) / (n_points + prior_points)


def _explanations(
    steps: Ints,
    error: Floats,
    sd: Floats,
    responses: Floats,
    earlier: Interventions,
    innovations: Innovations,
) -> tuple[Ints, Floats]:
    """The likeliest ways to explain each point in turn, and their probabilities.

    Each keeps a normal belief about the errors still to come, and conditions it on the next.
    """
    explained: Ints = np.full((1, 1), _NOISE)  # an inlying point comes first
    log_weight: Floats = np.zeros(1)
    left, covariance = error[None], np.diag(sd**2)[None]
    priors, reversion = innovations.model.priors, Reversion.from_model(innovations.model)
    n_earlier = int(np.searchsorted(innovations.steps, steps[0]))
    probabilities = _kind_probabilities(earlier, n_earlier, innovations)
    away, since = reversion.displacement(earlier, int(steps[0]))
    after_inlying = np.append(probabilities, 1 - probabilities.sum())
    repeat = max(priors.repeat_probability, probabilities.sum())
    after_intervention = np.append(repeat * probabilities / probabilities.sum(), 1 - repeat)
    for point in range(len(error)):
        variance = covariance[:, point, point, None]
        score = left[:, point, None] / np.sqrt(variance)
        options = np.hstack([log_size_density(score, priors)] * _NOISE + [_log_normal(score)])
        prior = np.where(explained[:, -1:] != _NOISE, after_intervention, after_inlying)
        prior[:, :_NOISE] = innovations.kinds_given_size(prior[:, :_NOISE], score)
        options += np.log(prior)
        # Going back to where it was is a shift of a known size.
        age = steps[point] - since
        ending = 1 - reversion.survival(age) / reversion.survival(np.maximum(age - 1, 0))
        miss = (score[:, 0] + away / np.sqrt(variance[:, 0])) / priors.reversion_sd
        log_odds = np.log(ending * (away != 0) / priors.reversion_sd + 1e-300) + _log_normal(miss)
        reverted = log_odds > options[:, SHIFT]
        options[:, SHIFT] = np.logaddexp(options[:, SHIFT], log_odds)
        options += log_weight[:, None] - 0.5 * np.log(variance)
        parent, kind = np.divmod(np.argsort(-options, axis=None)[:_MOST_EXPLANATIONS], _NOISE + 1)
        explained, log_weight = np.column_stack([explained[parent], kind]), options[parent, kind]

        shifted = kind == SHIFT
        since = np.where(shifted & (away[parent] == 0), steps[point], since[parent])
        away = (away[parent] + shifted * left[parent, point]) * ~(shifted & reverted[parent])
        left, covariance = left[parent], covariance[parent]
        gain = covariance[:, point] / variance[parent]
        gain[kind != _NOISE] = responses[point, kind[kind != _NOISE]]
        left = left - gain * left[:, point, None]
        covariance = covariance - gain[:, :, None] * covariance[:, None, point]
        covariance = covariance - covariance[:, :, point, None] * gain[:, None]
    return explained[:, 1:], special.softmax(log_weight)
