import numpy as np
import pandas as pd
import pytest

from sktime_murphet.model.stan.program import compile_stan
from tests.helpers import assert_near_truth, fit, monthly, noise


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "price": rng.normal(2000, 300, 210),
            "promo": rng.random(210) < 0.2,
            "weather": pd.Categorical(rng.choice(["dry", "rain", "snow"], 210)),
            "shop": 7,
        },
        pd.date_range("2020-01-01", periods=210, freq="D"),
    )
    truth = 20 - 0.004 * X["price"] + 3 * X["promo"] - 2 * (X["weather"] == "snow")
    return truth, (truth + noise(210, 0.3, seed=1))[:200], X


@pytest.fixture(scope="module")
def forecaster(data):
    return fit(data[1], data[2][:200], likelihood="gaussian")


@pytest.mark.parametrize("inference", ["map", "advi", "nuts"])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_coefficients_come_in_the_users_units(data, inference):
    truth, y, X = data
    forecaster = fit(y, X[:200], likelihood="gaussian", inference=inference, chains=2, iter=200)
    summary = forecaster.summary()
    effects = {"price": -0.004, "promo": 3, "weather=rain": 0, "weather=snow": -2}
    assert_near_truth(summary, {f"beta[{name}]": value for name, value in effects.items()})
    assert summary.loc["beta[promo]", "sd"] < 0.1
    assert summary.loc["beta[shop]", "mean"] == 0
    np.testing.assert_allclose(forecaster.predict(10, X[200:]), truth[200:], atol=0.3)


def test_the_order_and_dtypes_of_columns_do_not_matter(data, forecaster):
    _, y, X = data
    other = X[X.columns[::-1]].astype({"weather": object, "promo": "boolean", "shop": "Int64"})
    expected = forecaster.predict(10, X[200:])
    assert fit(y, other[:200], likelihood="gaussian").predict(10, X[200:]).equals(expected)
    assert forecaster.predict(10, other.assign(unseen=np.nan)).equals(expected)


def test_a_multiplicative_regressor_is_a_share_of_the_trend():
    X = pd.DataFrame({"promo": np.arange(200) % 9 == 0, "heat": noise(200, seed=1)})
    y = (10 + 0.2 * np.arange(200)) * (1 + 0.25 * X["promo"]) + 2 * X["heat"] + noise(200, 0.3)
    summary = fit(y, X, likelihood="gaussian", regressor_mode={"promo": "multiplicative"}).summary()
    assert summary.loc[["beta[promo]", "beta[heat]"], "mean"].tolist() == pytest.approx(
        [0.25, 2], rel=0.04
    )


def test_a_small_prior_scale_shrinks_one_coefficient(data):
    found = fit(
        data[1], data[2][:200], likelihood="gaussian", regressor_scale={"promo": 1e-3}
    ).summary()
    assert abs(found.loc["beta[promo]", "mean"]) < 0.01
    assert found.loc["beta[price]", "mean"] == pytest.approx(-0.004, rel=0.2)


def test_copies_of_a_column_share_its_effect(data):
    truth, y, X = data
    X = X.assign(again=X["price"])
    np.testing.assert_allclose(
        fit(y, X[:200], likelihood="gaussian").predict(10, X), truth[200:], atol=0.3
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: None, "column 'price' at 2020-07-19, 2020-07-20, 2020-07-21 and 7 more"),
        (lambda X: X.drop(columns="promo"), "column 'promo' at 2020-07-19"),
        (lambda X: X.drop(X.index[3]), "at 2020-07-22: the row is missing"),
        (lambda X: X.assign(price=X["price"].shift(1)), "column 'price' at 2020-07-19: .* NaN"),
        (lambda X: X.assign(price=np.inf), "'price' .* finite numbers, but has inf"),
        (lambda X: X.assign(price="high"), "'price' .* finite numbers, but has high"),
        (lambda X: X.assign(weather="hail"), "'weather' .* unseen category 'hail'"),
    ],
)
def test_what_is_wrong_with_future_x_is_named(data, forecaster, spoil, message):
    with pytest.raises(ValueError, match=message):
        forecaster.predict(10, spoil(data[2][200:]))


def test_x_may_be_missing_only_where_y_is(data):
    _, y, X = data
    holed = X[:200].drop(X.index[5])
    with pytest.raises(ValueError, match="'price' at 2020-01-06"):
        fit(y, holed, likelihood="gaussian")
    skipped = y.mask(y.index == X.index[5])
    expected = fit(skipped, X[:200], likelihood="gaussian").predict(3, X)
    assert fit(skipped, holed, likelihood="gaussian").predict(3, X).equals(expected)


def test_names_never_become_stan_code():
    y = monthly()
    fit(y)
    compiled = compile_stan.cache_info().misses
    names = ["trend", "x; } target += 1; //", 3]
    X = pd.DataFrame({name: noise(60, seed=seed) for seed, name in enumerate(names)}, y.index)
    events = pd.DataFrame({"holiday": ["*/ reject(1);"], "ds": ["2016-05-05"]})
    columns = fit(y, X, holidays=events).predict_components([0]).columns
    assert compile_stan.cache_info().misses == compiled
    assert {"trend", "X_trend", *names[1:], "holidays"} < set(columns)
