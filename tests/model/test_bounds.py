"""Exact zeros and ones: by chance, for a while, or on certain days; and very few trials."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.helpers import daily, fit, noise

HEADS = pytest.mark.parametrize("likelihood", ["beta", "logit_t"])


def luck(n, seed=1):
    return np.random.default_rng(seed).random(n)


@HEADS
@pytest.mark.parametrize(("usual", "bound"), [(0.4, 0.0), (0.97, 1.0), (0.0002, 0.0)])
@pytest.mark.parametrize("n_fitted", [210, 190])
def test_a_rate_that_has_stayed_at_a_bound_is_forecast_there(likelihood, usual, bound, n_fitted):
    y = daily(np.r_[bound + (usual - bound) * np.exp(noise(200, 0.05)), np.full(10, bound)])
    forecaster = fit(y[:n_fitted], likelihood=likelihood).update(y[189:], update_params=False)
    assert (abs(forecaster.predict(3) - bound) < 0.02 * abs(usual - bound)).all()


def test_a_run_too_long_for_chance_is_a_shift_even_where_zeros_are_common():
    y = daily(np.r_[(0.2 + noise(200, 0.01)) * (luck(200) > 0.2), np.zeros(15)])
    assert fit(y[:200]).update(y[200:], update_params=False).predict([1]).iloc[0] == 0
    assert fit(y).predict([1]).iloc[0] == 0
    assert fit(y[:202]).predict([1]).iloc[0] == pytest.approx(0.2, abs=0.02)


@HEADS
def test_scattered_zeros_and_ones_leave_the_other_values_alone(likelihood):
    y = daily(np.select([luck(500) < 0.25, luck(500) > 0.9], [0, 1], 0.6 + noise(500, 0.02)))
    forecaster = fit(y, likelihood=likelihood, n_draws=4000)
    for fh in (range(1, 15), range(-50, 0)):
        paths = forecaster.predict_samples(fh).to_numpy()
        assert np.mean(paths == 0) == pytest.approx((y == 0).mean(), abs=0.04)
        assert np.mean(paths == 1) == pytest.approx((y == 1).mean(), abs=0.03)
        assert paths[(paths > 0) & (paths < 1)].std() == pytest.approx(0.02, rel=0.25)
    cell, grid = forecaster.predict_proba([2]).iat[0, 0], np.linspace(0.4, 0.8, 200)
    inside = np.trapezoid([cell.pdf(x) for x in grid], grid)
    assert cell.pdf(0.0) + cell.pdf(1.0) + inside == pytest.approx(1, abs=0.01)
    assert cell.pdf(0.0) == pytest.approx(cell.cdf(0.0), abs=0.03)


def test_closed_on_sundays_and_on_christmas_day():
    y = daily(expit(noise(1080, 0.1)))
    christmas = (y.index.month == 12) & (y.index.day == 25)
    forecaster = fit(y.mask((y.index.dayofweek == 6) | christmas, 0), holidays="DE")
    days = pd.DatetimeIndex(["2022-12-18", "2022-12-20", "2023-12-25"])
    np.testing.assert_allclose(forecaster.predict(days), [0, 0.5, 0], atol=0.05)


def test_the_chance_of_a_zero_follows_the_level():
    X = pd.DataFrame({"x": np.r_[noise(400), -1.5, 1.5]})
    rate = expit(-3 + 0.8 * X["x"][:400] + noise(400, 0.4, seed=1))
    paths = fit(rate.where(rate > 0.025, 0), X[:400]).predict_samples(2, X)
    low, high = (paths == 0).mean(axis=1)
    assert low > 0.6
    assert high < 0.05


def test_zeros_that_come_in_spells_go_on_for_a_while():
    spell = np.repeat(luck(60) < 0.3, 8)
    y = pd.Series(np.r_[(0.3 + noise(480, 0.02)) * ~spell, 0.3, 0, 0])
    soon, later = (fit(y).predict_samples([1, 60]) == 0).mean(axis=1)
    assert soon > 0.7
    assert later == pytest.approx(spell.mean(), abs=0.15)


def few_trials(seed, rate=0.04, **arguments):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"n": rng.integers(2, 9, 80)})
    y = rng.binomial(X["n"], rate) / X["n"]
    return fit(y, X, likelihood="beta_binomial", trials="n", **arguments), np.average(
        y, weights=X["n"]
    )


def test_with_few_trials_the_mean_forecast_is_the_rate():
    pairs = [few_trials(seed, point="mean", random_state=seed) for seed in range(30)]
    ratio = np.mean([f.predict(6).mean() for f, _ in pairs]) / np.mean([seen for _, seen in pairs])
    assert ratio == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("rate", "arguments", "count"), [(0.04, {}, 1), (0.04, {"point": "mean"}, 0), (0.5, {}, 0)]
)
def test_a_median_of_exactly_zero_warns_once(rate, arguments, count):
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecaster, _ = few_trials(0, rate, **arguments)
        forecasts = [forecaster.predict(3) for _ in range(2)]
    assert ['point="mean"' in str(warning.message) for warning in caught] == [True] * count
    assert (forecasts[0] == 0).all() == bool(count)
