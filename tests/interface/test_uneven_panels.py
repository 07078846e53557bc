"""sktime's backtests, searches and pipelines on a pool whose series start or end apart."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import (
    ExpandingGreedySplitter,
    ExpandingWindowSplitter,
    SingleWindowSplitter,
    SlidingWindowSplitter,
)
from sktime.transformations.series.boxcox import LogTransformer

from sktime_murphet import MurphetForecaster, read_rates
from tests.helpers import ROOT, fit, noise, wave

# sktime's metrics only warn of a forecast for other times than they score it at.
pytestmark = pytest.mark.filterwarnings("error:y_pred and y_true", "ignore:fit and predict were")

MONTHS = pd.period_range("2020-01", periods=48, freq="M", name="month")
SPANS = {"a": (0, 48), "closed": (0, 43), "late": (4, 48), "later": (7, 48)}
FH = [1, 2, 3]
SPLITTERS = {
    "expanding": ExpandingWindowSplitter(fh=FH, initial_window=33, step_length=4),
    "sliding": SlidingWindowSplitter(fh=FH, window_length=33, step_length=4),
    "greedy": ExpandingGreedySplitter(test_size=3, folds=2),
    "single": SingleWindowSplitter(fh=FH),
}
# The noise alone gives 0.001. A forecast for the wrong month gives about ten times that.
GOOD = 0.003


def uneven(index=MONTHS):
    rates = {
        name: pd.Series(expit(-3 + 0.4 * wave(48, 12) + noise(48, 0.025, seed)), index)[first:last]
        for seed, (name, (first, last)) in enumerate(SPANS.items())
    }
    return pd.concat(rates, names=["shop", "month"]).to_frame("rate")


def pool(**arguments):
    return MurphetForecaster(**{"pooling": True, "random_state": 0, "n_draws": 100, **arguments})


def backtest(forecaster, cv, y, **options):
    options = {"scoring": MeanAbsoluteError(), "error_score": "raise", **options}
    return evaluate(forecaster, cv, y, return_data=True, **options)


def ends(forecast):
    return {shop: times[-1][-1] for shop, times in forecast.groupby(level=0).groups.items()}


@pytest.mark.parametrize("splitter", SPLITTERS)
def test_each_series_is_scored_at_its_own_times(splitter):
    results = backtest(pool(), SPLITTERS[splitter], uneven())
    for test, forecast in zip(results["y_test"], results["y_pred"], strict=True):
        assert forecast.index.equals(test.index)
    assert results["test_MeanAbsoluteError"].max() < GOOD


@pytest.mark.parametrize("strategy", ["update", "no-update_params"])
def test_a_backtest_that_updates_with_dates_and_every_kind_of_metric(strategy):
    y, metrics = uneven(MONTHS.to_timestamp()), [MeanAbsoluteError(), CRPS(), PinballLoss()]
    results = backtest(pool(), SPLITTERS["expanding"], y, scoring=metrics, strategy=strategy)
    assert (results.filter(like="test_").astype(float) < GOOD).all(axis=None)


def test_a_search_finds_that_a_young_series_gains_from_the_pool():
    y = uneven().drop(index=MONTHS[:38], level=1).loc[["later"]]
    y = pd.concat([uneven().drop(index="later", level=0), y])
    search = ForecastingGridSearchCV(
        pool(), SPLITTERS["greedy"], {"pooling": [False, True]}, error_score="raise", backend=None
    )
    with pytest.warns(UserWarning, match="y has only"):
        assert search.fit(y).best_params_ == {"pooling": True}
    assert set(ends(search.predict(FH)).values()) == {MONTHS[-1] + 3}


def test_a_pipeline_is_scored_at_each_series_own_times():
    pipeline = TransformedTargetForecaster([LogTransformer(), pool(likelihood="student_t")])
    metrics = [MeanAbsoluteError(), PinballLoss()]
    results = backtest(pipeline, SPLITTERS["expanding"], uneven(), scoring=metrics)
    assert (results.filter(like="test_").astype(float) < GOOD).all(axis=None)


def test_a_file_with_a_young_segment_needs_no_preparing():
    path = ROOT / "examples" / "churn.csv"
    y, X = read_rates(path, successes="churned", trials="customers", by="segment")
    cv = ExpandingGreedySplitter(test_size=1, folds=3)
    results = backtest(pool(likelihood="beta_binomial", trials="trials"), cv, y, X=X)
    assert results["test_MeanAbsoluteError"].mean() < 0.005


@pytest.mark.parametrize("refit", [True, False])
def test_no_series_sees_the_times_that_it_is_scored_at_in_the_others(refit):
    def closed_series(y):
        early = y.groupby(level=0).head(-2)
        forecaster = pool().fit(y if refit else early, fh=FH)
        if not refit:
            forecaster.update(y, update_params=False)
        return forecaster.predict_samples(FH).loc["closed"]

    y = uneven()
    shaken = y.mul(np.where(y.index.get_level_values(1) > MONTHS[42], 3, 1), axis=0)
    pd.testing.assert_frame_equal(closed_series(shaken), closed_series(y), check_exact=True)
    if refit:
        known = y[y.index.get_level_values(1) <= MONTHS[42]]
        assert closed_series(y).equals(pool().fit(known).predict_samples(FH).loc["closed"])


def test_only_a_backtests_way_of_asking_leaves_the_panels_clock_and_it_warns():
    y, forecaster = uneven(), pool(random_state=None).fit(uneven(), fh=FH)
    with pytest.warns(UserWarning, match="'closed' ends before .* give fh only to predict, or"):
        own = forecaster.predict(FH)
    assert ends(own) == {name: MONTHS[last - 1] + 3 for name, (_, last) in SPANS.items()}
    assert pickle.loads(pickle.dumps(forecaster)).predict(FH).equals(own)
    warnings.filterwarnings("error", "fit and predict were")
    for forecast in (
        forecaster.predict(),
        forecaster.predict(MONTHS[-3:] + 3),
        pool().fit(y.drop(index="closed"), fh=FH).predict(FH),
        forecaster.predict([2, 3]),
        pool().fit(y).predict(FH),
        pool().fit_predict(y, fh=FH),
        forecaster.update_predict_single(y[-1:], FH, update_params=False),
    ):
        assert set(ends(forecast).values()) == {MONTHS[-1] + 3}
    assert forecaster.predict_total(FH).index[-1] == MONTHS[-1] + 3


def test_update_predict_moves_a_pool_one_time_at_a_time():
    y = uneven()
    new = y.index.get_level_values(1) > MONTHS[40]
    y_new = y[new].drop(index=[("late", MONTHS[41]), ("late", MONTHS[42])])
    found = fit(y[~new], pooling=True, n_draws=100).update_predict(y_new, update_params=False)
    assert found.columns.unique(0).tolist() == MONTHS[41:47].tolist()
    errors = found.mean(axis=1) - y["rate"]
    assert errors.count() == 3 * 6 + 1
    assert errors.abs().mean() < GOOD


def test_a_pipeline_with_x_for_the_panels_next_steps_forecasts_those():
    y, future = (
        uneven(),
        pd.MultiIndex.from_product([SPANS, MONTHS[-3:] + 3], names=["shop", "month"]),
    )
    X, ahead = (pd.DataFrame({"price": noise(len(rows))}, rows) for rows in (y.index, future))
    pipeline = TransformedTargetForecaster([pool()]).fit(y, X, fh=FH)
    assert pipeline.predict(X=ahead).index.equals(future)


def test_a_backtest_with_a_regressor_scores_each_series_at_its_own_times():
    X = pd.DataFrame({"price": noise(len(uneven()))}, uneven().index)
    y = uneven() * np.exp(0.2 * X.to_numpy())
    assert backtest(pool(), SPLITTERS["expanding"], y, X=X)["test_MeanAbsoluteError"].max() < GOOD
