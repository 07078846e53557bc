"""Dates on which a rate is at its bound year after year, such as a shop's on 1 January."""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Ints
from sktime_murphet.model.baseline.patterns.day_shapes import weekdays_of
from sktime_murphet.model.baseline.patterns.windows import dates_of

_BY_LUCK = 0.02  # the chance of finding any where there is none


def closing_dates(days: Ints, hit: Bools) -> Ints:
    """Those that were closed all day in most years, more often than their weekdays explain."""
    days, day = np.unique(days, return_inverse=True)
    closed = np.bincount(day, ~hit) == 0
    date, weekday = dates_of(days), weekdays_of(days)
    times, years = np.bincount(date, closed), np.bincount(date)
    likely = (times >= 2) & (2 * times > years)
    others = ~likely[date]
    seen = np.bincount(weekday, others, 7)
    # Half a closed day, spread over the week, keeps the chance above 0.
    usual = (np.bincount(weekday, closed & others, 7) + 0.5 / 7) / (seen + 0.5)
    luck = np.exp(np.bincount(date, closed * np.log(usual[weekday]))) * special.comb(years, times)
    return np.flatnonzero(likely & (luck * np.count_nonzero(years > 1) < _BY_LUCK))
