import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from sktime_murphet.model.baseline.trends import Changepoints
from sktime_murphet.model.priors import Priors
from tests.helpers import assert_near_truth, daily, fit, monthly, noise

T = np.arange(200.0)


def fit_curve(y, X=None, **arguments):
    return fit(y, X, **{"likelihood": "gaussian", "dynamics": None, "periods": None, **arguments})


def test_a_change_of_slope_at_a_given_date_is_recovered():
    y = daily(1 + 0.02 * T - 0.05 * np.maximum(T - 120, 0) + noise(200, 0.1))
    forecaster = fit_curve(y, changepoints=["2020-04-30"], delta_scale=0.3)
    assert_near_truth(forecaster.summary(), {"m": 1, "k": 0.02, "delta[1]": -0.05})
    assert forecaster.summary().loc["delta[1]", "sd"] < 0.002
    assert forecaster.get_fitted_params()["changepoints"].tolist() == [pd.Timestamp("2020-04-30")]


def test_a_step_and_its_steepness_are_recovered():
    y = pd.Series(2 * expit(0.15 * (T - 80)) + noise(200, 0.05))
    summary = fit_curve(y, trend="step", changepoints=[80]).summary()
    assert_near_truth(summary, {"k": 0, "delta[1]": 2, "gamma": 0.15})
    assert summary.loc["gamma", "sd"] < 0.01


def test_hessian_is_recovered():
    y = pd.Series(3 - 0.04 * T + 3e-4 * T**2 + noise(200, 0.1))
    summary = fit_curve(y, trend="quadratic", n_changepoints=0).summary()
    assert_near_truth(summary, {"m": 3, "k": -0.04, "q": 3e-4})
    assert summary.loc["q", "sd"] < 1e-5


def test_a_flat_trend_with_white_noise_is_the_textbook_posterior():
    y = pd.Series(5 + noise(200))
    level = fit_curve(y, trend="flat").summary().loc["m"]
    assert level["mean"] == pytest.approx(y.mean(), abs=0.005)
    assert level["sd"] == pytest.approx(y.sem(), rel=0.1)


def test_automatic_changepoints_follow_a_bend_as_far_as_delta_scale_allows():
    truth = np.abs(T - 100) / 50
    y = pd.Series(truth + noise(200, 0.3))

    def error(delta_scale):
        trend = fit_curve(y, delta_scale=delta_scale).predict_components(range(-199, 1))["trend"]
        return np.abs(trend - truth).mean()

    assert error(0.6) < 0.1 < 0.3 < error(1e-4)


def test_delta_has_a_laplace_prior():
    (delta,) = Changepoints(np.array([0.5]), 1.0, 2.0).blocks(Priors())["delta"]
    levels = np.array([0.001, 0.05, 0.2, 0.8, 0.99])
    np.testing.assert_allclose(
        delta.transform(stats.norm.ppf(levels)), stats.laplace.ppf(levels, 0, 2), rtol=0.025
    )


@pytest.mark.parametrize("damping", [0, 0.8, 1])
def test_damping_shrinks_each_step_of_the_trend(damping):
    forecaster = fit_curve(pd.Series(0.1 * T + noise(200, 0.1)), damping=damping, n_changepoints=0)
    steps = np.diff(forecaster.predict_components(range(0, 9))["trend"])
    np.testing.assert_allclose(steps, 0.1 * damping ** np.arange(1, 9), rtol=0.01, atol=1e-12)


@pytest.mark.parametrize("likelihood", ["gaussian", "beta", "negbinomial"])
def test_logistic_growth_is_recovered_and_stops_at_its_capacity(likelihood):
    top = 5000 if likelihood == "negbinomial" else 0.8
    y = pd.Series(top * expit(0.03 * (T - 110)) * (1 + noise(200, 0.03)))
    y = y.round() if top > 1 else y
    forecaster = fit_curve(
        y, likelihood=likelihood, trend="logistic", capacity=top, n_changepoints=0
    )
    found = forecaster.get_fitted_params()
    assert (found["k"], found["m"]) == pytest.approx((0.03, -3.3), rel=0.03)
    assert forecaster.predict([300]).iloc[0] == pytest.approx(top, rel=0.01)


def test_logistic_growth_follows_a_moving_capacity_without_a_jump():
    X = pd.DataFrame({"top": 50 + 0.2 * np.arange(230)})
    exponent = -2 + 0.01 * np.arange(230) + 0.04 * np.maximum(np.arange(230) - 100, 0)
    truth = X["top"] * expit(exponent)
    forecaster = fit_curve(
        truth[:200] + noise(200, 0.3), X[:200], trend="logistic", capacity="top", changepoints=[100]
    )
    parts = forecaster.predict_components(range(-199, 31), X)
    np.testing.assert_allclose(parts["trend"], truth, atol=0.5)
    np.testing.assert_allclose(parts["capacity"], X["top"])
    with pytest.raises(ValueError, match="'top' at 200"):
        forecaster.predict([1])


def test_diffusion_is_recovered_from_before_its_peak_has_passed():
    def adopted(t):
        return (20 * t + 60_000) * expit(0.025 * (t - 150))

    t = np.arange(300.0)
    truth = adopted(t + 0.5) - adopted(t - 0.5)
    y = pd.Series(np.random.default_rng(0).poisson(truth[:200]))
    forecaster = fit_curve(y, likelihood="negbinomial", trend="diffusion")
    np.testing.assert_allclose(forecaster.predict(60), truth[200:260], rtol=0.2)
    assert forecaster.predict_components([1])["capacity"].iloc[0] == pytest.approx(64_000, rel=0.15)


@pytest.mark.parametrize("label", ["2017-03", pd.Timestamp("2017-03-15"), pd.Period("2017-03")])
@pytest.mark.parametrize("dates", [False, True])
def test_a_changepoint_is_any_label_within_a_step(label, dates):
    y = monthly().set_axis(pd.date_range("2015-01", periods=60, freq="ME")) if dates else monthly()
    assert fit(y, changepoints=[label]).get_fitted_params()["changepoints"].equals(y.index[[26]])
