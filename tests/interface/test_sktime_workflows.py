import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.preprocessing import FunctionTransformer
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    LogLoss,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.series.adapt import TabularToSeriesAdaptor

from sktime_murphet import MurphetForecaster, StanTrend
from tests.helpers import SATURATING, data_for, fit, monthly, noise

CV = ExpandingWindowSplitter(fh=range(1, 7), initial_window=48, step_length=6)


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.parametrize("dates", [False, True])
def test_evaluate_with_point_and_probabilistic_metrics(strategy, dates):
    y = monthly(96).to_timestamp() if dates else monthly(96)
    metrics = [
        MeanAbsoluteError(),
        CRPS(),
        PinballLoss(),
        EmpiricalCoverage(coverage=0.8),
        LogLoss(),
    ]
    forecaster = MurphetForecaster(random_state=0)
    results = evaluate(forecaster, CV, y, strategy=strategy, scoring=metrics, error_score="raise")
    mae, crps, pinball, coverage, log_loss = (
        results.filter(like=f"test_{type(metric).__name__}").astype(float).mean(axis=None)
        for metric in metrics
    )
    # The noise has a standard deviation near 0.021, and the season one near 0.065.
    assert 0 < pinball < crps < mae < 0.025
    assert 0.65 < coverage < 0.97
    assert log_loss < -2


@pytest.mark.slow
def test_grid_search_on_processes_finds_the_season():
    search = ForecastingGridSearchCV(
        MurphetForecaster(random_state=0),
        CV,
        {"periods": [None, 12], "trend": ["flat", StanTrend(**SATURATING)]},
        error_score="raise",
        backend_params={"n_jobs": 2},
    ).fit(monthly(60))
    assert search.backend == "loky"
    assert search.best_params_["periods"] == 12
    assert search.predict_interval(3).shape == (3, 2)


def test_drivers_work_inside_a_search():
    y, X, arguments = data_for("beta_binomial")
    X["price"], X["top"] = noise(60, seed=5), 0.95
    y = (X["n"] * expit(-1 + 0.6 * X["price"])).round() / X["n"]
    forecaster = MurphetForecaster(
        trend="logistic", capacity="top", holidays="GB", random_state=0, **arguments
    )
    grid = {"regressor_scale": [1e-4, 1.0]}
    search = ForecastingGridSearchCV(forecaster, CV, grid, error_score="raise", backend=None).fit(
        y, X
    )
    assert search.best_params_ == {"regressor_scale": 1.0}
    assert search.best_score_ < 0.05


def test_transformed_target_maps_points_intervals_and_quantiles_back():
    y = 100 * monthly()
    shares = TabularToSeriesAdaptor(FunctionTransformer(lambda x: x / 100, lambda x: x * 100))
    pipeline = TransformedTargetForecaster([shares, MurphetForecaster(random_state=0)]).fit(y)
    alone = fit(y / 100)
    pd.testing.assert_series_equal(pipeline.predict(4), 100 * alone.predict(4))
    np.testing.assert_allclose(pipeline.predict_interval(4), 100 * alone.predict_interval(4))
    np.testing.assert_allclose(pipeline.predict_quantiles(4), 100 * alone.predict_quantiles(4))
