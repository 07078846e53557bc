import sys

import numpy as np
import pandas as pd
import pytest

from sktime_murphet.model.holidays import _country_days
from tests.helpers import assert_near_truth, fit, monthly, noise

EASTER = pd.DatetimeIndex(
    [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2000, 2026)]
)


def table(dates, lower=0, upper=0):
    return pd.DataFrame(
        {"holiday": "event", "ds": dates, "lower_window": lower, "upper_window": upper}
    )


def assert_effect_is_forecast(index, hit, holidays, ahead):
    truth = pd.Series(0.3 + 0.15 * hit, index)
    forecaster = fit((truth + noise(len(index), 0.01))[:-ahead], holidays=holidays, n_draws=200)
    assert hit[-ahead:].any()
    np.testing.assert_allclose(forecaster.predict(ahead), truth[-ahead:], atol=0.03)
    return forecaster


def test_a_country_code_finds_a_moving_holiday():
    index = pd.date_range("2019-01-01", "2022-11-30", freq="D")
    thanksgiving = (
        (index.month == 11) & (index.dayofweek == 3) & (index.day >= 22) & (index.day <= 28)
    )
    summary = assert_effect_is_forecast(index, thanksgiving, "US", 20).summary()
    assert_near_truth(summary, {"holiday[Thanksgiving Day]": 0.647, "holiday[Labor Day]": 0})


def test_each_day_of_a_window_has_its_own_effect():
    index = pd.date_range("2020-01-01", periods=400, freq="D")
    dates = index[20::37]
    y = pd.Series(
        index.isin(dates) * 2.0 - index.isin(dates + pd.Timedelta(days=1)) + noise(400, 0.1), index
    )
    summary = fit(y, likelihood="gaussian", holidays=table(dates, -1, 1)).summary()
    assert_near_truth(summary, {"holiday[event-1]": 0, "holiday[event]": 2, "holiday[event+1]": -1})


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_every_hour_of_the_local_day_is_the_holiday(zone):
    index = pd.date_range("2024-01-01", periods=24 * 20, freq="h", tz=zone)
    assert_effect_is_forecast(
        index, index.day.isin([4, 10, 19]), table(["2024-01-04", "2024-01-10", "2024-01-19"]), 72
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01", "2024-12", freq="MS"),
        pd.date_range("2000-01", "2024-12", freq="ME"),
        pd.period_range("2000-01", "2024-12", freq="M"),
        pd.date_range("2018-01", "2024-06", freq="W-WED"),
        pd.period_range("2018-01", "2024-06", freq="W-WED"),
    ],
)
def test_a_holiday_falls_in_the_week_or_month_that_holds_it(index):
    kind = "W-WED" if index.freqstr == "W-WED" else "M"
    spans = index if isinstance(index, pd.PeriodIndex) else index.to_period(kind)
    assert_effect_is_forecast(index, spans.isin(EASTER.to_period(kind)), table(EASTER), 24)


def test_monthly_data_leaves_fixed_holidays_to_the_season():
    names = [name for name in fit(monthly(), holidays="GB").summary().index if "holiday" in name]
    assert "holiday[Good Friday]" in names
    assert "holiday[Christmas Day]" not in names


def test_an_event_that_the_history_lacks_has_no_effect():
    y = monthly()
    forecaster = fit(y, holidays=table(["2020-02-02"]))
    np.testing.assert_allclose(forecaster.predict(3), fit(y).predict(3))
    assert (forecaster.predict_components(3)["holidays"] == 0).all()


@pytest.mark.parametrize(
    ("holidays", "message"),
    [
        (table(["soon"]), "'ds' .* must hold dates"),
        (table([None]), "column 'ds' with no empty cell"),
        (table(["2016-01-01"], lower=1), "'lower_window'"),
        (table(["2016-01-01"], upper=10**9), "'upper_window'"),
    ],
)
def test_a_bad_table_is_named(holidays, message):
    with pytest.raises(ValueError, match=message):
        fit(monthly(), holidays=holidays)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="holidays needs dates"):
        fit(monthly().reset_index(drop=True), holidays="US")


def test_without_the_package_the_error_says_what_to_install(monkeypatch):
    _country_days.cache_clear()
    monkeypatch.setitem(sys.modules, "holidays", None)
    with pytest.raises(ImportError, match="pip install holidays"):
        fit(monthly(), holidays="US")
