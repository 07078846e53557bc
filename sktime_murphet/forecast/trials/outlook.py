"""The trials that a series is expected to have, and their draws on each path."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints

_DAMPING = 0.9  # of the slope, at each step
_MOST_DRIFT = 0.5  # the sd of the log level, however far ahead


def places_in(period: float, clock: Floats) -> Ints:
    """Each time's slot in a cycle, which need not be of whole steps."""
    return ((clock + 0.5) % period * (round(period) / period)).astype(int) % round(period)


@dataclass(frozen=True)
class Outlook:
    """Of the log of the trials, at a step that has any."""

    last: int  # the step of `level`
    level: float
    slope: float
    seasons: dict[float, Floats]  # by period and slot
    sd: float  # of a one-step error
    gain: float  # the share of such an error that lasts
    loading: float  # its correlation with the panel's
    chances: tuple[float, Floats]  # a period, and for each of its slots the chance of any trials

    def usual(self, steps: Ints, clock: Floats) -> Floats:
        ahead = np.maximum(steps - self.last, 0)
        trend = self.level + self.slope * _DAMPING * (1 - _DAMPING**ahead) / (1 - _DAMPING)
        return trend + sum(table[places_in(p, clock)] for p, table in self.seasons.items())

    def chance(self, clock: Floats) -> Floats:
        period, table = self.chances
        return table[places_in(period, clock)]

    def departures(self, steps: Ints, own: Floats, common: Floats) -> Floats:
        """From standard normals by paths: a row for the level's drift, and one for each step."""
        normal = self.loading * common + np.sqrt(1 - self.loading**2) * own
        drift = self.sd * self.gain * np.sqrt(np.maximum(steps - self.last - 1, 0))
        return np.minimum(drift, _MOST_DRIFT)[:, None] * normal[0] + self.sd * normal[1:]
