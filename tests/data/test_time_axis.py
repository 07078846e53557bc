import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet.data.time_axis.spacing import read_index
from tests.helpers import fit, noise, rates

YEAR = 365.25
# Each frequency, and the periods found in 120 steps of it.
CALENDARS = {
    "MS": [12],
    "ME": [12],
    "2MS": [6],
    "BME": [12],
    "BMS": [12],
    "QS": [4],
    "QE-NOV": [4],
    "QS-FEB": [4],
    "YS": [],
    "YE-JUN": [],
    "W-WED": [YEAR / 7],
    "2W": [YEAR / 14],
    "SMS": [24],
    "SME": [24],
    "D": [7],
    "B": [5],
    "h": [24],
    "6h": [4, 28],
    "10min": [144],
    "500ms": [],
}


def without_freq(index):
    return pd.DatetimeIndex(index.to_numpy(), tz=index.tz)


def forecast_of(index, fh=(-2, 1, 2, 13)):
    return fit(pd.Series(rates(len(index)), index), n_draws=50).predict_samples(list(fh)).to_numpy()


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2015-01-01", periods=48, freq="ME"),
        pd.date_range("2015-01-15", periods=48, freq=pd.DateOffset(months=1)),
    ]
    + [pd.date_range("2015-01-01", periods=48, freq="MS", unit=u) for u in ("s", "ms", "us", "ns")],
)
@pytest.mark.parametrize("strip", [False, True])
def test_every_kind_of_monthly_index_gives_the_same_forecast(index, strip):
    expected = forecast_of(pd.period_range("2015-01", periods=48, freq="M"))
    np.testing.assert_array_equal(forecast_of(without_freq(index) if strip else index), expected)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_the_unit_and_name_of_the_index_are_kept(unit):
    index = pd.date_range("2020-01-01", periods=32, freq="D", unit=unit, name="day")
    pd.testing.assert_index_equal(
        fit(pd.Series(rates(30), index[:30])).predict(2).index, index[30:]
    )


@pytest.mark.parametrize(("frequency", "periods"), CALENDARS.items())
def test_calendars_continue_and_missing_rows_equal_nan(frequency, periods):
    index = pd.date_range("1990-01-03", periods=124, freq=frequency)
    y = pd.Series(rates(120), index[:120]).mask(np.isin(np.arange(120), [1, 7, 8, 50, 118]))
    regular, gappy = fit(y, n_draws=50), fit(y.dropna(), n_draws=50)
    assert regular.get_fitted_params()["periods"] == pytest.approx(periods)
    expected = regular.predict([-1, 1, 2, 4])
    assert expected.index.equals(index[[118, 120, 121, 123]])
    pd.testing.assert_series_equal(gappy.predict([-1, 1, 2, 4]), expected, check_exact=True)
    absolute = ForecastingHorizon(expected.index, is_relative=False)
    pd.testing.assert_series_equal(gappy.predict(absolute), expected, check_exact=True)


@given(
    st.sampled_from(list(CALENDARS)), st.integers(0, 4000), st.sets(st.integers(1, 58), max_size=15)
)
def test_steps_are_found_whatever_rows_are_missing(frequency, days, dropped):
    index = pd.date_range(
        pd.Timestamp("2001-01-01") + pd.Timedelta(days=days), periods=60, freq=frequency
    )
    kept = np.setdiff1d(np.arange(60), list(dropped))
    axis, steps = read_index(without_freq(index[kept]))
    np.testing.assert_array_equal(steps - steps[0], kept)
    assert axis.labels(steps[0] + np.arange(60)).equals(index)


@pytest.mark.parametrize("frequency", ["M", "2M", "Q-MAR", "Y-JUN", "W-WED", "D", "h"])
def test_periods_with_missing_rows_continue(frequency):
    index = pd.period_range("2001-01-01", periods=43, freq=frequency)
    y = pd.Series(rates(40), index[:40])
    forecast = fit(y.drop(index[[3, 38]])).predict(3)
    assert forecast.index.equals(index[40:])
    pd.testing.assert_series_equal(forecast, fit(y.mask(y.index.isin(index[[3, 38]]))).predict(3))


@pytest.mark.parametrize("start", [-50, 1990, 10**15])
def test_an_integer_index_may_start_anywhere(start):
    index = pd.RangeIndex(start, start + 40)
    np.testing.assert_array_equal(forecast_of(index), forecast_of(pd.RangeIndex(40)))
    assert fit(pd.Series(rates(40), index)).predict([2]).index[0] == start + 41


def test_a_fixed_monthly_pattern_repeats_year_after_year():
    pattern = expit(noise(12, 0.6))
    y = pd.Series(np.tile(pattern, 6), pd.date_range("2010-01-01", periods=72, freq="MS"))
    forecaster = fit(y)
    np.testing.assert_allclose(forecaster.predict(120), np.tile(pattern, 10), atol=5e-4)
    season = forecaster.predict_components(120)["seasonality_12"].to_numpy().reshape(10, 12)
    assert (season == season[0]).all()


