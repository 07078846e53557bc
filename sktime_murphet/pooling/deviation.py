"""One series' deviation from the panel. Given the kernel, it is a Gaussian process regression.

Its interventions are detected as those of a series alone are. Its draws are joint past its history,
and one step ahead within it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.detection import LEAST_POINTS, draw_endings, find_interventions
from sktime_murphet.forecast.extrapolation import FutureSeasonalShifts
from sktime_murphet.forecast.innovations import Innovations, OneStepErrors
from sktime_murphet.forecast.interventions import (
    DECAYS,
    OUTLIER,
    FutureInterventions,
    Interventions,
)
from sktime_murphet.model.baseline.seasonal_shifts import SeasonalShift, total_shift
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.pooling.kernel import COVARIATE, SLOW_LENGTH, WHITE, Kernel

WINDOW = 400  # the latest observations that a deviation is learned from; the cost is cubic
_PIECE, _OVERLAP = 150, 50  # of an entire history, and the points that each piece is conditioned on
_NONE = partial(np.zeros, 0)

_RESPONSE_POINTS = 60  # of an impulse response
_DIVERGED = 1.5  # the growth of the ordinary errors at which a search for interventions has failed
_GROSS = 15.0  # in sds. Of real deviations that persist, half come back from a jump of this size

_SCALE_DRIFT = 0.15  # of the log scale, between the history and the future


@dataclass(frozen=True)
class Deviation:
    """A series or a group less the level above it, on the link scale, with its parameters."""

    steps: Ints
    values: Floats
    known_variance: Floats  # from counting, or from averaging a group
    features: Floats
    log_sd: Floats = field(
        default_factory=_NONE
    )  # the amplitude of each of the kernel's components
    interventions: Interventions = field(default_factory=Interventions.none)
    standardised_sd: float = 1.0  # of its innovations
    # For each feature, if the entire history shows effects beyond the panel's prior.
    effects: Floats = field(default_factory=_NONE)
    effects_sd: Floats = field(default_factory=_NONE)
    shape: SeasonalMeans = field(default_factory=partial(SeasonalMeans, []))  # is out of `values`
    shifts: list[SeasonalShift] = field(default_factory=list)  # likewise

    def part(self, points: slice) -> "Deviation":
        by_point = ("steps", "values", "known_variance", "features")
        return replace(self, **{name: getattr(self, name)[points] for name in by_point})

    def without_covariates(self) -> "Deviation":
        return replace(self, features=self.features[:, :COVARIATE])

    def latest(self) -> "Deviation":
        return self.part(slice(-WINDOW, None)) if len(self.steps) > WINDOW else self

    def with_parameters_of(self, known: "Deviation", clock: Floats) -> "Deviation":
        """This one, with the amplitudes, effects and seasonal means that another has learned."""
        names = ("log_sd", "effects", "effects_sd", "shape")
        learned = {name: getattr(known, name) for name in names}
        return replace(self, values=self.values - known.shape.at(clock), **learned)

    def minus_shifts(self, shifts: list[SeasonalShift], clock: Floats) -> "Deviation":
        values = self.values - total_shift(shifts, self.steps, clock)
        return replace(self, values=values, shifts=shifts)

    def remainder(self, interventions: Interventions) -> Floats:
        """The values less interventions and own effects: points by the interventions' draws."""
        values = (self.values - self.features[:, : len(self.effects)] @ self.effects)[:, None]
        return values - sum(interventions.effects(self.steps)) if interventions else values

    def dual_weights(self, root: Floats) -> Floats:
        """The inverse covariance, given by its Cholesky factor, times the remainder."""
        return lapack.dpotrs(root, self.remainder(self.interventions)[:, 0], lower=True)[0]

    def feature_sd(self, kernel: Kernel) -> Floats:
        sd = kernel.feature_sd(self.features.shape[1])
        return np.hypot(sd, self.effects_sd) if len(self.effects) else sd

    def by_lag(self, kernel: Kernel, one: Ints, other: Ints, white: bool = False) -> Floats:
        """The covariance of the kernel's components between two sets of steps."""
        lags, places = lags_between(one, other)
        variances = np.exp(2 * self.log_sd)
        variances[WHITE] *= white
        return (variances @ kernel.correlations(lags))[places]

    def root(self, kernel: Kernel, uncertain: Interventions | None = None) -> Floats:
        """The Cholesky factor of the points' covariance. Some interventions may be `uncertain`.

        A deviation returns to its level, so an error in the size of a shift would pull it for ever.
        """
        covariance = self.by_lag(kernel, self.steps, self.steps, white=True)
        columns = self.features * self.feature_sd(kernel)
        if uncertain:
            columns = np.hstack([columns, uncertain.columns(self.steps)])
        covariance += columns @ columns.T
        return cholesky(covariance, self.known_variance)

    def whitened(self, kernel: Kernel, columns: Floats) -> Floats:
        """The columns, of any length, as independent errors of variance 1 would be."""
        pieces = [columns[:0]]
        for first in range(0, len(self.steps), _PIECE):
            points = slice(max(first - _OVERLAP, 0), first + _PIECE)
            piece = whiten(self.part(points).root(kernel), columns[points])
            pieces.append(piece[first - points.start :])
        return np.vstack(pieces)


