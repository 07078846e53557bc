"""Keep one series' jump out of the mean of two, as the other cannot outvote it."""

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.evidence import WILD


def leaked(
    mean: Floats, time: Ints, series: Ints, rest: Floats, variance: Floats, cycle: int
) -> Floats:
    """At each time, the part of the mean's change that came from the jump of one of two series.

    `rest` is each observation less the mean, series after series, and `variance` that of counting.
    Where the two part, the mean should move as the one that is nearer to the usual change at that
    place in the cycle.
    """
    follows = np.flatnonzero((np.diff(series) == 0) & (np.diff(time) == 1)) + 1
    follows = follows[np.bincount(time, minlength=len(mean))[time[follows]] == 2]
    follows = follows[np.bincount(time[follows], minlength=len(mean))[time[follows]] == 2]
    leak, moves = np.zeros(len(mean)), np.diff(mean, prepend=mean[0])
    if not len(follows):
        return leak
    pairs = follows[np.argsort(time[follows], kind="stable")].reshape(-1, 2)
    changes = rest[pairs] - rest[pairs - 1]
    parting = np.abs(changes[:, 0] - changes[:, 1])
    counted = np.sqrt((variance[pairs] + variance[pairs - 1]).sum(axis=1))
    sd = np.maximum(counted, np.quantile(parting, 2 / 3)) + 1e-100
    # By degrees, so that an outlier and its return are treated alike.
    shares = np.clip(parting / sd / WILD - 1, 0, 1)
    for place in np.flatnonzero(shares):
        now = time[pairs[place, 0]]
        like = moves[now % cycle :: cycle]
        usual = np.median(like) if len(like) > 2 else 0.0
        calmer = np.abs(moves[now] + changes[place] - usual).argmin()
        leak[now] = -shares[place] * changes[place, calmer]
    return leak
