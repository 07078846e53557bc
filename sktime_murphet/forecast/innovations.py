"""The innovations that interventions are judged by, and each kind's impulse response."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special
from scipy.ndimage import minimum_filter1d

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.interventions import DECAYS, SHIFT, Interventions
from sktime_murphet.model.filter import gap_factor
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.structure import Model, ModelData

_LONGEST_IMPULSE_RESPONSE = 300
OPEN_POINTS = 8  # at the end of a history, whose explanation may still change
OUTLYING = 2.5  # an error under this many standard deviations starts no intervention
_INLYING_SHARE = 0.9
_FEW_POINTS = 6
_MOST_LEVEL_FACTOR = 3.0
_MOST_RISE, _RISE_POINTS = 2.0, 11


@dataclass(frozen=True)
class OneStepErrors:
    """The innovations and their scales at each interior point, on the link scale."""

    error: Floats
    predictor: Floats  # without the point's own intervention
    sd: Floats  # as fitted
    robust_sd: Floats  # without what interventions may have added to that
    least_sd: Floats  # the part of each that is from counting or rounding

    def standardised_sd(self) -> float:
        """The sd of the standardised errors, as the inlying ones have it.

        The fitted noise cannot serve: the interventions that are sought have swollen it.
        """
        count = len(self.error)
        ordered = np.sort(np.abs(self.error / self.robust_sd))
        place = max(min(int(_INLYING_SHARE * count), count - 3), count // 2)
        size = ordered[place] / special.ndtri(0.5 + 0.5 * (place + 1) / (count + 1))
        # A fit to few points hugs them, and their scale is itself uncertain.
        return max(float(size), 0.01) * (1 + _FEW_POINTS / count)

    def outlying(self, standardised_sd: float) -> Bools:
        """Whether each innovation could start an intervention."""
        return np.abs(self.error) > OUTLYING * self.robust_scale(standardised_sd)

    def robust_scale(self, standardised_sd: float) -> Floats:
        """The sd that each innovation is judged by."""
        return np.maximum(standardised_sd * self.robust_sd, self.least_sd)


@dataclass(frozen=True)
class Innovations(ABC):
    """A series' innovations under any interventions, whether it is alone or in a pool."""

    model: Model

    @property
    @abstractmethod
    def steps(self) -> Ints: ...

    @abstractmethod
    def errors(self, interventions: Interventions) -> OneStepErrors: ...

    @property
    @abstractmethod
    def impulse_responses(self) -> Floats:
        """Kinds by lags: the innovations that follow an unmodelled jump of 1."""

    @property
    def first_open_step(self) -> int:
        return int(self.steps[-OPEN_POINTS:][0])

    @cached_property
    def kind_shares(self) -> Floats:
        """Each kind's prior share. A jump is likely to linger only where ordinary errors do."""
        persistent = float(np.clip(-np.diff(self.impulse_responses[SHIFT, :2])[0], 0.01, 1))
        priors = self.model.priors
        passing = float(np.interp(persistent, [0, 1], priors.additive_outlier_shares))
        shocks = (1 - passing) * persistent**1.5 * priors.shock_share
        return np.array([passing, shocks, 1 - passing - shocks])

    def kinds_given_size(self, probabilities: Floats, score: Floats) -> Floats:
        """The kinds' probabilities for jumps of so many standard deviations, a row for each."""
        return probabilities


@dataclass(frozen=True)
class FilterInnovations(Innovations):
    data: ModelData
    mode: Draws  # a single draw
    _known: dict[bytes, OneStepErrors] = field(default_factory=dict)

    @cached_property
    def steps(self) -> Ints:
        return self.data.rows.steps[self.data.interior]

    @cached_property
    def _baseline(self) -> Floats:
        return self.model.baseline(self.data.rows, self.mode)

    def errors(self, interventions: Interventions) -> OneStepErrors:
        key = interventions.steps.tobytes() + interventions.sizes.tobytes()
        if key not in self._known:
            self._known[key] = self._errors(interventions)
        return self._known[key]

    def _errors(self, interventions: Interventions) -> OneStepErrors:
        model, data, likelihood = self.model, self.data, self.model.likelihood
        blocks = list(run_filter(model, data, self.mode, interventions, baseline=self._baseline))
        at, kept = self.steps - model.origin, data.interior
        error, predicted, scale = (
            np.concatenate([getattr(block, name) for block in blocks])[at, 0]
            for name in ("error", "predicted", "scale")
        )
        mu = self._baseline[kept, 0] + predicted
        counting = likelihood.counting_variance(data.encoded[kept], data.rows.trials[kept], mu)
        least = np.sqrt(counting + model.scales.rounding**2)
        # A fit can excuse an outlying point by making the noise huge at the level that it left.
        left, reached = (model.scales.level_factor(at, self.mode) for at in (mu, mu + error))
        robust = self._slow_to_rise(scale) * np.minimum(left, reached.clip(1, _MOST_LEVEL_FACTOR))
        sd, robust_sd = np.hypot(scale * left, least), np.hypot(robust, least)
        return OneStepErrors(error, mu, sd, robust_sd, least)

    def _slow_to_rise(self, scale: Floats) -> Floats:
        """The scale, slowed as an undetected jump swells the noise that would judge it."""
        known = self.model.scales.seasonal_scale(self.data.rows.clock[self.data.interior])
        known *= np.ravel(gap_factor(np.diff(self.steps, prepend=self.steps[0]) - 1, self.mode))
        lowest = minimum_filter1d(
            scale / known, _RISE_POINTS, mode="nearest", origin=_RISE_POINTS // 2
        )
        return np.minimum(scale, _MOST_RISE * lowest * known)

    @cached_property
    def impulse_responses(self) -> Floats:
        lags = np.arange(min(len(self.steps), _LONGEST_IMPULSE_RESPONSE), dtype=float)
        weight = np.mean(self.model.signal_share(self.data.rows.trials, self.mode))
        return self.model.dynamics.errors_after(DECAYS ** lags[:, None], weight, self.mode).T


def log_size_density(size: Floats, priors: Priors) -> Floats:
    """The log prior of a size in standard deviations: a Cauchy's tails, and no mass at 0."""
    typical = priors.intervention_size
    squared = (size / typical) ** 2
    density = 2 / (np.pi * typical) * squared / (1 + squared) ** 2
    return np.log(density + 1e-300)
