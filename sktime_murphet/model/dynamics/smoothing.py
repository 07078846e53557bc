"""Exponential smoothing of many draws at once, over steps that each have their own gain."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.constants import SEASON_DECAY

_FEW_DRAWS = 8  # with more, a Python loop over the steps costs little for each


def recur(keep: Floats, states: Floats) -> None:
    """`states[i + 1] += keep[i] * states[i]` for each i in turn."""
    if states.shape[1] > _FEW_DRAWS:
        now = states[0]
        for kept, following in zip(keep, states[1:], strict=True):
            following += kept * now
            now = following
        return
    # The draws, end to end, make one bidiagonal system.
    band = np.zeros((*states.shape[::-1], 2))
    band[:, :-1, 1] = -keep.T
    solved, _ = lapack.dtbtrs(band.reshape(-1, 2).T, states.T.ravel(), uplo="L", diag="U")
    states[:] = solved.reshape(-1, len(states)).T


def smooth(x: Floats, gain: Floats, decay: Any, first: Floats) -> tuple[Floats, Floats]:
    """Predictions of x by `next = decay * (now + gain * (x - now))`, and the last `next`."""
    keep = decay * (1 - gain)
    states = np.concatenate([first[None], decay * gain * x])
    if keep.any():
        recur(keep, states)
    return states[:-1], states[-1].copy()


def smooth_by_slot(x: Floats, gain: Floats, slots: Ints, first: Floats) -> tuple[Floats, Floats]:
    season, predicted = first.copy(), np.empty_like(x)
    keep, added = SEASON_DECAY * (1 - gain), SEASON_DECAY * gain * x
    if x.shape[1] <= _FEW_DRAWS:
        # Line up each slot's steps, and let each slot's first state cut the chain before it.
        order = np.argsort(slots, kind="stable")
        keep, added, lined_up = keep[order], added[order], slots[order]
        starts = np.append(True, lined_up[1:] != lined_up[:-1])
        states = np.where(starts[:, None], first[lined_up], added[np.arange(len(order)) - 1])
        recur(keep[:-1] * ~starts[1:, None], states)
        predicted[order], ends = states, np.append(starts[1:], True)
        season[lined_up[ends]] = keep[ends] * states[ends] + added[ends]
        return predicted, season
    breaks = [0, *(np.flatnonzero(np.diff(slots) != 1) + 1).tolist(), len(slots)]
    for begin, end in pairwise(breaks):
        run = season[slots[begin] : slots[begin] + end - begin]
        predicted[begin:end] = run
        run *= keep[begin:end]
        run += added[begin:end]
    return predicted, season
