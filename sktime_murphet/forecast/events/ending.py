"""Weigh the explanations of the last few points, which later ones have not yet settled."""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats, Ints, evenly
from sktime_murphet.forecast.events.evidence import WILD, Evidence, log_size_density
from sktime_murphet.forecast.events.returns import Returns
from sktime_murphet.model.dynamics.events import DECAYS, SHIFT, Events

_MOST_EXPLANATIONS = 24
_NOISE = len(DECAYS)  # the explanation that comes after the kinds of event


def draw_endings(
    evidence: Evidence,
    events: Events,
    since: int,
    usual_size: float,
    count: int,
    rng: np.random.Generator,
) -> Events:
    """The events from a step on, drawn `count` times. `events` are the likeliest ones."""
    errors, first = evidence.errors(events), int(np.searchsorted(evidence.steps, since))
    steps, error = evidence.steps[first:], errors.error[first:]
    sd = errors.yardstick(usual_size)[first:]
    recent = events.where(events.steps >= since)
    wild = (np.abs(error) > WILD * sd) | np.isin(steps, recent.steps)
    if not wild.any():
        return Events.none()
    steps, error, sd = steps[wild.argmax() :], error[wild.argmax() :], sd[wild.argmax() :]

    # responses[i, kind] holds the errors that a jump of 1 at point i would leave.
    lags = np.arange(len(steps)) - np.arange(len(steps))[:, None]
    responses = np.moveaxis(evidence.signatures[:, np.maximum(lags, 0)] * (lags >= 0), 0, 1)
    error = error + np.einsum(
        "ik,ikj->j", recent.sizes[..., 0], responses[np.searchsorted(steps, recent.steps)]
    )
    earlier = events.where(events.steps < since)
    explained, weights = _explanations(steps, error, sd, responses, earlier, evidence)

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
    return Events(steps, sizes).where(np.asarray(sizes.any(axis=(1, 2))))


def _log_normal(score: Floats) -> Floats:
    return -0.5 * (score**2 + np.log(2 * np.pi))


def _kind_chances(earlier: Events, n_points: int, evidence: Evidence) -> Floats:
    """The chance of each kind at a step: a series that has had glitches is likely to have more."""
    priors, seen = evidence.model.priors, (earlier.sizes[..., 0] != 0).sum(axis=0)
    worth = priors.event_rate_worth
    return (seen + worth * evidence.kind_shares) / (n_points + worth / priors.event_rate)


def _explanations(
    steps: Ints, error: Floats, sd: Floats, responses: Floats, earlier: Events, evidence: Evidence
) -> tuple[Ints, Floats]:
    """The likeliest ways to explain each point in turn, and their probabilities.

    Each keeps a normal belief about the errors still to come, and conditions it on the next.
    """
    explained: Ints = np.full((1, 1), _NOISE)  # a calm point comes first
    log_weight: Floats = np.zeros(1)
    left, covariance = error[None], np.diag(sd**2)[None]
    priors, returns = evidence.model.priors, Returns.of(evidence.model)
    chances = _kind_chances(earlier, int(np.searchsorted(evidence.steps, steps[0])), evidence)
    away, since = returns.excursion(earlier, int(steps[0]))
    after_calm = np.log(np.append(chances, 1 - chances.sum()))
    repeat = max(priors.repeat_chance, chances.sum())
    after_event = np.log(np.append(repeat * chances / chances.sum(), 1 - repeat))
    for point in range(len(error)):
        variance = covariance[:, point, point, None]
        score = left[:, point, None] / np.sqrt(variance)
        options = np.hstack([log_size_density(score, priors)] * _NOISE + [_log_normal(score)])
        options += np.where(explained[:, -1:] != _NOISE, after_event, after_calm)
        # Going back to where it was is a shift of a known size.
        age = steps[point] - since
        ending = 1 - returns.survival(age) / returns.survival(np.maximum(age - 1, 0))
        miss = (score[:, 0] + away / np.sqrt(variance[:, 0])) / priors.return_sd
        as_return = np.log(ending * (away != 0) / priors.return_sd + 1e-300) + _log_normal(miss)
        returned = as_return > options[:, SHIFT]
        options[:, SHIFT] = np.logaddexp(options[:, SHIFT], as_return)
        options += log_weight[:, None] - 0.5 * np.log(variance)
        parent, kind = np.divmod(np.argsort(-options, axis=None)[:_MOST_EXPLANATIONS], _NOISE + 1)
        explained, log_weight = np.column_stack([explained[parent], kind]), options[parent, kind]

        shifted = kind == SHIFT
        since = np.where(shifted & (away[parent] == 0), steps[point], since[parent])
        away = (away[parent] + shifted * left[parent, point]) * ~(shifted & returned[parent])
        left, covariance = left[parent], covariance[parent]
        gain = covariance[:, point] / variance[parent]
        gain[kind != _NOISE] = responses[point, kind[kind != _NOISE]]
        left = left - gain * left[:, point, None]
        covariance = covariance - gain[:, :, None] * covariance[:, None, point]
        covariance = covariance - covariance[:, :, point, None] * gain[:, None]
    return explained[:, 1:], special.softmax(log_weight)
