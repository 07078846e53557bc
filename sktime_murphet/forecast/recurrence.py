"""A dip or a peak that came on the same dates in each year seen, if that is only one, may recur.

Too few years cannot tell a yearly pattern from an accident, so it acts on a share of the paths.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.model.baseline.calendar_rules import YEAR
from sktime_murphet.model.baseline.windows import (
    DAYS_IN_CYCLE,
    LONGEST_STEP,
    Window,
    dates_of,
    is_about,
)
from sktime_murphet.model.structure import Model

_LEAST_DAYS, _LONGEST_DAYS = 3, 17  # a shorter one is likely a glitch, and a longer one a shift


@dataclass(frozen=True)
class Recurrence:
    model: Model
    by_date: Floats  # on the link scale, for each day of a leap year

    @classmethod
    def find(
        cls, model: Model, settled: Interventions, end: int, sigma: float
    ) -> "Recurrence | None":
        """From the interventions that were over within days, in a model with a yearly season."""
        step, periods = model.axis.days_in_step or np.inf, model.seasonality.periods
        yearly = step <= LONGEST_STEP and any(is_about(p * step, DAYS_IN_YEAR) for p in periods)
        if not (yearly and len(settled)):
            return None
        steps = np.arange(model.origin, end)
        last_days, day = np.unique(model.axis.day_spans(steps)[1], return_inverse=True)
        means = np.bincount(day, np.add(*settled.effects(steps))[:, 0]) / np.bincount(day)
        days = np.arange(last_days[0], last_days[-1] + 1)
        daily = means[np.searchsorted(last_days, days)]
        daily -= ndimage.median_filter(daily, 2 * _LONGEST_DAYS + 1, mode="nearest")
        least, most = np.full((2, DAYS_IN_CYCLE[YEAR]), [[np.inf], [-np.inf]])
        np.minimum.at(least, dates_of(days), daily)
        np.maximum.at(most, dates_of(days), daily)
        by_date = np.where(least > most, 0, np.clip(0, least, most))  # the size nearest to 0
        by_date *= np.abs(by_date) > model.priors.intervention_size * sigma
        by_date *= ndimage.grey_opening(by_date != 0, _LEAST_DAYS, mode="wrap")
        return cls(model, by_date) if by_date.any() else None

    def factors(self, levels: Floats) -> Floats:
        """The quantiles of the factor on its size: mostly 0, and else from 0.5 to 1.5."""
        above = (1 - levels) / (self.model.priors.recurrence_probability + 1e-300)
        return np.where(above < 1, 1.5 - above, 0)

    def on_paths(self, steps: Ints, levels: Floats) -> Floats:
        first, last = self.model.axis.day_spans(steps)
        return np.outer(self.by_date[dates_of((first + last) // 2)], self.factors(levels))

    @property
    def runs(self) -> dict[str, float]:
        """The mean size of each run of dates."""
        found = (each for (each,) in ndimage.find_objects(ndimage.label(self.by_date != 0)[0]))
        return {
            Window(YEAR, run.start, run.stop - run.start).label: float(self.by_date[run].mean())
            for run in found
        }
