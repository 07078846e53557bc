"""The innovations that interventions are judged by, and each kind's impulse response."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.interventions.effects import DECAYS, SHIFT, Events
from sktime_murphet.model.filter import widening
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.structure import Model, Track

_LONGEST_SIGNATURE = 300
WILD = 2.5  # an error under this many standard deviations starts no event
_CALM_SHARE = 0.9
_FEW_POINTS = 6
_MOST_LEVEL_FACTOR = 3.0
_MOST_RISE, _RISE_POINTS = 2.0, 11


@dataclass(frozen=True)
class Errors:
    """At each point that the filter learns from, on the link scale."""

    error: Floats
    predictor: Floats  # without the point's own event
    sd: Floats  # as fitted
    wary_sd: Floats  # without what events may have added to that
    least_sd: Floats  # the part of each that is from counting or rounding

    def usual_size(self) -> float:
        """The sd of the standardised errors, as the calmer ones have it.

        The fitted noise cannot serve: the events that are sought have swollen it.
        """
        count = len(self.error)
        ordered = np.sort(np.abs(self.error / self.sd))
        place = max(min(int(_CALM_SHARE * count), count - 3), count // 2)
        size = ordered[place] / special.ndtri(0.5 + 0.5 * (place + 1) / (count + 1))
        # A fit to few points hugs them, and their scale is itself unsure.
        return max(float(size), 0.01) * (1 + _FEW_POINTS / count)

    def yardstick(self, usual_size: float) -> Floats:
        return np.maximum(usual_size * self.wary_sd, self.least_sd)


@dataclass(frozen=True)
class Evidence(ABC):
    """What the search and the endings ask of a series, alone or in a pool."""

    model: Model

    @property
    @abstractmethod
    def steps(self) -> Ints: ...

    @abstractmethod
    def errors(self, events: Events) -> Errors: ...

    @property
    @abstractmethod
    def signatures(self) -> Floats:
        """Kinds by lags: the errors that follow a jump of 1 that nothing was told of."""

    @cached_property
    def kind_shares(self) -> Floats:
        """Before any is seen. Where ordinary errors last, a jump is likely to last too."""
        lasting = float(np.clip(self.signatures[SHIFT, 0] - self.signatures[SHIFT, 1], 0, 1))
        priors = self.model.priors
        passing = float(np.interp(lasting, [0, 1], priors.passing_shares))
        shifts = (1 - passing) * priors.shift_share
        return np.array([passing, 1 - passing - shifts, shifts])


@dataclass(frozen=True)
class FilterEvidence(Evidence):
    track: Track
    mode: Draws  # a single draw
    _known: dict[bytes, Errors] = field(default_factory=dict)

    @cached_property
    def steps(self) -> Ints:
        return self.track.rows.steps[self.track.trusted]

    @cached_property
    def _baseline(self) -> Floats:
        return self.model.baseline(self.track.rows, self.mode)

    def errors(self, events: Events) -> Errors:
        key = events.steps.tobytes() + events.sizes.tobytes()
        if key not in self._known:
            self._known[key] = self._errors(events)
        return self._known[key]

    def _errors(self, events: Events) -> Errors:
        model, track, head = self.model, self.track, self.model.likelihood
        blocks = list(run_filter(model, track, self.mode, events, baseline=self._baseline))
        at, trusted = self.steps - model.origin, track.trusted
        error, predicted, scale = (
            np.concatenate([getattr(block, name) for block in blocks])[at, 0]
            for name in ("error", "predicted", "scale")
        )
        mu = self._baseline[trusted, 0] + predicted
        counting = head.counting_variance(track.encoded[trusted], track.rows.trials[trusted], mu)
        least = np.sqrt(counting + model.scales.rounding**2)
        # A fit can excuse a wild point by making the noise huge at the level that it left.
        left, reached = (model.scales.level_factor(at, self.mode) for at in (mu, mu + error))
        wary = self._slow_to_rise(scale) * np.minimum(left, reached.clip(1, _MOST_LEVEL_FACTOR))
        return Errors(error, mu, np.hypot(scale * left, least), np.hypot(wary, least), least)

    def _slow_to_rise(self, scale: Floats) -> Floats:
        """The errors of an event that is still sought swell the noise that would judge it."""
        known = self.model.scales.slot_factor(self.track.rows.clock[self.track.trusted])
        known *= np.ravel(widening(np.diff(self.steps, prepend=self.steps[0]) - 1, self.mode))
        lowest = ndimage.minimum_filter1d(
            scale / known, _RISE_POINTS, mode="nearest", origin=_RISE_POINTS // 2
        )
        return np.minimum(scale, _MOST_RISE * lowest * known)

    @cached_property
    def signatures(self) -> Floats:
        lags = np.arange(min(len(self.steps), _LONGEST_SIGNATURE), dtype=float)
        weight = np.mean(self.model.weight(self.track.rows.trials, self.mode))
        return self.model.dynamics.errors_after(DECAYS ** lags[:, None], weight, self.mode).T


def log_size_density(size: Floats, priors: Priors) -> Floats:
    """Of an event's size in standard deviations: a Cauchy's tails, and no mass at 0."""
    typical = priors.event_size
    squared = (size / typical) ** 2
    density = 2 / (np.pi * typical) * squared / (1 + squared) ** 2
    return np.log(density + 1e-300)
