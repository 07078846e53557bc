"""Missing, odd and wrong values of y."""

import numpy as np
import pandas as pd
import pytest

from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import ar1, data_for, fit, monthly, noise, width


def test_percentages_get_their_remedy():
    y = pd.Series([45.5, 50, 52], pd.date_range("2020-01-01", periods=3, freq="MS"))
    with pytest.raises(ValueError, match=r"45\.5 at 2020-01-01 .*bounds=\(0, 100\)"):
        fit(y)


@pytest.mark.parametrize("value", [-0.25, 250.0])
def test_another_value_outside_the_bounds_suggests_another_likelihood(value):
    y = monthly()
    y["2016-03"] = value
    with pytest.raises(ValueError, match=rf"{value:g} at 2016-03 .*likelihood='gaussian'") as error:
        fit(y)
    assert "100" not in str(error.value)


@pytest.mark.parametrize("likelihood", ["beta", "gaussian"])
def test_infinity_and_nothing_at_all_are_refused(likelihood):
    y = monthly()
    with pytest.raises(ValueError, match="every value is missing"):
        fit(y * np.nan, likelihood=likelihood)
    y["2016-03"] = -np.inf
    with pytest.raises(ValueError, match=r"infinite .* 2016-03"):
        fit(y, likelihood=likelihood)


def test_leading_nan_changes_nothing():
    y = monthly()
    padded = y.mask(y.index < "2015-06")
    pd.testing.assert_frame_equal(
        fit(padded).predict_samples(4), fit(y["2015-06":]).predict_samples(4)
    )
    assert fit(padded).predict_residuals(y).notna().all()


def test_trailing_nan_makes_the_forecast_a_further_one():
    y = monthly()
    padded = fit(y.mask(y.index > "2019-08")).predict_samples(2)
    pd.testing.assert_frame_equal(padded, fit(y[:"2019-08"]).predict_samples([5, 6]))


@pytest.mark.parametrize("dynamics", ["adaptive", "ar1"])
def test_a_gap_widens_the_intervals_that_follow(dynamics):
    y = pd.Series(0.5 + ar1(200, 0.9, 0.01))
    whole, gappy = (fit(v, dynamics=dynamics) for v in (y, y.mask(y.index.isin(range(100, 110)))))
    assert width(gappy, [110 - 199]) > 1.5 * width(whole, [110 - 199])
    assert width(fit(y.mask(y.index > 190), dynamics=dynamics), [1]) > 1.5 * width(whole, [1])


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "float32", "int16", "uint8"])
def test_dtypes_give_the_same_forecast(dtype):
    y = (100 * monthly()).round()
    if dtype[0].isupper():
        y.iloc[5] = np.nan
    expected = fit(y, bounds=(0, 100)).predict(3)
    pd.testing.assert_series_equal(fit(y.astype(dtype), bounds=(0, 100)).predict(3), expected)


@pytest.mark.parametrize(
    ("likelihood", "value"),
    [(head, value) for head in ("beta", "logit_t", "beta_binomial") for value in (0, 1e-6, 0.3, 1)]
    + [(head, value) for head in ("gaussian", "student_t", "negbinomial") for value in (0, 4000)],
)
def test_a_constant_series_warns_and_stays_put(likelihood, value):
    y, X, arguments = data_for(likelihood)
    with pytest.warns(UserWarning, match="constant"):
        forecaster = fit(y * 0 + value, X, **arguments)
    counted = 0.01 if X is not None else 0
    np.testing.assert_allclose(
        forecaster.predict(12), value, rtol=0.01, atol=(1e-8 if value else 1e-5) + counted
    )
    assert (width(forecaster, 12) < 0.1 * max(value, 1)).all()


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
@pytest.mark.parametrize("bound", [0, 1])
def test_rates_a_millionth_from_a_bound_keep_their_shape(likelihood, bound):
    distance = 1e-6 * monthly(72) / 0.4
    forecast = fit((bound - distance[:60]).abs(), likelihood=likelihood).predict(12)
    np.testing.assert_allclose((bound - forecast).abs(), distance[60:], rtol=0.25)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_very_short_history_warns_and_forecasts(likelihood, length):
    y, X, arguments = data_for(likelihood, n=length)
    with pytest.warns(UserWarning, match=f"only {length} observations"):
        forecaster = fit(y, X, **arguments)
    np.testing.assert_allclose(forecaster.predict(6), y.mean(), rtol=0.5)
    assert (width(forecaster, 6) > 0.05 * y.mean()).all()


def test_a_series_of_only_zeros_and_ones_gives_their_share():
    y = pd.Series(1.0 * (noise(200) > 0.5))
    assert fit(y, point="mean").predict(10).mean() == pytest.approx(y.mean(), abs=0.1)


def test_a_series_that_mostly_repeats_itself_keeps_a_sensible_spread():
    moves = noise(400, 0.004) * (noise(400, seed=1) > 0.3)
    forecaster = fit(pd.Series(0.4 + np.cumsum(moves)))
    assert 0.5 < width(forecaster, [25])[0] / (2.56 * 5 * moves.std()) < 1.6


def test_rates_too_small_for_the_beta_head_warn_and_name_one_that_copes():
    y = 1e-12 * monthly(72)
    with pytest.warns(UserWarning, match="likelihood='logit_t'"):
        fit(y[:60])
    np.testing.assert_allclose(fit(y[:60], likelihood="logit_t").predict(12), y[60:], rtol=0.25)


def test_an_empty_series_is_refused():
    with pytest.raises(ValueError, match="y is empty"):
        fit(monthly()[:0])
