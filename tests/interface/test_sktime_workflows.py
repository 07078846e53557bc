import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.preprocessing import FunctionTransformer
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    LogLoss,
    PinballLoss,
)
from sktime.split import ExpandingGreedySplitter, ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.series.adapt import TabularToSeriesAdaptor

from sktime_murphet import MurphetForecaster, StanTrend
from tests.helpers import (
    COUNTS,
    SATURATING,
    counted,
    daily,
    data_for,
    fit,
    monthly,
    noise,
    segments,
    together,
    wave,
)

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


def test_covariates_work_inside_a_search():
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


def shut_on_sundays():
    y = daily(expit(-1.5 + 0.6 * wave(118, 7) + noise(118, 0.05)), "2024-01-01")
    return y[y.index.dayofweek < 6]


def last_fold(forecaster, y, rows, metric):
    cv = ExpandingGreedySplitter(test_size=rows, folds=1)
    return evaluate(forecaster, cv, y, scoring=metric, error_score="raise").iloc[0, 0]


@pytest.mark.parametrize("metric", [CRPS(), LogLoss()], ids=str)
def test_a_backtest_of_a_series_that_lacks_dates_scores_each_row_at_its_own_date(metric):
    y, forecaster = shut_on_sundays(), MurphetForecaster(random_state=0, n_draws=200)
    test = y[-12:]
    scores = metric.evaluate_by_index(test, forecaster.fit(y[:-12]).predict_proba(test.index))
    with pytest.warns(UserWarning, match="no row for") as caught:
        found = last_fold(forecaster, y, 12, metric)
    assert any(f"has no row for {test.index[10]}" in str(each.message) for each in caught)
    assert found == pytest.approx(scores[:10].mean(axis=None))  # 12 days hold 10 of its rows
    with warnings.catch_warnings(action="error", category=UserWarning):
        padded = last_fold(forecaster, y.asfreq("D"), 14, metric)
    assert padded == pytest.approx(scores.mean(axis=None), rel=0.05)


@pytest.mark.parametrize("metric", [PinballLoss(), EmpiricalCoverage()], ids=str)
@pytest.mark.parametrize("layout", ["series", "separate", "pooled"])
def test_scores_that_pair_rows_by_position_are_warned_of_absent_dates(metric, layout):
    y = shut_on_sundays()
    y = y if layout == "series" else together(y, y * 1.1)
    pipeline = TransformedTargetForecaster(
        [MurphetForecaster(pooling=layout == "pooled", n_draws=20)]
    )
    with pytest.warns(UserWarning, match="y has no row for 2024-01-07. A backtest counts rows"):
        last_fold(pipeline, y, 12, metric)


@pytest.mark.parametrize("kind", [ForecastingPipeline, TransformedTargetForecaster])
def test_a_pipeline_that_replays_seen_dates_is_told_how_to(kind):
    y, pipeline = monthly(), kind([MurphetForecaster(random_state=0, n_draws=50)])
    cv = SlidingWindowSplitter(fh=[1, 2], window_length=3, step_length=3)
    with pytest.warns(UserWarning, match="fit the pipeline on the data before them"):
        pipeline.fit(y).update_predict(y[-12:], cv, update_params=False)
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = pipeline.fit(y[:-12]).update_predict(y[-12:], cv, update_params=False)
    assert [found[cutoff].first_valid_index() for cutoff in found] == list(y.index[-9::3])
    assert list(found.columns) == list(y.index[-10:-1:3])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_correction_or_a_replay_without_a_pipeline_is_not_warned_of():
    y, steps = monthly(), ForecastingHorizon([1])
    forecaster = fit(y, n_draws=20).update(y[10:11], update_params=False)
    assert forecaster.predict([1]).index[0] == y.index[-1] + 1
    assert forecaster.update_predict(y[-3:], update_params=False).index.equals(y.index[-2:])
    assert len(forecaster.update_predict_single(y[-1:], steps, update_params=False)) == 1


def test_series_fitted_separately_replay_by_their_own_cutoffs():
    y = monthly()
    panel = together(y, y[:-3])
    pipeline = ForecastingPipeline([MurphetForecaster(n_draws=20)]).fit(panel[:-1])
    with warnings.catch_warnings(action="error", category=UserWarning):
        late = pipeline.update(panel[-1:], update_params=False).predict([1])
    assert late.index.tolist() == [(0, y.index[-1] + 1), (1, y.index[-3])]
    pipeline.update(together(y[-1:], y[-6:-5]), update_params=False)
    with pytest.warns(UserWarning, match="taken as a correction"):
        pipeline.predict([1])


FORECASTS = [
    *("predict", "predict_interval", "predict_quantiles", "predict_var", "predict_proba"),
    *("predict_samples", "predict_components", "predict_trials", "predict_total", "explain_total"),
]


@pytest.fixture(scope="module", params=[False, True], ids=["separate", "pooled"])
def two_segments(request):
    months = monthly(30).index
    y, X = segments(a=counted(months, 0.1, 500), b=counted(months, 0.2, 900, 1))
    return fit(y, X, **COUNTS, pooling=request.param, n_draws=20)


@pytest.mark.parametrize("method", FORECASTS)
def test_another_threads_horizon_does_not_reach_a_forecast(two_segments, method, monkeypatch):
    def ask():
        found = getattr(two_segments, method)(fh=[1, 2, 3])
        return found.mean() if method == "predict_proba" else found

    def interrupted(self, *arguments, **options):
        check(self, *arguments, **options)
        return check(self, [7])

    expected, check = ask(), BaseForecaster._check_fh
    monkeypatch.setattr(BaseForecaster, "_check_fh", interrupted)
    pd.testing.assert_frame_equal(ask(), expected)


def test_threads_that_share_a_forecaster_each_get_their_own_total(two_segments):
    horizons = [1, 2, 3, 12] * 20
    alone = {fh: two_segments.predict_total(fh, per="all") for fh in set(horizons)}
    with ThreadPoolExecutor(4) as threads:
        found = threads.map(lambda fh: two_segments.predict_total(fh, per="all"), horizons)
    assert [total.equals(alone[fh]) for fh, total in zip(horizons, found, strict=True)] == [
        True
    ] * 80
