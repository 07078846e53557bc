"""How far a holiday takes the place of its weekday's effect.

A day off on a Sunday is no quieter than either, while a sale on a Sunday may add to it. So a
holiday that moves through the week gets a second column, which cancels its weekday's effect, and
whose coefficient is the share that it replaces.
"""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.baseline.patterns.day_shapes import weekdays_of
from sktime_murphet.model.noise.slots import SlotMeans


@dataclass(frozen=True)
class DaysOff:
    by_weekday: Floats  # on the link scale, against an ordinary one
    places: list[int]  # of the holidays' columns
    expected: list[float]  # each one's share, before any data
    usual: list[float]  # each column's mean over the days that the history showed

    @classmethod
    def learn(
        cls, places: list[int], holidays: Floats, days: Ints, values: Floats
    ) -> "DaysOff | None":
        """`values` hold only the weekdays' and the holidays' effects, and noise."""
        weekday, plain = weekdays_of(days), ~holidays.any(axis=1)
        tables = SlotMeans.of(1.0 * weekday[plain], values[plain], [7.0]).tables
        if not (tables and places):
            return None
        ordered = np.sort(tables[0][np.unique(weekday[plain])])
        middle = ordered[2:-2] if len(ordered) > 5 else ordered
        by_weekday = (tables[0] - middle.mean()) * np.isin(np.arange(7), weekday[plain])
        effect, on = by_weekday[weekday], holidays[:, places] > 0
        left = values - effect - np.mean((values - effect)[plain])

        # A holiday that makes an ordinary day look like the week's oddest is likely a day off.
        oddest = by_weekday[np.abs(by_weekday).argmax()]
        ordinary = on & (np.abs(effect) < abs(oddest) / 2)[:, None]
        shown = ordinary.any(axis=0)
        likeness = np.clip(left @ ordinary / np.maximum(ordinary.sum(axis=0), 1) / oddest, 0, 1)
        expected = np.where(shown, likeness, likeness[shown].mean() if shown.any() else 0.5)
        usual = -effect @ on / np.maximum(on.sum(axis=0), 1)
        return cls(by_weekday, places, expected.tolist(), usual.tolist())

    def columns(self, holidays: Floats, days: Ints) -> Floats:
        return -holidays[:, self.places] * self.by_weekday[weekdays_of(days), None]
