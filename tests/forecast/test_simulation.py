"""Every part of the fitted model reaches the forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.filtering import final_state
from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import data_for, fit, monthly, noise

PLAIN = {"trend": "flat", "periods": None, "n_draws": 20_000}


def with_parameters(forecaster, **values):
    """The fitted state, had every posterior draw held these values."""
    fitted = forecaster._fitted_state.fitted
    draws = fitted.posterior.draws
    draws = draws | {name: np.zeros_like(draws[name]) + value for name, value in values.items()}
    fitted = replace(fitted, posterior=replace(fitted.posterior, draws=draws))
    return replace(
        fitted,
        state=final_state(
            fitted.model,
            fitted.model.data(fitted.history),
            fitted.posterior,
            fitted.detection.interventions,
        ),
    )


def paths(fitted, fh):
    steps = fitted.state.step - 1 + np.asarray(fh)
    return simulation.all_paths(fitted, simulation.rows_for(fitted, steps, Table.empty()))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_every_parameter_moves_the_future_and_the_past(likelihood):
    y, X, arguments = data_for(likelihood)
    forecaster = fit(y, X, **arguments)
    draws = forecaster._fitted_state.fitted.posterior.draws
    unseen = {"season_strength", "season_fade", "trend_strength", "first_level"}
    for fh in ([1, 2, 14], np.arange(-59, 1)):
        for name in draws.keys() - unseen:
            usual, moved = (
                with_parameters(forecaster, **{name: k * draws[name]}) for k in (1, 0.5)
            )
            assert not np.allclose(paths(moved, fh).values, paths(usual, fh).values), name


@pytest.mark.parametrize("fh", [-5, 1, 4])
def test_noise_follows_the_level(fh):
    y = pd.Series(special.expit(-4 + 0.03 * np.arange(100) + noise(100, 0.1)))
    forecaster = fit(y, likelihood="logit_t", dynamics=None, n_draws=20_000)
    fitted = with_parameters(forecaster, sigma=0.1, dispersion_power=0.8, nu=1e6)
    found = paths(fitted, [fh])
    distance = np.hypot(found.predictor, 2) - np.hypot(special.logit(y).mean(), 2)
    expected = 0.1 * np.exp(0.8 * distance / np.hypot(1, distance / 3))
    assert expected.mean() < 0.07
    errors = special.logit(found.values) - found.predictor
    assert (errors / expected).std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("fh", [-5, 1, 4])
@pytest.mark.parametrize("likelihood", ["beta", "beta_binomial"])
def test_outliers_come_as_often_and_as_wide_as_fitted(likelihood, fh):
    y = pd.Series(0.5 + noise(60, 0.01)).round(6)
    counted = {"X": pd.DataFrame({"n": 10**8}, y.index), "trials": "n"}
    extra = counted if likelihood == "beta_binomial" else {}
    forecaster = fit(y, likelihood=likelihood, dynamics=None, **PLAIN, **extra)
    fitted = with_parameters(forecaster, sigma=0.02, outlier_share=0.2, outlier_width=6)
    found = paths(fitted, [fh])
    errors = ((special.logit(found.values) - found.predictor) / 0.02)[0]
    test = stats.kstest(errors, lambda x: 0.8 * special.ndtr(x) + 0.2 * special.ndtr(x / 6))
    assert test.statistic < 0.015


def test_a_large_error_widens_the_next_step():
    forecaster = fit(pd.Series(noise(100)), likelihood="gaussian", **PLAIN)
    gains = {"volatility_weight": 0.8, "volatility_gain": 0.5}
    found = paths(with_parameters(forecaster, sigma=1, dispersion_power=0, **gains), [1, 2])
    first, second = found.values - found.predictor
    size = np.sqrt((first**2 + 0.1) / (1 + first**2 / 100)) / 0.9
    expected = 0.5 * found.scale[0] + 0.5 * (0.2 + 0.8 * size)
    np.testing.assert_allclose(found.scale[1], expected)
    assert (second / expected).std() == pytest.approx(1, abs=0.02)


def test_an_error_comes_back_through_the_level_the_season_and_the_ar_term():
    forecaster = fit(pd.Series(noise(100)), likelihood="gaussian", **(PLAIN | {"periods": 3}))
    gains = {"alpha": 0.3, "rho": 0.4, "g": 0.5, "volatility_weight": 0, "dispersion_power": 0}
    fitted = with_parameters(forecaster, **gains)
    found = paths(fitted, [1, 2, 3, 4])
    psi = fitted.forecast_draws["psi"].mean()
    first = (found.values - found.predictor)[0]
    slopes = [np.polyfit(first, later, 1)[0] for later in found.dynamics[1:]]
    assert slopes[0] == pytest.approx(0.4 + 0.3 * psi, abs=0.02)
    assert slopes[2] > slopes[1] + 0.3


def test_the_trend_is_damped_as_asked():
    trend = fit(monthly() + np.linspace(0, 0.3, 60), damping=0.8, n_changepoints=0)
    rises = np.diff(trend.predict_components(range(-1, 5))["trend"])
    np.testing.assert_allclose(rises / rises[0], 0.8 ** np.arange(5))
