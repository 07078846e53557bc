"""`predict_proba` keeps skpro's contract."""

import pickle

import numpy as np
import pandas as pd
import pytest
from skpro.utils.estimator_checks import check_estimator

from sktime_murphet.distribution import PathDistribution
from tests.helpers import COUNTS, counted, data_for, fit, monthly, rates


def forecast(likelihood, **more):
    y, X, arguments = data_for(likelihood)
    return fit(y, X, **arguments, **more).predict_proba([1, 2, 3])


@pytest.fixture(scope="module")
def distribution():
    return forecast("beta", n_draws=200)


@pytest.mark.parametrize("checked", [PathDistribution, "beta", "negbinomial"])
@pytest.mark.filterwarnings("ignore")
def test_skpros_own_checks(checked):
    checked = forecast(checked, n_draws=20) if isinstance(checked, str) else checked
    results = check_estimator(checked, raise_exceptions=True, verbose=False)
    assert any("test_methods_x" in name for name in results)
    assert set(results.values()) == {"PASSED"}


@pytest.mark.parametrize("likelihood", ["negbinomial", "beta_binomial"])
def test_a_counts_pmf_adds_up_to_its_cdf(likelihood):
    y, X, arguments = data_for(likelihood)
    future = None if X is None else pd.DataFrame({"n": [200]}, y.index[-1:] + 1)
    cell = fit(y, X, n_draws=5000, **arguments).predict_proba([1], future).iat[0, 0]
    unit = 1 if X is None else 1 / 200
    masses = np.array([cell.pmf(count * unit) for count in range(150)])
    shares = [cell.cdf((count + 0.5) * unit) for count in range(150)]
    np.testing.assert_allclose(masses.cumsum(), shares, atol=0.025)
    assert cell.pmf((masses.argmax() + 0.5) * unit) == cell.pmf(-unit) == 0


def test_with_drawn_trials_only_the_paths_that_can_give_a_rate_count():
    y, X = counted(monthly().index, 0.3, 1 + np.arange(60) * 7 % 5)
    cell = fit(y, X, n_draws=5000, **COUNTS).predict_proba([1]).iat[0, 0]
    for rate in (0, 1 / 3, 0.5):
        assert cell.pmf(rate) == pytest.approx(
            cell.cdf(rate + 1e-9) - cell.cdf(rate - 1e-9), abs=0.02
        )


def test_a_rate_has_mass_only_at_a_bound_that_it_reaches():
    y = monthly(120).mask(np.random.default_rng(0).random(120) < 0.3, 0.0)
    cell = fit(y).predict_proba([2]).iat[0, 0]
    assert cell.pmf(0.0) == pytest.approx(cell.cdf(0.0), abs=0.04)
    assert cell.pmf(0.0) > 0.15
    assert cell.pmf(1.0) == cell.pmf(cell.ppf(0.8)) == 0


@pytest.mark.parametrize("method", ["pdf", "log_pdf", "pmf", "log_pmf", "cdf", "surv", "ppf"])
def test_nan_gives_nan_in_its_own_place(distribution, method):
    x = pd.DataFrame([0.4, np.nan, 0.4], distribution.index, distribution.columns)
    assert getattr(distribution, method)(x).isna().equals(x.isna())


def test_arguments_out_of_range(distribution):
    cell = distribution.iat[0, 0]
    assert np.isnan([cell.ppf(-0.5), cell.ppf(1.5)]).all()
    assert [cell.cdf(-np.inf), cell.cdf(np.inf), cell.pdf(np.inf), cell.pdf(-1)] == [0, 1, 0, 0]


def test_ppf_inverts_cdf_to_within_one_path(distribution):
    levels = pd.DataFrame([0.03, 0.5, 0.911], distribution.index, distribution.columns)
    np.testing.assert_allclose(distribution.cdf(distribution.ppf(levels)), levels, atol=1 / 200)


def test_subsets_give_fresh_samples_and_a_clone_the_same(distribution):
    assert len({float(distribution.iat[0, 0].sample()) for _ in range(10)}) > 5
    assert not distribution.iloc[:2].sample(5).equals(distribution.iloc[:2].sample(5))
    assert distribution.clone().sample(5).equals(distribution.clone().sample(5))


def test_it_equals_its_copies_and_no_other(distribution):
    assert distribution == distribution.clone() == pickle.loads(pickle.dumps(distribution))
    assert distribution != forecast("logit_t", n_draws=200)


@pytest.mark.parametrize("method", ["cdf", "pdf", "log_pdf", "pmf", "ppf", "energy"])
def test_a_time_that_was_not_forecast_has_no_value(distribution, method):
    x = pd.DataFrame(0.3, distribution.index + 1, distribution.columns)
    with pytest.warns(UserWarning, match=f"no row for {x.index[-1]}"):
        found = getattr(distribution, method)(x)
    assert found.index.equals(x.index) and found.iloc[-1].isna().all()
    pd.testing.assert_frame_equal(found[:2], getattr(distribution, method)(x[:2]))


def test_a_label_that_the_forecast_lacks_is_not_taken_for_its_last():
    two = fit(pd.DataFrame({"a": rates(30), "b": rates(30, seed=1)}), n_draws=20).predict_proba([1])
    time = two.index[0]
    for indexer, key in [
        (two.at, (time + 1, "a")),
        (two.at, (time, "c")),
        (two.loc, (time + 1, "a")),
        (two.loc, [time + 1]),
        (two.loc, (slice(None), ["c"])),
    ]:
        with pytest.raises(KeyError, match="lacks"):
            indexer[key]
    assert two.at[time, "a"].mean() == two.mean().iloc[0, 0]


def test_a_lone_column_needs_no_name(distribution):
    x = pd.DataFrame({"other": 0.3}, distribution.index)
    assert distribution.cdf(x).equals(distribution.cdf(0.3))
