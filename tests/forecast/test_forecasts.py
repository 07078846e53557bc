"""Every kind of forecast comes from one set of paths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import data_for, fit, monthly, noise


@pytest.fixture(scope="module")
def forecaster():
    return fit(monthly())


@pytest.fixture(scope="module")
def driven():
    y, X, arguments = data_for("beta_binomial", n=100)
    X["x"] = noise(100)
    return fit(y[:60], X[:60], n_draws=50, **arguments), X


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_all_forecasts_are_statistics_of_the_samples(likelihood):
    y, X, arguments = data_for(likelihood)
    forecaster, fh = fit(y, X, **arguments), [-3, 0, 1, 2, 9]
    samples = forecaster.predict_samples(fh).to_numpy()
    assert samples.shape == (5, 1000)
    quantiles = np.quantile(samples, [0.9, 0.1], axis=1).T
    np.testing.assert_allclose(forecaster.predict(fh), np.median(samples, axis=1))
    np.testing.assert_allclose(forecaster.predict_quantiles(fh, alpha=[0.9, 0.1]), quantiles)
    np.testing.assert_allclose(forecaster.predict_interval(fh, coverage=0.8), quantiles[:, ::-1])
    np.testing.assert_allclose(forecaster.predict_var(fh).iloc[:, 0], samples.var(axis=1, ddof=1))
    np.testing.assert_allclose(forecaster.predict_var(fh, cov=True), np.cov(samples))
    distribution = forecaster.predict_proba(fh)
    np.testing.assert_allclose(distribution.quantile([0.9, 0.1]), quantiles)
    np.testing.assert_allclose(distribution.mean().iloc[:, 0], samples.mean(axis=1))
    np.testing.assert_allclose(
        fit(y, X, point="mean", **arguments).predict(fh), samples.mean(axis=1)
    )


def test_columns_are_the_ones_that_sktime_expects(forecaster):
    quantiles = forecaster.predict_quantiles(1, alpha=[0.9, 0.1])
    assert quantiles.columns.tolist() == [("r", 0.9), ("r", 0.1)]
    expected = forecaster._get_columns(method="predict_interval", coverage=[0.9, 0.5])
    pd.testing.assert_index_equal(
        forecaster.predict_interval(1, coverage=[0.9, 0.5]).columns, expected
    )


horizons = st.sets(st.integers(-59, 40), min_size=1, max_size=6).map(sorted)


@pytest.mark.slow
@given(horizons)
def test_a_step_does_not_depend_on_the_other_steps(forecaster, fh):
    part = forecaster.predict_samples(fh)
    whole = forecaster.predict_samples(range(-59, 41))
    pd.testing.assert_frame_equal(part, whole.loc[part.index], check_exact=True)


@given(horizons)
def test_x_is_needed_only_at_the_steps_asked(driven, fh):
    forecaster, X = driven
    part = forecaster.predict_samples(fh, X.iloc[np.add(fh, 59)])
    whole = forecaster.predict_samples(range(-59, 41), X)
    pd.testing.assert_frame_equal(part, whole.loc[part.index], check_exact=True)


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.0, 1.0]), min_size=3, max_size=30),
    st.sampled_from(["beta", "logit_t"]),
    st.sampled_from([(0.0, 1.0), (0.1, 0.7), (-5.0, 100.0)]),
)
@pytest.mark.filterwarnings("ignore:y has only", "ignore:y is constant")
def test_quantiles_never_cross_or_leave_the_bounds(shares, likelihood, bounds):
    y = pd.Series(np.interp(shares, [0, 1], bounds))
    forecaster = fit(y, likelihood=likelihood, bounds=bounds, n_draws=100)
    quantiles = forecaster.predict_quantiles([-1, 1, 2, 60], alpha=[0.001, 0.2, 0.5, 0.8, 0.999])
    assert (np.diff(quantiles) >= 0).all()
    assert ((quantiles >= bounds[0]) & (quantiles <= bounds[1])).all(axis=None)


def test_absolute_and_relative_horizons_agree(forecaster):
    absolute = ForecastingHorizon(
        pd.PeriodIndex(["2019-10", "2020-01", "2020-06"], freq="M"), False
    )
    pd.testing.assert_series_equal(forecaster.predict(absolute), forecaster.predict([-2, 1, 6]))


@pytest.mark.parametrize(
    "source", [lambda: 3, lambda: np.random.RandomState(3), lambda: np.random.default_rng(3)]
)
def test_the_same_random_state_gives_the_same_fit(source):
    state = source()
    first, second = (fit(monthly(), random_state=state).predict_samples(3) for _ in range(2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not first.equals(fit(monthly(), random_state=4).predict_samples(3))


def test_without_a_seed_asking_twice_still_gives_the_same_answer():
    forecaster = fit(monthly(), random_state=None)
    assert forecaster.predict_samples(3).equals(forecaster.predict_samples(3))


@pytest.mark.parametrize(
    ("likelihood", "factor"), [("beta", 100), ("gaussian", 1e9), ("student_t", 1e-9)]
)
def test_units_do_not_matter(likelihood, factor):
    bounds = (0, factor) if likelihood == "beta" else (0, 1)
    scaled = fit(monthly() * factor, likelihood=likelihood, bounds=bounds).predict_interval(6)
    plain = fit(monthly(), likelihood=likelihood).predict_interval(6)
    np.testing.assert_allclose(scaled / factor, plain, rtol=1e-3)


def test_in_sample_predictions_are_one_step_ahead():
    y = pd.Series(np.cumsum(noise(200)))
    residuals = fit(y, likelihood="gaussian").predict_residuals(y)
    assert residuals.std() == pytest.approx(y.diff().std(), rel=0.1)
    assert abs(residuals.autocorr()) < 0.15


def test_the_density_integrates_to_the_share_of_paths(forecaster):
    cell = forecaster.predict_proba([3]).iat[0, 0]
    low, high = cell.ppf(0.2), cell.ppf(0.9)
    assert integrate.quad(cell.pdf, low, high)[0] == pytest.approx(0.7, abs=0.04)
    assert cell.cdf(high) == pytest.approx(0.9, abs=0.002)
    assert np.isfinite(cell.log_pdf(0.999))
    assert cell.pdf(1.5) == 0


def test_energies_and_samples_are_those_of_the_paths(forecaster):
    distribution, paths = forecaster.predict_proba(3), forecaster.predict_samples(3).to_numpy()
    pairs = np.abs(paths[:, :, None] - paths[:, None]).mean(axis=(1, 2))
    np.testing.assert_allclose(distribution.energy()["energy"], pairs)
    actual = distribution.mean() + 0.01
    np.testing.assert_allclose(
        distribution.energy(actual)["energy"], np.abs(paths - actual.to_numpy()).mean(axis=1)
    )
    drawn = distribution.sample(5).to_numpy().reshape(5, 3)
    assert all((path == paths.T).all(axis=1).any() for path in drawn)
    assert distribution.iloc[1:].mean().equals(distribution.mean().iloc[1:])
