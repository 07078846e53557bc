"""A fitted model as plain data: dicts, lists, numbers, strings and arrays.

No class of this package is in it, so classes can move or be renamed. When a field changes, raise
`FORMAT` and add a function to `migrations.py` that rewrites the older state.
"""

from collections.abc import Callable
from dataclasses import fields
from datetime import tzinfo
from typing import Any

import pandas as pd
from pandas.tseries.frequencies import to_offset

from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import DateAxis, IntegerAxis, NumericAxis, PeriodAxis
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.hindsight.verdict import Verdict
from sktime_murphet.forecast.migrations import MIGRATIONS
from sktime_murphet.forecast.pooling.member import Member
from sktime_murphet.forecast.pooling.own import Own
from sktime_murphet.forecast.pooling.pool import Pool
from sktime_murphet.forecast.pooling.shared import Group, Shared
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.bound_chance import BoundChance
from sktime_murphet.model.departures import Departures
from sktime_murphet.model.dynamics import Dynamics, FilterState
from sktime_murphet.model.events import Events
from sktime_murphet.model.holidays import Holidays
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.noise import Scales
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.regressors import Regressor
from sktime_murphet.model.seasonality import Seasonality
from sktime_murphet.model.stan_trend import UserTrend
from sktime_murphet.model.structure import Model
from sktime_murphet.model.trends import TRENDS
from sktime_murphet.model.trends.changepoints import Changepoints

FORMAT = 2

# These names are part of the format.
_CLASSES: dict[str, Any] = {
    "fitted": Fitted,
    "history": History,
    "table": Table,
    "posterior": Posterior,
    "filter_state": FilterState,
    "model": Model,
    "pool": Pool,
    "shared": Shared,
    "group": Group,
    "member": Member,
    "own": Own,
    "departures": Departures,
    "verdict": Verdict,
    "events": Events,
    "bound_chance": BoundChance,
    "priors": Priors,
    "normal": Normal,
    "dynamics": Dynamics,
    "holidays": Holidays,
    "scales": Scales,
    "regressor": Regressor,
    "seasonality": Seasonality,
    "changepoints": Changepoints,
    "axis:date": DateAxis,
    "axis:integer": IntegerAxis,
    "axis:numeric": NumericAxis,
    "axis:period": PeriodAxis,
    "trend:user": UserTrend,
    **{f"trend:{name}": trend for name, trend in TRENDS.items()},
    **{f"likelihood:{name}": head for name, head in LIKELIHOODS.items()},
}
_KINDS = {cls: kind for kind, cls in _CLASSES.items()}
_READERS: dict[str, Callable[[Any], Any]] = {
    "dict": lambda items: {key: _decode(value) for key, value in items.items()},
    "timestamp": pd.Timestamp,
    "offset": to_offset,
    "zone": lambda name: pd.Timestamp(0, tz=name).tz,
}


def to_plain(fitted: Any) -> dict[str, Any]:
    return {"format_version": FORMAT, "state": _encode(fitted)}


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
    return _decode(state)


def _encode(value: Any) -> Any:
    if type(value) in _KINDS:
        content = {
            field.name: _encode(getattr(value, field.name)) for field in fields(value) if field.init
        }
        return {"kind": _KINDS[type(value)], "content": content}
    if isinstance(value, dict):
        return {"kind": "dict", "content": {key: _encode(item) for key, item in value.items()}}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return {"kind": "timestamp", "content": value.isoformat()}
    if isinstance(value, pd.offsets.BaseOffset) and _has_a_name(value):
        return {"kind": "offset", "content": value.freqstr}
    # pandas 2 and 3 use different libraries for zones.
    if isinstance(value, tzinfo) and (name := getattr(value, "key", getattr(value, "zone", None))):
        return {"kind": "zone", "content": name}
    return value


def _has_a_name(offset: Any) -> bool:
    try:
        return bool(to_offset(offset.freqstr) == offset)
    except ValueError:
        return False


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    kind, content = value["kind"], value["content"]
    if kind in _READERS:
        return _READERS[kind](content)
    return _CLASSES[kind](**_READERS["dict"](content))
