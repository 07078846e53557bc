"""Whether a weekly date names its week's first day, as in SQL, or its last, as in pandas."""

from collections.abc import Callable

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.holidays.effects import Holidays
from sktime_murphet.model.baseline.regression import Regression, whitened

_MONDAY = 0
_CONVENTION = 2.0  # the log odds, before any data, that a date is what it usually is
_EFFECT_SIZES = (0.5, 1.5, 5.0, 15.0)  # in standard deviations of the noise


def by_the_evidence(
    learn: Callable[[bool | None], Holidays], axis: Axis, steps: Ints, others: Floats, z: Floats
) -> Holidays:
    """The holidays under the reading that puts them in the weeks in which `z` moved."""
    if not axis.has_weekly_dates:
        return learn(None)
    fit = Regression.of(others, z)
    error = whitened(fit.residual, fit.rho)
    usual = axis.labels(steps[:1]).dayofweek[0] == _MONDAY or axis.dates_start_steps

    def log_odds(holidays: Holidays) -> float:
        columns = whitened(holidays.columns(axis, steps), fit.rho)
        evidence = np.logaddexp.reduce([_evidence(size * columns, error) for size in _EFFECT_SIZES])
        return float(evidence) + _CONVENTION * (holidays.weeks_start == usual)

    return max(learn(False), learn(True), key=log_odds)


def _evidence(columns: Floats, error: Floats) -> float:
    """The log marginal likelihood, with standard normal effects and an unknown noise."""
    precision, pull = columns.T @ columns + np.eye(columns.shape[1]), error @ columns
    left = float(error @ error - pull @ np.linalg.solve(precision, pull))
    return float(-np.linalg.slogdet(precision)[1] - len(error) * np.log(max(left, 1e-300))) / 2
