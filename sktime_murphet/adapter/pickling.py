"""A forecaster's attributes with its fitted state as plain data, and back."""

from typing import Any

from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet.adapter import older_formats
from sktime_murphet.adapter.containers import Container
from sktime_murphet.adapter.holdings.pooled import Pooled, Pretrained
from sktime_murphet.adapter.holdings.separate import Separate
from sktime_murphet.adapter.holdings.single import Single
from sktime_murphet.saving import formats

# The attributes that older releases did not have.
_NEW = {
    "pooling": False,
    "maturity": None,
    "season_conditions": None,
    "regressor_prior": None,
    "_steps_given_to_fit": None,
    "_update_ended_before_cutoff": False,
}


def flattened(attributes: dict[str, Any]) -> dict[str, Any]:
    """Models are kept apart from the rest, as only they go through `saving`'s migrations."""
    rest = dict(attributes)
    model: Any = None
    match rest.pop("_held", None):
        case Single() as held:
            model, rest["_held"] = held.fitted, ("single", held.shape, held.last_step)
        case Separate() as held:
            rest["_held"] = ("separate", held.shape, held.forecasters)
        case Pooled() as held:
            model, rest["_held"] = held.pool, ("pooled", held.shape, held.fitted_to, held.last_step)
    if "_container" in rest:
        rest["_container"] = vars(rest["_container"])
    if (fh := rest.get("_fh")) is not None:
        rest["_fh"] = (fh.to_pandas(), fh.is_relative)
    state = {"_saved": formats.to_plain(model)}
    if (pretrained := rest.pop("pretrained_", None)) is not None:
        state["_saved_pretrained"] = formats.to_plain(pretrained.pool or pretrained.histories)
    return state | {"_saved_rest": formats.encode(rest)}


def restored(saved: dict[str, Any]) -> dict[str, Any]:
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
    match state.get("_held"):
        case ("single", shape, last_step):
            state["_held"] = Single(shape, model, last_step)
        case ("separate", shape, forecasters):
            state["_held"] = Separate(shape, forecasters)
        case ("pooled", shape, fitted_to, last_step):
            state["_held"] = Pooled(shape, fitted_to, model, pool, last_step)
    if "_container" in state:
        state["_container"] = Container(**state["_container"])
    if state.get("_fh") is not None:
        state["_fh"] = ForecastingHorizon(*state["_fh"])
    return _NEW | state
