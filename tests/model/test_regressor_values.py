"""Columns that are constant, that start late, or that go far from what the history showed."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from sktime_murphet.model.baseline.regressors import warn_of_outlying
from tests.helpers import daily, fit, noise, together

Y, SPEND = daily(expit(-2 + noise(120, 0.1))), daily(noise(123, seed=1)).to_frame("spend")
LAGGED = SPEND.shift(3)
ROUNDED = {
    "float32": np.where(np.arange(120) < 60, float(np.float32(19.99)), 19.99),
    "a quotient": 19.99 * np.arange(1, 121) / np.arange(1, 121),
    "a difference": np.resize([0.1 + 0.2 - 0.3, 0], 120),
}


def driven(seed=0):
    return expit(-2 + 0.3 * LAGGED["spend"].fillna(0) + noise(123, 0.03, seed + 5))[:120]


@pytest.mark.parametrize("kind", ROUNDED)
@pytest.mark.parametrize("pooling", [False, True])
def test_a_column_that_is_constant_but_for_rounding_has_no_effect(kind, pooling):
    y, X = Y, daily(np.append(ROUNDED[kind], ROUNDED[kind][0] + 1)).to_frame("price")
    if pooling:
        y, X = together(y, y * np.exp(noise(120, 0.02, seed=2))), together(X, X)
    with pytest.warns(UserWarning, match="but for rounding"):
        forecaster = fit(y, X, pooling=pooling)
    with pytest.warns(UserWarning, match="far outside the constant"):
        np.testing.assert_allclose(forecaster.predict([1], X), expit(-2), atol=0.01)


def test_only_a_value_far_outside_the_history_warns():
    X = daily(np.append(np.linspace(10, 20, 120), [29, 31, -1])).to_frame("price")
    forecaster = fit(Y, X)
    with warnings.catch_warnings(action="error"):
        forecaster.predict([-5, 1], X)
    for step, told in ((2, "31 at 2020-05-01"), (3, "-1 at 2020-05-02")):
        with pytest.warns(UserWarning, match=f"'price' of X is {told}, far outside the 10 to 20"):
            forecaster.predict([1, step], X)


def test_the_rows_before_a_lag_are_left_out_and_kept():
    y = driven()
    with pytest.warns(UserWarning, match="'spend' up to 2020-01-03, so the first 3 of y's 120"):
        forecaster = fit(y, LAGGED)
    expected = fit(y[3:], LAGGED)
    pd.testing.assert_series_equal(forecaster.predict(3, LAGGED), expected.predict(3, LAGGED))
    assert forecaster.predict_residuals(y, LAGGED).isna().tolist() == [True] * 3 + [False] * 117
    assert (
        len(forecaster.diagnose().residuals) <= 117
        and forecaster._fitted_state.fitted.history.count == 120
    )


@pytest.mark.filterwarnings("ignore:X has no value")
@pytest.mark.parametrize("update_params", [False, True])
def test_a_lag_through_an_update(update_params):
    y = driven()
    forecaster = fit(y[:100], LAGGED).update(y[100:], LAGGED, update_params=update_params)
    expected = -2 + 0.3 * LAGGED["spend"][120:]
    np.testing.assert_allclose(logit(forecaster.predict(3, LAGGED)), expected, atol=0.05)


@pytest.mark.filterwarnings("ignore:X has no value")
def test_a_lagged_switch_is_still_a_switch():
    summary = fit(Y, (SPEND > 0).shift(2), regressor_prior={"spend": "positive"}).summary()
    assert summary.loc["beta[spend]", "lower"] > 0


def test_any_other_missing_value_is_an_error():
    with pytest.raises(ValueError, match="no value for column 'spend' at 2020-01-11"):
        fit(Y, SPEND.mask(np.arange(123)[:, None] == 10))
    with pytest.raises(ValueError, match="no value for column 'spend'"), pytest.warns(UserWarning):
        fit(Y, SPEND * np.nan)


def test_in_a_pool_each_series_has_its_own_first_rows():
    starts = (0, 0, 60, 118)
    y = together(*(driven(seed)[start:] for seed, start in enumerate(starts)))
    X = together(*(SPEND[start:] for start in starts)).groupby(level=0).shift(3)
    with pytest.warns(UserWarning, match="Series 0: .*left out.*Likewise 2 more"):
        pool = fit(y.drop(3), X.drop(3), pooling=True)
    with pytest.warns(UserWarning, match="Series 3: .*first 2 of y's 2 values"):
        pool.update(y.loc[[3]], X.loc[[3]], update_params=False)
    expected = np.tile(-2 + 0.3 * LAGGED["spend"][121:], 4)
    np.testing.assert_allclose(
        logit(pool.predict([2, 3], X).to_numpy().ravel()), expected, atol=0.1
    )


@pytest.mark.parametrize("migrated", [False, True])
def test_a_pool_whose_series_start_late_keeps_a_shared_regressors_units(migrated, monkeypatch):
    spend = daily(np.append(5 * noise(60, seed=1), 3 + noise(63, seed=2))).to_frame("spend")
    starts = (0, 0, 60, 60, 60, 60)
    z = [0.1 * spend["spend"] + noise(123, 0.02, 3 + place) for place in range(6)]
    y = together(*(expit(each)[start:120] for each, start in zip(z, starts, strict=True)))
    X = together(*[spend] * 6)

    def error():
        forecast = logit(forecaster.predict(3, X).to_numpy().ravel())
        return np.abs(forecast - np.tile(0.1 * spend["spend"][120:], 6)).max()

    with monkeypatch.context() as as_released:
        if migrated:
            name = "sktime_murphet.pooling.pool._in_common_units"
            as_released.setattr(name, lambda model, common: model.regressors)
        forecaster = fit(y, X, pooling=True)
    if migrated:
        assert error() > 0.05
        state = forecaster._fitted_state
        forecaster._set_state(replace(state, pool=state.pool.detect_again()))
    assert error() < 0.04


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        ({50: 5000}, "5000 at 2020-02-20"),
        ({50: 0.5}, "0.5 at 2020-02-20"),
        ({3: -999, 70: -999}, "-999 at 2020-01-04.* 2020-03-11"),
    ],
)
def test_a_few_outlying_values_are_named(wrong, told, pooling):
    price = 50 + 5 * SPEND.rename(columns={"spend": "price"})
    y, X = Y, price.copy()
    X.iloc[list(wrong), 0] = list(wrong.values())
    if pooling:
        y, X, told = together(Y, Y**1.1), together(price, X), f"{told} in series 1"
    with pytest.warns(UserWarning, match=f"'price' of X has {told}, far from the 3") as caught:
        fit(y, X, pooling=pooling)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):  # the remedy that it gives
        y = y.copy()
        y.iloc[[len(Y) * pooling + place for place in wrong]] = np.nan
        fit(y, X, pooling=pooling)


@pytest.mark.parametrize("pooling", [False, True])
def test_an_outlying_value_in_an_update_is_named(pooling):
    y, X = Y, SPEND.mask(np.arange(123)[:, None] == 119, 999.0)
    if pooling:
        y, X = together(Y, Y**1.1), together(-SPEND, X)
    forecaster = fit(y.drop("2020-04-29", level=-1 if pooling else None), X, pooling=pooling)
    with pytest.warns(UserWarning, match="'spend' of X is 999 at 2020-04-29"):
        forecaster.update(y, X, update_params=False)


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda rng, n: rng.normal(size=n), 0),
        (lambda rng, n: rng.exponential(size=n), 0.01),
        (lambda rng, n: rng.gamma(2, size=n) * (rng.random(n) < 0.05), 0.01),
        (lambda rng, n: 1.0 * (np.arange(n) == 0), 0),
        (lambda rng, n: rng.lognormal(size=n), 0.05),  # its largest value does decide the effect
    ],
    ids=["normal", "exponential", "bursts", "a switch", "log-normal"],
)
def test_ordinary_columns_are_seldom_called_outlying(make, most):
    rng, counts = np.random.default_rng(0), [1, 2, 12, 40, 400] * 100
    with warnings.catch_warnings(record=True, action="always") as caught:
        for count in counts:
            warn_of_outlying("x", make(rng, count), str)
    assert len(caught) <= most * len(counts)
