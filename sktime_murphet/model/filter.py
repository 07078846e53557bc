"""Exponential smoothing of the baseline's residuals, with a GARCH-like scale.

Four stages each predict the remainder of those before: a level, a slope, a seasonal correction and
an AR(1) error. One more follows the size of the errors. This is the twin of the filter in
`stan_models/`, but it walks every step, with weight 0 where y is missing.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import lapack

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.data.time_axis.grids import seasonal_index
from sktime_murphet.model.constants import (
    LARGEST_SIZE,
    MOST_SLOPE_GAIN,
    SEASON_DECAY,
    SIZE_SOFTENING,
    SLOPE_DAMPING,
    USUAL_SIZE,
)
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.scales import Scales

LONGEST_WIDENED_GAP = 500

_FEW_DRAWS = 8  # with more, a Python loop over the steps costs little for each


@dataclass(frozen=True)
class FilterState:
    """What the filter knows just before `step`, for each draw."""

    step: int
    gap: int  # missing steps since the last observation; -1 before the first
    level: Floats
    slope: Floats  # how far the level lags. Each step closes the share alpha of that
    season: Floats  # seasonal indices by draws
    ar: Floats  # the AR stage's prediction
    volatility: Floats

    @property
    def predicted(self) -> Floats:
        """What the filter expects at `step`, without its season."""
        return self.level + self.slope + self.ar

    def level_off(self, where: Bools) -> None:
        """Move the slope and the AR term of these draws into their level, in place."""
        self.level[where] = self.predicted[where]
        self.slope[where] = self.ar[where] = 0

    def for_draws(self, index: Ints) -> "FilterState":
        """A copy, which a simulation may change in place."""
        parts = (self.level, self.slope, self.season, self.ar, self.volatility)
        return FilterState(self.step, self.gap, *(part.take(index, axis=-1) for part in parts))


@dataclass(frozen=True)
class FilterInput:
    """Consecutive steps as the filter takes them: steps, or steps by draws."""

    clock: Floats
    seen: Bools
    residual: Floats
    weight: Floats
    jump: Any = 0.0  # of an intervention: not in the residual, and only the volatility sees it


@dataclass(frozen=True)
class Dynamics:
    """Which stages the filter has, and the filter itself. All values are on the link scale."""

    has_ar: bool
    adaptive: bool
    season_length: int  # 0 without a seasonal stage

    @classmethod
    def from_kind(cls, kind: str | None, periods: list[float], n_steps: int) -> "Dynamics":
        adaptive = kind == "adaptive"
        length = round(min(periods, default=0))
        return cls(kind is not None, adaptive, length if adaptive and length < n_steps else 0)

    def blocks(self, priors: Priors, count: int, seasonal: float) -> dict[str, list[Parameter]]:
        """Its parameters, for `count` points whose detrended variance has a share `seasonal`."""
        psi = Normal(priors.psi.mean - priors.psi_per_seasonal_share * seasonal, priors.psi.sd)
        shrinkage = count / (count + priors.volatility_shrinkage_points)

        def share(name: str, prior: Normal, information: float) -> Parameter:
            return Parameter.under(name, prior, special.expit, information=information)

        def capped(x: Floats) -> Floats:
            return MOST_SLOPE_GAIN * special.expit(x)

        def of_noise(name: str, prior: Normal) -> Parameter:
            return share(name, Normal(prior.mean, prior.sd * shrinkage), 0.01)

        blocks = {}
        if self.has_ar:
            prior = priors.rho_beside_level if self.adaptive else priors.rho_alone
            blocks["ar"] = [Parameter.under("rho", prior, np.tanh, information=0.8)]
        if self.adaptive:
            first = Parameter("first_level", normal_prior=False, soon_sd=0.65)
            blocks["level"] = [
                share("alpha", priors.alpha, 0.04),
                share("psi", psi, 0.005),
                first,
                Parameter.under("slope_gain", priors.slope_gain, capped, information=0.002),
            ]
            blocks["volatility"] = [
                of_noise("volatility_weight", priors.volatility_weight),
                of_noise("volatility_gain", priors.volatility_gain),
            ]
        if self.season_length:
            blocks["season"] = [share("g", priors.g, 0.013)]
        return blocks

    def season_indices(self, clock: Floats) -> Ints:
        return seasonal_index(clock, self.season_length)

    def start(
        self, step: int, residual: Floats, weight: Any, level_sd: float, draws: Draws
    ) -> FilterState:
        """The state before the first observation, given its residual and weight."""
        level = zero = np.zeros_like(draws["sigma"])
        if self.adaptive:
            information = weight / draws["sigma"] ** 2
            sd = (information + level_sd**-2) ** -0.5
            level = sd * (sd * information * residual + draws["first_level"])
        season = np.zeros((self.season_length, len(zero)))
        return FilterState(step, -1, level, zero, season, zero, zero)

    def advance(
        self, state: FilterState, steps: FilterInput, scales: Scales, draws: Draws
    ) -> tuple[Floats, Floats, FilterState]:
        """One-step predictions and noise scales, each steps by draws, and the state after them."""
        error, weight = steps.residual, steps.weight
        level, slope, season, ar = state.level, state.slope, state.season, state.ar
        volatility = state.volatility
        gaps = gaps_before(np.arange(len(error) + 1), np.flatnonzero(steps.seen), state.gap)
        scale = scales.seasonal_scale(steps.clock)[:, None] * np.ones_like(error)
        if self.adaptive:
            predicted, level = smooth(error, draws["alpha"] * weight**0.5, draws["psi"], level)
            error = error - predicted
            predicted, slope = smooth(error, slope_gain(draws) * weight, SLOPE_DAMPING, slope)
            error = error - predicted
        if self.season_length:
            indices = self.season_indices(steps.clock)
            predicted, season = smooth_seasonally(error, draws["g"] * weight, indices, season)
            error = error - predicted
        if self.has_ar:
            predicted, ar = smooth(error, weight, draws["rho"], ar)
            error = error - predicted
            scale *= gap_factor(gaps[:-1], draws)
        scale *= draws["sigma"]
        if self.adaptive:
            squared = ((error + steps.jump) / scale) ** 2
            gain = draws["volatility_gain"] * (weight > 0)
            recent, volatility = smooth(_excess_size(weight * squared), gain, 1.0, volatility)
            scale *= 1 + draws["volatility_weight"] * recent
        step, gap = state.step + len(error), int(gaps[-1])
        after = FilterState(step, gap, level, slope, season, ar, volatility)
        return steps.residual - error, scale, after

    def errors_after(self, residual: Floats, weight: float, draw: Draws) -> Floats:
        """The innovations of each column, from rest, by one draw's stages but the seasonal."""
        ones, rest = np.ones((len(residual), 1)), np.zeros(residual.shape[1])
        level = draw.get("alpha", 0) * weight**0.5, draw.get("psi", 0)
        slope = slope_gain(draw) * weight, SLOPE_DAMPING
        for gain, decay in (level, slope, (weight, draw.get("rho", 0))):
            residual = residual - smooth(residual, gain * ones, decay, rest)[0]
        return residual

    def predict(self, state: FilterState, season_index: int, draws: Draws) -> tuple[Floats, Floats]:
        """The prediction and noise scale of the next step, right after an observation."""
        predicted, scale = state.predicted, draws["sigma"]
        if self.season_length:
            predicted += state.season[season_index]
        if self.adaptive:
            scale = scale * (1 + draws["volatility_weight"] * state.volatility)
        return predicted, scale

    def absorb(
        self,
        state: FilterState,
        residual: Floats,
        weight: Any,
        index: int,
        draws: Draws,
        seasonal_scale: float,
    ) -> None:
        """`advance` by one step of a simulation, in place."""
        error = residual
        if self.adaptive:
            error = error - state.level
            state.level[:] = draws["psi"] * (state.level + draws["alpha"] * weight**0.5 * error)
            error = error - state.slope
            state.slope[:] = SLOPE_DAMPING * (state.slope + slope_gain(draws) * weight * error)
        if self.season_length:
            error = error - state.season[index]
            state.season[index] = SEASON_DECAY * (state.season[index] + draws["g"] * weight * error)
        if self.adaptive:
            scale = seasonal_scale * draws["sigma"]
            excess = _excess_size(weight * ((error - state.ar) / scale) ** 2)
            state.volatility[:] += draws["volatility_gain"] * (excess - state.volatility)
        if self.has_ar:
            state.ar[:] = draws["rho"] * (state.ar + weight * (error - state.ar))


