"""Rewrite the plain state of each older format as that of the next.

Numbers here are those of past releases, so they must not follow today's defaults.
"""

from collections.abc import Callable
from math import log
from typing import Any

import numpy as np

# A pair is the mean and sd of a normal prior.
_PRIORS_OF_FORMAT_1 = {
    "mean_sd": 1.0,
    "rise_sd": 1.5,
    "curvature_sd": 2.0,
    "changepoint_parts": 10.0,
    "gamma_shape": 3.0,
    "logistic_sd": 4.0,
    "log_market_growth": (log(0.2), 1.0),
    "log_market": (log(1.5), 1.0),
    "log_adoption_rate": (log(4), 1.0),
    "log_asymmetry": (0.0, 0.5),
    "adoption_peak": (0.7, 0.5),
    "season_sd": 0.25,
    "log_season_strength": (0.0, 1.5),
    "season_fade": (1.3, 0.7),
    "regressor_sd": 1.0,
    "holiday_sd": 5.0,
    "first_level_sd": 1.0,
    "alpha": (-1.6, 1.4),
    "psi": (3.2, 1.0),
    "g": (-2.0, 1.0),
    "rho_alone": (0.5, 0.8),
    "rho_beside_level": (0.2, 0.4),
    "log_sigma": (0.0, 1.5),
    "noise_floor": 1e-3,
    "dispersion_power_sd": 0.2,
    "dispersion_power_sd_without_link": 0.4,
    "volatility_weight": (0.0, 1.0),
    "volatility_gain": (-2.0, 1.0),
    "log_nu": (1.8, 1.0),
    "outlier_share": (-1.0, 1.2),
    "outlier_width": (-1.2, 0.7),
    "most_outlier_share": 0.3,
    "widest_outlier": 10.0,
    "lifetime_shift": (0.25, 2.75),
    # Format 1 had none of these. Those of events act on what `update` brings, and the rest only
    # in the fit that `anomalies` makes.
    "event_rate": 3e-4,
    "event_rate_worth": 2.0,
    "repeat_chance": 0.35,
    "passing_shares": [0.9, 0.05],
    "lasting_shares": [1 / 3, 1 / 3, 1 / 3],
    "event_size": 4.0,
    "glitch_size": 12.0,
    "log_shock_lifetime_sd": 1.4,
    "staying_share": 0.3,
    "aftershock_decay": 0.6,
    "log_trend_strength": (0.0, 0.0),
    "half_trusted_span": 4.0,
    "hidden_noise": 0.1,
    "bound_log_odds": (0.0, 1.0),
    "bound_pull": (0.5, 1.0),
    "bound_stickiness": (0.5, 2.0),
    "season_doubt": 0.0,
    "gain_shift_sd": 0.0,
    "gain_shift_span": 30.0,
    "log_trend_lifetime": (0.0, 0.0),
    "log_holiday_spread": (-1.6, 1.2),
    "window_sd": 2.0,
    "day_shape_sd": 0.5,
}


def _node(kind: str, **content: Any) -> dict[str, Any]:
    return {"kind": kind, "content": content}


def _with(node: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """A changed copy. One state may be shared by several objects of a pickle."""
    return _node(node["kind"], **(node["content"] | changes))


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
    priors = {
        name: _node("normal", mean=value[0], sd=value[1]) if isinstance(value, tuple) else value
        for name, value in _PRIORS_OF_FORMAT_1.items()
    }
    model = _with(
        fitted["content"]["model"],
        priors=_node("priors", **priors),
        bound_chances=[],
        holidays=_holidays_of_format_1(fitted["content"]["model"]["content"]),
        patterns=_node("patterns", windows=[], day_shapes=[]),
    )
    # Its parameters were inferred with no events, so the history that it has seen gets none.
    none = _node("events", steps=np.zeros(0, dtype=np.int64), sizes=np.zeros((0, 4, 1)))
    seen_to = fitted["content"]["state"]["content"]["step"]
    verdict = _node(
        "verdict", at_fit=none, open_from=seen_to, usual_size=1.2, settled=none, recent=none
    )
    return _with(fitted, model=model, verdict=verdict)


# Format 3 changed only what surrounds this state: see `adapter/older_formats.py`.
MIGRATIONS: dict[int, Callable[[Any], Any]] = {1: _from_format_1, 2: lambda state: state}
