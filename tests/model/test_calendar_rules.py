"""Working days, weekdays of the month, Easter and the days around a holiday."""

import pickle

import holidays as package
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from pandas import offsets
from scipy.special import expit, logit

from sktime_murphet.data.time_axis.axes import day_numbers
from sktime_murphet.model.baseline.calendar_rules import PUBLIC_HOLIDAY, BusinessCalendar
from tests.helpers import fit, noise, together

DAYS = pd.date_range("2020-01-01", "2024-05-15")
WEEKDAYS = pd.bdate_range("2022-01-03", "2024-07-05")
HOURS = pd.date_range("2024-01-01", "2024-06-30 23:00", freq="h")
SUNDAY_TO_THURSDAY = "Sun Mon Tue Wed Thu"


def public(country):
    return pd.to_datetime(sorted(package.country_holidays(country, years=range(2019, 2026))))


def every(offset):
    return pd.date_range("2019", "2026", freq=offset)


def around_easter(*distances):
    return pd.to_datetime(
        [easter(y) + pd.Timedelta(days=d) for y in range(2019, 2026) for d in distances]
    )


def bridges(off):
    before, after = off - pd.Timedelta(days=1), off + pd.Timedelta(days=1)
    return before[before.dayofweek == 0].union(after[after.dayofweek == 4]).difference(off)


US, FR = public("US"), public("FR")
BY_PANDAS = {
    "first working day of the month": every(offsets.CustomBusinessMonthBegin(holidays=US)),
    "last working day of the month": every(offsets.CustomBusinessMonthEnd(holidays=US)),
    "last day of the quarter": every("QE"),
    "first day of the quarter": every("QS"),
    "second Tuesday of the month": every("WOM-2TUE"),
    "fourth Sunday of the month": every("WOM-4SUN"),
    "last Friday of the month": every("LWOM-FRI"),
    "Good Friday to Easter Monday": around_easter(-2, -1, 0, 1),
    "bridge day": bridges(US),
    "the day after a public holiday": (US + pd.Timedelta(days=1)).difference(US),
}


@pytest.mark.parametrize("name", BY_PANDAS)
def test_a_rule_picks_the_days_that_pandas_does_in_any_span(name):
    rng, days = np.random.default_rng(0), day_numbers(DAYS)
    for first, length in zip(rng.integers(len(days), size=60), [1, 9, 400] * 20, strict=True):
        span = days[first : first + length]
        calendar = BusinessCalendar(span[0], span[-1], {5, 6}, {PUBLIC_HOLIDAY: day_numbers(US)})
        picked = np.isin(span, calendar.rules[name][1](calendar))
        np.testing.assert_array_equal(picked, np.isin(span, day_numbers(BY_PANDAS[name])))


CASES = [
    ("last working day of the month", WEEKDAYS, every("BME"), None),
    ("last working day of the month", HOURS, every("BME"), None),
    ("first working day of the month", WEEKDAYS, BY_PANDAS["first working day of the month"], "US"),
    (
        "first working day of the month",
        pd.bdate_range("2022", "2024-02-20", freq="C", holidays=US),
        BY_PANDAS["first working day of the month"],
        None,
    ),
    ("last working day of the quarter", DAYS, every("BQE"), None),
    (
        "last working day of the month",
        pd.bdate_range("2023", "2024-06-30", freq="C", weekmask=SUNDAY_TO_THURSDAY),
        every(offsets.CustomBusinessMonthEnd(weekmask=SUNDAY_TO_THURSDAY)),
        None,
    ),
    ("second Tuesday of the month", DAYS, every("WOM-2TUE"), None),
    ("Good Friday to Easter Sunday", DAYS, around_easter(-2, -1, 0), None),
    ("the 2 days before Easter Monday", DAYS, around_easter(-1, 0), "GB-ENG"),
    ("bridge day", DAYS, bridges(FR), "FR"),
]


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize(("name", "index", "dates", "country"), CASES, ids=[c[0] for c in CASES])
def test_such_days_are_forecast_and_named(name, index, dates, country, pooling):
    z, ahead = 0.5 * index.normalize().isin(dates), 75
    assert z[-ahead:].any()
    ys = [pd.Series(expit(z + noise(len(z), 0.05, seed)), index)[:-ahead] for seed in range(3)]
    y = together(*ys) if pooling else ys[0]
    forecaster = pickle.loads(pickle.dumps(fit(y, holidays=country, pooling=pooling, n_draws=200)))
    forecast = logit(forecaster.predict(ahead).to_numpy().ravel()[:ahead])
    np.testing.assert_allclose(forecast, z[-ahead:], atol=0.12)
    (found,) = forecaster.summary().filter(like="pattern[", axis=0).index.get_level_values(-1)
    assert found == f"pattern[{name}]"


def test_the_days_around_a_holiday_are_part_of_the_holidays():
    sales = pd.DataFrame({"holiday": "sale", "ds": DAYS[20::97]})
    z = 0.8 * DAYS.isin(sales["ds"]) - 0.4 * DAYS.isin(DAYS[19::97])
    forecaster = fit(pd.Series(expit(z + noise(len(z), 0.05)), DAYS)[:-97], holidays=sales)
    np.testing.assert_allclose(forecaster.predict_components(97)["holidays"], z[-97:], atol=0.06)
    assert "pattern[the day before sale]" in forecaster.summary().index


def test_a_countrys_own_weekend_decides_its_working_days():
    closing = every(
        offsets.CustomBusinessMonthEnd(weekmask=SUNDAY_TO_THURSDAY, holidays=public("SA"))
    )
    y = pd.Series(expit(0.5 * DAYS.isin(closing) + noise(len(DAYS), 0.05)), DAYS)
    row = fit(y, holidays="SA").summary().loc["pattern[last working day of the month]"]
    assert row["mean"] == pytest.approx(0.5, abs=0.03)
