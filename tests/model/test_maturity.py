"""Counts that are still arriving, against the rate that they will come to."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from sktime_murphet.model.observations import completed_counts
from tests.helpers import COUNTS, counted, fit, noise, segments, width

DAYS = pd.date_range("2024-01-01", periods=180)
LIKELIHOODS = {"beta": {}, "logit_t": {"likelihood": "logit_t"}, "counts": COUNTS}
any_likelihood = pytest.mark.parametrize("likelihood", LIKELIHOODS)
alone_and_pooled = pytest.mark.parametrize("pooling", [False, True], ids=["alone", "pooled"])


def arrived(count=180, delay=10):
    return 1 - np.exp(-(count - np.arange(count)) / delay)


def leads(likelihood, pooling=False, rate=0.08, trials=2000, count=180, seed=0, claimed=None):
    """As seen after `count` days, with a mean delay of ten."""

    def one(seed):
        y, X = counted(DAYS[:count], rate * arrived(count), trials, seed)
        X = X.assign(seen=arrived(count) if claimed is None else claimed)
        return y, X if likelihood == "counts" else X[["seen"]]

    return segments(**{f"s{i}": one(10 * seed + i) for i in range(5)}) if pooling else one(seed)


def fitted(case, y, X, **arguments):
    pooling = y.index.nlevels > 1
    return fit(y, X, **({"maturity": "seen", "pooling": pooling} | LIKELIHOODS[case] | arguments))


@any_likelihood
@alone_and_pooled
def test_every_prediction_is_of_the_final_rate(likelihood, pooling):
    forecaster = fitted(likelihood, *leads(likelihood, pooling, seed=2))
    np.testing.assert_allclose(forecaster.predict([-1, 1, 14]), 0.08, atol=0.005)
    under_null = 2 * 1.2816 * np.sqrt(0.08 * 0.92 / 2000)
    assert width(forecaster, [1]).mean() == pytest.approx(under_null, rel=0.3)
    assert forecaster.anomalies().query("kind != 'outlier'").empty
    diagnosis = forecaster.diagnose(series="s0" if pooling else None)
    assert not any("arriving" in line for line in diagnosis.advice)
    assert diagnosis.residuals[-8:].abs().max() < 3
    assert abs(forecaster.explain_total(7).sum(axis=None)) < 0.01
    assert pickle.loads(pickle.dumps(forecaster)).predict(3).equals(forecaster.predict(3))


@pytest.mark.parametrize("likelihood", ["beta", "counts"])
@alone_and_pooled
def test_a_real_rise_still_shows(likelihood, pooling):
    rate = np.where(np.arange(180) < 160, 0.08, 0.12)
    forecaster = fitted(likelihood, *leads(likelihood, pooling, rate, trials=20_000))
    np.testing.assert_allclose(forecaster.predict([1]), 0.12, atol=0.012)


@pytest.mark.parametrize("likelihood", ["beta", "counts"])
@alone_and_pooled
def test_updates_revise_old_periods(likelihood, pooling):
    forecaster = fitted(likelihood, *leads(likelihood, pooling, count=170))
    y, X = leads(likelihood, pooling, seed=1)
    recent = y.index.get_level_values(-1) >= DAYS[110]
    with pytest.raises(ValueError, match="X has no column 'seen'"):
        forecaster.update(
            y[recent], X[recent].drop(columns="seen") if likelihood == "counts" else None
        )
    # A maturity without its value must not change what the old value means.
    blank = y[recent] * np.nan
    before = forecaster.predict([11])
    forecaster.update(blank, X[recent], update_params=False)
    np.testing.assert_allclose(forecaster.predict([1]), before, atol=1e-3)
    forecaster.update(y[recent], X[recent], update_params=False)
    np.testing.assert_allclose(forecaster.predict([1]), 0.08, atol=0.005)


@pytest.mark.parametrize(("rate", "trials"), [(0.9, 300), (0.05, 30)], ids=["high", "thin"])
@pytest.mark.filterwarnings("ignore:With about")
def test_high_rates_and_low_counts_are_not_biased(rate, trials):
    errors = []
    for seed in range(6):
        y, X = leads("counts", rate=rate, trials=trials, seed=seed)
        errors.append(logit(fitted("counts", y, X, point="mean").predict([1]).item()) - logit(rate))
    assert abs(np.mean(errors)) < 0.1


@pytest.mark.parametrize("likelihood", ["beta", "counts"])
def test_a_maturity_that_is_a_little_wrong_does_little_harm(likelihood):
    y, X = leads(likelihood, trials=10**6, claimed=arrived(delay=11))
    assert fitted(likelihood, y, X).predict([1]).item() == pytest.approx(0.08, rel=0.04)


def test_the_trials_that_a_period_is_worth_give_the_variance_of_its_final_rate():
    shares = np.full(100_000, 0.3)
    seen = np.random.default_rng(0).binomial(100, 0.4 * shares) / 100
    final, worth = completed_counts(seen, 100 + 0 * shares, shares)
    assert final.mean() == pytest.approx(0.4, abs=0.002)
    assert 0.4 * 0.6 / np.median(worth) == pytest.approx(final.var(), rel=0.06)


def test_percentages_and_zeros_that_are_only_waiting():
    y, X = leads("beta")
    y.iloc[-2:] = 0
    forecaster = fitted("beta", 100 * y, X, bounds=(0, 100))
    assert forecaster.predict_quantiles([1], alpha=[0.01]).iloc[0, 0] > 6


@pytest.mark.parametrize(
    ("share", "arguments", "message"),
    [
        (0, {}, "above 0 and at most 1, but is 0 at 2024-01-05"),
        (85, {}, "as a fraction"),
        (np.nan, {}, "no value for column 'seen' at 2024-01-05"),
        (1, {"maturity": "age"}, "no column 'age'"),
        (1, {"maturity": ["seen"]}, "the name of a column"),
        (1, {"likelihood": "gaussian"}, "a rate whose bounds start at 0"),
        (1, {"bounds": (-1, 1)}, "a rate whose bounds start at 0"),
        (1, {"likelihood": "beta_binomial", "trials": "seen"}, "a column of its own"),
    ],
)
def test_bad_maturities_are_named(share, arguments, message):
    y, X = leads("beta")
    X.iloc[4] = share
    with pytest.raises(ValueError, match=message):
        fitted("beta", y, X, **arguments)


@alone_and_pooled
def test_a_rate_that_was_already_completed_is_questioned(pooling):
    y, X = leads("beta", pooling, claimed=np.minimum(np.arange(180, 0, -1) / 8, 1))
    with pytest.warns(UserWarning, match="y over its maturity is above 1"):
        fitted("beta", 0 * y + 0.8 + noise(y.shape, 0.01), X)


def hinted(forecaster, **series):
    return any("steepens" in line for line in forecaster.diagnose(**series).advice)


@pytest.mark.parametrize("likelihood", ["beta", "counts"])
@alone_and_pooled
def test_diagnose_names_the_possibility(likelihood, pooling):
    y, X = leads(likelihood, pooling)
    forecaster = fitted(likelihood, y, X[["n"]] if likelihood == "counts" else None, maturity=None)
    assert hinted(forecaster, series="s0" if pooling else None)


@pytest.mark.parametrize(
    "change",
    [0, -1.0 * (np.arange(180) > 170), np.linspace(0, -1.5, 180), np.log(1 / arrived())],
    ids=["calm", "shift", "long decline", "rise"],
)
def test_diagnose_does_not_for_other_endings(change):
    assert not hinted(fit(pd.Series(expit(-2.5 + change + noise(180, 0.08)), DAYS)))


@pytest.mark.parametrize(
    ("likelihood", "pooling"), [("beta", False), ("counts", False), ("beta", True)]
)
@pytest.mark.parametrize("whole", [0.2 + 0.4 + 0.3 + 0.1, 0.7 + 0.2 + 0.1, 1 + 2**-23])
def test_a_maturity_that_is_1_but_for_rounding_is_1(likelihood, pooling, whole):
    def forecast(one):
        claimed = np.where(arrived(60) > 0.9, one, arrived(60))
        y, X = leads(likelihood, pooling, count=60, claimed=claimed)
        return fitted(likelihood, y, X, n_draws=20).update(y, X, update_params=False).predict(2)

    assert whole != 1
    np.testing.assert_array_equal(forecast(whole), forecast(1.0))


def test_other_values_that_are_right_but_for_rounding_are_taken():
    y, X = counted(DAYS[:30], 0.9, 30)
    more = 0.2 + 0.4 + 0.3 + 0.1
    assert (y == 1).any() and more > 1
    for exact, rounded, arguments in [
        ((y, X), (y, X * more), COUNTS),
        ((y,), (y.mask(y == 1, more),), {}),
        ((1 - y,), ((1 - y).mask(y == 1, 1 - more),), {}),
        (((30 * y).round(),), ((30 * y).round() * more,), {"likelihood": "negbinomial"}),
        ((y, X / 30), (y, X / 30 * more), {"trend": "logistic", "capacity": "n"}),
    ]:
        found = [fit(*data, n_draws=20, **arguments).predict([0]) for data in (exact, rounded)]
        assert found[0].equals(found[1]), arguments
    with pytest.raises(ValueError, match=r"y = 1\.000000001 at .* is outside bounds"):
        fit(y.mask(y == 1, 1 + 1e-9))
