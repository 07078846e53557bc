"""A forecaster's attributes with its fitted state as plain data, and back."""

from typing import Any

from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet.adapter import older_formats
from sktime_murphet.adapter.inputs import Container
from sktime_murphet.adapter.pooled_state import PooledState, Pretrained
from sktime_murphet.adapter.state import SeparateState, SingleState
from sktime_murphet.saving import formats

# The attributes that older releases did not have.
_NEW = {
    "pooling": False,
    "maturity": None,
    "season_conditions": None,
    "regressor_prior": None,
    "regressor_shape": None,
    "_steps_given_to_fit": None,
    "_update_ended_before_cutoff": False,
}


def to_saved(attributes: dict[str, Any]) -> dict[str, Any]:
    """Models are kept apart from the rest, as only they go through `saving`'s migrations."""
    rest = dict(attributes)
    model: Any = None
    # The keys "_held" and "_container" are part of the format.
    match fitted := rest.pop("_fitted_state", None):
        case SingleState(shape, model, last_step):
            rest["_held"] = ("single", shape, last_step)
        case SeparateState(shape, forecasters):
            rest["_held"] = ("separate", shape, forecasters)
        case PooledState(shape, fitted_to, model, _, last_step):
            rest["_held"] = ("pooled", shape, fitted_to, last_step)
    if fitted is not None:
        rest["_container"] = vars(fitted.container)
    if (fh := rest.get("_fh")) is not None:
        rest["_fh"] = (fh.to_pandas(), fh.is_relative)
    state = {"_saved": formats.to_plain(model)}
    if (pretrained := rest.pop("pretrained_", None)) is not None:
        state["_saved_pretrained"] = formats.to_plain(pretrained.pool or pretrained.histories)
    return state | {"_saved_rest": formats.encode(rest)}


def from_saved(saved: dict[str, Any]) -> dict[str, Any]:
    version, model = saved["_saved"]["format_version"], formats.from_plain(saved["_saved"])
    if version == 1:
        model, state = older_formats.from_format_1(model, saved)
    else:
        state = formats.decode(saved["_saved_rest"])
        if version == 2:
            model, state = older_formats.from_format_2(model, state, saved.get("_saved_pool"))
    pool = None
    if "_saved_pretrained" in saved:
        found = formats.from_plain(saved["_saved_pretrained"])
        pool = None if isinstance(found, dict) else found
        state["pretrained_"] = Pretrained(found if pool is None else pool.histories, pool)
    container = Container(**state.pop("_container", {}))
    match state.pop("_held", None):
        case ("single", shape, last_step):
            state["_fitted_state"] = SingleState(shape, model, last_step, container=container)
        case ("separate", shape, forecasters):
            state["_fitted_state"] = SeparateState(shape, forecasters, container=container)
        case ("pooled", shape, fitted_to, last_step):
            pooled = PooledState(shape, fitted_to, model, pool, last_step, container=container)
            state["_fitted_state"] = pooled
    if state.get("_fh") is not None:
        state["_fh"] = ForecastingHorizon(*state["_fh"])
    return _NEW | state
