"""The patterns that a history shows, and their columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.model.baseline.patterns.day_shapes import DayShape, find_day_shapes
from sktime_murphet.model.baseline.patterns.windows import (
    MONTH,
    MONTH_END,
    YEAR,
    Window,
    clearest_window,
)
from sktime_murphet.model.baseline.regression import Regression
from sktime_murphet.model.priors import Priors

DAYS_IN_MONTH = DAYS_IN_YEAR / 12
_MOST_WINDOWS = 8
_LEAST_STEPS_IN_A_DAY = 4  # with fewer, the week has all its harmonics
_LEAST_WEEKS, _LEAST_MONTHS, _LEAST_YEARS = 1.4, 3, 1.5
_LONGEST_STEP = 7.5  # in days; a year of longer steps has all the harmonics that it needs


@dataclass(frozen=True)
class Patterns:
    windows: list[Window]
    day_shapes: list[DayShape]

    @classmethod
    def find(
        cls,
        axis: Axis,
        steps: Ints,
        clock: Floats,
        explaining: Callable[[], Floats],
        n_fourier: int,
        z: Floats,
        periods: list[float] | None,
    ) -> "Patterns":
        """In what the explaining columns leave of z, at the listed periods or else at any."""
        step = axis.days_in_step
        if step is None or step > _LONGEST_STEP:
            return cls([], [])

        def shown(days: float, least_cycles: float) -> bool:
            wanted = periods is None or any(is_about(p * step, days) for p in periods)
            return wanted and int(steps[-1] - steps[0]) * step >= least_cycles * days

        cycles = [YEAR] * shown(DAYS_IN_YEAR, _LEAST_YEARS)
        cycles += [MONTH, MONTH_END] * (step < 2 and shown(DAYS_IN_MONTH, _LEAST_MONTHS))
        hourly = step * _LEAST_STEPS_IN_A_DAY <= 1 + 1e-9 and shown(7, _LEAST_WEEKS)
        if not (cycles or hourly):
            return cls([], [])
        days, features = axis.day_spans(steps)[1], explaining()
        windows, shapes = list[Window](), list[DayShape]()
        if hourly:
            others = features[:, n_fourier:]
            left = Regression.of(others, z).residual
            shapes = find_day_shapes(days, clock, axis.natural_periods()[0], left)
            features = np.hstack([features, *(shape.columns(days, clock) for shape in shapes)])
        while cycles and len(windows) < _MOST_WINDOWS:
            window = clearest_window(cycles, days, step, Regression.of(features, z))
            if window is None or window in windows:
                break
            windows.append(window)
            features = np.column_stack([features, window.column(days)])
        return cls(windows, shapes)

    @property
    def labels(self) -> list[str]:
        return [
            *(window.label for window in self.windows),
            *(label for shape in self.day_shapes for label in shape.labels),
        ]

    def cycle_days(self) -> list[float]:
        """The length of each column's cycle."""
        return [
            *(DAYS_IN_YEAR if window.cycle == YEAR else DAYS_IN_MONTH for window in self.windows),
            *(7.0 for shape in self.day_shapes for _ in shape.terms),
        ]

    def prior_sd(self, priors: Priors) -> Floats:
        sizes = [len(self.windows), len(self.labels) - len(self.windows)]
        return np.repeat([priors.window_sd, priors.day_shape_sd], sizes)

    def columns(self, axis: Axis, steps: Ints, clock: Floats) -> Floats:
        if not (self.windows or self.day_shapes):
            return np.zeros((len(steps), 0))
        days = axis.day_spans(steps)[1]
        windows = [window.column(days) for window in self.windows]
        return np.column_stack(windows + [shape.columns(days, clock) for shape in self.day_shapes])


def is_about(days: float, cycle_days: float) -> bool:
    return abs(days / cycle_days - 1) < 0.03
