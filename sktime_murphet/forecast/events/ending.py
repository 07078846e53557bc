"""Weigh the explanations of the last few points, which hindsight has not settled."""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.evidence import WILD, Evidence, log_size_density
from sktime_murphet.model.dynamics.events import DECAYS, Events
from sktime_murphet.model.priors import Priors

_MOST_STORIES = 24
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
    steps, error, sd = (
        evidence.steps[first:],
        errors.error[first:],
        errors.yardstick(usual_size)[first:],
    )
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
    chances = _kind_chances(earlier, first, evidence)
    stories, weights = _stories(error, sd, responses, chances, evidence.model.priors)

    chosen = np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(count) + 0.5) / count)
    sizes = np.zeros((len(steps), len(DECAYS), count))
    for story in np.unique(chosen):
        places, draws = np.flatnonzero(stories[story] != _NOISE), np.flatnonzero(chosen == story)
        kinds = stories[story, places]
        # A regression on errors with fresh noise added is a draw from the sizes' posterior.
        noisy = (error / sd)[:, None] + rng.standard_normal((len(steps), len(draws)))
        found = np.linalg.lstsq((responses[places, kinds] / sd).T, noisy)[0]
        sizes[places[:, None], kinds[:, None], draws] = found
    return Events(steps, sizes).where(np.asarray(sizes.any(axis=(1, 2))))


def _kind_chances(earlier: Events, n_points: int, evidence: Evidence) -> Floats:
    """The chance of each kind at a step: a series that has had glitches is likely to have more."""
    priors, seen = evidence.model.priors, (earlier.sizes[..., 0] != 0).sum(axis=0)
    worth = priors.event_rate_worth
    return (seen + worth * evidence.kind_shares) / (n_points + worth / priors.event_rate)


def _stories(
    error: Floats, sd: Floats, responses: Floats, chances: Floats, priors: Priors
) -> tuple[Ints, Floats]:
    """The likeliest ways to explain each point in turn, and their probabilities.

    Each story keeps a normal belief about the errors still to come, and conditions it on the next.
    """
    stories, log_weight = np.zeros((1, 0), dtype=int), np.zeros(1)
    left, covariance = error[None], np.diag(sd**2)[None]
    after_calm = np.log(np.append(chances, 1 - chances.sum()))
    repeat = max(priors.repeat_chance, chances.sum())
    after_event = np.log(np.append(repeat * chances / chances.sum(), 1 - repeat))
    for point in range(len(error)):
        variance = covariance[:, point, point, None]
        score = left[:, point, None] / np.sqrt(variance)
        as_event = log_size_density(score, DECAYS == 0, priors)
        as_noise = -0.5 * (score**2 + np.log(2 * np.pi))
        prior = (
            np.where(stories[:, -1:] != _NOISE, after_event, after_calm) if point else after_calm
        )
        options = (
            np.hstack([as_event, as_noise]) + prior - 0.5 * np.log(variance) + log_weight[:, None]
        )
        parent, kind = np.divmod(np.argsort(-options, axis=None)[:_MOST_STORIES], _NOISE + 1)
        stories, log_weight = np.column_stack([stories[parent], kind]), options[parent, kind]

        left, covariance = left[parent], covariance[parent]
        gain = covariance[:, point] / variance[parent]
        gain[kind != _NOISE] = responses[point, kind[kind != _NOISE]]
        left = left - gain * left[:, point, None]
        covariance = covariance - gain[:, :, None] * covariance[:, None, point]
        covariance = covariance - covariance[:, :, point, None] * gain[:, None]
    return stories, special.softmax(log_weight)
