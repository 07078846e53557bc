"""A dip that only one year has shown may come again."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import fit, noise, together

DAYS = pd.date_range("2022-01-01", "2023-11-30")
YEAR_END = pd.date_range("2022-12-24", "2022-12-31")


def dipping(dates, index=DAYS, seed=0):
    z = 0.15 * (index.dayofweek >= 5) - 0.6 * index.isin(dates)
    return pd.Series(expit(z + noise(len(z), 0.05, seed)), index)


def december(forecaster):
    """The 2.5%, 50% and 97.5% quantiles' log odds, less the weekend."""
    found = logit(forecaster.predict_quantiles(31, alpha=[0.025, 0.5, 0.975]).iloc[:31])
    return found.to_numpy().T - 0.15 * (found.index.get_level_values(-1).dayofweek >= 5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pooling", [False, True])
def test_it_widens_the_interval_on_its_dates_and_to_its_side(seed, pooling):
    ys = [dipping(YEAR_END, seed=10 * place + seed) for place in range(3)]
    forecaster = fit(together(*ys) if pooling else ys[0], pooling=pooling)
    low, middle, high = december(forecaster)
    assert low[23:].max() < -0.5 and low[:23].min() > -0.2
    assert np.abs(middle).max() < 0.08 and high.max() < 0.2
    assert len(forecaster.summary().filter(like="may_recur[24 Dec to 31 Dec]", axis=0)) == 1


def test_it_outlasts_an_update():
    y = dipping(YEAR_END)
    forecaster = fit(y[:"2023-02-01"]).update(y["2023-02-02":], update_params=False)
    assert december(forecaster)[0, 23:].max() < -0.5


@pytest.mark.parametrize(
    ("dates", "index", "arguments"),
    [
        (YEAR_END, pd.date_range("2021-01-01", "2023-11-30"), {}),
        (YEAR_END[:1], DAYS, {}),
        (pd.date_range("2022-12-10", "2023-11-30"), DAYS, {}),
        (YEAR_END, DAYS, {"periods": 7}),
    ],
    ids=["another year lacked it", "a glitch", "a shift", "no yearly season"],
)
def test_what_is_unlikely_to_recur_does_not(dates, index, arguments):
    forecaster = fit(dipping(dates, index), **arguments)
    assert np.ptp(december(forecaster), axis=0).max() < 0.4
    assert forecaster.summary().filter(like="may_recur", axis=0).empty
