"""Keep one series' jump out of the mean of a few, which cannot outvote it."""

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.evidence import WILD

_FEW = 2


def leaked(
    mean: Floats, time: Ints, series: Ints, rest: Floats, variance: Floats, cycle: int
) -> Floats:
    """At each time, the part of the mean's change that came from a minority's jump.

    `rest` is each observation less the mean, series after series, and `variance` that of counting.
    Where a departure jumps, the mean should move as the middle series does. Of two middle ones,
    that is the one that is nearer to the usual change at that place in the cycle.
    """
    follows = np.flatnonzero((np.diff(series) == 0) & (np.diff(time) == 1)) + 1
    counts, leak = np.bincount(time[follows], minlength=len(mean)), np.zeros(len(mean))
    if not ((counts > 1) & (counts <= _FEW)).any():
        return leak
    at, changes = time[follows], rest[follows] - rest[follows - 1]
    sd = np.sqrt(variance[follows] + variance[follows - 1])
    for own in np.split(np.arange(len(at)), np.flatnonzero(np.diff(series[follows])) + 1):
        sd[own] = np.maximum(sd[own], np.quantile(np.abs(changes[own]), 2 / 3))
    wildest, moves = np.zeros(len(mean)), np.diff(mean, prepend=mean[0])
    np.maximum.at(wildest, at, np.abs(changes) / (sd + 1e-300))
    # By degrees, so that an outlier and its return are treated alike.
    share = np.clip(wildest / WILD - 1, 0, 1) * (counts > 1) * (counts <= _FEW)
    for now in np.flatnonzero(share):
        ordered, like = np.sort(changes[at == now]), moves[now % cycle :: cycle]
        middle = ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]]
        usual = np.median(like) if len(like) > 2 else 0.0
        leak[now] = -share[now] * middle[np.abs(moves[now] + middle - usual).argmin()]
    return leak
