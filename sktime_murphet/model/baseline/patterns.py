"""Calendar patterns too sharp for a few Fourier terms.

Each is a column only where the history shows it cycle after cycle, so a series without one pays
nothing. Only the weekend of a young series of hours is not tested.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.model.baseline.anniversaries import Anniversary
from sktime_murphet.model.baseline.calendar_rules import HOLIDAYS, MONTH, YEAR
from sktime_murphet.model.baseline.day_shapes import DayShape, find_day_shapes, weekend_shapes
from sktime_murphet.model.baseline.holidays import Holidays, business_calendar
from sktime_murphet.model.baseline.windows import (
    DAYS_IN_MONTH,
    LONGEST_STEP,
    MONTH_END,
    RuleWindow,
    Window,
    WindowSearch,
    is_about,
)
from sktime_murphet.model.least_squares import Regression
from sktime_murphet.model.priors import Priors

ANNIVERSARIES = "anniversaries"
_MOST_WINDOWS = 8
_LEAST_STEPS_IN_A_DAY = 4  # with fewer, the week has all its harmonics
_LEAST_WEEKS, _LEAST_MONTHS, _LEAST_YEARS = 2, 3, 1.5
# A window's cycle in days, or else the name of its component.
_PART_OF: dict[str, float | str] = {
    YEAR: DAYS_IN_YEAR,
    MONTH: DAYS_IN_MONTH,
    MONTH_END: DAYS_IN_MONTH,
    HOLIDAYS: HOLIDAYS,
}


@dataclass(frozen=True)
class Patterns:
    windows: list[Window | RuleWindow]
    day_shapes: list[DayShape]
    anniversary: Anniversary | None = None

    @classmethod
    def find(
        cls,
        axis: Axis,
        steps: Ints,
        clock: Floats,
        quick_design: Callable[[], Floats],
        n_fourier: int,
        z: Floats,
        periods: list[float] | None,
        holidays: Holidays | None,
    ) -> "Patterns":
        """Those in the residuals of z on the quick design, at the listed periods or else at any."""
        step = axis.days_in_step
        if step is None or step > LONGEST_STEP:
            return cls([], [])

        def shown(days: float, least_cycles: float) -> bool:
            wanted = periods is None or any(is_about(p * step, days) for p in periods)
            return wanted and int(steps[-1] - steps[0]) * step >= least_cycles * days

        cycles = [YEAR] * shown(DAYS_IN_YEAR, _LEAST_YEARS)
        cycles += [MONTH, MONTH_END] * (step < 2 and shown(DAYS_IN_MONTH, _LEAST_MONTHS))
        hourly = step * _LEAST_STEPS_IN_A_DAY <= 1 + 1e-9 and shown(7, 0)
        if hourly and not shown(7, _LEAST_WEEKS):
            return cls([], weekend_shapes(axis.natural_periods()) if n_fourier else [])
        wanted = {YEAR: shown(DAYS_IN_YEAR, _LEAST_YEARS / 3), MONTH: MONTH in cycles}
        wanted[HOLIDAYS] = holidays is not None
        if not (cycles or hourly or (step < 2 and any(wanted.values()))):
            return cls([], [])
        days, features = axis.day_spans(steps)[1], quick_design()
        windows, shapes = list[Window | RuleWindow](), list[DayShape]()
        if hourly:
            others = features[:, n_fourier:]
            left = Regression.fit(others, z).residual
            shapes = find_day_shapes(days, clock, axis.natural_periods()[0], left)
            features = np.hstack([features, *(shape.columns(days, clock) for shape in shapes)])
        calendar = business_calendar(holidays if step < 2 else None, axis, days)
        rules = {n: rule for n, rule in calendar.rules.items() if step < 2 and wanted[rule[0]]}
        search = WindowSearch(days, step, cycles, rules, calendar)
        while (cycles or rules) and len(windows) < _MOST_WINDOWS:
            window = search.clearest(Regression.fit(features, z))
            if window is None or window in windows:
                break
            windows.append(window)
            features = np.column_stack([features, window.column(days, calendar)])
        return cls(windows, shapes)

    def labels(self, axis: Axis) -> list[str]:
        labels = [window.label for window in self.windows]
        labels += [label for shape in self.day_shapes for label in shape.labels]
        return labels + (self.anniversary.labels(axis) if self.anniversary else [])

    def part_of(self) -> list[float | str]:
        """For each column, the length of its cycle in days, or else the name of its component."""
        parts = [_PART_OF[window.cycle] for window in self.windows]
        parts += [7.0 for shape in self.day_shapes for _ in shape.terms]
        return parts + [ANNIVERSARIES] * (2 if self.anniversary else 0)

    def prior_sd(self, priors: Priors) -> Floats:
        terms = np.array([term for shape in self.day_shapes for term in shape.terms])
        of_shapes = priors.day_shape_sd / np.maximum((terms + 1) // 2, 1)
        of_steps = [priors.window_sd, self.anniversary.change_sd] if self.anniversary else []
        return np.hstack([np.full(len(self.windows), priors.window_sd), of_shapes, of_steps])

    def columns(self, axis: Axis, steps: Ints, clock: Floats, holidays: Holidays | None) -> Floats:
        columns: list[Floats] = [np.zeros((len(steps), 0))]
        if self.windows or self.day_shapes:
            days = axis.day_spans(steps)[1]
            ruled = any(isinstance(window, RuleWindow) for window in self.windows)
            calendar = business_calendar(holidays if ruled else None, axis, days)
            columns += [window.column(days, calendar) for window in self.windows]
            columns += [shape.columns(days, clock) for shape in self.day_shapes]
        if self.anniversary:
            columns.append(self.anniversary.columns(axis, steps))
        return np.column_stack(columns)
