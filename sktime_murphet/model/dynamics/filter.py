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
from scipy.linalg import lapack

from sktime_murphet.arrays import Bools, Draws, Floats, Ints
from sktime_murphet.model.constants import (
    LARGEST_JUMP,
    LARGEST_SIZE,
    SEASON_DECAY,
    SIZE_SOFTENING,
    USUAL_SIZE,
)
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

LONGEST_WIDENED_GAP = 500
_FEW_DRAWS = 8  # with more, a Python loop over the steps costs little for each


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

    def blocks(self, priors: Priors) -> dict[str, list[Parameter]]:
        def share(name: str, information: float) -> Parameter:
            return Parameter.under(
                name, getattr(priors, name), special.expit, information=information
            )

        blocks = {}
        if self.has_ar:
            prior = priors.rho_beside_level if self.adaptive else priors.rho_alone
            blocks["echo"] = [Parameter.under("rho", prior, np.tanh, information=0.4)]
        if self.adaptive:
            first = Parameter("first_level", normal_prior=False)
            blocks["level"] = [share("alpha", 0.04), share("psi", 0.003), first]
            blocks["volatility"] = [
                share("volatility_weight", 0.01),
                share("volatility_gain", 0.01),
            ]
        if self.season_length:
            blocks["season"] = [share("g", 0.02)]
        return blocks

    def slots(self, clock: Floats) -> Ints:
        return slots_of(clock, self.season_length)

    def start(
        self, step: int, residual: Floats, weight: Any, level_sd: float, draws: Draws
    ) -> FilterState:
        """The state before the first observation, whose residual and weight are given."""
        zero = np.zeros_like(draws["sigma"])
        level = zero
        if self.adaptive:
            information = weight / draws["sigma"] ** 2
            sd = (information + level_sd**-2) ** -0.5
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
        jump: Any = 0.0,
    ) -> tuple[Floats, Floats, FilterState]:
        """One-step predictions and noise scales over consecutive steps, and the state after.

        An event's `jump` is not in the residual, and only the volatility learns from it.
        """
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
            gain = draws["volatility_gain"] * (weight > 0)
            recent, volatility = _smooth(
                _excess_size(surprise / scale, jump, scale, weight), gain, 1.0, volatility
            )
            scale = scale * (1 + draws["volatility_weight"] * recent)
        after = FilterState(state.step + len(seen), int(gaps[-1]), level, season, echo, volatility)
        return residual - surprise, scale, after

    def errors_after(self, residual: Floats, weight: float, draw: Draws) -> Floats:
        """What the level and the echo, from rest and under one draw, leave of each column."""
        ones, rest = np.ones((len(residual), 1)), np.zeros(residual.shape[1])
        for gain, decay in ((draw.get("alpha", 0), "psi"), (1, "rho")):
            residual = (
                residual - _smooth(residual, gain * weight * ones, draw.get(decay, 0), rest)[0]
            )
        return residual

    def predict(self, state: FilterState, slot: int, draws: Draws) -> tuple[Floats, Floats]:
        """The prediction and noise scale of the next step, right after an observation."""
        predicted, scale = state.level + state.echo, draws["sigma"]
        if self.season_length:
            predicted += state.season[slot]
        if self.adaptive:
            scale = scale * (1 + draws["volatility_weight"] * state.volatility)
        return predicted, scale

    def absorb(
        self,
        state: FilterState,
        residual: Floats,
        weight: Any,
        slot: int,
        draws: Draws,
        jump: Any = 0.0,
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
            excess = _excess_size(
                (surprise - state.echo) / draws["sigma"], jump, draws["sigma"], weight
            )
            state.volatility[:] += (
                draws["volatility_gain"] * (weight > 0) * (excess - state.volatility)
            )
        if self.has_ar:
            state.echo[:] = draws["rho"] * (state.echo + weight * (surprise - state.echo))


def slots_of(clock: Floats, cycle: int) -> Ints:
    """Each time's place in a cycle of whole steps."""
    return np.floor(clock + 0.5).astype(np.int64) % max(cycle, 1)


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


def _smooth(x: Floats, gain: Floats, decay: Any, first: Floats) -> tuple[Floats, Floats]:
    """Predictions of x by `next = decay * (now + gain * (x - now))`, and the last `next`."""
    keep = decay * (1 - gain)
    states = np.concatenate([first[None], decay * gain * x])
    if keep.any():
        recur(keep, states)
    return states[:-1], states[-1].copy()


def _smooth_by_slot(x: Floats, gain: Floats, slots: Ints, first: Floats) -> tuple[Floats, Floats]:
    season, predicted = first.copy(), np.empty_like(x)
    keep, added = SEASON_DECAY * (1 - gain), SEASON_DECAY * gain * x
    if x.shape[1] <= _FEW_DRAWS:
        # Line up each slot's steps, and let each slot's first state cut the chain before it.
        order = np.argsort(slots, kind="stable")
        keep, added, lined_up = keep[order], added[order], slots[order]
        starts = np.append(True, lined_up[1:] != lined_up[:-1])
        states = np.where(starts[:, None], first[lined_up], added[np.arange(len(order)) - 1])
        recur(keep[:-1] * ~starts[1:, None], states)
        predicted[order], ends = states, np.append(starts[1:], True)
        season[lined_up[ends]] = keep[ends] * states[ends] + added[ends]
        return predicted, season
    breaks = [0, *(np.flatnonzero(np.diff(slots) != 1) + 1).tolist(), len(slots)]
    for begin, end in pairwise(breaks):
        run = season[slots[begin] : slots[begin] + end - begin]
        predicted[begin:end] = run
        run *= keep[begin:end]
        run += added[begin:end]
    return predicted, season


def _excess_size(error: Floats, jump: Any, scale: Floats, weight: Any) -> Floats:
    """`error` is standardised, and `jump` is not."""
    squared = error * error
    if np.count_nonzero(jump):
        jumped = (jump / scale) ** 2
        squared += jumped / (1 + jumped / LARGEST_JUMP**2)
    # In place: a simulation does this at every step.
    squared *= weight
    size = squared / LARGEST_SIZE**2
    size += 1
    squared += SIZE_SOFTENING
    np.sqrt(np.divide(squared, size, out=size), out=size)
    size /= USUAL_SIZE
    size -= 1
    return size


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
