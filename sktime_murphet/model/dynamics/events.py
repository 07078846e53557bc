"""Jumps that are too large to be noise. Each adds its size to the predictor, and then decays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.model.dynamics.smoothing import recur

# An outlier is gone by the next step, a shock fades, and a shift stays.
OUTLIER, SHOCK, SHIFT = range(3)
DECAYS = np.array([0.0, 0.92, 1.0])


@dataclass(frozen=True)
class Events:
    steps: Ints  # in order
    sizes: Floats  # steps x kinds x draws, on the link scale; one column may stand for all draws

    @classmethod
    def none(cls) -> "Events":
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, len(DECAYS), 1)))

    def __len__(self) -> int:
        return len(self.steps)

    def where(self, kept: Bools) -> "Events":
        return Events(self.steps[kept], self.sizes[kept])

    def then(self, later: "Events") -> "Events":
        if not len(later):
            return self
        earlier = np.broadcast_to(self.sizes, (len(self), *later.sizes.shape[1:]))
        return Events(np.append(self.steps, later.steps), np.concatenate([earlier, later.sizes]))

    @cached_property
    def _totals(self) -> Floats:
        """What stands of each kind at each event, itself included."""
        totals = self.sizes.copy()
        kept = DECAYS[:, None] ** np.diff(self.steps)[:, None, None]
        keep = np.broadcast_to(kept, totals[1:].shape).reshape(len(kept), totals[0].size)
        recur(keep, totals.reshape(len(self), -1))
        return totals

    def effects(self, steps: Ints) -> tuple[Floats, Floats]:
        """What earlier events leave at each step, and the step's own jump: steps by draws."""
        if not len(self) or not len(steps) or steps[-1] < self.steps[0]:
            return np.zeros((len(steps), 1)), np.zeros((len(steps), 1))
        place = np.minimum(np.searchsorted(self.steps, steps), len(self) - 1)
        jump = self.sizes.sum(axis=1)[place] * (self.steps[place] == steps)[:, None]
        last = np.searchsorted(self.steps, steps) - 1
        since = np.where(last >= 0, steps - self.steps[last], 0)[:, None]
        return (self._totals[last] * ((since > 0) * DECAYS**since)[..., None]).sum(axis=1), jump