def slope_gain(draws: Draws) -> Any:
    """The slope stage's gain. What the AR(1) term already carries on is not carried on twice."""
    return draws.get("slope_gain", 0.0) * (1 - draws.get("rho", 0.0))


def _excess_size(squared: Floats) -> Floats:
    """A smooth |error| that levels off, less its usual value. It overwrites its argument."""
    size = squared * (USUAL_SIZE / LARGEST_SIZE) ** 2
    size += USUAL_SIZE**2
    squared += SIZE_SOFTENING
    np.sqrt(np.divide(squared, size, out=size), out=size)
    size -= 1
    return size


def gaps_before(steps: Ints, seen: Ints, first: int) -> Ints:
    """The run of unseen steps before each of `steps`, if it is `first` before step 0."""
    return steps - np.append(-1 - first, seen)[np.searchsorted(seen, steps)] - 1


def gap_factor(gaps: Ints, draws: Draws) -> Any:
    """The factor on an error's sd after each gap: gaps by draws. -1 stands for no past at all."""
    if "rho" not in draws or not gaps.any():
        return 1.0
    rho, alpha, psi = draws["rho"], draws.get("alpha", 0.0), draws.get("psi", 0.0)
    gain = slope_gain(draws)
    ar, slope, level, variances = np.ones_like(rho), 0 * rho, 0 * rho, [np.ones_like(rho)]
    for _ in range(min(gaps.max(), LONGEST_WIDENED_GAP)):
        level = psi * (level + alpha * (slope + ar))
        slope, ar = SLOPE_DAMPING * (slope + gain * ar), rho * ar
        variances.append(variances[-1] + (level + slope + ar) ** 2)
    variances.append(1 / np.maximum(1 - rho * rho, 1e-12))
    return np.sqrt(variances)[np.minimum(gaps, LONGEST_WIDENED_GAP)]


