import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from sktime_murphet.model.baseline.seasonality import Seasonality, detect_periods
from tests.helpers import ar1, assert_near_truth, daily, fit, monthly, noise, wave


@given(st.lists(st.sampled_from([2, 3, 4, 6, 7, 7.5, 12, 24, 52.18, 168]), min_size=1, max_size=4))
def test_no_frequency_is_repeated_or_aliased(periods):
    columns = Seasonality.from_periods(
        [float(p) for p in periods], [min(int(p / 2), 12) for p in periods]
    ).columns(np.arange(3000.0))
    assert np.linalg.matrix_rank(columns, tol=1e-6) == columns.shape[1]


def test_a_shared_frequency_belongs_to_the_shorter_period():
    found = fit(monthly(), periods=[12, 3], num_harmonics=[4, 1]).get_fitted_params()
    assert found["harmonics"] == [[1, 2, 3], [1]]


def test_aliased_harmonics_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="num_harmonics=5 .* period of 4"):
        assert fit(monthly(), periods=4, num_harmonics=5).get_fitted_params()["harmonics"] == [
            [1, 2]
        ]


@pytest.mark.parametrize(
    ("frequency", "length", "periods"),
    [
        ("D", 365, [7]),
        ("D", 366, [7, 365.25]),
        ("h", 336, [24]),
        ("h", 337, [24, 168]),
        ("10min", 300, [144]),
    ],
)
def test_long_cycles_wait_for_enough_history(frequency, length, periods):
    y = pd.Series(0.5 + noise(length, 0.02), pd.date_range("2020", periods=length, freq=frequency))
    assert fit(y).get_fitted_params()["periods"] == periods


def test_two_periods_are_recovered():
    y = pd.Series(3 * wave(400, 7) + 2 * wave(400, 30.4, np.pi / 2) + noise(400, 0.5))
    summary = fit(y, likelihood="gaussian", periods=[7, 30.4], num_harmonics=1).summary()
    assert_near_truth(summary, {"A_sin[1]": 3, "B_cos[1]": 0, "A_sin[2]": 0, "B_cos[2]": 2})
    assert summary.loc["B_cos[2]", "sd"] < 0.1


def test_a_small_season_scale_removes_the_season():
    loose, tight = (fit(monthly(), season_scale=scale, dynamics=None) for scale in (1, 1e-9))
    assert np.ptp(tight.predict(12)) < 0.2 * np.ptp(loose.predict(12))


def test_multiplicative_seasons_grow_with_the_trend():
    truth = (10 + 0.5 * np.arange(144)) * (1 + 0.3 * wave(144, 12))
    y = pd.Series(truth[:120] + noise(120, 0.5))
    arguments = {"likelihood": "gaussian", "periods": 12, "damping": 1, "dynamics": "ar1"}
    forecaster = fit(y, seasonality_mode="multiplicative", **arguments)
    assert_near_truth(forecaster.summary(), {"A_sin[1]": 0.3})
    np.testing.assert_allclose(forecaster.predict(24), truth[120:], rtol=0.02)
    assert np.abs(fit(y, **arguments).predict(24) / truth[120:] - 1).max() > 0.1


@pytest.mark.parametrize(
    ("signal", "periods"),
    [
        (wave(240, 12), [12]),
        (wave(240, 12) + 0.6 * wave(240, 6) + 0.5 * wave(240, 4), [12]),
        (2 * wave(400, 7) + wave(400, 30.4) + 0.02 * np.arange(400), [7, 30.4]),
        (2 * wave(48, 12), [12]),
        (3.0 * (np.arange(210) % 7 == 0), [7]),
    ],
)
def test_auto_detect_finds_periods(signal, periods):
    y = pd.Series(signal + noise(len(signal), 0.4))
    found = fit(y, likelihood="gaussian", auto_detect=True).get_fitted_params()["periods"]
    assert found == pytest.approx(periods, rel=0.01)


@pytest.mark.parametrize("rho", [0, 0.8, 1])
@pytest.mark.parametrize("length", [24, 100, 1000])
def test_auto_detect_finds_none_in_noise(rho, length):
    found = [detect_periods(np.arange(length), ar1(length, rho, 1, seed)) for seed in range(100)]
    assert sum(map(bool, found)) <= (1 if rho == 0 else 3)


def test_auto_detect_replaces_the_calendar_and_adds_to_a_list():
    white = pd.Series(0.5 + noise(60, 0.02), monthly().index)
    assert fit(white, auto_detect=True).get_fitted_params()["periods"] == []
    assert fit(monthly(96), auto_detect=True, periods=5).get_fitted_params()["periods"] == [5, 12]


def test_a_clear_year_comes_in_by_degrees_and_wandering_makes_none():
    truth = -2 + 0.5 * wave(700, 365.25)
    y = daily(expit(truth + noise(700, 0.05)))
    errors = [
        np.abs(logit(fit(y[:n]).predict(90).to_numpy()) - truth[n : n + 90]).mean()
        for n in (365, 366, 450, 499, 500)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.25)
    assert max(errors[2:]) < 0.06
    walks = [fit(daily(expit(noise(420, 0.03, seed).cumsum()))) for seed in range(5)]
    yearly = [each.predict_components(365)["seasonality_365.25"].std() for each in walks]
    assert np.median(yearly) < 0.02
