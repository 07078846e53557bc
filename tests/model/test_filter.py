"""The filter against a plain loop and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from sktime_murphet.model.constants import SEASON_DECAY, SLOPE_DAMPING
from sktime_murphet.model.filter import Dynamics, FilterInput, gap_factor
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.model.scales import Scales
from tests.helpers import ar1, fit, noise

GAINS = {"sigma": 0.7, "rho": -0.4, "alpha": 0.3, "psi": 0.9, "g": 0.2, "first_level": 0.0}
GAINS["slope_gain"] = 0.15
DRAWS = {
    name: np.array([value])
    for name, value in {**GAINS, "volatility_weight": 0.5, "volatility_gain": 0.1}.items()
}
FILTER = Dynamics(has_ar=True, adaptive=True, season_length=4)
SCALES = Scales(
    0,
    1,
    1,
    1,
    1,
    rounding=0,
    seasonal_means=SeasonalMeans([np.array([0, 0.4, 0, -0.3])]),
)


def blank():
    return FILTER.start(0, np.zeros(1), 1.0, 1.0, DRAWS)


def advance(state, x, seen, draws=DRAWS):
    clock = state.step + np.arange(len(x))
    steps = FilterInput(clock, seen, (x * seen)[:, None], 1.0 * seen[:, None])
    return FILTER.advance(state, steps, SCALES, draws)


@given(st.lists(st.booleans(), min_size=2, max_size=40), st.integers(1, 39))
def test_blocks_of_any_length_equal_the_documented_recursion(pattern, cut):
    seen = np.array([True, *pattern])
    x, cut = noise(len(seen)), min(cut, len(pattern))
    level, slope, echo, season, expected = 0.0, 0.0, 0.0, np.zeros(4), []
    for t, value in enumerate(x):
        expected.append(level + slope + season[t % 4] + echo)
        after_level = (value - level) * seen[t]
        after_slope = (after_level - slope) * seen[t]
        slope = SLOPE_DAMPING * (slope + GAINS["slope_gain"] * (1 - GAINS["rho"]) * after_slope)
        after_season = (after_slope - season[t % 4]) * seen[t]
        level = GAINS["psi"] * (level + GAINS["alpha"] * after_level)
        season[t % 4] = SEASON_DECAY * (season[t % 4] + GAINS["g"] * after_season)
        echo = GAINS["rho"] * (after_season if seen[t] else echo)
    first, first_scale, state = advance(blank(), x[:cut], seen[:cut])
    second, second_scale, _ = advance(state, x[cut:], seen[cut:])
    np.testing.assert_allclose(np.concatenate([first, second])[:, 0], expected, atol=1e-12)
    np.testing.assert_allclose(
        np.concatenate([first_scale, second_scale]), advance(blank(), x, seen)[1]
    )


def test_the_simulation_step_equals_the_history_filter():
    x, seen = noise(30), np.ones(30, dtype=bool)
    predicted, scale, _ = advance(blank(), x, seen)
    state = advance(blank(), x[:1], seen[:1])[2].for_draws(np.array([0]))
    for t in range(1, 30):
        (factor,) = SCALES.seasonal_scale(np.array([t]))
        expected = predicted[t], scale[t] / factor
        np.testing.assert_allclose(FILTER.predict(state, t % 4, DRAWS), expected)
        FILTER.absorb(state, x[t : t + 1], 1.0, t % 4, DRAWS, factor)


def test_the_level_and_the_slope_are_an_arma_model():
    x, gain = noise(80).cumsum(), GAINS["slope_gain"] * (1 - GAINS["rho"])
    poles = np.poly([GAINS["psi"], SLOPE_DAMPING, GAINS["rho"]])
    zeros = np.poly([GAINS["psi"] * (1 - GAINS["alpha"]), SLOPE_DAMPING * (1 - gain)])
    errors = FILTER.errors_after(x[:, None], 1.0, DRAWS)[:, 0]
    np.testing.assert_allclose(errors, signal.lfilter(poles, zeros, x))
    response = signal.lfilter(zeros, poles, np.eye(30)[0])
    np.testing.assert_allclose(gap_factor(np.arange(30), DRAWS)[:, 0] ** 2, np.cumsum(response**2))


def test_an_ar1_error_widens_after_a_gap_as_theory_says():
    gaps = np.array([0, 1, 5, 400])
    expected = np.sqrt((1 - 0.8 ** (2 * gaps + 2)) / (1 - 0.8**2))
    np.testing.assert_allclose(gap_factor(gaps, {"rho": np.array([0.8])})[:, 0], expected)


def test_an_ar1_forecast_carries_the_last_error_and_spreads_as_theory_says():
    y = pd.Series(ar1(3000, 0.8, 1.0))
    y.iloc[-1] = 4.0
    forecaster = fit(y, likelihood="gaussian", trend="flat", dynamics="ar1", n_draws=8000)
    steps = np.arange(1, 6)
    np.testing.assert_allclose(forecaster.predict(5), 4 * 0.8**steps, atol=0.2)
    spread = (1 - 0.8 ** (2 * np.minimum.outer(steps, steps))) / (1 - 0.8**2)
    covariance = 0.8 ** np.abs(steps - steps[:, None]) * spread
    np.testing.assert_allclose(forecaster.predict_var(5, cov=True), covariance, rtol=0.15)


@pytest.mark.parametrize(("dynamics", "expected"), [("adaptive", 0.5), (None, 0.32)])
def test_only_the_filter_follows_a_late_level_shift(dynamics, expected):
    y = pd.Series(np.repeat([0.3, 0.5], [110, 10]) + noise(120, 0.01))
    forecast = fit(y, trend="flat", dynamics=dynamics).predict(2)
    np.testing.assert_allclose(forecast, expected, atol=0.04)