@dataclass(frozen=True)
class GaussianProcess(Innovations):
    """A deviation under its kernel. All values are on the link scale."""

    kernel: Kernel
    deviation: Deviation

    @property
    def steps(self) -> Ints:
        return self.deviation.steps

    @cached_property
    def root(self) -> Floats:
        return self.deviation.root(self.kernel)

    def root_given(self, uncertain: Interventions) -> Floats:
        return self.deviation.root(self.kernel, uncertain) if uncertain else self.root

    def errors(self, interventions: Interventions) -> OneStepErrors:
        deviation, sd = self.deviation, self.root.diagonal()
        error = sd * whiten(self.root, deviation.remainder(interventions)[:, 0])
        predictor = deviation.values - error - interventions.effects(self.steps)[1][:, 0]
        return OneStepErrors(error, predictor, sd, sd, np.sqrt(deviation.known_variance))

    @cached_property
    def impulse_responses(self) -> Floats:
        """Those of a jump late in the window, once the level and the season are known."""
        count = len(self.steps)
        first = max(count - _RESPONSE_POINTS, count // 3)
        root = self.root[first:, first:]
        errors = np.zeros((len(DECAYS), min(count, _RESPONSE_POINTS)))
        courses: Floats = DECAYS ** np.arange(len(root), dtype=float)[:, None]
        errors[:, : len(root)] = np.diag(root) * whiten(root, courses).T
        return errors

    def kinds_given_size(self, probabilities: Floats, score: Floats) -> Floats:
        """The farther one series leaves the others, the less its ordinary errors say of that."""
        passing = self.model.priors.additive_outlier_shares[0]
        unrelated = score**2 / (score**2 + _GROSS**2)
        if_unrelated = probabilities.sum(axis=1, keepdims=True) * [passing, 0, 1 - passing]
        return probabilities + unrelated * (if_unrelated - probabilities)

    def detect(self) -> Deviation:
        """The deviation with its interventions revised."""
        if len(self.steps) < LEAST_POINTS:
            return self.deviation
        found, sd = find_interventions(self, self.deviation.interventions, int(self.steps[0]))
        if found:
            none = Interventions.none()
            before, after = (self.errors(each).standardised_sd() for each in (none, found))
            if after > _DIVERGED * before:  # early jumps, which the impulse responses do not fit
                found, sd = find_interventions(self, none, int(self.steps[len(self.steps) // 3]))
        return replace(self.deviation, interventions=found, standardised_sd=sd)

    def draw_interventions(self, count: int, rng: Generator) -> Interventions:
        """The settled interventions, and draws of the explanations of the last few points."""
        known, sd = self.deviation.interventions, self.deviation.standardised_sd
        if len(self.steps) < LEAST_POINTS:
            return known
        since = self.first_open_step
        return known.before(since).then(draw_endings(self, known, since, sd, count, rng))

    def draw_scale_factors(self, rng: Generator, n_paths: int) -> Floats:
        """Each path's factor on the series' scale, which few points leave uncertain."""
        variance = 1 / (self.kernel.overall_sd**-2 + len(self.steps)) + _SCALE_DRIFT**2
        return self.kernel.scale_factor * np.exp(np.sqrt(variance) * rng.standard_normal(n_paths))

    def draw_future(
        self, first: int, steps: Ints, factor: Floats, rng: Generator, shared_errors: Any = None
    ) -> tuple[Floats, Floats]:
        """The features' coefficients, and the rest at `steps` without white noise; each by paths.

        Every step from `first` on is drawn, so that none depends on which others are asked for.
        `shared_errors` has an array of points by covariates, and by how much the shared effects
        exceed their means, covariates by paths. A path's past is smaller by their product.
        """
        model, deviation, count = self.model, self.deviation, len(factor)
        n_features = deviation.features.shape[1]
        drawn = self.draw_interventions(count, rng)
        ending = rng.spawn(1)[0]
        settled = deviation.interventions and deviation.interventions.before(self.first_open_step)
        root, parts, given = self.root_given(settled), [], np.zeros((0, count))
        # Each window is drawn given the coefficients and the window before, so time is linear.
        for begin in range(first, steps[-1] + 1, WINDOW):
            ahead = np.arange(max(begin - WINDOW, first), min(begin + WINDOW, steps[-1] + 1))
            mean, spread, explained = self._posterior(root, drawn, settled, ahead)
            old = len(given)
            new = factor * rng.standard_normal((len(mean) - old, count))
            errors = spread[old:] @ np.vstack([whiten(spread[:old, :old], given), new])
            given = np.vstack([given[:n_features], errors])
            if begin == first:
                level = mean[n_features]
            if shared_errors is not None and shared_errors[0].size:
                mean = mean - explained.T @ whiten(root, shared_errors[0]) @ shared_errors[1]
            parts.append(mean[old:] + errors)
        draws = np.vstack(parts)[np.append(np.arange(n_features), n_features + steps - first)]
        carried: Floats | float = 0.0
        if drawn:
            future = FutureInterventions.draw(model, drawn, first, np.arange(count), level, ending)
            carried = future.carried(steps, np.exp(-1 / self.kernel.length_scales[SLOW_LENGTH]))
        if shifts := deviation.shifts:
            clock = model.clock(steps)
            uncertain = FutureSeasonalShifts.draw(model, shifts, first, count, rng.spawn(1)[0])
            carried = carried + total_shift(shifts, steps, clock)[:, None]
            carried = carried + sum(uncertain.at(steps, clock).values())
        return draws[:n_features], draws[n_features:] + carried

    def _posterior(
        self, root: Floats, known: Interventions, uncertain: Interventions, ahead: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Of the coefficients and then the steps ahead: means for each draw of `known`, and a root.

        Last comes their covariance with the whitened points.
        """
        kernel, deviation, steps = self.kernel, self.deviation, self.steps
        sd = deviation.feature_sd(kernel)
        cross = np.hstack([deviation.features * sd**2, deviation.by_lag(kernel, steps, ahead)])
        prior = np.diag(np.append(sd**2, np.zeros(len(ahead))))
        prior[len(sd) :, len(sd) :] = deviation.by_lag(kernel, ahead, ahead)
        if uncertain:
            later = uncertain.columns(ahead)
            cross[:, len(sd) :] += uncertain.columns(steps) @ later.T
            prior[len(sd) :, len(sd) :] += later @ later.T
        explained = whiten(root, cross)
        mean = explained.T @ whiten(root, deviation.remainder(known))
        mean[: len(deviation.effects)] += deviation.effects[:, None]
        return mean, cholesky(prior - explained.T @ explained, 1e-9 * prior.diagonal()), explained

    def coefficients(self) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of the features' coefficients."""
        known = self.deviation.interventions
        mean, root, _ = self._posterior(self.root_given(known), known, known, self.steps[:0])
        return mean[:, 0], root @ root.T

    def one_step_ahead(
        self, steps: Ints, features: Floats, hindsight: bool
    ) -> tuple[Floats, Floats]:
        """The mean and sd at each step, without white noise, given the points before it.

        With `hindsight`, it is given the later ones too.
        """
        deviation, sd = self.deviation, self.deviation.feature_sd(self.kernel)
        found, effects = deviation.interventions, deviation.effects
        cross = deviation.by_lag(self.kernel, self.steps, steps)
        cross += (deviation.features * sd**2) @ features.T
        solved = whiten(self.root, np.hstack([deviation.remainder(found), cross]))
        explained = solved[:, 1:] * ((self.steps[:, None] < steps) | hindsight)
        known = found.effects(steps)[0][:, 0] + features[:, : len(effects)] @ effects
        if hindsight:  # a jump that lasts counts from its own step
            persistent = replace(found, sizes=found.sizes * (DECAYS > 0)[:, None])
            known = known + persistent.effects(steps)[1][:, 0]
        if deviation.shifts:  # a shift's first day was a surprise
            known = known + total_shift(deviation.shifts, steps - 1, self.model.clock(steps))
        prior = np.exp(2 * deviation.log_sd[WHITE + 1 :]).sum() + features**2 @ sd**2
        variance = np.maximum(prior - (explained**2).sum(axis=0), 0)
        return known + solved[:, 0] @ explained, np.sqrt(variance)

    def smoothed(self) -> Floats:
        """The values without their known noise and their outliers."""
        deviation, found = self.deviation, self.deviation.interventions
        if not len(self.steps):
            return deviation.values
        values = deviation.values.copy()
        values[np.searchsorted(self.steps, found.steps)] -= found.sizes[:, OUTLIER, 0]
        return values - deviation.dual_weights(self.root) * deviation.known_variance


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
    """The lags that may occur, and the position of each pair's among them."""
    distance = np.abs(one[:, None] - other)
    longest = int(distance.max(initial=0))
    if longest < distance.size:
        return np.arange(longest + 1.0), distance
    lags, places = np.unique(distance, return_inverse=True)
    return 1.0 * lags, places.reshape(distance.shape)
