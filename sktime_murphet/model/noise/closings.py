"""When a rate is at its bound by the calendar: each 1 January, or every Sunday since May."""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Ints
from sktime_murphet.data.time_axis.grids import slots_of
from sktime_murphet.model.baseline.changes.change import SeasonChange
from sktime_murphet.model.baseline.changes.segments import REPEATS
from sktime_murphet.model.baseline.patterns.day_shapes import weekdays_of
from sktime_murphet.model.baseline.patterns.windows import dates_of
from sktime_murphet.model.rows import Rows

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


def changed_slots(rows: Rows, hit: Bools, periods: list[float]) -> list[SeasonChange]:
    """The places of the shortest cycle that have lately always been at the bound, or never.

    Their sizes are changes of the chance. Where most places changed, it is a regime.
    """
    cycle = min((int(period) for period in periods if period.is_integer()), default=0)
    if not cycle or not len(hit):
        return []
    slots, points = slots_of(rows.clock, cycle), np.arange(len(hit))
    last, broken = np.zeros(cycle, dtype=np.int64), np.full(cycle, -1)
    np.maximum.at(last, slots, points)
    now = hit[last]
    np.maximum.at(broken, slots, np.where(hit != now[slots], points, -1))
    lately = points > broken[slots]
    run, earlier = np.bincount(slots, lately, cycle), np.bincount(slots, ~lately, cycle)
    alike = np.bincount(slots, ~lately & (hit == now[slots]), cycle)
    # The chance of such a run, if the place's share had stayed as the earlier visits show it.
    luck = special.betaln(alike + run + 0.5, earlier - alike + 0.5)
    luck = np.exp(luck - special.betaln(alike + 0.5, earlier - alike + 0.5))
    unlikely = (run >= REPEATS) & (2 * alike < earlier) & (luck * cycle * earlier < _BY_LUCK)
    before = np.bincount(slots, hit & ~lately, cycle) / np.maximum(earlier, 1)
    before = np.where(earlier > 0, before, now)
    found = []
    for slot in np.flatnonzero(unlikely).tolist():
        first = int(np.argmax(lately & (slots == slot)))
        size = now[slot] - before[slot]
        if np.mean((hit - before[slots])[first:]) / size < 0.5:
            step = int(rows.steps[first])
            found.append(SeasonChange(cycle, slot, step, size, 0.0, at_fit=False, settled=True))
    return found
