"""What a total of many series needs: which have ended, and how a change splits up."""

from collections.abc import Hashable

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.axes import Axis

# The probability of an absent series. A group of only such series still has its rate.
ABSENT = 1e-100
_LATE = 2  # the steps that a report may be behind


def last_steps_if_ended(histories: list[History], trials: Hashable) -> list[float]:
    """The last step with a value of each series that has ended, and infinity for the others.

    One that is shut for the weekend, or late to report, has not ended.
    """
    axis = histories[0].axis
    lasts, on_one_axis, patience, silence = np.full((4, len(histories)), -np.inf)
    for place, history in enumerate(histories):
        steps, counts = history.known_trials(trials, int(history.steps[-1]) + 1)
        if len(active := steps[counts > 0]):
            lasts[place] = on_one_axis[place] = active[-1]
            if history.axis is not axis:
                on_one_axis[place] = axis.nearest(history.axis.labels(active[-1:]))[0]
            gap, zeros = _usual_gap(active), (steps > active[-1]).sum()
            patience[place] = gap + _lateness(history.axis)
            # Past the usual gap, a reported zero says twice as much as a missing row.
            silence[place] = gap + 2 * (zeros - gap)
    begun = np.isfinite(lasts)
    ended = ~begun
    ended[begun] = (silence > patience)[begun] | _left_behind(on_one_axis[begun], patience[begun])
    return np.where(ended, lasts, np.inf).tolist()


def _usual_gap(steps: Ints) -> int:
    """The longest gap, in steps, that the series has had twice."""
    return int(np.sort(np.append(np.diff(steps) - 1, [0, 0]))[-2])


def _lateness(axis: Axis) -> int:
    """The steps that a report may be behind. For days and hours, anything under their cycle."""
    short = (axis.days_in_step or np.inf) < 2
    return max(round(min(axis.natural_periods(), default=0)) - 1, _LATE) if short else _LATE


def _left_behind(lasts: np.ndarray, patience: np.ndarray) -> Bools:
    """Whether the others that ran as long are, on average, a step past its patience.

    So a few that were updated early do not end the rest.
    """
    ordered = np.sort(lasts)
    sums, due = np.append(np.cumsum(ordered[::-1])[::-1], 0), lasts + patience
    first = np.searchsorted(ordered, due)
    lead = sums[first] - (len(ordered) - first) * due
    return lead >= np.maximum(len(ordered) - np.searchsorted(ordered, lasts) - 1, 1)


def rate_and_mix(before: Floats, after: Floats) -> Floats:
    """Series by (rate, mix), from each period's (share of the weight, share times rate) by series.

    Each change is valued half-way between the periods. A share counts by how far its rate is from
    the total, so a segment that grows at the usual rate adds nothing.
    """
    shares, parts = np.stack([before, after], axis=1)
    present = shares > np.sqrt(ABSENT)
    rates = parts / np.where(present, shares, np.inf)
    rates = np.where(present, rates, rates[::-1])  # one that comes or goes is all mix
    above = rates.mean(axis=0) - parts.sum(axis=1).mean()
    rate, mix = shares.mean(axis=0) * (rates[1] - rates[0]), (shares[1] - shares[0]) * above
    return np.column_stack([rate, mix])
