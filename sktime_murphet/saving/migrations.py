"""Rewrite the plain state of each older format as that of the next.

A migration keeps a model's data and parameters. Its forecasts follow today's rules.
Each uses the names of its own format, which may differ from today's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sktime_murphet.saving.plain_pandas import BUILDERS

Fields = dict[str, Any]

_PRIORS_GONE_IN_FORMAT_4 = {
    *("event_rate", "passing_shares", "lasting_shares", "glitch_size", "staying_share"),
    *("bound_stickiness", "lifetime_shift", "gain_shift_sd", "gain_shift_span", "season_doubt"),
    *("log_shock_lifetime_sd", "aftershock_decay"),
}
_CENSORING = {"low_limit", "high_limit", "overshoot", "reaches_lower", "reaches_upper"}
_KINDS_IN_FORMAT_7 = {
    "own": "deviation",
    "departures": "kernel",
    "verdict": "detection",
    "events": "interventions",
    "slot_means": "seasonal_means",
    "season_change": "seasonal_shift",
}
# What each of these kinds is built as, once its plain dict of fields has been read.
_REBUILT_AS = {
    "fitted under older rules": "fitted",
    "pool under older rules": "pool",
    "pool with older loadings": "pool",
}
_FIELDS_IN_FORMAT_7 = {
    "fitted": {"verdict": "detection"},
    "filter_state": {"echo": "ar", "lasting": "long_run"},
    "model": {"season_changes": "seasonal_shifts"},
    "shared": {"departures": "kernels"},
    "group": {"own": "deviation"},
    "member": {"own": "deviation"},
    "own": {
        "departure": "values",
        "events": "interventions",
        "usual_size": "standardised_sd",
        "changes": "shifts",
    },
    "departures": {
        "values": "log_parameters",
        "part_sd": "component_sd",
        "inflation": "scale_factor",
    },
    "verdict": {"usual_size": "standardised_sd"},
    "priors": {
        "half_trusted_span": "slope_shrinkage_steps",
        "half_trusted_noise": "volatility_shrinkage_points",
        "event_rate": "intervention_rate",
        "event_rate_worth": "intervention_prior_count",
        "repeat_chance": "repeat_probability",
        "passing_shares": "additive_outlier_shares",
        "event_size": "intervention_size",
        "staying_share": "permanent_share",
        "return_sd": "reversion_sd",
        "bound_pull": "bound_slope",
        "bound_driver_sd": "bound_covariate_sd",
        "bend_share": "slope_change_share",
        "bend_sd": "slope_change_sd",
        "unrest": "post_jump_sd",
        "unrest_kept": "post_jump_decay",
    },
    "season_change": {"slot": "season_index"},
    "scales": {"by_slot": "seasonal_means", "size": "typical_size", "error": "usual_error"},
}
_FIELDS_GONE_IN_FORMAT_8 = {
    "scales": ("usual_error", "first_noise"),
    "priors": (
        *("noise_gain", "bound_slope", "shift_share", "slope_change_share", "slope_change_sd"),
        *("post_jump_sd", "post_jump_decay"),
    ),
}


def _node(kind: str, **content: Any) -> dict[str, Any]:
    return {"kind": kind, "content": content}


def _with(node: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """A changed copy. One state may be shared by several objects of a pickle."""
    return _node(node["kind"], **(node["content"] | changes))


def _without(node: dict[str, Any], *names: str) -> dict[str, Any]:
    return _node(node["kind"], **{n: item for n, item in node["content"].items() if n not in names})


def _no_events() -> dict[str, Any]:
    return _node("events", steps=np.zeros(0, dtype=np.int64), sizes=np.zeros((0, 3, 1)))


def _holidays_of_format_1(model: dict[str, Any]) -> dict[str, Any] | None:
    """It kept a calendar's names but not their dates, and read weekly dates as pandas does."""
    if model["holidays"] is None:
        return None
    old = model["holidays"]["content"]
    known = {name: np.zeros(0, dtype=np.int64) for name, _ in old["effects"]}
    calendar = _node("calendar", code=old["country"], known={"kind": "dict", "content": known})
    return _node(
        "holidays",
        calendars=[] if old["country"] is None else [calendar],
        tables=[old["listed"]],
        fit_steps=[model["origin"], model["origin"] + int(model["span"])],
        by_day=old["by_day"],
        weeks_start=None,
        effects=[
            _node("effect", name=name, shift=shift, observed=False, family=None)
            for name, shift in old["effects"]
        ],
        seasonal=[],
    )


def _from_format_1(fitted: dict[str, Any]) -> dict[str, Any]:
    model = _with(
        fitted["content"]["model"],
        priors=_node("priors", first_level_sd=1.0),  # no other of its priors acts after a fit
        holidays=_holidays_of_format_1(fitted["content"]["model"]["content"]),
        patterns=_node("patterns", windows=[], day_shapes=[]),
    )
    # Its parameters were inferred with no events, so the history that it has seen gets none.
    none = _no_events()
    seen_to = fitted["content"]["state"]["content"]["step"]
    verdict = _node(
        "verdict", at_fit=none, open_from=seen_to, usual_size=1.2, settled=none, recent=none
    )
    return _with(fitted, model=model, verdict=verdict)


def _head_of_format_3(head: dict[str, Any]) -> dict[str, Any]:
    """It censored values at a bound. These limits meant that it had seen no value inside."""
    old = head["content"]
    if "low_limit" not in old:
        return head
    only_bounds = (old["low_limit"], old["high_limit"]) in ((0, 0), (-7, 7))
    return _with(_without(head, *_CENSORING), only_bounds=only_bounds)


