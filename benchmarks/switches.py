"""A switch for each mechanism of the model, to show what it earns."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from unittest import mock

from sktime_murphet.forecast.interventions import Interventions
from sktime_murphet.model.priors import Normal, Priors

_NEVER = Normal(-20.0, 0.01)  # on the logit scale


@dataclass(frozen=True)
class Switch:
    priors: dict[str, Any] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)  # of the forecaster
    replaced: dict[str, Any] = field(default_factory=dict)  # names in the package

    @contextmanager
    def off(self) -> Iterator[dict[str, Any]]:
        """Gives the forecaster's arguments."""
        replaced = {"adapter.state.Priors": partial(Priors, **self.priors)}
        with ExitStack() as stack:
            for name, value in (replaced | self.replaced).items():
                stack.enter_context(mock.patch(f"sktime_murphet.{name}", value))
            yield self.arguments


def _no_interventions(*_: Any) -> Interventions:
    return Interventions.none()


NOTHING = "nothing"
SWITCHES = {
    NOTHING: Switch(),
    "trend": Switch(arguments={"trend": "flat"}),
    "changepoints": Switch(arguments={"n_changepoints": 0}),
    "damping": Switch({"log_trend_lifetime": Normal(10.0, 0.0)}),
    "early-seasons": Switch({"season_starts": (2.0, 2.0, 2.0)}),
    "young-weekends": Switch(replaced={"model.baseline.patterns.weekend_shapes": lambda _: []}),
    "calendar-rules": Switch(replaced={"model.baseline.calendar_rules.RULES": {}}),
    "anniversaries": Switch(replaced={"model.baseline.anniversaries._LEAST_STEPS": 10**9}),
    "drift": Switch(replaced={"model.selection._MOST_DRIFTS": 0}),
    "level": Switch({"alpha": _NEVER}),
    "local-slope": Switch({"slope_gain": _NEVER}),
    "seasonal-anchor": Switch({"psi_per_seasonal_share": 0.0}),
    "season-stage": Switch({"g": _NEVER}),
    "seasonal-shifts": Switch(replaced={"model.baseline.seasonal_shifts._ROUNDS": ()}),
    "ar1": Switch({"rho_beside_level": Normal(0.0, 1e-6)}),
    "volatility": Switch({"volatility_weight": _NEVER}),
    "volatility-shrinkage": Switch({"volatility_shrinkage_points": 0.0}),
    "noise-by-level": Switch({"dispersion_power_mean": 0.0, "dispersion_power_sd": 1e-6}),
    "seasonal-scale": Switch(replaced={"model.least_squares._SIGNIFICANCE": 0.0}),
    "rounding": Switch(replaced={"model.scales._rounding": lambda z: 0.0}),
    "wide-errors": Switch({"outlier_share": _NEVER}),
    "inflation-regimes": Switch({"steady_share": 1.0}),
    "interventions": Switch({"intervention_rate": 1e-300}),
    "evident-shift": Switch(replaced={"forecast.fitted.evident_shift": _no_interventions}),
    "shocks": Switch({"shock_share": 1e-12}),
    "recurrence": Switch({"recurrence_probability": 0.0}),
    "reversion": Switch({"permanent_share": 1 - 1e-6}),
}
