"""Steps that come once a year and stay."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import fit, noise, together, width

MONTHS, AGE = pd.period_range("2021-03", periods=50, freq="M"), np.arange(50)
DAYS = pd.date_range("2021-01-01", "2024-04-30")


def named(forecaster):
    return len(forecaster.summary().filter(like="step at each anniversary", axis=0)) > 0


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize(
    ("index", "z", "ahead", "periods"),
    [
        (MONTHS, logit(0.9 * 0.75 ** (AGE // 12)), 12, "auto"),
        (pd.RangeIndex(50), 0.4 * ((AGE + 5) // 12), 12, 12),
        (DAYS, 2 - 0.5 * (DAYS.year - 2021 + (DAYS.month > 3)).to_numpy(), 60, "auto"),
    ],
    ids=["renewals", "by age", "days, over a leap day"],
)
def test_the_next_step_comes_on_time_and_like_the_last(index, z, ahead, periods, pooling):
    ys = [pd.Series(expit(z + noise(len(z), 0.01, seed)), index)[:-ahead] for seed in range(3)]
    forecaster = fit(together(*ys) if pooling else ys[0], periods=periods, pooling=pooling)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    forecast = forecaster.predict(ahead).to_numpy().ravel()[:ahead]
    np.testing.assert_allclose(forecast, expit(z[-ahead:]), atol=0.025)
    assert named(forecaster) and "anniversaries" in forecaster.predict_components(1)


def test_steps_that_varied_make_the_next_uncertain():
    def widening(sizes):
        z = np.cumsum([0, *sizes, 0])[AGE // 12] + noise(50, 0.01)
        before, after = width(fit(pd.Series(expit(z), MONTHS)[:44]), [4, 5])
        return after / before

    assert widening([0.3, 0.3, 0.3]) < 2 and widening([0.2, 0.5, 0.3]) > 5


@pytest.mark.parametrize(
    "z",
    [0.05 * (AGE % 12), 0.5 * (AGE % 12 == 3) + 0.05 * AGE, 0.5 * (AGE > 20), 0.02 * AGE],
    ids=["a sawtooth", "a peak on a slope", "one step", "a slope"],
)
def test_what_is_undone_or_does_not_repeat_is_no_such_step(z):
    assert not named(fit(pd.Series(expit(z + noise(50, 0.01)), MONTHS)))


def test_steps_that_a_regressor_explains_are_left_to_it():
    X = pd.DataFrame({"price": np.minimum(AGE // 12, 3.0)}, MONTHS)  # it does not rise again
    forecaster = fit(pd.Series(expit(-0.3 * X["price"] + noise(50, 0.01)), MONTHS)[:44], X)
    assert not named(forecaster)
    np.testing.assert_allclose(logit(forecaster.predict(6, X)), -0.9, atol=0.03)
