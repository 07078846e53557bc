"""A fitted model as plain data: dicts, lists, numbers, strings and arrays.

No class of this package or of pandas is in it, so classes can move or be renamed. When a field
changes, raise `FORMAT` and add a function to `migrations.py` that rewrites the older state.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import Shape
from sktime_murphet.data.time_axis.axes import (
    DateAxis,
    IntegerAxis,
    NumericAxis,
    PeriodAxis,
    RetailAxis,
)
from sktime_murphet.data.time_axis.grids import RetailGrid
from sktime_murphet.forecast.detection import Detection
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.baseline.anniversaries import Anniversary
from sktime_murphet.model.baseline.curves import Curve
from sktime_murphet.model.baseline.day_shapes import DayShape
from sktime_murphet.model.baseline.drift import Drift
from sktime_murphet.model.baseline.holiday_calendars import Calendar
from sktime_murphet.model.baseline.holidays import DaysOff, Effect, Holidays
from sktime_murphet.model.baseline.patterns import Patterns
from sktime_murphet.model.baseline.regressors import Regressor
from sktime_murphet.model.baseline.seasonal_shifts import SeasonalShift
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.baseline.trends import TRENDS, Changepoints
from sktime_murphet.model.baseline.windows import RuleWindow, Window
from sktime_murphet.model.filter import Dynamics, FilterState
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.scales import Scales
from sktime_murphet.model.stan_trend import UserTrend
from sktime_murphet.model.structure import Model
from sktime_murphet.pooling.deviation import Deviation
from sktime_murphet.pooling.kernel import Kernel
from sktime_murphet.pooling.member import Member
from sktime_murphet.pooling.pool import Pool
from sktime_murphet.pooling.shared import Group, Shared
from sktime_murphet.saving import plain_pandas
from sktime_murphet.saving.migrations import MIGRATIONS

FORMAT = 10

# These names are part of the format.
_CLASSES: dict[str, Any] = {
    "fitted": Fitted,
    "history": History,
    "table": Table,
    "shape": Shape,
    "posterior": Posterior,
    "filter_state": FilterState,
    "model": Model,
    "pool": Pool,
    "shared": Shared,
    "group": Group,
    "member": Member,
    "deviation": Deviation,
    "kernel": Kernel,
    "detection": Detection,
    "interventions": Interventions,
    "seasonal_means": SeasonalMeans,
    "priors": Priors,
    "normal": Normal,
    "dynamics": Dynamics,
    "holidays": Holidays,
    "calendar": Calendar,
    "effect": Effect,
    "days_off": DaysOff,
    "seasonal_shift": SeasonalShift,
    "patterns": Patterns,
    "window": Window,
    "rule_window": RuleWindow,
    "anniversary": Anniversary,
    "drift": Drift,
    "day_shape": DayShape,
    "scales": Scales,
    "regressor": Regressor,
    "curve": Curve,
    "seasonality": Seasonality,
    "changepoints": Changepoints,
    "axis:date": DateAxis,
    "axis:integer": IntegerAxis,
    "axis:numeric": NumericAxis,
    "axis:period": PeriodAxis,
    "axis:retail": RetailAxis,
    "retail_grid": RetailGrid,
    "trend:user": UserTrend,
    **{f"trend:{name}": trend for name, trend in TRENDS.items()},
    **{f"likelihood:{name}": likelihood for name, likelihood in LIKELIHOODS.items()},
}
_KINDS = {cls: kind for kind, cls in _CLASSES.items()}
_BUILDERS: dict[str, Callable[[Any], Any]] = {
    **plain_pandas.BUILDERS,
    "pairs": dict,
    "fitted under older rules": lambda fields: Fitted(**fields).detect_again(),
    "pool under older rules": lambda fields: Pool(**fields).detect_again(),
    "pool with older loadings": lambda fields: Pool(**fields).with_new_loadings(),
    "tuple": tuple,
    "objects": lambda items: np.fromiter(items, dtype=object, count=len(items)),
}
_PLAIN = (str, int, float, bool, type(None))


def to_plain(fitted: Any) -> dict[str, Any]:
    return {"format_version": FORMAT, "state": encode(fitted)}


def from_plain(saved: dict[str, Any]) -> Any:
    version, state = saved["format_version"], saved["state"]
    if version > FORMAT:
        raise ValueError(
            f"This forecaster was saved in format version {version} by a newer sktime-murphet, and "
            f"this release reads up to version {FORMAT}. Upgrade sktime-murphet to open it."
        )
    if state is None:
        return None
    for older in range(version, FORMAT):
        state = MIGRATIONS[older](state)
    return decode(state)


def encode(value: Any) -> Any:
    """Objects that it does not know stay as they are."""
    kind = type(value)
    if kind in _PLAIN or (kind is np.ndarray and value.dtype != object):
        return value
    if kind in _KINDS:
        content = {f.name: encode(getattr(value, f.name)) for f in fields(value) if f.init}
        return {"kind": _KINDS[kind], "content": content}
    if kind is list:
        return [encode(item) for item in value]
    if kind is dict and all(isinstance(key, str) for key in value):
        return {"kind": "dict", "content": {key: encode(item) for key, item in value.items()}}
    if kind is dict:
        return {"kind": "pairs", "content": [[encode(key), encode(value[key])] for key in value]}
    if kind is tuple or (kind is np.ndarray and value.ndim == 1):
        items = [encode(item) for item in value]
        if all(new is old for new, old in zip(items, value, strict=True)):
            return value
        return {"kind": "tuple" if kind is tuple else "objects", "content": items}
    parts = plain_pandas.taken_apart(value)
    return value if parts is None else {"kind": parts[0], "content": encode(parts[1])}


def decode(value: Any) -> Any:
    if type(value) is list:
        return [decode(item) for item in value]
    if type(value) is not dict:
        return value
    kind, content = value["kind"], value["content"]
    if kind in _BUILDERS:
        return _BUILDERS[kind](decode(content))
    named = {key: decode(item) for key, item in content.items()}
    return named if kind == "dict" else _CLASSES[kind](**named)
