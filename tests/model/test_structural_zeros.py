"""Days on which a rate is at its bound by the calendar."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sktime_murphet.model.inflation import structural_zero_dates
from tests.helpers import fit, noise, together

DAYS = pd.date_range("2021-01-01", "2024-12-20")
OPEN = pd.Series(expit(0.5 + noise(len(DAYS), 0.1)), DAYS)
NEW_YEAR = pd.date_range("2024-12-30", "2025-01-02")


def closed(forecaster, fh):
    return (forecaster.predict_samples(fh) == 0).mean(axis=1).to_numpy()


@pytest.mark.parametrize("first", ["2021", "2022-10"])
@pytest.mark.parametrize("sundays", [False, True])
def test_a_yearly_closing_day_keeps_its_date_after_a_leap_day(first, sundays):
    y = OPEN.mask((DAYS.dayofyear == 1) | (sundays & (DAYS.dayofweek == 6)), 0.0)[first:]
    # 2023 began on a Sunday, which leaves the shorter history only one sign of it.
    expected = [0, 0, not (sundays and first != "2021"), 0]
    np.testing.assert_allclose(closed(fit(y), NEW_YEAR), expected, atol=0.1)


def test_in_a_pool_only_the_shop_that_closes_does():
    shut = OPEN.mask(DAYS.dayofyear == 1, 0.0)
    others = (OPEN * np.exp(noise(len(DAYS), 0.03, seed)) for seed in (1, 2))
    chances = closed(fit(together(shut, *others), pooling=True), NEW_YEAR)
    np.testing.assert_allclose(chances, np.arange(12) == 2, atol=0.1)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_scattered_zeros_seldom_make_a_closing_date(share):
    rng, days = np.random.default_rng(0), np.arange(1100)
    assert (
        sum(len(structural_zero_dates(days, rng.random(1100) < share)) > 0 for _ in range(100)) <= 5
    )


@pytest.mark.parametrize("fitted_to", ["2024-12-20", "2024-09-30"])
def test_weekends_that_have_closed_lately_stay_closed(fitted_to):
    y = OPEN.mask((DAYS.dayofweek >= 5) & (DAYS >= "2024-10-21"), 0.0)["2023":]
    forecaster = fit(y[:fitted_to]).update(y, update_params=False)
    np.testing.assert_allclose(closed(forecaster, 7), [1, 1, 0, 0, 0, 0, 0], atol=0.1)
