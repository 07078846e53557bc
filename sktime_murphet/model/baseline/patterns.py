"""Calendar patterns too sharp for a few Fourier terms.

Each is a column only where the history shows it cycle after cycle, so a series without one pays
nothing. Only the weekend of a young series of hours is not tested.
"""

import datetime
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, first_days
from sktime_murphet.model.least_squares import SD_PER_MEAN_SIZE, Regression, whitened
from sktime_murphet.model.priors import Priors
from sktime_murphet.notices import MONTHS, WEEKDAYS

_MOST_HARMONICS = 12
_LEAST_DAYS = 2  # of a weekday
_WEEKEND_HARMONICS = 3
_WINSORISED = 0.04  # the share of days, at either end, that count only as the next wildest
_WORTH_A_TERM = 3.0  # a coefficient's squared standard errors
_CLEAR_SHAPE = 20.0  # the same, beyond that and over all of a shape's terms

YEAR, MONTH, MONTH_END = "year", "month", "month's end"
_DAYS = {YEAR: 366, MONTH: 31, MONTH_END: 31}
_LEAST_POINTS = 3  # two rainy days can fall on one date
_MARCH = 60  # its place in a leap year
_LEAST_CYCLES = {YEAR: 2, MONTH: 4, MONTH_END: 4}
# Standard errors, as hundreds of windows are tried. Few cycles say little of their own spread.
_CLEAR_WINDOW, _FEW_CYCLES = 4.0, 2.5

DAYS_IN_MONTH = DAYS_IN_YEAR / 12
_MOST_WINDOWS = 8
_LEAST_STEPS_IN_A_DAY = 4  # with fewer, the week has all its harmonics
_LEAST_WEEKS, _LEAST_MONTHS, _LEAST_YEARS = 2, 3, 1.5
_LONGEST_STEP = 7.5  # in days; a year of longer steps has all the harmonics that it needs


# Days of the week whose hours have a shape of their own, such as a Saturday without a rush.


def weekdays_of(days: Ints) -> Ints:
    return (days + 3) % 7


@dataclass(frozen=True)
class DayShape:
    """How some weekdays deviate from the daily season."""

    weekdays: list[int]
    period: float  # of a day, in steps
    terms: list[int]  # see `_fourier_terms`

    def columns(self, days: Ints, clock: Floats) -> Floats:
        on = np.isin(weekdays_of(days), self.weekdays)
        return _fourier_terms(clock, self.period, np.array(self.terms)) * on[:, None]

    @property
    def labels(self) -> list[str]:
        days = "+".join(WEEKDAYS[day] for day in self.weekdays)
        return [
            f"{days}, {'sin' if term % 2 else 'cos'} {(term + 1) // 2}" if term else days
            for term in self.terms
        ]


