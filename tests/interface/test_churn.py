import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sktime_murphet import fit_churn_model
from tests.helpers import fit, noise, rates


def truth(t):
    return expit(-2 + 0.5 * np.sin(2 * np.pi * np.asarray(t) / 12))


def test_a_murphet_script_runs():
    t, y = np.arange(60), rates(60)
    model = fit_churn_model(
        t=t,
        y=y,
        likelihood="beta",
        n_changepoints=4,
        delta_scale=0.15,
        gamma_scale=2.0,
        periods=[12.0, 3.0],
        num_harmonics=[3, 1],
        season_scale=0.8,
        inference="map",
        chains=2,
        iter=4000,
        warmup=0,
        adapt_delta=0.95,
        max_treedepth=12,
        threads_per_chain=4,
        seed=42,
    )
    assert np.abs(model.predict(t) - y).mean() < 0.02
    assert model.fit_result.stan_variable("delta").shape == (4,)
    assert model.fit.stan_variable("rho") == pytest.approx(
        model.summary().loc["rho", "mean"], abs=0.05
    )
    assert model.fit.draws_pd(vars=["k", "delta"]).columns.tolist() == [
        "k",
        *(f"delta[{j}]" for j in "1234"),
    ]
    with pytest.raises(ValueError, match="no variable 'nu'"):
        model.fit.stan_variable("nu")


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
@pytest.mark.parametrize(("theirs", "ours"), [("beta", "beta"), ("gaussian", "student_t")])
def test_it_is_the_forecaster_underneath(container, theirs, ours):
    t, y = np.delete(np.arange(100, 160), [7, 30]), rates(58)
    model = fit_churn_model(
        container(t), container(y), likelihood=theirs, changepoints=[120], seed=0
    )
    forecaster = fit(pd.Series(y, t), likelihood=ours, periods=12, changepoints=[120])
    asked = container([158, 160, 165])
    np.testing.assert_allclose(model.predict(asked), forecaster.predict([-1, 1, 6]))
    np.testing.assert_allclose(
        model.predict(asked, method="sample"), forecaster.predict_samples()[0]
    )
    np.testing.assert_allclose(
        np.transpose(model.predict_interval(asked)), forecaster.predict_interval()
    )


@pytest.mark.parametrize(
    "t",
    [
        np.arange(-30, 40, 0.5),
        1e6 + 0.25 + np.arange(70),
        np.arange(0, 140, 2),
        np.arange(700) / 10,
        np.random.default_rng(0).uniform(0, 70, 120),
    ],
)
def test_t_may_be_fractional_irregular_and_unsorted(t):
    model = fit_churn_model(
        t, truth(t) * np.exp(noise(len(t), 0.01)), period=12, num_harmonics=2, seed=0
    )
    asked = t.max() + np.array([3.3, 0.1, -20.6, 3.3, 9, -45])
    np.testing.assert_allclose(model.predict(asked), truth(asked), rtol=0.04)


def test_auto_detect_and_no_season():
    t = np.arange(140)
    y = expit(np.sin(2 * np.pi * t / 7) + noise(140, 0.1))
    assert "season_strength[7]" in fit_churn_model(t, y, auto_detect=True).summary().index
    assert "A_sin[1]" not in fit_churn_model(t, y, periods=None).summary().index


@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_iter_counts_the_warm_up():
    model = fit_churn_model(
        range(40), rates(40), inference="nuts", chains=2, iter=90, warmup=60, seed=0
    )
    assert model.fit_result.stan_variable("delta").shape == (60, 3)
    assert len(model.fit_result.draws_pd()) == 60


def test_the_result_can_be_pickled():
    model = fit_churn_model(np.arange(40) / 2, rates(40))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict([20.2]), model.predict([20.2])
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [0, 1, 1]}, "duplicate time: 1"),
        ({"t": [0, 1]}, "same length"),
        ({"t": [0, 1, np.nan]}, "t must be finite"),
        ({"t": pd.date_range("2020", periods=3)}, "t must be a one-dimensional list of numbers"),
        ({"y": [0.1, 2.5, 0.3]}, "2.5 at 1"),
        ({"likelihood": "poisson"}, "likelihood must be"),
        ({"period": 4, "periods": 4}, "only one"),
        ({"periods": 1.5}, "periods must be"),
        ({"threads_per_chain": 0}, "threads_per_chain"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_churn_model(**{"t": [0, 1, 2], "y": [0.1, 0.2, 0.3], **arguments})
