"""The noise follows recent errors and the place in the season, and knows the rounding."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

from sktime_murphet import MurphetForecaster
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.model.least_squares import SeasonalMeans
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.specification import specify_model
from tests.helpers import daily, fit, fit_on_link, noise, settings_of, width

HEADS = pytest.mark.parametrize("likelihood", LIKELIHOODS)


def held(fit_and_link, fh, sd):
    """The true chance that each 80% interval holds a normal value around -2."""
    forecaster, to_link = fit_and_link
    ends = to_link(forecaster.predict_interval(fh, coverage=0.8).to_numpy())
    return np.diff(ndtr((ends + 2) / np.reshape(sd, (-1, 1)))).ravel()


@HEADS
@pytest.mark.parametrize("n_fitted", [400, 340])
def test_noise_that_has_grown_widens_the_next_steps(likelihood, n_fitted):
    z = -2 + np.repeat([0.05, 0.2], [300, 100]) * noise(400, seed=3)
    assert 0.55 < held(fit_on_link(z, likelihood, n_fitted), [1], 0.2).item() < 0.96  # fixed: 0.3


@pytest.mark.parametrize("seed", range(4, 9))
def test_the_outlying_first_weeks_of_a_small_product_say_nothing_of_today(seed):
    visits = np.r_[np.geomspace(5, 200_000, 120), [200_000] * 120].astype(int)
    y = daily(np.random.default_rng(seed).binomial(visits, 0.2) / visits)
    assert width(fit(y), [28]) < 0.015  # truly 0.0023, and at first 0.4


@HEADS
def test_each_weekday_has_the_interval_of_its_own_noise(likelihood):
    sd = np.where(np.arange(407) % 7 < 2, 0.3, 0.06)
    fitted = fit_on_link(-2 + sd[:400] * noise(400), likelihood)
    np.testing.assert_allclose(held(fitted, range(1, 8), sd[400:]), 0.8, atol=0.16)
    assert len(fitted[0].anomalies()) < 8


def test_slots_that_are_alike_seldom_differ_and_others_are_recovered():
    clock, truth = np.arange(700.0), np.array([1, 0, 0, 0, 0, 0, -1])
    found = [SeasonalMeans.fit(clock, noise(700, seed=seed), [7]).tables for seed in range(200)]
    assert np.mean([bool(tables) for tables in found]) < 0.03
    values = np.tile(truth, 100) + noise(700)
    np.testing.assert_allclose(SeasonalMeans.fit(clock, values, [7]).at(clock[:7]), truth, atol=0.3)


@pytest.mark.parametrize(("length", "period"), [(48, 12), (200, 7)])
def test_even_noise_seldom_gets_a_factor_for_each_season(length, period):
    settings, found = settings_of(MurphetForecaster(periods=period)), []
    for seed in range(100):
        y = pd.Series(expit(noise(length, 0.05, seed)))
        model, _ = specify_model(settings, History.read(y, None, *read_index(y.index)), Priors())
        found.append(bool(model.scales.seasonal_means.tables))
    assert np.mean(found) < 0.05


def test_one_outage_does_not_make_its_weekdays_noisy():
    z = -2 + noise(150, 0.04) - 2 * (abs(np.arange(150) - 60) < 2)
    assert not fit(daily(expit(z)))._fitted_state.fitted.model.scales.seasonal_means.tables


@pytest.mark.parametrize("likelihood", ["beta", "logit_t", "gaussian", "student_t"])
def test_the_usual_value_of_a_rounded_rate_is_no_anomaly(likelihood):
    forecaster = fit(daily(0.031 + noise(200, 0.003)).round(2), likelihood=likelihood)
    assert not (forecaster.anomalies()["actual"] == 0.03).any()
    # Rounding to a unit has an sd of 0.29 units, so an 80% interval is about 0.74 of one.
    assert (width(forecaster, 7) > 0.004).all()


def test_a_floor_that_the_rate_rests_on_can_be_fitted():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=1200, freq="h")
    busy = 12 * np.maximum(np.sin((hours.hour - 8) / 3.5), 0) * (hours.dayofweek < 5)
    y = pd.Series(0.01 + rng.poisson(busy * (hours.hour > 7)) / 100, hours)
    forecast = fit(y).predict(24)
    assert forecast.iloc[3] == pytest.approx(0.01, abs=0.003)
    assert forecast.max() == pytest.approx(0.13, abs=0.04)
