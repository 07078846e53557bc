"""Days of the week whose hours have a shape of their own, such as a Saturday without a rush."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.grids import weekdays_of
from sktime_murphet.notices import WEEKDAYS

_MOST_HARMONICS = 12
_LEAST_DAYS = 2  # of a weekday
_WEEKEND_HARMONICS = 3
_WINSORISED = 0.04  # the share of days, at either end, that count only as the next wildest
_WORTH_A_TERM = 3.0  # a coefficient's squared standard errors
_CLEAR_SHAPE = 20.0  # the same, beyond that and over all of a shape's terms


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
