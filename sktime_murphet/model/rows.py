"""Steps and observations as the model takes them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """All that the model needs to know about some steps."""

    steps: Ints
    time: Floats  # in steps since the first observation
    clock: Floats  # the same on the local clock
    drivers: Floats  # regressors, then holidays, then patterns
    trials: Floats
    capacity: Floats  # in the user's units

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(*(values[index] for values in vars(self).values()))

    def merged(self, other: "Rows") -> "Rows":
        parts = (np.concatenate([getattr(r, f.name) for r in (self, other)]) for f in fields(self))
        both = Rows(*parts)
        return both[np.argsort(both.steps, kind="stable")]


@dataclass(frozen=True)
class Track:
    """A history's observations as the model takes them."""

    rows: Rows
    y: Floats
    encoded: Floats
    side: Floats  # of the bound that a value is at, where that has its own chance; else 0
    trusted: Bools  # the points that the filter learns from

    def __getitem__(self, index: Any) -> "Track":
        return Track(*(values[index] for values in vars(self).values()))
