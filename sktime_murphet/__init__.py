"""A Bayesian forecaster of rates for sktime."""

from sktime_murphet.churn import fit_churn_model
from sktime_murphet.forecaster import MurphetForecaster
from sktime_murphet.io import read_rates
from sktime_murphet.model.stan_trend import StanTrend

__all__ = ["MurphetForecaster", "StanTrend", "fit_churn_model", "read_rates"]
