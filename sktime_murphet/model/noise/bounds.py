"""The chance that a rate lands on a bound, for a series that often does.

Such a value says little about where the other values lie, so the filter passes over it. Values at
a bound that chance cannot explain are *held* there by the level, like any value very near it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.model.dynamics.filter import slots_of
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

_LEAST_RUNS = 2
_MOST_HELD_RUNS = 2  # any more, and long runs are the series' habit
_FALSE_ALARM_RATE = 0.01  # of finding some run too long, in a history that has none
_CLOSING_SHARE = 0.8
_FLUKE = 1e-4
_CONCENTRATIONS = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 1e4])


@dataclass(frozen=True)
class BoundChance:
    side: float  # 1 for the lower bound, -1 for the upper
    slot_log_odds: Floats  # at each place in a cycle
    closing: Bools  # the drivers, such as holidays, under which the rate is at the bound
    least_run_log_chance: float

    @classmethod
    def learn(
        cls, side: float, hit: Bools, clock: Floats, drivers: Floats, cycles: list[int]
    ) -> "BoundChance | None":
        on = drivers != 0
        count = on.sum(axis=0)
        hits, elsewhere = (
            on[hit].sum(axis=0),
            (~on[hit]).sum(axis=0) / np.maximum(len(hit) - count, 1),
        )
        # A holiday's column also holds its days in lieu, on which the doors may be open.
        telling = (hits >= count / 2) & (special.bdtrc(hits - 1, count, elsewhere) < _FLUKE)
        closing = (hits >= 2) & (telling | (hits >= _CLOSING_SHARE * count))
        closing &= on[~hit].mean(axis=0) < 1 - _CLOSING_SHARE if not hit.all() else False
        free = ~on[:, closing].any(axis=1)
        hit = hit & free
        least = np.log(_FALSE_ALARM_RATE / max(_run_starts(hit).sum(), 1))

        def learned_from(points: Bools, least: float) -> "BoundChance":
            return cls(side, _slot_log_odds(hit[points], clock[points], cycles), closing, least)

        chance = learned_from(free, least)
        held = hit & ~chance.explains(hit, clock, drivers)
        if _run_starts(held).sum() > _MOST_HELD_RUNS:
            return learned_from(free, -np.inf)
        # A long run raises the very chance that it is judged by, so learn again without it.
        chance = learned_from(free & ~held, least) if held.any() else chance
        return (
            chance
            if _run_starts(chance.explains(hit, clock, drivers)).sum() >= _LEAST_RUNS
            else None
        )

    @property
    def name(self) -> str:
        return "lower" if self.side > 0 else "upper"

    def explains(self, hit: Bools, clock: Floats, drivers: Floats) -> Bools:
        """Which of the values at this bound are there by chance."""
        if not hit.any():
            return hit
        hit = hit & ~drivers[:, self.closing].any(axis=1)
        starts = _run_starts(hit)
        run = np.cumsum(starts)
        going_on = special.log_expit(self.known_log_odds(clock)) * (hit & ~starts)
        return hit & (np.bincount(run, going_on)[run] > self.least_run_log_chance)

    def known_log_odds(self, clock: Floats) -> Floats:
        return self.slot_log_odds[slots_of(clock, len(self.slot_log_odds))]

    def parameters(self, priors: Priors) -> list[Parameter]:
        return [
            Parameter.under(f"{self.name}_log_odds", priors.bound_log_odds, information=0.1),
            Parameter.under(f"{self.name}_pull", priors.bound_pull, information=0.05),
            Parameter.under(f"{self.name}_stickiness", priors.bound_stickiness, information=0.02),
        ]

    def chance(self, clock: Floats, level: Floats, last_side: Floats, draws: Draws) -> Floats:
        """Times by draws. `level` is the predictor, in standard deviations from the centre."""
        known = self.known_log_odds(clock)[:, None]
        own, pull, stickiness = (
            draws[f"{self.name}_{n}"] for n in ("log_odds", "pull", "stickiness")
        )
        stuck = (last_side == self.side) - special.expit(known)
        return special.expit(known + own - self.side * pull * level + stickiness * stuck)


def draw_sides(rng: Generator, chances: dict[float, Floats]) -> Floats:
    """The side of the bound that each path lands on, or 0. Each chance is given none before it."""
    sides = np.zeros_like(next(iter(chances.values())))
    for side, chance in chances.items():
        sides[(sides == 0) & (rng.random(chance.shape) < chance)] = side
    return sides


def _run_starts(hit: Bools) -> Bools:
    return hit & ~np.append(False, hit[:-1])


def _slot_log_odds(hit: Bools, clock: Floats, cycles: list[int]) -> Floats:
    """Each slot's share, drawn toward the overall one as far as the slots look alike.

    The slots are those of the cycle that explains the most.
    """
    share = (hit.sum() + 0.5) / (len(hit) + 1)
    a, b = _CONCENTRATIONS[:, None] * share, _CONCENTRATIONS[:, None] * (1 - share)
    options = []
    for cycle in cycles or [1]:
        slots = slots_of(clock, cycle)
        hits, counts = (np.bincount(slots, weights, cycle) for weights in (hit, None))
        evidence = (special.betaln(a + hits, b + counts - hits) - special.betaln(a, b)).sum(axis=1)
        evidence[-1] += np.log(len(evidence))  # alike, unless shown otherwise
        shares = special.softmax(evidence) @ ((a + hits) / (a + b + counts))
        options.append((evidence.max(), special.logit(shares)))
    return max(options, key=lambda option: option[0])[1]
