"""A dip or a peak that came on the same dates in each year seen, if that is only one, may recur.

Too few years cannot tell a yearly pattern from an accident, so it acts on a share of the paths.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.model.baseline.calendar_rules import YEAR
from sktime_murphet.model.baseline.windows import (
    DAYS_IN_CYCLE,
    LONGEST_STEP,
    Window,
    dates_of,
    is_about,
)
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE
from sktime_murphet.model.structure import Model

_LEAST_DAYS, _LONGEST_DAYS = 3, 17  # a shorter one is likely a glitch, and a longer one a shift


@dataclass(frozen=True)
class Recurrence:
    model: Model
    by_date: Floats  # on the link scale, for each day of a leap year

    @classmethod
    def find(cls, model: Model, history: History, mode: Draws) -> "Recurrence | None":
        """From what the baseline leaves, in a model with a yearly season."""
        step, periods = model.axis.days_in_step or np.inf, model.seasonality.periods
        if step > LONGEST_STEP or not any(is_about(p * step, DAYS_IN_YEAR) for p in periods):
            return None
        seen, step = model.data(history).inside(), max(step, 1)
        residuals = model.residuals(seen, model.baseline(seen.rows, mode)[:, 0]).values
        last_days, day = np.unique(model.axis.day_spans(seen.rows.steps)[1], return_inverse=True)
        sizes = np.bincount(day, residuals) / np.bincount(day)
        sizes -= ndimage.median_filter(sizes, 2 * round(_LONGEST_DAYS / step) + 1, mode="nearest")
        usual = max(SD_PER_MEAN_SIZE * np.abs(sizes).mean(), mode["sigma"][0])
        far, length = model.priors.intervention_size * usual, math.ceil(_LEAST_DAYS / step)
        sizes *= sum(ndimage.grey_opening(side * sizes, length) > far for side in (-1, 1))
        days = np.arange(last_days[0], last_days[-1] + 1)
        place = np.searchsorted(last_days, days)
        daily = sizes[place] * (last_days[place] - days < max(step, _LEAST_DAYS))  # not over a gap
        least, most = np.full((2, DAYS_IN_CYCLE[YEAR]), [[np.inf], [-np.inf]])
        np.minimum.at(least, dates_of(days), daily)
        np.maximum.at(most, dates_of(days), daily)
        by_date = np.where(least > most, 0, np.clip(0, least, most))  # the size nearest to 0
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
