"""Glitches, shifts and shocks, under every head and however the history arrives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from sktime_murphet.forecast.interventions import DECAYS, Interventions, Reversion
from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import daily, fit, fit_on_link, noise, wave, width

T = np.arange(150)
CALM = -2 + noise(150, 0.04)
WAYS = pytest.mark.parametrize("refit", [True, False], ids=["fit", "filter only"])


@given(st.lists(st.integers(0, 40), min_size=1, max_size=6, unique=True).map(sorted))
def test_interventions_add_up_as_their_definition_says(steps):
    steps, at = np.array(steps), np.arange(-2, 50)
    sizes = np.random.default_rng(0).normal(size=(len(steps), len(DECAYS), 3))
    carried, jump = Interventions(steps, sizes).effects(at)
    for row, t in enumerate(at):
        parts = [DECAYS ** (t - s) @ size for s, size in zip(steps, sizes, strict=True) if s <= t]
        np.testing.assert_allclose(carried[row] + jump[row], sum(parts), atol=1e-12)
    assert not jump[~np.isin(at, steps)].any()


@WAYS
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_broken_last_value_barely_moves_the_forecast(likelihood, refit):
    forecaster, to_link = fit_on_link(CALM - 3 * (T == 149), likelihood, 150 if refit else 140)
    np.testing.assert_allclose(to_link(forecaster.predict([1, 7, 30])), -2, atol=0.04)


@WAYS
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("age", [5, 40])
def test_a_shift_is_followed_and_kept(likelihood, refit, age):
    forecaster, to_link = fit_on_link(
        CALM + 0.8 * (150 - age <= T), likelihood, 150 if refit else 100
    )
    # A third of the paths end a young shift within a week, which draws that median some way back.
    assert (np.abs(to_link(forecaster.predict([1, 7])) + 1.2) < [0.05, 0.2]).all()


@WAYS
def test_the_paths_divide_after_two_values_at_a_new_level(refit):
    forecaster, to_link = fit_on_link(CALM + 0.6 * (T >= 148), "beta", 150 if refit else 140)
    paths = to_link(forecaster.predict_samples([1]).to_numpy())
    assert 0.05 < np.mean(np.abs(paths + 2) < 0.15) < 0.7
    assert 0.05 < np.mean(np.abs(paths + 1.4) < 0.15) < 0.9


@pytest.mark.parametrize("inference", ["map", "advi", "nuts"])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_collapse_does_not_become_a_season(inference):
    z = 1 + 0.3 * wave(120, 12) + noise(120, 0.04)
    collapse = np.r_[np.zeros(110), -3 * 0.6 ** np.arange(10)]
    forecaster = fit(pd.Series(expit(z + collapse)), periods=12, inference=inference, iter=300)
    np.testing.assert_allclose(
        logit(forecaster.predict(6)), 1 + 0.3 * wave(126, 12)[120:], atol=0.2
    )


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_an_old_outage_does_not_swell_the_noise(likelihood):
    clean, spoilt = (
        fit_on_link(CALM - depth * (abs(T - 60) < 2), likelihood)[0] for depth in (0, 2)
    )
    assert width(spoilt, 3).mean() < 1.25 * width(clean, 3).mean()


def test_interventions_do_not_depend_on_how_the_values_arrive_or_on_saving():
    y = daily(expit(CALM + 0.8 * (T >= 120) - 2 * (T == 131) + (T == 149)))
    at_once, singly = fit(y[:110]).update(y[110:], update_params=False), fit(y[:110])
    for place in range(110, 150):
        singly.update(y[place : place + 1], update_params=False)
    expected = at_once.predict_samples([-3, 1, 5])
    for other in (singly, pickle.loads(pickle.dumps(at_once))):
        pd.testing.assert_frame_equal(other.predict_samples([-3, 1, 5]), expected)
    pd.testing.assert_frame_equal(
        at_once.predict_samples([5]), at_once.predict_samples(300)[4:5], check_freq=False
    )


@pytest.mark.parametrize("place", [70, 149])
def test_correcting_a_glitch_takes_its_intervention_away(place):
    y = daily(expit(CALM))
    forecaster = fit(y.mask(place == T, 0.9)).update(y[place : place + 1], update_params=False)
    assert not len(forecaster._fitted_state.fitted.detection.interventions)
    assert forecaster.predict([1]).iloc[0] == pytest.approx(expit(-2), rel=0.03)


def test_a_shift_that_the_level_has_since_undone_does_not_come_back():
    z = (
        -2
        + noise(300, 0.02).cumsum() * 0.3
        + np.r_[np.zeros(150), np.linspace(1, 0, 130), np.zeros(20)]
    )
    upper = fit(pd.Series(expit(z)), trend="flat").predict_quantiles([30], alpha=0.9).iloc[0, 0]
    assert logit(upper) < z[-1] + 0.4


def test_a_search_among_many_abrupt_changes_stays_within_the_data():
    # A car park: still at night, busy by day, and differently so on each day.
    rng, hour = np.random.default_rng(0), np.arange(1500) % 24
    busy = (
        np.repeat(rng.uniform(0.5, 4, 63), 24)[:1500]
        * np.maximum(np.sin((hour - 7) / 4), 0)
        * (hour < 22)
    )
    z = -2 + busy + noise(1500, 0.003) + 5 * (rng.random(1500) < 0.004)
    forecaster = fit(pd.Series(expit(z)), periods=24)
    assert np.abs(forecaster._fitted_state.fitted.detection.interventions.sizes).max() < 2 * np.ptp(
        z
    )


@WAYS
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("length", [3, 7, 15])
def test_two_values_back_at_the_old_level_end_a_dip(likelihood, length, refit):
    z = CALM - ((148 - length <= T) & (T < 148))
    forecaster, to_link = fit_on_link(z, likelihood, 150 if refit else 120)
    np.testing.assert_allclose(to_link(forecaster.predict([1, 7])), -2, atol=0.15)


def test_one_value_at_the_old_level_counts_for_more_than_any_other_jump():
    def share_that_stays(before):
        z = np.append(CALM[:149] - np.where(T[:149] >= 136, 1, before), -2)
        return np.mean(logit(fit(daily(expit(z))).predict_samples([1])) > -2.5)

    assert share_that_stays(before=0) > 0.8
    assert share_that_stays(before=1) < 0.3


def test_paths_return_as_the_law_of_young_shifts_says():
    returns = Reversion(permanent=0.2, unit=1, origin=0)
    ages = returns.last_age(np.linspace(0, 1, 10_001)[1:])
    for age in (1, 4, 19):
        assert np.mean(ages >= age) == pytest.approx(0.2 + 0.8 / (age + 1), abs=1e-3)


def test_a_jump_widens_the_next_steps_until_calm_ones_follow():
    def spread(age):
        forecaster = fit(daily(expit(noise(150, 0.02).cumsum() + (150 - age <= T))))
        return np.ptp(logit(forecaster.predict_quantiles([3], alpha=[0.6, 0.95]).to_numpy()))

    assert spread(2) > 3 * spread(30)
