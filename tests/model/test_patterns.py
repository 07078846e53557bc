"""Sharp calendar patterns are forecast where they repeat, and left out where they do not."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sktime_murphet import MurphetForecaster
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.specification import specify_model
from tests.helpers import ar1, fit, forecast_error, noise, settings_of

HOURS = pd.date_range("2024-02-26", periods=24 * 35, freq="h", tz="Europe/Paris")
WEEKS = pd.date_range("2018-01-07", "2024-12-29", freq="W")
DAYS = pd.date_range("2023-01-01", periods=300)
YEARLY = 0.8 - 0.4 * np.cos(2 * np.pi * WEEKS.dayofyear.to_numpy() / 365)


def peak(hour):
    return 1.5 * np.exp(-((HOURS.hour.to_numpy() - hour) ** 2) / 5)


def patterns_of(z, index, **arguments):
    y = pd.Series(expit(z), index)
    history = History.read(y, None, *read_index(y.index))
    model, _ = specify_model(settings_of(MurphetForecaster(**arguments)), history, Priors())
    return model.patterns.labels(model.axis)


@pytest.mark.parametrize(
    "z",
    [
        np.where(HOURS.dayofweek < 5, peak(8) + peak(17), peak(13)),
        peak(8) + (HOURS.dayofweek == 4) * peak(21),
        peak(7 + 2 * HOURS.dayofweek.to_numpy()),
    ],
    ids=["weekend", "Friday night", "every day"],
)
def test_each_weekday_may_have_its_own_hours(z):
    assert forecast_error(z - 1.5, HOURS, 168).max() < 0.035


@pytest.mark.parametrize(
    "dip", [WEEKS.dayofyear > 354, WEEKS.isocalendar().week.isin([32, 33]).to_numpy(dtype=bool)]
)
@pytest.mark.parametrize("index", [WEEKS, WEEKS.to_period()], ids=["dates", "periods"])
def test_a_dip_in_the_same_weeks_of_each_year(dip, index):
    assert forecast_error(YEARLY - 0.6 * dip, index, 52).max() < 0.02


@pytest.mark.parametrize(
    ("spike", "label"),
    [(DAYS.day == 1, "day 1"), (DAYS.day == 25, "day 25"), (DAYS.is_month_end, "last day")],
)
def test_a_spike_on_one_day_of_each_month(spike, label):
    assert patterns_of(0.8 * spike + noise(300, 0.05), DAYS) == [label]
    assert forecast_error(0.8 * spike - 2, DAYS, 62).max() < 0.012


@pytest.mark.parametrize("seed", range(4))
def test_a_sharp_day_seen_twice_is_not_spread_over_its_neighbours(seed):
    days = pd.date_range("2022-06-01", "2024-12-31")
    z = -1.0 * ((days.month == 12) & (days.day == 25))
    assert patterns_of((z + noise(len(z), 0.05, seed))[:-31], days[:-31]) == ["25 Dec"]


def test_a_sharp_day_seen_twice_is_forecast_at_its_size():
    days = pd.date_range("2022-06-01", "2024-12-31")
    z = -1.0 * ((days.month == 12) & (days.day == 25))
    assert forecast_error(z, days, 31).max() < 0.03


def test_a_peak_that_moves_from_year_to_year_gets_no_pattern():
    def flu(seed):
        rng, t = np.random.default_rng(seed), np.arange(len(WEEKS))[:, None]
        when = 52.18 * np.arange(8) + rng.normal(5, 4, 8)
        return np.exp(-(((t - when) / 4) ** 2)) @ rng.uniform(0.5, 1.5, 8) + noise(
            len(t), 0.05, seed
        )

    assert sum(bool(patterns_of(flu(seed), WEEKS)) for seed in range(30)) <= 3


@pytest.mark.parametrize("index", [HOURS, WEEKS, pd.date_range("2020-01-01", periods=900)])
def test_noise_and_a_lone_glitch_seldom_get_one(index):
    def series(seed):
        return ar1(len(index), 0.7, 0.05, seed) + 2.0 * (np.arange(len(index)) == 100 + seed)

    assert sum(bool(patterns_of(series(seed), index)) for seed in range(20)) <= 1


def test_stated_harmonics_or_periods_are_not_added_to():
    z = 0.8 * (DAYS.day == 1) + noise(300, 0.05)
    for arguments in ({"num_harmonics": 3}, {"periods": 7}, {"periods": None}):
        assert patterns_of(z, DAYS, **arguments) == []


def test_a_pattern_is_part_of_its_season_alone_and_in_a_pool():
    y = {
        shop: pd.Series(
            expit(YEARLY - 0.6 * (WEEKS.dayofyear > 354) + noise(365, 0.05, shop)), WEEKS
        )
        for shop in range(3)
    }
    for forecaster in (fit(y[0][:-4]), fit(pd.DataFrame(y)[:-4], pooling=True)):
        season = forecaster.predict_components(4).filter(like="seasonality_52").iloc[:, 0]
        assert season.diff().iloc[2] == pytest.approx(-0.6, abs=0.1)


def test_diagnose_notices_a_season_left_in_the_residuals():
    y = pd.Series(expit(YEARLY - 0.6 * (WEEKS.dayofyear > 348) + noise(365, 0.05)), WEEKS)
    left, taken = (
        " ".join(fit(y, num_harmonics=count, dynamics="ar1").diagnose().advice)
        for count in (2, "auto")
    )
    assert "repeat at lag 52" in left
    assert "repeat at lag" not in taken


def test_diagnose_names_a_period_that_was_left_out():
    y = pd.Series(expit(0.15 * (DAYS.day < 8) + noise(300, 0.05)), DAYS)
    assert "add 30.4375 to periods" in " ".join(fit(y, periods=7, dynamics=None).diagnose().advice)
