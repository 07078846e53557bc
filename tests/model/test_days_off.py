"""A holiday on a weekend replaces the weekend's effect, or adds to it."""

import holidays
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import assert_near_truth, fit, noise, together

DAYS = pd.date_range("2019-01-01", "2022-12-31")
NAMES, WEEKEND = DAYS.strftime("%m-%d"), DAYS.dayofweek >= 5
LISTED, CHRISTMAS = NAMES.isin(["01-01", "05-01", "10-03", "12-25"]), NAMES == "12-25"
TABLE = pd.DataFrame({"holiday": NAMES[LISTED], "ds": DAYS[LISTED]})
# The logits, and the share of its weekday's effect that Christmas replaces.
TRUTHS = {
    "days off": (0.8 - 1.5 * (LISTED | WEEKEND), 1),
    "sales on a quiet weekend": (0.8 - 1.5 * WEEKEND + 0.7 * LISTED, 0),
    "sales on a busy weekend": (0.5 * WEEKEND + 0.7 * LISTED, 0),
    "a sale among days off": (0.8 - 1.5 * (LISTED & ~CHRISTMAS | WEEKEND) + 0.7 * CHRISTMAS, 0),
}


def seen(z, seed=0):
    """Next Christmas is 25 days on, and a Sunday."""
    return pd.Series(expit(z + noise(len(z), 0.05, seed)), DAYS)[:"2022-11-30"]


@pytest.mark.parametrize("kind", TRUTHS)
def test_the_share_is_learned(kind):
    z, share = TRUTHS[kind]
    forecaster = fit(seen(z), holidays=TABLE)
    assert logit(forecaster.predict([25]).item()) == pytest.approx(z[-7], abs=0.15)
    assert_near_truth(forecaster.summary(), {"replaces[12-25]": share})


def test_the_component_and_the_summary_have_the_effect_on_the_days_as_they_fall():
    forecaster = fit(seen(TRUTHS["days off"][0]), holidays=TABLE)
    assert forecaster.predict_components([25])["holidays"].item() == pytest.approx(0, abs=0.15)
    # Two of its three Christmases were on weekdays.
    assert_near_truth(forecaster.summary(), {"holiday[12-25]": -1.5 * 2 / 3})


def test_a_day_off_that_was_never_seen_on_a_weekend_is_not_counted_twice():
    z = TRUTHS["days off"][0]
    sundays = pd.DataFrame({"holiday": "off", "ds": DAYS[LISTED & ~WEEKEND | CHRISTMAS]})
    y = seen(z).mask(pd.Series(CHRISTMAS & WEEKEND, DAYS))
    low, middle, high = logit(
        fit(y, holidays=sundays).predict_quantiles([25], alpha=[0.1, 0.5, 0.9]).iloc[0]
    )
    assert middle == pytest.approx(-0.7, abs=0.15)
    assert high - low > 1  # as nothing has shown it


def test_a_countrys_calendar_in_a_pool_and_through_an_update():
    calendar = holidays.country_holidays("US", years=range(2019, 2023))
    z = 0.8 - 1.5 * (WEEKEND | DAYS.isin(pd.to_datetime(list(calendar))))
    y = together(*(seen(z, seed) for seed in range(3)))
    early = y.index.get_level_values(-1) < "2022-11"
    forecaster = fit(y[early], holidays="US", pooling=True).update(y[~early], update_params=False)
    np.testing.assert_allclose(
        logit(forecaster.predict([25, 26, 27])).to_numpy().ravel(), np.tile(z[-7:-4], 3), atol=0.15
    )


def test_an_event_that_keeps_its_weekday_has_no_share():
    saturdays = pd.DataFrame({"holiday": "fair", "ds": DAYS[4::98]})
    summary = fit(seen(0.5 * DAYS.isin(saturdays["ds"]) - WEEKEND), holidays=saturdays).summary()
    assert_near_truth(summary, {"holiday[fair]": 0.5})
    assert summary.filter(like="replaces", axis=0).empty


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("kind", ["an empty car park", "no rush hours", "a sale"])
def test_a_holiday_takes_the_hours_of_a_day_off_if_it_is_one(kind, pooling):
    hours = pd.date_range("2024-01-01", "2024-03-20 23:00", freq="h", tz="Europe/Paris")
    dates = pd.to_datetime(["2024-01-15", "2024-02-01", "2024-02-20", "2024-03-20"])
    holiday, hour = hours.tz_localize(None).normalize().isin(dates), hours.hour.to_numpy()
    morning, noon, evening = (np.exp(-((hour - at) ** 2) / 6) for at in (8, 13, 17))
    working, off = morning + evening, 2 * noon * (kind == "no rush hours")
    z = np.where((hours.dayofweek >= 5) | (holiday & (kind != "a sale")), off, working)
    z += 0.5 * holiday * (kind == "a sale")
    ys = [pd.Series(expit(z + noise(len(z), 0.05, seed)), hours)[:-24] for seed in range(3)]
    table = pd.DataFrame({"holiday": "day", "ds": dates})
    forecaster = fit(together(*ys) if pooling else ys[0], holidays=table, pooling=pooling)
    np.testing.assert_allclose(
        logit(forecaster.predict(24).to_numpy().ravel()[:24]), z[-24:], atol=0.12
    )