# Exponential smoothing of many draws at once, over steps that each have their own gain.


def recur(keep: Floats, states: Floats) -> None:
    """`states[i + 1] += keep[i] * states[i]` for each i in turn."""
    if states.shape[1] > _FEW_DRAWS:
        now = states[0]
        for kept, following in zip(keep, states[1:], strict=True):
            following += kept * now
            now = following
        return
    # The draws, end to end, make one bidiagonal system.
    band = np.zeros((*states.shape[::-1], 2))
    band[:, :-1, 1] = -keep.T
    solved, _ = lapack.dtbtrs(band.reshape(-1, 2).T, states.T.ravel(), uplo="L", diag="U")
    states[:] = solved.reshape(-1, len(states)).T


def smooth(x: Floats, gain: Floats, decay: Any, first: Floats) -> tuple[Floats, Floats]:
    """Predictions of x by `next = decay * (now + gain * (x - now))`, and the last `next`."""
    keep = decay * (1 - gain)
    states = np.concatenate([first[None], decay * gain * x])
    if keep.any():
        recur(keep, states)
    return states[:-1], states[-1].copy()


def smooth_seasonally(
    x: Floats, gain: Floats, season_indices: Ints, first: Floats
) -> tuple[Floats, Floats]:
    """`smooth` for each seasonal index. `first` and the result's last are indices by draws."""
    season, predicted = first.copy(), np.empty_like(x)
    keep, added = SEASON_DECAY * (1 - gain), SEASON_DECAY * gain * x
    if x.shape[1] <= _FEW_DRAWS:
        # Line up each seasonal index's steps, and let its first state cut the chain before it.
        order = np.argsort(season_indices, kind="stable")
        keep, added, lined_up = keep[order], added[order], season_indices[order]
        starts = np.append(True, lined_up[1:] != lined_up[:-1])
        states = np.where(starts[:, None], first[lined_up], added[np.arange(len(order)) - 1])
        recur(keep[:-1] * ~starts[1:, None], states)
        predicted[order], ends = states, np.append(starts[1:], True)
        season[lined_up[ends]] = keep[ends] * states[ends] + added[ends]
        return predicted, season
    breaks = [0, *(np.flatnonzero(np.diff(season_indices) != 1) + 1).tolist(), len(season_indices)]
    for begin, end in pairwise(breaks):
        run = season[season_indices[begin] : season_indices[begin] + end - begin]
        predicted[begin:end] = run
        run *= keep[begin:end]
        run += added[begin:end]
    return predicted, season
