import numpy as np
import pandas as pd
import pytest

from tests.helpers import daily, fit, noise, rates

DAYS = pd.date_range("2024-01-01", periods=80, name="day")
SHOPS = [("north", "a"), ("north", "b"), ("south", "c")]
INDEX = pd.MultiIndex.from_tuples(
    [(*shop, day) for shop in SHOPS for day in DAYS], names=["region", "shop", "day"]
)
X = pd.DataFrame({"n": np.random.default_rng(0).integers(50, 900, 240)}, INDEX)
Y = (np.random.default_rng(1).binomial(X["n"], np.repeat([0.1, 0.3, 0.6], 80)) / X["n"]).to_frame()
PAST = INDEX.get_level_values("day") < DAYS[50]
FUTURE = X[~PAST].assign(size=np.abs(noise(90)))


@pytest.fixture(scope="module", params=[False, True], ids=["separate", "pooled"])
def forecaster(request):
    return fit(
        Y[PAST], X[PAST], likelihood="beta_binomial", trials="n", n_draws=100, pooling=request.param
    )


def by_pandas(paths, weights, keys):
    return paths.mul(weights, axis=0).groupby(keys).sum().div(weights.groupby(keys).sum(), axis=0)


@pytest.mark.parametrize("by", [None, "region", ["region", "shop"]])
@pytest.mark.parametrize("per", [None, "M", "all"])
@pytest.mark.parametrize("weights", [None, "size", {"a": 1, "b": 0.5, "c": 3}])
def test_totals_are_the_weighted_mean_of_the_paths(forecaster, by, per, weights):
    paths = forecaster.predict_samples(30, FUTURE)
    index = paths.index.to_frame()
    sizes = index["shop"].map(weights) if isinstance(weights, dict) else FUTURE[weights or "n"]
    when = {
        None: index["day"],
        "M": index["day"].dt.to_period("M"),
        "all": index["day"].map(lambda _: "all"),
    }
    keys = [index[level] for level in np.atleast_1d(by or [])] + [when[per]]
    expected = by_pandas(paths, sizes, keys)
    found = forecaster.predict_total_samples(30, FUTURE, by=by, per=per, weights=weights)
    np.testing.assert_allclose(found, expected)
    assert found.index.tolist() == expected.index.tolist()
    assert found.index.names == expected.index.names


def test_the_table_describes_those_paths(forecaster):
    samples = forecaster.predict_total_samples(3, FUTURE, by="region")
    table = forecaster.predict_total(3, FUTURE, by="region", coverage=0.5)
    assert list(table) == ["mean", "median", "lower", "upper"]
    np.testing.assert_allclose(
        table,
        np.column_stack([samples.mean(axis=1), samples.quantile([0.5, 0.25, 0.75], axis=1).T]),
    )


def test_a_series_with_no_trials_has_no_weight(forecaster):
    closed = FUTURE.assign(n=FUTURE["n"] * (FUTURE.index.get_level_values("region") == "south"))
    np.testing.assert_allclose(
        forecaster.predict_total_samples(3, closed),
        forecaster.predict_samples(3, closed).loc["south"],
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "country"}, "among the index levels"),
        ({"per": "fortnight"}, "per must be"),
        ({"weights": "staff"}, "a column of X"),
        ({"weights": [1, 2, 3]}, "by label"),
        ({"weights": {"a": 1, "b": 1}}, "no number for the series 'south'/'c'"),
        ({"weights": {"a": 1, "b": -1, "c": 1}}, "'north'/'b' at 2024-02-20 00:00:00 is -1"),
        ({"weights": {"a": 1, "b": 1, "c": 0}, "by": "region"}, "of 'south' are all 0"),
        ({"coverage": 80}, "coverage must be"),
    ],
)
def test_bad_requests_are_named(forecaster, arguments, message):
    with pytest.raises(ValueError, match=message):
        forecaster.predict_total(3, FUTURE, **arguments)


def test_one_series_over_time_and_several_columns():
    y = daily(rates(60, 7))
    alone = fit(y)
    np.testing.assert_allclose(
        alone.predict_total_samples(31, per="M").loc["2020-03"], alone.predict_samples(31).mean()
    )
    both = fit(pd.DataFrame({"a": y, "b": y / 2}))
    paths = both.predict_samples(2)
    np.testing.assert_allclose(
        both.predict_total_samples(2, weights={"a": 1, "b": 3}), (paths["a"] + 3 * paths["b"]) / 4
    )


def test_series_that_end_at_different_times_are_not_totalled_silently():
    y = daily(rates(60, 7))
    forecaster = fit(pd.concat({"a": y, "b": y[:-2]}).to_frame())
    with pytest.raises(ValueError, match="ends at another time"):
        forecaster.predict_total(3)
    assert len(forecaster.predict_total(pd.date_range("2020-03-01", periods=3))) == 3
