"""A term whose size has changed is forecast at its latest size, or else `diagnose` names it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import daily, fit, noise, together, wave

DAYS, T = pd.date_range("2018-01-01", "2024-12-05"), np.arange(760)
SALES = DAYS[(DAYS.month == 11) & (DAYS.dayofweek == 4) & (DAYS.day >= 22) & (DAYS.day <= 28)]
TABLE = pd.DataFrame({"holiday": "sale", "ds": SALES})
ON = np.random.default_rng(0).random(760) < 0.2
PROMOTION = daily(ON).to_frame("promotion")
MONTHS = pd.period_range("2016-01", periods=96, freq="M")


def fitted(z, index, ahead, X=None, pooling=False, **arguments):
    ys = [pd.Series(expit(z + noise(len(z), 0.04, seed)), index)[:-ahead] for seed in range(3)]
    y = together(*ys) if pooling else ys[0]
    X = together(X, X, X) if pooling and X is not None else X
    forecaster = pickle.loads(pickle.dumps(fit(y, X, pooling=pooling, n_draws=400, **arguments)))
    return forecaster, logit(forecaster.predict(ahead, X).to_numpy().ravel()[:ahead]) - z[-ahead:]


def drifts(forecaster):
    table = forecaster.summary().filter(like="drift[", axis=0)
    return dict(
        zip(
            table.index.get_level_values(-1).str[6:].str.split(",").str[0],
            table["mean"],
            strict=True,
        )
    )


def advice(forecaster, series=None):
    return " ".join(forecaster.diagnose(series=series).advice)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_sale_day_that_has_grown(pooling):
    z = DAYS.isin(SALES) * (0.2 + 0.18 * (DAYS.year.to_numpy() - 2018))
    forecaster, error = fitted(z, DAYS, 20, pooling=pooling, holidays=TABLE)
    assert error.min() == pytest.approx(-0.18, abs=0.08)  # it stays at its last size
    assert drifts(forecaster) == pytest.approx({"sale": 0.9}, abs=0.15)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize(
    "size",
    [np.linspace(0.9, 0.1, 760), 0.6 * (T < 600), np.interp(T, [300, 400], [0.4, -0.4])],
    ids=["worn off", "stopped", "reversed"],
)
def test_a_promotion_whose_effect_has_changed(size, pooling):
    forecaster, error = fitted(ON * size, PROMOTION.index, 30, PROMOTION, pooling)
    assert np.abs(error).max() < 0.09 and list(drifts(forecaster)) == ["promotion"]
    beta = forecaster.summary().filter(like="beta[", axis=0)["mean"]
    assert beta.item() == pytest.approx(size[730], abs=0.05)
    assert "promotion" not in advice(forecaster, 0 if pooling else None)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_yearly_swing_that_has_been_smaller_for_two_years(pooling):
    z = np.where(T[:96] < 60, 0.7, 0.3) * wave(96, 12)
    forecaster, error = fitted(z, MONTHS, 12, pooling=pooling)
    assert np.abs(error).mean() < 0.04
    assert drifts(forecaster) == pytest.approx({"seasonality_12": -0.4}, abs=0.07)


@pytest.mark.parametrize("sd", [0.01, 0.03, 0.1])
def test_a_slow_season_that_fades_is_not_taken_for_autocorrelation(sd):
    z = np.linspace(1, 0.2, 800) * wave(800, 100)
    forecaster = fit(daily(expit(z + noise(800, sd))), periods=100)
    assert drifts(forecaster) == pytest.approx({"seasonality_100": -0.7}, abs=0.1)
    assert np.ptp(logit(forecaster.predict(np.arange(1, 101)))) / 2 < 0.33


def test_the_past_keeps_its_own_size_and_a_stated_sign_holds_ahead():
    size = np.linspace(0.8, -0.05, 760)
    known = {"regressor_prior": {"promotion": "positive"}}
    forecaster, _ = fitted(ON * size, PROMOTION.index, 30, PROMOTION, **known)
    effect = forecaster.predict_components(np.arange(-729, 31), PROMOTION)["promotion"]
    np.testing.assert_allclose(effect[:200], (ON * size)[:200], atol=0.1)
    assert effect[-30:].min() >= 0


@pytest.mark.parametrize("first", [84, 88, 92])
def test_a_shock_is_no_change_of_the_season(first):
    z = 0.1 * wave(96, 12) + 1.5 * (T[:96] >= first) * 0.8 ** (T[:96] - first).clip(0)
    assert not drifts(fit(pd.Series(expit(z + noise(96, 0.02)), MONTHS)))


def test_a_season_that_multiplies_a_growing_trend_has_not_drifted():
    y = pd.Series((100 + 5 * T[:96]) * (1 + 0.3 * wave(96, 12)) + noise(96, 3), MONTHS)
    assert not drifts(fit(y, likelihood="gaussian", seasonality_mode="multiplicative"))


def test_diagnose_names_a_holiday_whose_size_jumps_about():
    z = DAYS.isin(SALES) * np.resize([0.2, 0.9, 0.5], 7)[DAYS.year - 2018]
    forecaster, _ = fitted(z, DAYS, 20, holidays=TABLE)
    assert not drifts(forecaster) and "The size of 'sale'" in advice(forecaster)


@pytest.mark.parametrize(
    ("size", "arguments"),
    [(0.6 * (T < 705), {}), (np.linspace(0.9, 0.1, 760), {"dynamics": "ar1"})],
    ids=["too lately", "without adaptive dynamics"],
)
def test_diagnose_names_a_regressor_that_is_not_followed(size, arguments):
    forecaster, _ = fitted(ON * size, PROMOTION.index, 30, PROMOTION, **arguments)
    assert "The size of 'promotion'" in advice(forecaster)


def test_diagnose_names_a_drifting_regressor_that_differs_between_a_pools_series():
    on = [np.roll(ON, 5 * place) for place in range(3)]
    z = [each * np.linspace(0.9, 0.1, 760) + noise(760, 0.04, s) for s, each in enumerate(on)]
    X = together(*(daily(each).to_frame("promotion") for each in on))
    pool = fit(together(*(daily(expit(each)) for each in z)), X, pooling=True)
    assert "The size of 'promotion'" in advice(pool, 0)
