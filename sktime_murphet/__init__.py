"""A Bayesian forecaster of rates for sktime."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
__all__ = ["MurphetForecaster", "StanTrend", "fit_churn_model", "read_rates"]

# sktime takes seconds to import, and the command's help must not wait for it. So each name is
# imported when it is first used.
_MODULES = {
    "MurphetForecaster": "forecaster",
    "StanTrend": "model.stan_trend",
    "fit_churn_model": "churn",
    "read_rates": "io",
}

if TYPE_CHECKING:
    from sktime_murphet.churn import fit_churn_model
    from sktime_murphet.forecaster import MurphetForecaster
    from sktime_murphet.io import read_rates
    from sktime_murphet.model.stan_trend import StanTrend
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")  # as in `sktime_murphet.churn.ChurnModel`
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
