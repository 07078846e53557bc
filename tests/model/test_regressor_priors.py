import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from tests.helpers import daily, fit, noise, together, wave

PLAIN = {"likelihood": "gaussian", "trend": "flat", "periods": None, "dynamics": None}
PRICE = daily(20 + 2 * noise(201, seed=1)).to_frame("price")


def effect(y, **arguments):
    return fit(y, PRICE, **PLAIN, **arguments).summary().loc["beta[price]"]


def with_effect(size, seed=0):
    return (size * (PRICE["price"] - 20) + noise(201, 1.0, seed))[:200]


def least_squares(y):
    found = stats.linregress(PRICE["price"][:200], y)
    return found.slope, found.stderr


@pytest.mark.parametrize("inference", ["map", "nuts"])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_stated_prior_and_the_data_are_weighed_by_their_precisions(inference):
    y = with_effect(0.3)
    slope, error = least_squares(y)
    row = effect(y, regressor_prior={"price": (0.2, error)}, inference=inference, iter=400)
    assert row["mean"] == pytest.approx((slope + 0.2) / 2, abs=0.3 * error)
    assert row["sd"] == pytest.approx(error / np.sqrt(2), rel=0.15)


@pytest.mark.parametrize("size", [-0.5, -0.05, 0.0, 0.15])
@pytest.mark.parametrize(("inference", "tolerance"), [("map", 0.5), ("nuts", 0.1)])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_sign_cuts_the_posterior_at_zero(size, inference, tolerance):
    y = with_effect(size)
    slope, error = effect(y, inference=inference, iter=600)[["mean", "sd"]]
    exact = stats.truncnorm(-np.inf, -slope / error, slope, error)
    row = effect(y, regressor_prior={"price": "negative"}, inference=inference, iter=600)
    assert row["upper"] < 0
    assert row["mean"] == pytest.approx(exact.mean(), abs=tolerance * error)
    assert row["lower"] == pytest.approx(exact.ppf(0.025), abs=3 * tolerance * error)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_stated_effect_acts_though_the_history_never_showed_it(pooling, usual):
    y = daily(expit(-2 + noise(100, 0.03)))
    X = daily(np.where(np.arange(101) < 100, usual, 1 - usual)).to_frame("free")
    if pooling:
        y, X = together(*(y * np.exp(noise(100, 0.005, seed)) for seed in (1, 2))), together(X, X)
    forecaster = fit(y, X, regressor_prior={"free": (0.4, 0.1)}, pooling=pooling)
    low, middle, high = logit(forecaster.predict_quantiles([1], X, alpha=[0.16, 0.5, 0.84]).iloc[0])
    assert middle == pytest.approx(-2 + 0.4 * (1 - 2 * usual), abs=0.04)
    assert (high - low) / 2 == pytest.approx(np.hypot(0.1, 0.03), rel=0.2)


def test_a_multiplicative_effect_is_stated_as_a_share_of_the_trend():
    y, X = daily(50 + noise(100)), daily(np.arange(101) == 100).to_frame("free")
    known = {"regressor_mode": "multiplicative", "regressor_prior": {"free": (0.2, 0.001)}}
    assert fit(y, X, **PLAIN, **known).predict([1], X).item() == pytest.approx(60, abs=0.5)


def panel_with(slopes, alike):
    prices = [20 + noise(101, seed=10 + place * (not alike)) for place in range(len(slopes))]
    z = (
        b * (p - 20) + noise(101, 0.05, seed)
        for seed, (b, p) in enumerate(zip(slopes, prices, strict=True))
    )
    y = together(*(daily(expit(each))[:100] for each in z))
    return y, together(*(daily(price).to_frame("price") for price in prices))


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("slopes", [(-0.2, -0.2, -0.2, 0.2), (0.1, 0.1, 0.1, 0.1)])
def test_in_a_pool_the_sign_holds_for_each_series(slopes, alike):
    y, X = panel_with(slopes, alike)
    pool = fit(y, X, regressor_prior={"price": "negative"}, pooling=True)
    assert (pool.summary().xs("beta[price]", level=-1)["upper"] <= 0).all()
    cheap, dear = (logit(pool.predict([1], 0 * X + price).to_numpy().ravel()) for price in (19, 21))
    np.testing.assert_allclose((dear - cheap) / 2, np.minimum(slopes, 0), atol=0.03)


def test_in_a_pool_a_stated_prior_is_weighed_against_the_data():
    data = panel_with([0.1] * 4, alike=False)

    def shared(**arguments):
        return fit(*data, pooling=True, **arguments).summary().loc["(shared)", "beta[price]"]

    free = shared()
    both = shared(regressor_prior={"price": (free["mean"] + 2 * free["sd"], free["sd"])})
    priors_share = (both["sd"] / free["sd"]) ** 2  # of the precision
    assert 0.3 < priors_share < 0.7
    assert (both["mean"] - free["mean"]) / free["sd"] == pytest.approx(2 * priors_share, abs=0.1)


def test_a_prior_needs_a_column_of_numbers():
    y = daily(expit(noise(30)))
    X = pd.DataFrame({"weather": ["dry", "wet"] * 15}, y.index)
    with pytest.raises(ValueError, match=r"holds categories.*0/1 column"):
        fit(y, X, regressor_prior={"weather": "negative"})
    with pytest.raises(ValueError, match="regressor_prior names 'price', but the regressors"):
        fit(y, X, regressor_prior={"price": "negative"})


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("ever_on", [False, True])
def test_a_stated_effect_is_the_same_for_series_with_weak_and_strong_seasons(grouped, ever_on):
    free = daily(ever_on * (np.arange(101) % 50 == 20)).to_frame("free")
    y = [
        daily(expit(-2 + size * wave(101, 7) + 0.4 * free["free"].to_numpy() + noise(101, 0.05, i)))
        for i, size in enumerate([0.1, 0.15, 0.5, 0.6])
    ]
    y, X = together(*(each[:100] for each in y)), together(*[free] * 4)
    if grouped:
        y, X = (pd.concat({"weak": each.loc[:1], "strong": each.loc[2:]}) for each in (y, X))
    pool = fit(y, X, regressor_prior={"free": (0.4, 0.05)}, pooling=True)
    off, on = (logit(pool.predict([1], 0 * X + value).to_numpy()) for value in (0, 1))
    np.testing.assert_allclose(on - off, 0.4, atol=0.05)
    assert not pool.anomalies().index.get_level_values(-1).isin(free.index[20::50]).any()