@pytest.mark.parametrize(
    ("offset", "day", "week"),
    [
        (pd.offsets.BusinessHour(), 8, 40),
        (pd.offsets.BusinessHour(end="18:00"), 9, 45),
        (pd.offsets.BusinessHour(2, end="19:00"), 5, 25),
        (pd.offsets.BusinessHour(start=["09:00", "14:00"], end=["12:00", "18:00"]), 7, 35),
        (pd.offsets.BusinessHour(start="22:00", end="05:00"), 7, 35),
        (pd.offsets.CustomBusinessHour(weekmask="1111110", end="20:00"), 11, 66),
    ],
)
def test_business_hours_have_the_seasons_of_their_own_day_and_week(offset, day, week):
    index = pd.date_range("2024-01-01 09:00", periods=7 * week, freq=offset)
    assert index[week] - index[0] == pd.Timedelta(days=7)
    truth = 0.3 + 0.1 * np.sin(2 * np.pi * np.arange(len(index)) / day)
    forecaster = fit(pd.Series(truth + noise(len(index), 0.01), index)[:-week])
    assert forecaster.get_fitted_params()["periods"] == [day, week]
    np.testing.assert_allclose(forecaster.predict(week), truth[-week:], atol=0.02)


def test_business_days_have_a_five_step_week():
    index = pd.bdate_range("2024-01-01", periods=100)
    y = pd.Series(0.3 + 0.2 * (index.dayofweek == 4) + noise(100, 0.01), without_freq(index))
    forecast = fit(y).predict(10)
    np.testing.assert_allclose(forecast, 0.3 + 0.2 * (forecast.index.dayofweek == 4), atol=0.02)


@pytest.mark.parametrize("start", ["2024-03-15", "2024-03-22", "2024-10-11", "2024-10-18"])
@pytest.mark.parametrize("strip", [False, True])
def test_an_hourly_pattern_follows_the_local_clock(start, strip):
    index = pd.date_range(start, periods=24 * 18, freq="h", tz="Europe/Paris")
    truth = pd.Series(0.2 + 0.4 * (index.hour == 9), index)
    y = (truth + noise(len(index), 0.01))[: 24 * 14]
    forecast = fit(y.drop(y.index[5]) if strip else y).predict(24 * 4)
    assert forecast.index.equals(index[24 * 14 :])
    assert forecast.index.dtype == index.dtype
    np.testing.assert_allclose(forecast, truth[24 * 14 :], atol=0.03)


@pytest.mark.parametrize(
    ("zone", "start"), [("America/New_York", "2024-02-01"), ("Europe/London", "2024-10-01")]
)
@pytest.mark.parametrize("strip", [False, True])
def test_zoned_days_stay_at_midnight_over_a_clock_change(zone, start, strip):
    index = pd.date_range(start, periods=60, freq="D", tz=zone)
    y = pd.Series(rates(30, 7), index[:30])
    forecast = fit(y.drop(y.index[5]) if strip else y).predict(30)
    assert forecast.index.equals(index[30:])


def test_a_horizon_may_be_durations_or_dates_of_another_frequency():
    forecaster = fit(pd.Series(rates(31), pd.date_range("2024-01-01", periods=31, freq="D")))
    expected = forecaster.predict([2, 4])
    every_other = ForecastingHorizon(pd.date_range("2024-02-02", periods=2, freq="2D"), False)
    pd.testing.assert_series_equal(forecaster.predict(every_other), expected)
    pd.testing.assert_series_equal(forecaster.predict(pd.to_timedelta([2, 4], unit="D")), expected)


@pytest.mark.parametrize(
    ("frequency", "place", "shift"),
    [("MS", 10, "14D"), ("ME", 0, "-3D"), ("W-SUN", 29, "1D"), ("D", 4, "7h"), ("h", 12, "30min")],
)
def test_a_date_off_the_grid_is_named(frequency, place, shift):
    dates = list(pd.date_range("2020-01-01", periods=30, freq=frequency))
    dates[place] += pd.Timedelta(shift)
    with pytest.raises(ValueError, match=f"{dates[place]} is off the series' grid"):
        fit(pd.Series(rates(30), pd.DatetimeIndex(dates)))


def test_a_horizon_off_the_grid_is_named():
    forecaster = fit(pd.Series(rates(30), pd.date_range("2020-01-01", periods=30, freq="MS")))
    with pytest.raises(ValueError, match="2022-08-15 00:00:00 is off"):
        forecaster.predict(pd.DatetimeIndex(["2022-08-15"]))


def test_a_duplicate_date_is_named():
    index = pd.DatetimeIndex(["2020-01-01", "2020-01-02", "2020-01-02", "2020-01-03"])
    with pytest.raises(ValueError, match="duplicate time: 2020-01-02"):
        fit(pd.Series(rates(4), index))


def test_irregular_dates_are_refused():
    seconds = np.cumsum(np.random.default_rng(0).integers(1000, 500_000, 30))
    with pytest.raises(ValueError, match=r"spacing .* cannot be inferred"):
        fit(pd.Series(rates(30), pd.to_datetime(seconds, unit="s")))
