"""Residuals of each series at its own times, which one shared horizon could not express."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.adapter import frames, horizon
from sktime_murphet.adapter.holdings.base import Statistic
from sktime_murphet.adapter.statistics import ONE
from sktime_murphet.data.history import Table
from sktime_murphet.data.panel import Shape, parts_of, rows_by_instance
from sktime_murphet.data.time_axis.spacing import refuse_duplicates
from sktime_murphet.forecast.simulation import rows_for
from sktime_murphet.model.observations import left_out
from sktime_murphet.notices import Label


def observed(shape: Shape, fitted: dict[Label, Any]) -> pd.DataFrame:
    """The y that was fitted and updated with."""
    histories = {label: each.history for label, each in fitted.items()}
    answers = (
        (label, horizon.labels_of(own.axis, own.steps, shape.time_name), (own.values[:, None], ONE))
        for label, own in histories.items()
    )
    return frames.joined(shape, answers).set_axis(shape.columns, axis=1)


def residuals_of(
    y: pd.DataFrame, X: Any, shape: Shape, fitted: dict[Label, Any], point: Statistic
) -> pd.DataFrame:
    frame = shape.aligned(y, "y")
    if len(shape.variables) == 1 == frame.shape[1]:
        frame = frame.set_axis(shape.variables, axis=1)
    values, times = (
        frame.to_numpy(float, copy=True, na_value=np.nan),
        frame.index.get_level_values(-1),
    )
    tables = parts_of(shape.aligned_table(X))
    for instance, own in rows_by_instance(frame.index).items():
        for column, variable in enumerate(frame.columns):
            label, rows = shape.label(instance, variable), own[~np.isnan(values[own, column])]
            if label not in fitted or variable not in shape.variables:
                raise ValueError(
                    f"y has the series {notices.named(label or (variable,))}, which the forecaster "
                    "has not seen. Leave it out, or update with it first."
                )
            if len(rows):
                rows = rows[times[rows].argsort()]
                with notices.about(label or "y") as held:
                    values[rows, column] -= _points(
                        fitted[label], times[rows], tables.get(instance), point
                    )
                for message in held:
                    notices.warn(message)
    return pd.DataFrame(values, y.index, y.columns)


def _points(series: Any, times: pd.Index, X: pd.DataFrame | None, point: Statistic) -> Any:
    refuse_duplicates(times, "y")
    model = series.model
    steps = model.axis.steps(times)
    table = Table.read(model.used_columns(X), model.axis, steps)
    points = np.full(len(steps), np.nan)
    # The rows that a lag left out of the fit have no prediction.
    kept = ~np.isin(steps, series.history.steps[left_out(series.history, model.regressor_names)])
    if kept.any():
        points[kept] = point(series, rows_for(series, steps[kept], table))[0][:, 0]
    return points
