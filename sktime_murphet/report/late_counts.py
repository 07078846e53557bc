"""Whether a history ends in the fall that counts still to arrive would give it."""

from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation

_WINDOWS = (16, 48, 150)  # in points; a fall takes up a part of one
_LEAST_POINTS = 10
_LEAST_FALL = 0.4  # of the level before it
_CLEAR = 6.0  # in standard errors
REMEDY = "give the share that is in so far as maturity="


def can_be_late(series: Any) -> bool:
    head = series.model.likelihood
    return bool(head.bounded and head.lower == 0 and series.model.maturity_column is None)


def late_count_advice(series: Any) -> list[str]:
    observed, model = series.model.observations(series.history), series.model
    if not can_be_late(series) or len(observed.y) < _LEAST_POINTS:
        return []
    steps, rate = (
        observed.steps[-_WINDOWS[-1] :],
        model.likelihood.to_unit(observed.y[-_WINDOWS[-1] :]),
    )
    if not 0 < rate.mean() < 1:
        return []
    blocks = simulation.components(series, simulation.rows_for(series, steps, Table.empty()))
    calendar = np.concatenate(
        [sum((b[name] for name in model.groups), 0 * b["trend"]).mean(axis=1) for b in blocks]
    )
    level = rate / special.expit(special.logit(rate.mean()) + calendar - calendar.mean())
    if not any(_falls_ever_faster(level[-n:], 1.0 * (steps[-1] - steps[-n:])) for n in _WINDOWS):
        return []
    return [
        "The history ends in a fall that steepens toward its last step. If successes are counted "
        f"long after their period, it may only be that they are still arriving: {REMEDY}."
    ]


def _falls_ever_faster(level: Floats, age: Floats) -> bool:
    """Whether some curve of delays fits clearly, and better than a line or a single jump."""
    scaled = age[:, None] / np.geomspace(1.2, age[0] / 3.5, 12)
    delays = np.exp(-np.hstack([scaled, scaled**2]))
    explained, slopes = _regressed(level, delays)
    best, rivals = explained.argmax(), np.column_stack([age, age[:, None] < age[:-1]])
    before = level.mean() - slopes[best] * delays[:, best].mean()
    noise = (len(level) * level.var() - explained[best]) / (len(level) - 3)
    bar = max(_CLEAR**2 * noise, _regressed(level, rivals)[0].max())
    return bool(-slopes[best] > _LEAST_FALL * before and explained[best] > bar)


def _regressed(values: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """On each column alone: the sum of squares that it explains, and the slope."""
    columns = columns - columns.mean(axis=0)
    slopes = values @ columns / (columns**2).sum(axis=0)
    return slopes * (values @ columns), slopes
