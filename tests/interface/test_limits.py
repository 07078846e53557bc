"""Oversized requests are refused before they allocate."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster, fit_churn_model
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.inference.engines.base import Target
from tests.helpers import fit, monthly, rates

FAR = pd.Series([0.1, 0.2, 0.3], [0, 1, 10**12])
REQUESTS = {
    "fh": lambda f: f.predict(10**9),
    "fh in fit": lambda f: MurphetForecaster().fit(monthly(), fh=10**9),
    "fh as a range": lambda f: f.predict_samples(range(1, 10**9)),
    "one far step": lambda f: f.predict([10**9]),
    "one far past step": lambda f: f.predict([-(10**15)]),
    "one far date": lambda f: f.predict(pd.PeriodIndex.from_ordinals([10**7], freq="M")),
    "covariance": lambda f: f.predict_var(20_000, cov=True),
    "samples": lambda f: fit(monthly(9), n_draws=2000).predict_samples(60_000),
    "num_harmonics": lambda f: fit(monthly(), num_harmonics=10**6),
    "n_changepoints": lambda f: fit(monthly(), n_changepoints=10**6),
    "n_draws": lambda f: fit(monthly(), n_draws=10**9),
    "iter": lambda f: fit(monthly(), inference="nuts", iter=10**9),
    "terms": lambda f: fit(monthly(), periods=[1009, 1013, 1019], num_harmonics=200),
    "far labels": lambda f: fit(FAR),
    "far dates": lambda f: fit(FAR.set_axis(pd.to_datetime([0, 1, 10**9], unit="s"))),
    "far update": lambda f: fit(FAR[:2]).update(FAR[2:], update_params=False),
    "far t": lambda f: fit_churn_model(FAR.index, FAR),
    "far fractional t": lambda f: fit_churn_model(FAR.index / 2, FAR),
    "two far t": lambda f: fit_churn_model([0, 10**12], [0.1, 0.2]),
    "far t_new": lambda f: fit_churn_model(range(9), rates(9)).predict([1e300]),
}


@pytest.mark.parametrize("request_", REQUESTS.values(), ids=REQUESTS)
@pytest.mark.filterwarnings("ignore:y has only")
def test_a_request_past_a_limit_is_refused_before_allocating(request_):
    forecaster = fit(monthly())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="over the limit of"):
            request_(forecaster)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_ten_years_of_hourly_data_fit():
    index = pd.date_range("2010-01-01", periods=87_660 + 24, freq="h")
    y = pd.Series(rates(len(index), 24), index)
    forecaster = fit(y[:-24])
    assert forecaster.get_fitted_params()["periods"] == [24, 168, 8766]
    assert np.abs(forecaster.predict(24) - y[-24:]).mean() < 0.03


def test_fits_keep_nothing_alive():
    def alive():
        gc.collect()
        return sum(isinstance(item, Target | Fitted) for item in gc.get_objects())

    before = alive()
    for seed in range(3):
        fit(monthly(seed=seed)).predict(3)
    assert alive() == before
