"""Each head against SciPy, and exact zeros, ones and counts in a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sktime_murphet.model import likelihoods as heads
from sktime_murphet.model.likelihoods.rates import logit_quantile
from tests.helpers import assert_near_truth, fit, noise, wave, width

MU, SCALE, NU, TRIALS = -0.7, 0.4, 5.0, 30
P = special.expit(MU)
PHI = 1 / (P * (1 - P) * SCALE**2)
A, B = P * PHI + 0.5, (1 - P) * PHI + 0.5


class LogitT:
    def cdf(self, y):
        return stats.t.cdf(special.logit(y), NU, MU, SCALE)

    def logpdf(self, y):
        return stats.t.logpdf(special.logit(y), NU, MU, SCALE) - np.log(y * (1 - y))


CONTINUOUS = [
    (heads.Beta(10, 30), stats.beta(A, B, 10, 20), 17.0),
    (heads.LogitT(), LogitT(), 0.4),
    (heads.Gaussian(), stats.norm(MU, SCALE), 0.2),
    (heads.StudentT(), stats.t(NU, MU, SCALE), 0.2),
]
COUNTS = [
    (heads.BetaBinomial(), stats.betabinom(TRIALS, A, B), TRIALS),
    (heads.NegBinomial(), stats.nbinom(SCALE**-2, 1 / (1 + np.exp(MU) * SCALE**2)), 1),
]


def log_density(likelihood, y):
    return likelihood.log_density(y, TRIALS, np.array([MU]), np.array([SCALE]), {"nu": NU})[0]


def sample(likelihood, count=20_000):
    rng, mu = np.random.default_rng(0), np.full(count, MU)
    latent = mu + likelihood.draw_error(rng, mu, np.full(count, SCALE), {"nu": NU})
    return likelihood.decode(likelihood.observe(rng, latent, TRIALS), TRIALS)


@pytest.mark.parametrize(("likelihood", "truth", "y"), CONTINUOUS)
def test_continuous_likelihoods_match_scipy(likelihood, truth, y):
    assert log_density(likelihood, y) == pytest.approx(truth.logpdf(y), abs=1e-6)
    assert stats.kstest(sample(likelihood), truth.cdf).pvalue > 0.001


@pytest.mark.parametrize(("likelihood", "truth", "per_unit"), COUNTS)
def test_count_likelihoods_match_scipy(likelihood, truth, per_unit):
    counts = np.round(sample(likelihood) * per_unit)
    for count in (0, 1, 3, 9):
        assert log_density(likelihood, count / per_unit) == pytest.approx(
            truth.logpmf(count), abs=1e-6
        )
        assert np.mean(counts <= count) == pytest.approx(truth.cdf(count), abs=0.012)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
@pytest.mark.parametrize(("place", "bound"), [(30, 0.0), (59, 0.0), (58, 1.0)])
def test_one_value_at_a_bound_does_not_wreck_the_forecast(likelihood, place, bound):
    y = pd.Series(0.3 + noise(60, 0.015))
    clean = fit(y, likelihood=likelihood)
    y.iloc[place] = bound
    spoilt = fit(y, likelihood=likelihood)
    np.testing.assert_allclose(spoilt.predict(6), 0.3, atol=0.02)
    assert (width(spoilt, 6) < 1.7 * width(clean, 6)).all()


@pytest.mark.parametrize("likelihood", ["beta", "logit_t"])
@pytest.mark.parametrize("bound", [0, 100])
def test_a_series_often_at_a_bound_reaches_it_as_often(likelihood, bound):
    share = special.expit(noise(300, 0.7) - 3)
    y = pd.Series(np.abs(bound - 100 * np.where(share < 0.035, 0, share)))
    forecaster = fit(y, likelihood=likelihood, bounds=(0, 100))
    reached = (forecaster.predict_samples(10) == bound).to_numpy().mean()
    assert reached == pytest.approx((y == bound).mean(), abs=0.08)
    assert (forecaster.predict_interval(10, coverage=0.8) == bound).any(axis=1).all()


@pytest.fixture(scope="module")
def counted():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"n": np.tile([2, 1000], 60)})
    truth = special.expit(-1 + 0.3 * wave(120, 10) + noise(120, 0.05))
    return rng.binomial(X["n"], truth) / X["n"], X


def fit_counts(y, X, **arguments):
    return fit(y, X, likelihood="beta_binomial", trials="n", periods=10, **arguments)


def test_beta_binomial_recovers_the_rate_behind_small_counts(counted):
    summary = fit_counts(*counted, trend="flat", dynamics=None, num_harmonics=1).summary()
    assert_near_truth(summary, {"m": -1, "A_sin[1]": 0.3, "B_cos[1]": 0})
    assert summary.loc["m", "sd"] < 0.03


@pytest.mark.parametrize("update_params", [False, True])
def test_one_of_two_weighs_less_than_500_of_1000(update_params):
    y = pd.Series(special.expit(-1.5 + np.cumsum(noise(100, 0.12))))
    X = pd.DataFrame({"n": np.full(100, 1000)})

    def move(trials):
        def after(rate):
            new = pd.Series([rate], [100]), pd.DataFrame({"n": [trials]}, [100])
            return fit_counts(y.round(3), X).update(*new, update_params).predict([1]).iloc[0]

        return abs(after(0.5) - after(y.iloc[-1]))

    assert move(2) < 0.15 * move(1000)


def test_zero_trials_is_a_missing_value(counted):
    y, X = (part.copy() for part in counted)
    X.loc[[5, 119], "n"] = 0
    skipped = fit_counts(y.mask(X["n"] == 0), X)
    pd.testing.assert_frame_equal(fit_counts(y, X).predict_samples(3), skipped.predict_samples(3))


@pytest.mark.parametrize("p", [0.001, 0.2, 0.5, 0.97])
@pytest.mark.parametrize("sd", [0.02, 0.35])
def test_the_quick_draws_of_a_narrow_beta_have_its_quantiles(p, sd):
    levels, phi = np.array([0.025, 0.1, 0.5, 0.9, 0.975]), 1 / (p * (1 - p) * sd**2)
    exact = special.logit(
        stats.beta.ppf(levels, p * phi + 0.5, (1 - p) * phi + 0.5)
    ) - special.logit(p)
    np.testing.assert_allclose(logit_quantile(stats.norm.ppf(levels), p, sd), exact, atol=0.01 * sd)


def test_intervals_follow_future_trials(counted):
    forecaster = fit_counts(*counted)

    def future(trials):
        return pd.DataFrame({"n": trials}, index=[120, 121])

    assert (width(forecaster, 2, future(10)) > 3 * width(forecaster, 2, future(10_000))).all()
    assert set(forecaster.predict_samples(2, future(2)).to_numpy().flat) == {0, 0.5, 1}


@pytest.mark.parametrize(
    ("trials", "message"), [(-1, "whole numbers"), (2.5, "2.5"), (np.nan, "'n' at 4")]
)
def test_bad_trials_are_named(counted, trials, message):
    y, X = counted
    with pytest.raises(ValueError, match=message):
        fit_counts(y, X.astype(float).mask(X.index.to_series() == 4, trials))


def test_negbinomial_recovers_growth_and_dispersion_and_gives_counts():
    mean = np.exp(2 + 0.004 * np.arange(400) + 0.5 * wave(400, 7))
    y = pd.Series(np.random.default_rng(0).negative_binomial(9, 9 / (9 + mean)))
    forecaster = fit(y, likelihood="negbinomial", periods=7, n_changepoints=0, dynamics=None)
    assert_near_truth(forecaster.summary(), {"m": 2, "k": 0.004, "A_sin[1]": 0.5, "sigma": 1 / 3})
    samples = forecaster.predict_samples(7).to_numpy()
    assert (samples >= 0).all()
    assert (samples == samples.round()).all()


@pytest.mark.parametrize(
    ("value", "message"), [(-2, "-2 at 3 is negative"), (1.5, "1.5 at 3 is not a whole")]
)
def test_negbinomial_refuses_what_is_not_a_count(value, message):
    with pytest.raises(ValueError, match=message):
        fit(pd.Series([1, 2, 3, value, 4]), likelihood="negbinomial")


def test_one_count_near_zero_barely_moves_the_next_month():
    rate = 0.022 * np.exp(noise(365, 0.008).cumsum() + noise(365, 0.04, 1))
    y = pd.Series(np.random.default_rng(0).binomial(6000, rate) / 6000)
    X = pd.DataFrame({"n": 6000}, y.index)
    clean, broken = (fit_counts(each, X) for each in (y, y.mask(y.index == 364, 5 / 6000)))
    spreads = [each._fitted_state.fitted.model.scales.spread for each in (clean, broken)]
    plain = special.logit(y.mask(y.index == 364, 5 / 6000)).std()
    assert spreads[1] - spreads[0] < (plain - spreads[0]) / 2
    means = [each.predict_samples(30).mean().median() for each in (clean, broken)]
    assert means[1] == pytest.approx(means[0], rel=0.04)
