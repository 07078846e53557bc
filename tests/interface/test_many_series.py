import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter

from sktime_murphet import MurphetForecaster
from tests.helpers import fit, monthly, noise

SMALL = {"n_draws": 30, "random_state": 0}


def stacked(keys, names, columns=("r",), length=36):
    frames = [
        pd.DataFrame({name: monthly(length, seed=2 * i + j) for j, name in enumerate(columns)})
        for i in range(len(keys))
    ]
    return pd.concat(frames, keys=keys, names=[*names, "month"])


SHAPES = {
    "panel": stacked(["b", "a"], ["shop"]),
    "hierarchy": stacked([("n", 1), ("n", 2), ("s", 1)], ["region", "shop"]),
    "columns": pd.DataFrame({"z": monthly(36, 1), "a": monthly(36, 2)}),
    "panel of columns": stacked(["a", "b"], ["shop"], columns=("z", "a")),
}


@pytest.mark.parametrize("y", SHAPES.values(), ids=SHAPES)
def test_each_series_gets_the_forecast_that_it_would_get_alone(y):
    together = fit(y, **SMALL)
    key, column, several = (
        y.index[-1][:-1] if y.index.nlevels > 1 else (),
        y.columns[-1],
        y.shape[1] > 1,
    )
    seed = together.forecasters_.iloc[-1, -1].random_state
    alone = fit((y.loc[key] if key else y)[column], **(SMALL | {"random_state": seed}))

    def part(frame, by_column=True):
        frame = frame.loc[key] if key else frame
        return frame[column] if by_column else frame

    for method in ("predict", "predict_interval", "predict_quantiles", "predict_var"):
        np.testing.assert_array_equal(
            part(getattr(together, method)(3)), getattr(alone, method)(3).squeeze()
        )
    for method in ("predict_samples", "predict_components", "predict_component_samples"):
        found = part(getattr(together, method)(3), several)
        pd.testing.assert_frame_equal(found, getattr(alone, method)(3), check_names=False)
    distribution, points = together.predict_proba(3), together.predict(3)
    pd.testing.assert_frame_equal(distribution.ppf(0.5), points)
    assert np.isfinite(distribution.log_pdf(points)).all(axis=None)
    rows = together.summary().loc[(*key, column) if several else key]
    pd.testing.assert_frame_equal(rows, alone.summary())
    with pytest.raises(ValueError, match="Pass series="):
        together.diagnose()


def test_each_series_has_its_own_x():
    y = stacked(["a", "b"], ["shop"], length=39)
    X = pd.DataFrame({"x": noise(78)}, y.index)
    past = y.index.get_level_values("month") < "2018-01"
    together = fit(y[past], X[past], **SMALL)
    found, alone = (
        together.predict_components(3, X[~past]).loc["b"],
        together.forecasters_.iloc[1, 0].clone(),
    )
    alone = alone.fit(y[past].loc["b"], X[past].loc["b"]).predict_components(3, X[~past].loc["b"])
    pd.testing.assert_frame_equal(found, alone)


@pytest.mark.filterwarnings("ignore:y has only", "ignore:y is constant")
def test_odd_series_do_not_stop_a_batch():
    y = monthly(36).to_timestamp()
    odd = {
        "zeros": y * 0,
        "ones": y * 0 + 1,
        "flat": y * 0 + 0.2,
        "short": y[-3:],
        "gappy": y.drop(y.index[[4, 34]]),
    }
    forecast = fit(pd.concat(odd).to_frame(), **SMALL).predict(2)["r"]
    assert forecast[["zeros", "ones", "flat"]].tolist() == pytest.approx(
        [0, 0, 1, 1, 0.2, 0.2], abs=1e-3
    )
    assert forecast.notna().sum() == 10


@pytest.fixture
def cluster():
    from dask.distributed import Client, LocalCluster

    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as local, Client(local) as client:
        yield client


def forecasts(backend, options, pooling):
    y = SHAPES["hierarchy"]
    forecaster = MurphetForecaster(**SMALL, pooling=pooling)
    forecaster.set_config(**{"backend:parallel": backend, "backend:parallel:params": options}).fit(
        y
    )
    forecaster.update(y.groupby(level=[0, 1]).tail(2) / 2, update_params=False)
    parts = [
        forecaster.predict_interval(3),
        forecaster.predict_samples(3),
        forecaster.predict_proba(3).mean(),
    ]
    return np.hstack(parts)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.slow
def test_parallel_backends_equal_the_serial_one(backend, pooling):
    np.testing.assert_array_equal(
        forecasts(backend, {"n_jobs": 2}, pooling), forecasts(None, None, pooling)
    )


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.slow
def test_a_dask_cluster_equals_the_serial_backend(cluster, pooling):
    from dask.distributed import get_task_stream

    with get_task_stream(cluster) as tasks:
        found = forecasts("dask", {}, pooling)
    assert len(tasks.data) >= 3
    np.testing.assert_array_equal(found, forecasts(None, None, pooling))


def test_a_panel_can_be_scored_with_crps():
    y, cv = SHAPES["panel"], ExpandingWindowSplitter(fh=[1, 2], initial_window=34)

    def crps(data):
        results = evaluate(
            MurphetForecaster(**SMALL), cv, data, scoring=CRPS(), error_score="raise"
        )
        return results["test_CRPS"].mean()

    assert crps(y) == pytest.approx((crps(y.loc["a"]) + crps(y.loc["b"])) / 2, rel=0.3)
