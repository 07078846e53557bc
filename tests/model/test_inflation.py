"""Exact zeros and ones: by chance, for a while, or on certain days; and very few trials."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from sktime_murphet.model.inflation import Regimes
from sktime_murphet.model.priors import Priors
from tests.helpers import daily, fit, noise

HEADS = pytest.mark.parametrize("likelihood", ["beta", "logit_t"])


def uniform(n, seed=1):
    return np.random.default_rng(seed).random(n)


@HEADS
@pytest.mark.parametrize(("usual", "bound"), [(0.4, 0.0), (0.97, 1.0), (0.0002, 0.0)])
@pytest.mark.parametrize("n_fitted", [210, 190])
def test_a_rate_that_has_stayed_at_a_bound_is_forecast_there(likelihood, usual, bound, n_fitted):
    y = daily(np.r_[bound + (usual - bound) * np.exp(noise(200, 0.05)), np.full(10, bound)])
    forecaster = fit(y[:n_fitted], likelihood=likelihood).update(y[189:], update_params=False)
    assert (abs(forecaster.predict(3) - bound) < 0.02 * abs(usual - bound)).all()


def test_a_run_too_long_for_probability_is_a_shift_even_where_zeros_are_common():
    y = daily(np.r_[(0.2 + noise(200, 0.01)) * (uniform(200) > 0.2), np.zeros(15)])
    assert fit(y[:200]).update(y[200:], update_params=False).predict([1]).iloc[0] == 0
    assert fit(y).predict([1]).iloc[0] == 0
    assert fit(y[:202]).predict([1]).iloc[0] == pytest.approx(0.2, abs=0.02)


@HEADS
def test_scattered_zeros_and_ones_leave_the_other_values_alone(likelihood):
    y = daily(np.select([uniform(500) < 0.25, uniform(500) > 0.9], [0, 1], 0.6 + noise(500, 0.02)))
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


def test_the_probability_of_a_zero_follows_the_level():
    X = pd.DataFrame({"x": np.r_[noise(400), -1.5, 1.5]})
    rate = expit(-3 + 0.8 * X["x"][:400] + noise(400, 0.4, seed=1))
    paths = fit(rate.where(rate > 0.025, 0), X[:400]).predict_samples(2, X)
    low, high = (paths == 0).mean(axis=1)
    assert low > 0.6
    assert high < 0.05


def test_zeros_that_come_in_spells_go_on_for_a_while():
    spell = np.repeat(uniform(60) < 0.3, 8)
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


def test_the_filter_gives_the_probabilities_that_a_sum_over_all_regimes_does():
    regimes, hit = Regimes.around(0.3, Priors()), np.array([True, True, False])
    offset = np.array([0.0, 1.0, -0.5])
    one, two, three = (
        stats.bernoulli.pmf(h, expit(regimes.log_odds + o))
        for h, o in zip(hit, offset, strict=True)
    )
    move = np.diag(1 - regimes.ending) + regimes.ending[:, None] * regimes.renewal
    np.testing.assert_allclose(move.sum(axis=1), 1)
    whole = np.einsum("a,a,ab,b,bc,c->", regimes.first, one, move, two, move, three)
    assert regimes.filter(hit, offset)[0].prod() == pytest.approx(whole)


@given(st.lists(st.booleans(), min_size=1, max_size=80), st.floats(1e-6, 1 - 1e-6))
def test_the_probabilities_of_a_hit_and_of_a_miss_add_up_to_one(outcomes, share):
    regimes, offset = Regimes.around(share, Priors()), noise(len(outcomes) + 1, 4)
    chances = [regimes.filter(np.array([*outcomes, last]), offset)[0][-1] for last in (False, True)]
    assert sum(chances) == pytest.approx(1)


def share_of_zeros(forecaster, fh):
    return (forecaster.predict_samples(fh) == 0).to_numpy().mean()


@pytest.mark.parametrize("way", ["fit", "update", "pool"])
@pytest.mark.parametrize(("before", "now"), [(0.05, 0.6), (0.7, 0.0), (0.0, 1.0)])
def test_the_share_of_zeros_is_that_of_the_last_months(before, now, way):
    rate = 0.1 + noise(400, 0.01)
    y = daily(rate * (uniform(400) >= np.repeat([before, now], [280, 120])))
    if way == "pool":
        panel = pd.concat({"a": y, "b": daily(rate), "c": daily(2 * rate)}).to_frame("y")
        paths = fit(panel, pooling=True).predict_samples(7).loc["a"]
    else:
        forecaster = fit(y[: 400 if way == "fit" else 250]).update(y[250:], update_params=False)
        paths = forecaster.predict_samples(7)
    assert (paths == 0).to_numpy().mean() == pytest.approx(now, abs=0.12)


def test_an_outage_that_has_lasted_may_go_on_and_one_day_back_ends_it():
    y = np.r_[0.3 + noise(400, 0.015), np.zeros(30)]
    y[50:55] = y[120:125] = 0
    assert share_of_zeros(fit(daily(y)), [14]) > 0.5
    back = fit(daily(np.append(y, 0.3)))
    assert share_of_zeros(back, [1]) < 0.5
    assert back.predict([1]).iloc[0] == pytest.approx(0.3, abs=0.03)


def test_zeros_before_a_launch_leave_the_future_alone():
    y = daily(np.r_[np.zeros(30), 0.3 + noise(200, 0.015)])
    np.testing.assert_allclose(fit(y).predict_interval([30], coverage=0.8), 0.3, atol=0.03)


def test_a_yearly_closing_day_is_not_misplaced_by_a_leap_day():
    y = daily(expit(noise(1450, 0.1)), "2021-01-01")
    forecaster = fit(y.mask(y.index.dayofyear == 1, 0), holidays="US")
    forecast = forecaster.predict(pd.date_range("2024-12-30", periods=4))
    np.testing.assert_allclose(forecast, [0.5, 0.5, 0, 0.5], atol=0.05)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_rate_that_is_only_ever_zero_or_one_keeps_its_share(pooling):
    y = pd.concat({n: daily(1.0 * (uniform(200, n) < 0.3)) for n in range(3)}).to_frame("y")
    paths = fit(y, pooling=pooling).predict_samples(5).to_numpy()
    assert (np.mean(paths == 1), np.mean(paths == 0)) == pytest.approx((0.3, 0.7), abs=0.07)


def test_the_draws_of_a_step_do_not_depend_on_the_other_steps():
    forecaster = fit(daily(np.repeat(uniform(30) > 0.4, 5) * (0.3 + noise(150, 0.02))))
    every = forecaster.predict_samples(range(-5, 301)).to_numpy()
    np.testing.assert_array_equal(forecaster.predict_samples([-2, 3, 300]), every[[3, 8, 305]])


@pytest.mark.filterwarnings("ignore:y is constant", "error::RuntimeWarning")
@pytest.mark.parametrize("usual", [0, 0.3])
def test_the_log_loss_is_finite_at_and_between_the_bounds(usual):
    cell = fit(daily(usual * (1 + noise(60, 0.05)))).predict_proba([1]).iat[0, 0]
    assert np.isfinite([cell.log_pdf(y) for y in (0.0, 0.3, 1.0)]).all()


@pytest.mark.filterwarnings("ignore:y is constant")
def test_a_fit_to_zeros_alone_follows_a_launch():
    y = daily(np.r_[np.zeros(60), 0.3 + noise(40, 0.01)])
    forecaster = fit(y[:60])
    assert (forecaster.predict(3) == 0).all()
    np.testing.assert_allclose(
        forecaster.update(y[60:], update_params=False).predict(1), 0.3, atol=0.03
    )
