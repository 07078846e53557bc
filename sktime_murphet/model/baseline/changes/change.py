"""One place of a cycle that is higher or lower from some step on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.grids import slots_of


@dataclass(frozen=True)
class SeasonChange:
    cycle: int
    slot: int
    step: int  # the first that showed it
    size: float  # on the link scale
    sd: float  # of that size
    at_fit: bool  # the parameters were inferred under it
    settled: bool  # one that lacks a repeat is no part of the baseline, and acts on some paths

    def acts(self, steps: Ints, clock: Floats) -> Bools:
        return (steps >= self.step) & (slots_of(clock, self.cycle) == self.slot)


def changed_by(changes: Sequence[SeasonChange], steps: Ints, clock: Floats) -> Floats:
    """What the settled ones add at each step."""
    parts = (change.size * change.acts(steps, clock) for change in changes if change.settled)
    return sum(parts, np.zeros(len(steps)))


def in_order(changes: Sequence[SeasonChange]) -> list[SeasonChange]:
    """By their first steps. A later correction to a change's size is joined to it."""
    found: dict[tuple[int, int, bool], SeasonChange] = {}
    for change in changes:
        key = change.step, change.cycle, change.settled
        found[key] = replace(change, size=change.size + found[key].size) if key in found else change
    return [found[key] for key in sorted(found)]


def standing(changes: Sequence[SeasonChange], cycle: int, slot: int) -> float:
    """What the settled ones add up to at one place."""
    return sum(c.size for c in changes if c.settled and (c.cycle, c.slot) == (cycle, slot))
