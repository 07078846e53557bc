"""The filter that follows what trend, seasons and drivers leave unexplained.

Three stages each predict the remainder of those before: a level, a seasonal correction and an
AR(1) error. A fourth follows the recent size of the errors. This is the twin of the filter in
`stan_models/`, but it walks every step, with weight 0 where y is missing.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.model.parameters import Parameter

SEASON_DECAY = 0.95
LONGEST_WIDENED_GAP = 500
# Priors, as a mean and a standard deviation on the atanh or logit scale.
_RHO_ALONE = (0.5, 0.8)
_RHO_BESIDE_LEVEL = (0.2, 0.4)  # lasting errors are then the level's job
_ALPHA = (-1.6, 1.4)
_PSI = (3.2, 1.0)
_G = (-2.0, 1.0)
_VOLATILITY_WEIGHT = (0.0, 1.0)
_VOLATILITY_GAIN = (-2.0, 1.0)
_LIFETIME_SPREAD = (0.25, 2.75)


@dataclass(frozen=True)
class FilterState:
    """What the filter knows just before `step`, for each draw."""

    step: int
    gap: int  # missing steps since the last observation; -1 before the first
    level: Floats
    season: Floats  # slots by draws
    echo: Floats  # the AR stage's prediction
    volatility: Floats

    def for_draws(self, index: Ints) -> "FilterState":
        """A copy, which a simulation may change in place."""
        parts = (self.level, self.season, self.echo, self.volatility)
        return FilterState(self.step, self.gap, *(part.take(index, axis=-1) for part in parts))


@dataclass(frozen=True)
class Dynamics:
    has_ar: bool
    adaptive: bool
    season_length: int  # 0 without a seasonal stage

    @classmethod
    def of(cls, kind: str | None, periods: list[float], n_steps: int) -> "Dynamics":
        adaptive = kind == "adaptive"
        length = round(min(periods, default=0))
        return cls(kind is not None, adaptive, length if adaptive and length < n_steps else 0)

    def blocks(self) -> dict[str, list[Parameter]]:
        expit, blocks = special.expit, {}
        if self.has_ar:
            prior = _RHO_BESIDE_LEVEL if self.adaptive else _RHO_ALONE
            blocks["ar"] = [Parameter("rho", *prior, np.tanh, information=0.4)]
        if self.adaptive:
            blocks["level"] = [
                Parameter("alpha", *_ALPHA, expit, information=0.04),
                Parameter("psi", *_PSI, expit, information=0.003),
                Parameter("first_level", normal_prior=False),
            ]
            blocks["volatility"] = [
                Parameter("volatility_weight", *_VOLATILITY_WEIGHT, expit, information=0.01),
                Parameter("volatility_gain", *_VOLATILITY_GAIN, expit, information=0.01),
            ]
        if self.season_length:
            blocks["season"] = [Parameter("g", *_G, expit, information=0.02)]
        return blocks

    def slots(self, clock: Floats) -> Ints:
        return np.floor(clock + 0.5).astype(np.int64) % max(self.season_length, 1)

    def start(
        self, step: int, residual: Floats, weight: Any, spread: float, draws: Draws
    ) -> FilterState:
        """The state before the first observation, whose residual and weight are given."""
        zero = np.zeros_like(draws["sigma"])
        level = zero
        if self.adaptive:
            information = weight / draws["sigma"] ** 2
            sd = (information + spread**-2) ** -0.5
            level = sd * (sd * information * residual + draws["first_level"])
        return FilterState(step, -1, level, np.zeros((self.season_length, len(zero))), zero, zero)

    def advance(
        self,
        state: FilterState,
        residual: Floats,
        weight: Floats,
        seen: Bools,
        slots: Ints,
        draws: Draws,
    ) -> tuple[Floats, Floats, FilterState]:
        """One-step predictions and noise scales over consecutive steps, and the state after."""
        surprise = residual
        level, season, echo, volatility = state.level, state.season, state.echo, state.volatility
        if self.adaptive:
            predicted, level = _smooth(surprise, draws["alpha"] * weight, draws["psi"], level)
            surprise = surprise - predicted
        if self.season_length:
            predicted, season = _smooth_by_slot(surprise, draws["g"] * weight, slots, season)
            surprise = surprise - predicted
        gaps = _gaps_before(seen, state.gap)
        scale = np.broadcast_to(draws["sigma"], residual.shape)
        if self.has_ar:
            predicted, echo = _smooth(surprise, weight, draws["rho"], echo)
            surprise = surprise - predicted
            scale = scale * widening(gaps[:-1], draws)
        if self.adaptive:
            gain = draws["volatility_gain"] * seen[:, None]
            recent, volatility = _smooth(
                _excess_size(surprise / scale, weight), gain, 1.0, volatility
            )
            scale = scale * (1 + draws["volatility_weight"] * recent)
        after = FilterState(state.step + len(seen), int(gaps[-1]), level, season, echo, volatility)
        return residual - surprise, scale, after

    def predict(self, state: FilterState, slot: int, draws: Draws) -> tuple[Floats, Floats]:
        """The prediction and noise scale of the next step, right after an observation."""
        predicted, scale = state.level + state.echo, draws["sigma"]
        if self.season_length:
            predicted += state.season[slot]
        if self.adaptive:
            scale = scale * (1 + draws["volatility_weight"] * state.volatility)
        return predicted, scale

    def absorb(
        self, state: FilterState, residual: Floats, weight: Any, slot: int, draws: Draws
    ) -> None:
        """`advance` by one observed step, in place: the inner loop of a simulation."""
        surprise = residual
        if self.adaptive:
            surprise = surprise - state.level
            state.level[:] = draws["psi"] * (state.level + draws["alpha"] * weight * surprise)
        if self.season_length:
            surprise = surprise - state.season[slot]
            state.season[slot] = SEASON_DECAY * (
                state.season[slot] + draws["g"] * weight * surprise
            )
        if self.adaptive:
            excess = _excess_size((surprise - state.echo) / draws["sigma"], weight)
            state.volatility[:] += draws["volatility_gain"] * (excess - state.volatility)
        if self.has_ar:
            state.echo[:] = draws["rho"] * (state.echo + weight * (surprise - state.echo))


def vary_lifetime(draws: Draws, rng: np.random.Generator) -> Draws:
    """The level's decay, spread out for forecasting.

    One-step errors say little about how long a level lasts, yet the posterior is sure of it. So
    forecasts average over levels that fade at once, levels that stay, and those in between.
    """
    if "psi" not in draws:
        return {}
    count, (shift, sd) = len(draws["psi"]), _LIFETIME_SPREAD
    spread = special.ndtri((rng.permutation(count) + 0.5) / count)
    # Without the cap, a few paths would be random walks that swamp a distant forecast's mean.
    change = np.minimum(shift + sd * spread, sd)
    return {"psi": special.expit(special.logit(draws["psi"]) + change)}


def _smooth(x: Floats, gain: Floats, decay: Any, first: Floats) -> tuple[Floats, Floats]:
    """Predictions of x by `next = decay * (now + gain * (x - now))`, and the last `next`."""
    keep = decay * (1 - gain)
    states = np.concatenate([first[None], decay * gain * x])
    if keep.any():
        now = first
        for kept, following in zip(keep, states[1:], strict=True):
            following += kept * now
            now = following
    return states[:-1], states[-1].copy()


def _smooth_by_slot(x: Floats, gain: Floats, slots: Ints, first: Floats) -> tuple[Floats, Floats]:
    season, predicted = first.copy(), np.empty_like(x)
    keep, added = SEASON_DECAY * (1 - gain), SEASON_DECAY * gain * x
    breaks = [0, *(np.flatnonzero(np.diff(slots) != 1) + 1).tolist(), len(slots)]
    for begin, end in pairwise(breaks):
        run = season[slots[begin] : slots[begin] + end - begin]
        predicted[begin:end] = run
        run *= keep[begin:end]
        run += added[begin:end]
    return predicted, season


def _excess_size(error: Floats, weight: Any) -> Floats:
    squared = error * error * weight
    return np.sqrt((squared + 0.1) / (1 + squared / 100)) / 0.9 - 1


def _gaps_before(seen: Bools, first: int) -> Ints:
    """The run of missing steps before each step, and after the last."""
    place = np.arange(len(seen) + 1)
    last_seen = np.maximum.accumulate(np.where(np.concatenate([[False], seen]), place, -1))
    return np.where(last_seen >= 0, place - last_seen, first + place if first >= 0 else -1)


def widening(gaps: Ints, draws: Draws) -> Any:
    """How much wider an error is after each gap; -1 stands for no past at all."""
    if "rho" not in draws or not gaps.any():
        return 1.0
    rho, alpha, psi = draws["rho"], draws.get("alpha", 0.0), draws.get("psi", 0.0)
    echo, level, variances = np.ones_like(rho), np.zeros_like(rho), [np.ones_like(rho)]
    for _ in range(min(gaps.max(), LONGEST_WIDENED_GAP)):
        level, echo = psi * (level + alpha * echo), rho * echo
        variances.append(variances[-1] + (level + echo) ** 2)
    variances.append(1 / np.maximum(1 - rho * rho, 1e-12))
    return np.sqrt(variances)[np.minimum(gaps, LONGEST_WIDENED_GAP)]


def remaining_energy(
    draws: Draws, weight: Any, cos_step: Floats, cos_season: Floats, n_cycles: float
) -> Floats:
    """The share of a wave's energy that reaches the filter's output: terms by draws."""

    def squared(a: Any, cosine: Floats) -> Floats:
        return 1 + a * a - 2 * a * cosine[:, None]

    def stage(decay: Any, gain: Any, cosine: Floats) -> Floats:
        return squared(decay, cosine) / squared(decay * (1 - gain * weight), cosine)

    # The seasonal stage needs some cycles to settle, and until then lets a wave through.
    g = draws.get("g", 0.0)
    unsettled = 1 / (1 + n_cycles * (1 - SEASON_DECAY * (1 - g * weight)))
    return (
        squared(draws.get("rho", 0.0) * weight, cos_step)
        * stage(draws.get("psi", 0.5), draws.get("alpha", 0.0), cos_step)
        * (unsettled + (1 - unsettled) * stage(SEASON_DECAY, g, cos_season))
    )