def _fourier_terms(clock: Floats, period: float, terms: Ints) -> Floats:
    """Times by terms. Term 0 is a constant, and then each harmonic has a sine and a cosine."""
    angle = np.outer(clock % period, 2 * np.pi / period * ((terms + 1) // 2))
    return np.cos(angle - np.pi / 2 * (terms % 2))


def weekend_shapes(natural_periods: list[float]) -> list[DayShape]:
    """For a history too short to test. Without them, a weekend would blur the working day."""
    day, week = natural_periods[:2]
    terms = list(range(min(2 * _WEEKEND_HARMONICS + 1, round(day))))
    return [DayShape([weekday], day, terms) for weekday in range(5, round(week / day))]


def find_day_shapes(days: Ints, clock: Floats, period: float, z: Floats) -> list[DayShape]:
    """The shapes of the unusual weekdays, from z on each day. Those that look alike share one."""
    dates, day = np.unique(days, return_inverse=True)
    terms = np.arange(min(2 * _MOST_HARMONICS + 1, round(period)))
    measured, weekday = _by_day(day, dates, clock, period, z, terms), weekdays_of(dates)
    groups = [[each] for each in range(7) if (weekday == each).sum() >= _LEAST_DAYS]
    while len(groups) > 1:
        clarity, sure = _differences(measured, np.array([np.isin(weekday, g) for g in groups]))
        gain, sure_gain = (np.maximum(each - _WORTH_A_TERM, 0) for each in (clarity, sure))
        # A variance from few days is itself uncertain.
        alike = sure_gain.sum(axis=2) < (_CLEAR_SHAPE + len(terms) / 2) * (1 + 10 / len(dates))
        np.fill_diagonal(alike, False)
        if not alike.any():
            usual = max(range(len(groups)), key=lambda place: len(groups[place]))
            return [
                DayShape(sorted(group), period, terms[gain[place, usual] > 0].tolist())
                for place, group in enumerate(groups)
                if place != usual
            ]
        distance = np.where(alike, clarity.sum(axis=2), np.inf)
        first, second = sorted(divmod(int(distance.argmin()), len(groups)))
        groups[first] += groups.pop(second)
    return []


def _by_day(day: Ints, dates: Ints, clock: Floats, period: float, z: Floats, terms: Ints) -> Floats:
    """Days by terms: the coefficients of each day's deviation from the usual day."""
    index = (clock % period).astype(np.int64)
    deviation = z - (np.bincount(index, z) / np.maximum(np.bincount(index), 1))[index]
    count = np.bincount(day)
    level = np.bincount(day, deviation) / count
    grid = np.zeros((len(count), int(np.ceil(period))))
    grid[day, index] = deviation - level[day]
    measured = grid @ _fourier_terms(np.arange(grid.shape[1]) + clock[0] % 1, period, terms)
    # A day's level counts against that of the week around it.
    start, end = np.searchsorted(dates, dates - 3), np.searchsorted(dates, dates + 4)
    total = np.append(0, level.cumsum())
    measured[:, 0] = level - (total[end] - total[start]) / (end - start)
    # A broken hour would swell every term's variance.
    return np.clip(measured, *np.quantile(measured, [_WINSORISED, 1 - _WINSORISED], axis=0))


def _differences(measured: Floats, members: Bools) -> tuple[Floats, Floats]:
    """Groups by groups by terms: squared t statistics, with the variance of all days and then with
    the two groups' own where larger, or one strange Tuesday would speak for them all."""
    count = members.sum(axis=1, keepdims=True)
    mean = members @ measured / count
    squares = np.maximum(members @ measured**2 - count * mean**2, 0)
    pooled = squares.sum(axis=0) / (count - 1).sum() + 1e-12
    usual, own = pooled / count, np.maximum(pooled, squares / (count - 1)) / count
    apart = (mean[:, None] - mean) ** 2
    return apart / (usual[:, None] + usual), apart / (own[:, None] + own)


# Runs of days that stand out in every year or every month, such as Christmas or a billing day.


@dataclass(frozen=True)
class Window:
    cycle: str
    first: int  # its day of the cycle, from 0. It may run on into the next.
    length: int

    def column(self, days: Ints) -> Floats:
        place = _counted(self.cycle, days) % _DAYS[self.cycle]
        return 1.0 * ((place - self.first) % _DAYS[self.cycle] < self.length)

    @property
    def label(self) -> str:
        places = [self.first, (self.first + self.length - 1) % _DAYS[self.cycle]]
        return " to ".join(dict.fromkeys(map(self._named, places)))

    def _named(self, place: int) -> str:
        if self.cycle == YEAR:
            date = datetime.date(2000, 1, 1) + datetime.timedelta(place)
            return f"{date.day} {MONTHS[date.month - 1]}"
        if self.cycle == MONTH:
            return f"day {place + 1}"
        return "last day" if place == 30 else f"last day{place - 30:+d}"


def _counted(cycle: str, days: Ints) -> Ints:
    """Days counted as if every cycle had the full length, so that a date keeps its place."""
    unit = "Y" if cycle == YEAR else "M"
    number = days.astype("M8[D]").astype(f"M8[{unit}]").astype(np.int64)
    start, end = first_days(number, unit), first_days(number + 1, unit)
    place, lacking = days - start, _DAYS[cycle] - (end - start)
    if cycle != MONTH:
        place = place + lacking * (place >= _MARCH - 1 if cycle == YEAR else 1)
    return number * _DAYS[cycle] + place


def dates_of(days: Ints) -> Ints:
    """Each day's number in a leap year, from 0."""
    return _counted(YEAR, days) % _DAYS[YEAR]


def _lengths(cycle: str, days_in_step: float) -> Ints:
    if cycle != YEAR:
        return np.array([1, 2, 3, 5])
    if days_in_step < 2:
        return np.array([1, 2, 3, 5, 8, 12, 17])
    return np.array([7, 9, 11, 14, 17, 21, 28, 42])


def clearest_window(
    cycles: list[str], days: Ints, days_in_step: float, fit: Regression
) -> Window | None:
    """The window in which the residuals lean the same way in cycle after cycle, if there is one.

    A peak that comes at another time each year has a large spread between years, and so fails.
    """
    # The residuals times the errors' precision: its sum over a window is that window's score.
    error = whitened(fit.residual, fit.rho)
    point_scores = error - fit.rho * np.append(error[1:], 0)
    found = [_scan(c, days, _lengths(c, days_in_step), point_scores, fit.rho) for c in cycles]
    return max(found, key=lambda pair: pair[0], default=(0, None))[1]


def _scan(
    cycle: str, days: Ints, lengths: Ints, point_scores: Floats, rho: float
) -> tuple[float, Window | None]:
    size, counted = _DAYS[cycle], _counted(cycle, days)
    counted = counted - counted[0] // size * size + size  # a window may start in the cycle before
    cells = (counted[-1] // size + 1) * size

    def window_sums(values: Floats | None) -> Floats:
        """Lengths by cycles by first places."""
        total = np.bincount(counted + 1, values, cells + lengths[-1] + 1).cumsum(dtype=float)
        sums = [total[length : length + cells] - total[:cells] for length in lengths]
        return np.reshape(sums, (len(lengths), -1, size))

    score, count = window_sums(point_scores), window_sums(None)
    seen = count > 0
    information = np.where(seen, count * (1 - rho) ** 2 + 2 * rho, 1e-300)
    standardised = np.abs(score) / np.sqrt(information)
    noise = SD_PER_MEAN_SIZE * standardised.sum(axis=(1, 2)) / seen.sum(axis=(1, 2))
    n_cycles, explained = seen.sum(axis=1), score.sum(axis=1) ** 2 / information.sum(axis=1)
    between = ((standardised**2).sum(axis=1) - explained) / np.maximum(n_cycles - 1, 1)
    clarity = explained / (np.maximum(between, noise[:, None] ** 2) + 1e-300)
    clear = clarity > (_CLEAR_WINDOW + _FEW_CYCLES / np.maximum(n_cycles, 1)) ** 2
    clear &= (n_cycles >= _LEAST_CYCLES[cycle]) & (count.sum(axis=1) >= _LEAST_POINTS)
    if not clear.any():
        return 0.0, None
    # Of windows that hold the same points, the middle one guesses best where the edges are.
    best = explained[clear].max()
    tied = np.argwhere(clear & (explained >= best * (1 - 1e-9)))
    row, first = tied[len(tied) // 2]
    return float(best), Window(cycle, int(first), int(lengths[row]))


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
        quick_design: Callable[[], Floats],
        n_fourier: int,
        z: Floats,
        periods: list[float] | None,
    ) -> "Patterns":
        """Those in the residuals of z on the quick design, at the listed periods or else at any."""
        step = axis.days_in_step
        if step is None or step > _LONGEST_STEP:
            return cls([], [])

        def shown(days: float, least_cycles: float) -> bool:
            wanted = periods is None or any(is_about(p * step, days) for p in periods)
            return wanted and int(steps[-1] - steps[0]) * step >= least_cycles * days

        cycles = [YEAR] * shown(DAYS_IN_YEAR, _LEAST_YEARS)
        cycles += [MONTH, MONTH_END] * (step < 2 and shown(DAYS_IN_MONTH, _LEAST_MONTHS))
        hourly = step * _LEAST_STEPS_IN_A_DAY <= 1 + 1e-9 and shown(7, 0)
        if hourly and not shown(7, _LEAST_WEEKS):
            return cls([], weekend_shapes(axis.natural_periods()) if n_fourier else [])
        if not (cycles or hourly):
            return cls([], [])
        days, features = axis.day_spans(steps)[1], quick_design()
        windows, shapes = list[Window](), list[DayShape]()
        if hourly:
            others = features[:, n_fourier:]
            left = Regression.fit(others, z).residual
            shapes = find_day_shapes(days, clock, axis.natural_periods()[0], left)
            features = np.hstack([features, *(shape.columns(days, clock) for shape in shapes)])
        while cycles and len(windows) < _MOST_WINDOWS:
            window = clearest_window(cycles, days, step, Regression.fit(features, z))
            if window is None or window in windows:
                break
            windows.append(window)
            features = np.column_stack([features, window.column(days)])
        return cls(windows, shapes)

    @property
    def labels(self) -> list[str]:
        of_shapes = [label for shape in self.day_shapes for label in shape.labels]
        return [window.label for window in self.windows] + of_shapes

    def cycle_days(self) -> list[float]:
        """The length of each column's cycle, in days."""
        days = [DAYS_IN_YEAR if window.cycle == YEAR else DAYS_IN_MONTH for window in self.windows]
        return days + [7.0 for shape in self.day_shapes for _ in shape.terms]

    def prior_sd(self, priors: Priors) -> Floats:
        terms = np.array([term for shape in self.day_shapes for term in shape.terms])
        of_shapes = priors.day_shape_sd / np.maximum((terms + 1) // 2, 1)
        return np.append(np.full(len(self.windows), priors.window_sd), of_shapes)

    def columns(self, axis: Axis, steps: Ints, clock: Floats) -> Floats:
        if not (self.windows or self.day_shapes):
            return np.zeros((len(steps), 0))
        days = axis.day_spans(steps)[1]
        windows = [window.column(days) for window in self.windows]
        return np.column_stack(windows + [shape.columns(days, clock) for shape in self.day_shapes])


def is_about(days: float, cycle_days: float) -> bool:
    return abs(days / cycle_days - 1) < 0.03
