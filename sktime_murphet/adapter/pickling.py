"""A forecaster's attributes with its fitted state as plain data, and back."""

from dataclasses import asdict
from typing import Any

from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet.adapter.holdings import Pooled, Pretrained, Separate
from sktime_murphet.data.panel import Shape
from sktime_murphet.forecast import saving

# The arguments that older releases did not have.
_NEW_ARGUMENTS = {"pooling": False}


def flattened(attributes: dict[str, Any]) -> dict[str, Any]:
    rest = dict(attributes)
    state = {"_saved": saving.to_plain(rest.pop("_fitted", None))}
    pretrained = rest.pop("pretrained_", None)
    if pretrained is not None:
        state["_saved_pretrained"] = saving.to_plain(pretrained.pool or pretrained.histories)
    held = rest.pop("_held", None)
    if held is not None:
        del rest["_cutoff"]
    if isinstance(held, Separate):
        rest["_saved_separate"] = (asdict(held.shape), held.forecasters)
    elif isinstance(held, Pooled):
        state["_saved_pool"] = saving.to_plain(held.pool)
        rest["_saved_pooled"] = (asdict(held.shape), held.labels, held.last_step, held.time_name)
    if (fh := rest.get("_fh")) is not None:
        rest["_fh"] = (fh.to_pandas(), fh.is_relative)
    return state | {"_saved_rest": saving.encode(rest)}


def restored(saved: dict[str, Any]) -> dict[str, Any]:
    state = _NEW_ARGUMENTS | {"_held": None} | saved
    if (fitted := saving.from_plain(state.pop("_saved"))) is not None:
        state["_fitted"] = fitted
    if "_saved_rest" in state:  # format 1 kept these as they were
        state |= saving.decode(state.pop("_saved_rest"))
        if state.get("_fh") is not None:
            state["_fh"] = ForecastingHorizon(*state["_fh"])
    pretrained = None
    if "_saved_pretrained" in state:
        found = saving.from_plain(state.pop("_saved_pretrained"))
        pretrained = None if isinstance(found, dict) else found
        state["pretrained_"] = Pretrained(
            found if pretrained is None else found.histories, pretrained
        )
    if "_saved_separate" in state:
        shape, forecasters = state.pop("_saved_separate")
        state["_held"] = Separate(Shape(**shape), forecasters)
    elif "_saved_pooled" in state:
        shape, labels, *cutoff = state.pop("_saved_pooled")
        pool = saving.from_plain(state.pop("_saved_pool"))
        state["_held"] = Pooled(Shape(**shape), labels, pool, pretrained, *cutoff)
    elif "forecasters_" in state:
        table, schema = state.pop("forecasters_"), state.pop("_y_schema", None)
        if state["_is_vectorized"]:
            state.pop("_fitted", None)
            state["_held"] = _from_format_1(table, schema, state["_y_metadata"]["feature_names"])
    return state


def _from_format_1(table: Any, schema: Any, variables: Any) -> Separate:
    """It kept sktime's own table of forecasters."""
    instances, columns = schema.get_iter_indices()
    levels = [] if instances is None else list(instances.names)
    shape = Shape(
        levels, list(variables if columns is None else table.columns), columns is not None
    )
    keys = [key if isinstance(key, tuple) else (key,) for key in table.index] if levels else [()]
    return Separate(
        shape,
        {
            shape.label(key, variable): forecaster
            for key, row in zip(keys, table.to_numpy(), strict=True)
            for variable, forecaster in zip(shape.variables, row, strict=True)
        },
    )
