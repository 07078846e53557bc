"""Round numbers and round dates for a chart's axes. matplotlib has them, but is an extra."""

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats
from sktime_murphet.data.time_axis.grids import MONTHS

# A calendar unit, its days, the field of a date that counts it, and its round multiples.
_UNITS = [
    ("min", 1 / 1440, "minute", (1, 5, 15, 30)),
    ("h", 1 / 24, "hour", (1, 3, 6, 12)),
    ("D", 1.0, "dayofyear", (1, 2, 3)),
    ("W-MON", 7.0, "dayofweek", (1,)),
    ("SMS", 15.2, "day", (1,)),
    ("MS", 30.4, "month", (1, 2, 3, 6)),
    ("YS", 365.25, "year", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000)),
]


def round_numbers(least: float, most: float, count: int) -> Floats:
    """About `count` of them, which enclose the range."""
    rough = (most - least or abs(most) or 0.01) / count
    sizes = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
    size = sizes[sizes >= rough * (1 - 1e-9)][0]
    first = np.floor(least / size + 1e-9)
    return size * np.arange(first, max(np.ceil(most / size - 1e-9), first + 1) + 1)


def round_dates(
    first: pd.Timestamp, last: pd.Timestamp, days_in_step: float, most: float
) -> dict[pd.Timestamp, str]:
    """With their labels: about `most` at most, and no closer together than the steps."""
    least = max((last - first) / pd.Timedelta(days=1) / most, 0.98 * days_in_step)
    spacings = [(unit, days, field, n) for unit, days, field, every in _UNITS for n in every]
    unit, days, field, every = next((s for s in spacings if s[1] * s[3] >= least), spacings[-1])
    start = first.ceil(unit if days < 1 else "D")
    dates = pd.date_range(start, last, freq=unit, unit="s")
    dates = dates[(getattr(dates, field) - (field == "month")) % every == 0]
    return {date: _label(date, days, place == 0) for place, date in enumerate(dates)}


def _label(date: pd.Timestamp, days: float, is_first: bool) -> str:
    month = MONTHS[date.month - 1]
    if days > 365:
        return str(date.year)
    if days > 30:
        return f"{month} {date.year}"
    day = f"{date.day} {month}"
    if date == date.normalize():
        return day
    return f"{f'{day} ' * is_first}{date:%H:%M}"
