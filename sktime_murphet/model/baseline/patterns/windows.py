"""Runs of days that stand out in every year or every month, such as Christmas or a billing day."""

import datetime
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.grids import first_days
from sktime_murphet.model.baseline.regression import SD_PER_MEAN_SIZE, Regression, whitened
from sktime_murphet.notices import MONTHS

YEAR, MONTH, MONTH_END = "year", "month", "month's end"
_DAYS = {YEAR: 366, MONTH: 31, MONTH_END: 31}
_LEAST_POINTS = 3  # two rainy days can fall on one date
_MARCH = 60  # its place in a leap year
_LEAST_CYCLES = {YEAR: 2, MONTH: 4, MONTH_END: 4}
# Standard errors, as hundreds of windows are tried. Few cycles say little of their own spread.
_CLEAR, _FEW_CYCLES = 4.0, 2.5


@dataclass(frozen=True)
class Window:
    cycle: str
    first: int  # its place in the cycle, from 0. It may run on into the next.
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
    """Each day's place in a leap year."""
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
    pull = error - fit.rho * np.append(error[1:], 0)
    found = [_scan(cycle, days, _lengths(cycle, days_in_step), pull, fit.rho) for cycle in cycles]
    return max(found, key=lambda pair: pair[0], default=(0, None))[1]


def _scan(
    cycle: str, days: Ints, lengths: Ints, pull: Floats, rho: float
) -> tuple[float, Window | None]:
    size, counted = _DAYS[cycle], _counted(cycle, days)
    counted = counted - counted[0] // size * size + size  # a window may start in the cycle before
    cells = (counted[-1] // size + 1) * size

    def window_sums(values: Floats | None) -> Floats:
        """Lengths by cycles by first places."""
        total = np.bincount(counted + 1, values, cells + lengths[-1] + 1).cumsum(dtype=float)
        sums = [total[length : length + cells] - total[:cells] for length in lengths]
        return np.reshape(sums, (len(lengths), -1, size))

    score, count = window_sums(pull), window_sums(None)
    seen = count > 0
    information = np.where(seen, count * (1 - rho) ** 2 + 2 * rho, 1e-300)
    standardised = np.abs(score) / np.sqrt(information)
    noise = SD_PER_MEAN_SIZE * standardised.sum(axis=(1, 2)) / seen.sum(axis=(1, 2))
    n_cycles, explained = seen.sum(axis=1), score.sum(axis=1) ** 2 / information.sum(axis=1)
    between = ((standardised**2).sum(axis=1) - explained) / np.maximum(n_cycles - 1, 1)
    clarity = explained / (np.maximum(between, noise[:, None] ** 2) + 1e-300)
    clear = clarity > (_CLEAR + _FEW_CYCLES / np.maximum(n_cycles, 1)) ** 2
    clear &= (n_cycles >= _LEAST_CYCLES[cycle]) & (count.sum(axis=1) >= _LEAST_POINTS)
    if not clear.any():
        return 0.0, None
    # Of windows that hold the same points, the middle one guesses best where the edges are.
    best = explained[clear].max()
    tied = np.argwhere(clear & (explained >= best * (1 - 1e-9)))
    row, first = tied[len(tied) // 2]
    return float(best), Window(cycle, int(first), int(lengths[row]))