def _model_of_format_3(model: dict[str, Any]) -> dict[str, Any]:
    old = model["content"]
    step, flat = old["scales"]["content"]["step"], _node("slot_means", tables=[])
    return _with(
        _without(model, "bound_chances"),
        likelihood=_head_of_format_3(old["likelihood"]),
        scales=_with(old["scales"], rounding=0.0, error=step, first_noise=1.0, by_slot=flat),
        priors=_without(old["priors"], *_PRIORS_GONE_IN_FORMAT_4),
    )


def _fitted_of_format_3(fitted: dict[str, Any]) -> dict[str, Any]:
    """Its events were of other kinds, so they are sought again from the first of them on."""
    old, none = fitted["content"], _no_events()
    verdict = old["verdict"]["content"]
    first = int(min([verdict["open_from"], *verdict["at_fit"]["content"]["steps"]]))
    changed = _with(
        _without(fitted, "varied"),
        model=_model_of_format_3(old["model"]),
        verdict=_with(old["verdict"], at_fit=none, open_from=first, settled=none, recent=none),
        state=None,
    )
    return {"kind": "fitted under older rules", "content": changed | {"kind": "dict"}}


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    if state["kind"] == "fitted":
        return _fitted_of_format_3(state)
    if state["kind"] != "pool":  # only histories
        return state
    shared, members = state["content"]["shared"], state["content"]["members"]
    model, common = shared["content"]["model"], shared["content"]["common"]
    return _with(
        state,
        shared=_with(shared, model=_model_of_format_3(model), common=_fitted_of_format_3(common)),
        members=[_without(member, "bound_chances") for member in members],
    )


def _without_own_events(node: dict[str, Any]) -> dict[str, Any]:
    own = _without(node["content"]["own"], "outlier_variance", "shift_steps", "shift_sd")
    return _with(_without(node, "typical_trials"), own=own)


def _from_format_4(state: dict[str, Any]) -> dict[str, Any]:
    """A pool's groups and series had events of another kind, which are sought again."""
    if state["kind"] != "pool":
        return state
    shared, members = state["content"]["shared"], state["content"]["members"]
    shared = _with(shared, groups=list(map(_without_own_events, shared["content"]["groups"])))
    changed = _node("dict", shared=shared, members=list(map(_without_own_events, members)))
    return {"kind": "pool under older rules", "content": changed}


def _from_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """A pool kept only the sds of its shared effects."""
    if not state["kind"].startswith("pool"):
        return state
    older = state["kind"] != "pool"  # it is fitted again as it opens, loadings and all
    fields = state["content"]["content"] if older else state["content"]
    covariance = np.diag(fields["shared"]["content"]["effects_sd"] ** 2)
    shared = _with(_without(fields["shared"], "effects_sd"), effects_covariance=covariance)
    changed = _node("dict", **(fields | {"shared": shared}))
    return {"kind": state["kind"] if older else "pool with older loadings", "content": changed}


def _rewritten(node: Any, change: Callable[[str, Fields], Fields], kind: str | None = None) -> Any:
    """With `change` applied to every object's kind and fields, from the inside out.

    `kind` is that of the object whose fields a plain dict stands for.
    """
    if type(node) is list:
        return [_rewritten(item, change) for item in node]
    if type(node) is not dict:
        return node
    own, content = node["kind"], node["content"]
    if type(content) is dict and own not in _REBUILT_AS and own not in BUILDERS:
        fields = {name: _rewritten(item, change) for name, item in content.items()}
        return {"kind": _KINDS_IN_FORMAT_7.get(own, own), "content": change(kind or own, fields)}
    return {"kind": own, "content": _rewritten(content, change, _REBUILT_AS.get(own))}


def _fields_of_format_6(kind: str, fields: Fields) -> Fields:
    """Only names changed."""
    names = _FIELDS_IN_FORMAT_7.get(kind, {})
    return {names.get(name, name): item for name, item in fields.items()}


def _fields_of_format_7(kind: str, fields: Fields) -> Fields:
    """The filter had no slope, and had a long-run volatility."""
    if kind == "posterior" and "alpha" in fields["mode"]["content"]:
        for name in ("draws", "mode"):
            fields[name] = _with(fields[name], slope_gain=0 * fields[name]["content"]["alpha"])
    if kind == "fitted" and fields["state"] is not None:
        state = fields["state"]["content"]
        fields["model"] = _with_scale_times(fields["model"], 1 + float(state["long_run"].mean()))
        fields["state"] = _with(_without(fields["state"], "long_run"), slope=0 * state["level"])
    gone = _FIELDS_GONE_IN_FORMAT_8.get(kind, ())
    return {name: item for name, item in fields.items() if name not in gone}


def _with_scale_times(model: dict[str, Any], factor: float) -> dict[str, Any]:
    """The seasonal scale takes over where the long-run volatility stood, so that sigma can stay."""
    scales, root = model["content"]["scales"], np.sqrt(factor)
    tables = [root * table for table in scales["content"]["seasonal_means"]["content"]["tables"]]
    means = _node("seasonal_means", tables=[*tables, np.array([root - 1])])
    return _with(model, scales=_with(scales, seasonal_means=means))


MIGRATIONS: dict[int, Callable[[Any], Any]] = {
    1: _from_format_1,
    2: lambda state: state,  # only what surrounds it changed: see `adapter/older_formats.py`
    3: _from_format_3,
    4: _from_format_4,
    5: _from_format_5,
    6: partial(_rewritten, change=_fields_of_format_6),
    7: partial(_rewritten, change=_fields_of_format_7),
    8: lambda state: state,  # the new fields' defaults are neutral
    9: lambda state: state,  # likewise
}
