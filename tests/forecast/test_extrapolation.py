"""Short histories, and how far a trend or a level is trusted."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, ndtr

from tests.helpers import fit, noise, wave


def months(z):
    return pd.Series(expit(z), pd.period_range("2010-01", periods=len(z), freq="M"))


def coverage(series_of, n_train, level, seeds=50, n_draws=400):
    """How often the interval holds a series' last value."""
    hits = []
    for seed in range(1000, 1000 + seeds):
        y = months(series_of(seed))
        forecaster = fit(y[:n_train], random_state=seed, n_draws=n_draws)
        low, high = forecaster.predict_interval([len(y) - n_train], coverage=level).iloc[0]
        hits.append(low <= y.iloc[-1] <= high)
    return np.mean(hits)


@pytest.mark.parametrize("length", [9, 13, 18])
@pytest.mark.slow
def test_a_cycle_or_so_of_noise_is_not_a_season(length):
    assert coverage(lambda seed: -2 + noise(length + 2, 0.2, seed), length, 0.95) >= 0.87


def test_a_clear_season_and_a_clear_slope_still_earn_their_place():
    seasonal = fit(months(-1 + 0.5 * wave(20, 12) + noise(20, 0.03))).predict(12)
    np.testing.assert_allclose(logit(seasonal), -1 + 0.5 * wave(32, 12)[20:], atol=0.15)
    rising = fit(months(-2 + 0.05 * np.arange(30) + noise(30, 0.02))).predict([3])
    assert logit(rising.iloc[0]) > -2 + 0.05 * 30


def test_a_launch_curve_is_not_taken_for_a_season():
    def launch(seed):
        return -2.5 + 1.2 * np.exp(-np.arange(20) / 2.5) + noise(20, 0.04, seed)

    assert coverage(launch, 14, 0.95, seeds=20) >= 0.85


@pytest.mark.slow
def test_a_long_trend_may_go_on_and_may_stop():
    for bend in (0, 0.01):

        def trend(seed, bend=bend):
            t = np.arange(130)
            return -0.01 * t + bend * np.maximum(t - 100, 0) + noise(130, 0.04, seed)

        # A stop lies at the end of the 95% interval, so noise decides which side it falls on.
        assert coverage(trend, 100, 0.99, seeds=20, n_draws=2000) >= 0.9


def test_steps_that_an_update_has_seen_are_not_damped():
    y = months(-2 + 0.01 * np.arange(140) + noise(140, 0.02))
    forecaster = fit(y[:100], damping=0.5).update(y[100:], update_params=False)
    rises = np.diff(forecaster.predict_components(range(-30, 3))["trend"])
    np.testing.assert_allclose(rises[:30], 0.01, rtol=0.2)
    np.testing.assert_allclose(rises[30:] / rises[29], [0.5, 0.25], rtol=0.01)


def test_the_first_step_of_a_random_walk_is_as_wide_as_a_step():
    y = pd.Series(noise(1000, 1.0, 5).cumsum())
    paths = fit(y, likelihood="gaussian", n_draws=4000).predict_samples([1]).to_numpy()
    assert paths.std() == pytest.approx(1, abs=0.12)


def test_the_summary_shows_the_lifetimes_that_the_paths_use():
    forecaster = fit(months(-1 + noise(60, 0.1)))
    used = forecaster._fitted_state.fitted.forecast_draws["damping"].mean()
    assert forecaster.summary().loc["future_damping", "mean"] == pytest.approx(used, abs=0.02)
    assert "future_damping" not in fit(months(noise(60)), damping=0.9).summary().index


def test_a_unit_standard_deviation_is_nothing_special():
    y = pd.Series(np.linspace(1, 9, 50) * (1 + noise(50, 0.1)))
    y = y / y.std(ddof=0)
    one, seven = (fit(k * y, likelihood="student_t").predict_interval(2) / k for k in (1, 7))
    np.testing.assert_allclose(one, seven, rtol=1e-3)


@pytest.mark.parametrize("length", [7, 15])
def test_monthly_holidays_are_left_to_the_season_however_short_the_history(length):
    names = fit(months(noise(length, 0.1)), holidays="FR").summary().index
    movable = ["holiday[Ascension Day]", "holiday[Pentecost Monday]"]
    assert [name for name in names if name.startswith("holiday[")] == movable


def mass(forecaster, step, level, mean, sd):
    """The share of the true normal distribution that an interval holds."""
    ends = logit(forecaster.predict_interval([step], coverage=level).iloc[0])
    return np.ptp(ndtr((ends.to_numpy() - mean) / sd))


def test_five_years_of_a_straight_line_may_last_two_more():
    line = -1 - 0.02 * np.arange(84)
    fits = [fit(months(line[:60] + noise(60, 0.05, seed))) for seed in range(100, 108)]
    assert np.mean([mass(each, 24, 0.8, line[-1], 0.05) for each in fits]) > 0.67


@pytest.mark.slow
def test_a_slope_that_has_drifted_is_uncertain():
    held = []
    for seed in range(1000, 1040):
        slope = noise(72, 0.001, seed).cumsum()
        level = (slope + noise(72, 0.01, seed + 100)).cumsum()
        forecaster = fit(months(level + noise(72, 0.03, seed + 200)), random_state=seed)
        sd = np.sqrt(0.001**2 * (np.arange(1, 25) ** 2).sum() + 0.01**2 * 24 + 0.03**2)
        held.append(mass(forecaster, 24, 0.95, level[-1] + 24 * slope[-1], sd))
    # Six years seldom show so slow a drift, and only a slope that they show is simulated.
    assert np.mean(held) > 0.65
