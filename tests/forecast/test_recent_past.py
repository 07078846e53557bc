"""The slope, the level and the daily shape that a series has now."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from sktime_murphet.forecast.detection import evident_shift
from sktime_murphet.forecast.interventions import SHIFT, SHOCK, FutureInterventions, Interventions
from sktime_murphet.model.priors import Priors
from tests.helpers import (
    COUNTS,
    SHARED,
    counted,
    daily,
    fit,
    fit_on_link,
    needs_shared_data,
    noise,
    wave,
    width,
)

MONTHS = pd.period_range("2015-01", periods=96, freq="M")
HOURS = pd.date_range("2024-03-01", periods=24 * 7, freq="h")  # from a Friday


def share_of_pace(forecast, z, ahead):
    """How much of the last step's change a forecast on the link scale carries on."""
    return (forecast - z[-1]) / (ahead * (z[-1] - z[-2]))


@pytest.mark.parametrize("likelihood", ["beta", "beta_binomial", "student_t", "negbinomial"])
@pytest.mark.parametrize("pace", [0.03, -0.02])
def test_a_slope_that_began_lately_goes_on(likelihood, pace):
    z, kept = -2.5 + pace * np.maximum(np.arange(96) - 75, 0), []
    for seed in range(4):
        forecaster, to_link = fit_on_link(z + noise(96, 0.02, seed), likelihood)
        kept.append(share_of_pace(to_link(forecaster.predict([4]).item()), z, 4))
    assert 0.2 < np.mean(kept) < 1  # a return toward the old line is under 0


def test_a_slope_that_began_after_the_fit_is_followed_by_an_update():
    z = -2 + noise(200, 0.004).cumsum().cumsum() + 0.05 * np.maximum(np.arange(200) - 179, 0)
    forecaster, to_link = fit_on_link(z + noise(200, 0.02, seed=1), "beta", n_fitted=180)
    assert 0.5 < share_of_pace(to_link(forecaster.predict([5]).item()), z, 5) < 1.2


def test_a_fall_that_ended_is_not_taken_up_again():
    z = -1 - 0.03 * np.minimum(np.arange(96), 65)
    fits = (fit(pd.Series(expit(z + noise(96, 0.04, seed)), MONTHS)) for seed in range(6))
    assert abs(np.mean([logit(each.predict([12]).item()) for each in fits]) - z[-1]) < 0.36 / 3


def test_an_uncertain_slope_widens_the_interval_faster_than_a_random_walk_does():
    z = noise(300, 0.002).cumsum().cumsum() + noise(300, 0.01, seed=1)
    near, far = width(fit(pd.Series(z), likelihood="gaussian"), [10, 40])
    assert far > 3 * near  # a random walk's doubles


def test_a_series_without_a_slope_gets_little_gain_for_one():
    walks = (daily(expit(noise(300, 0.03, seed).cumsum())) for seed in range(6))
    assert np.median([fit(y).get_fitted_params()["slope_gain"] for y in walks]) < 0.05


@pytest.mark.parametrize("climbing", [1, 6])
def test_a_pool_follows_the_slope_of_one_series_or_of_all(climbing):
    z, kept = -3 + 0.03 * np.maximum(np.arange(96) - 69, 0), []
    for seed in range(3):
        values = np.where(np.arange(6) < climbing, z[:, None], -3)
        y = pd.DataFrame(expit(values + noise((96, 6), 0.03, seed)), MONTHS, list("abcdef"))
        kept.append(share_of_pace(logit(fit(y, pooling=True).predict([6])["a"].item()), z, 6))
    assert 0.25 < np.mean(kept) < 1


def test_a_drop_of_twelve_days_ago_in_white_noise_is_not_taken_to_fade():
    z = -1 - 0.2 * (np.arange(140) >= 128)
    fits = (fit(daily(expit(z + noise(140, 0.04, seed)))) for seed in range(20))
    followed = np.array([(-1 - logit(each.predict(7))).mean() / 0.2 for each in fits])
    assert (followed < 0.65).sum() <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_pilot_before_a_pause_is_not_taken_for_a_trend_and_a_season(seed):
    weeks = pd.date_range("2022-05-02", periods=64, freq="7D")
    rate = np.r_[np.full(20, 0.8), 0.2 + noise(44, 0.03, seed)]
    y, X = counted(weeks, rate, np.repeat([60, 8000], [20, 44]), seed)
    y.iloc[14:20] = np.nan
    np.testing.assert_allclose(fit(y, X, **COUNTS).predict(13), 0.2, atol=0.04)


def test_only_a_lasting_jump_that_has_no_equal_is_an_evident_shift():
    t, calm = np.arange(60), noise(60, 0.05)
    found = evident_shift(t, calm + (t >= 25), Priors())
    assert (found.steps.item(), found.sizes[0, SHIFT, 0]) == pytest.approx((25, 1), abs=0.08)
    for z in (0, t == 25, t % 20 >= 10, t >= 57, 0.3 * t, 2 * wave(60, 12)):
        assert not evident_shift(t, calm + z, Priors())


@pytest.mark.parametrize("kind", [SHOCK, SHIFT])
def test_a_rate_that_has_come_back_from_far_does_not_come_back_twice(kind):
    model, steps = fit(daily(expit(noise(40, 0.1))))._fitted_state.fitted.model, np.arange(40, 70)
    fall = Interventions(np.array([32]), -5 * np.eye(3)[[kind], :, None])
    left, paths = fall.effects(steps[:1])[0][0], np.zeros(200, dtype=int)

    def highest(level):
        future = FutureInterventions.draw(model, fall, 40, paths, level, np.random.default_rng(0))
        return (future.carried(steps, 1.0) + level).max()

    assert highest(-left) == pytest.approx(0)
    assert highest(0 * left) > 0.1 * left  # one that is still away may return


@pytest.mark.parametrize("sign", [1, -1])
def test_a_recovery_that_is_complete_does_not_carry_on(sign):
    """A share of 2.5% all but vanished for five quarters, and climbed back over four."""
    away = [0.0002, 0.0001, 0.0003, 0.0002, 0.0006, 0.002, 0.008, 0.018, 0.024]
    z, quarters = (
        logit(np.r_[np.full(21, 0.025), away]),
        pd.period_range("2015Q1", "2022Q2", freq="Q"),
    )
    highest = []
    for seed in range(5):
        y = pd.Series(expit(sign * (z + noise(30, 0.06, seed))), quarters)
        quantiles = fit(y).predict_quantiles(8, alpha=[0.5 + 0.4 * sign])
        highest.append(expit(sign * logit(quantiles.to_numpy())).max())
    assert np.median(highest) < 0.1


def occupancy(hours, seed=0):
    """A car park that fills on working days, and stands at a floor at night."""
    busy = np.exp(-(((hours.hour - 13) / 3.5) ** 4)) * np.where(hours.dayofweek < 5, 1, 0.15)
    by_day = np.exp(noise(len(hours) // 24 + 1, 0.12, seed)).repeat(24)[: len(hours)]
    z = -2.5 + busy * (3 * by_day + noise(len(hours), 0.2, seed + 1))
    return pd.Series(expit(np.asarray(z) + noise(len(hours), 0.01, seed + 2)), hours)


def test_the_first_weekend_does_not_blur_the_working_day():
    weeks = [occupancy(HOURS, seed) for seed in range(0, 12, 3)]
    fits = [fit(y[: 24 * 5]) for y in weeks]
    errors = [(each.predict(48) - y).abs().mean() for each, y in zip(fits, weeks, strict=True)]
    assert np.mean(errors) < 0.09  # one shape for all days misses by 0.13
    assert "pattern[Sun, cos 1]" in fits[0].summary().index


def test_young_business_hours_have_no_weekend():
    y = pd.Series(expit(wave(40, 8)), pd.date_range("2024-03-04 09:00", periods=40, freq="bh"))
    assert not fit(y).summary().index.str.startswith("pattern").any()


@needs_shared_data
def test_a_floor_at_night_does_not_set_off_the_search_for_interventions():
    table = pd.read_csv(
        SHARED / "panels" / "muenster_parking.csv", index_col="ds", parse_dates=True
    )
    y = table.loc[table["series"].str.startswith("PH Cinep"), "y"].asfreq("h")[:1600]
    assert len(fit(y)._fitted_state.fitted.detection.at_fit) < 0.06 * len(y)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_launch_that_is_in_x_is_not_taken_for_a_shift(pooling):
    X = daily(1.0 * (np.arange(127) >= 70)).to_frame("on")
    z = -2 + 0.8 * X[:120].to_numpy() + noise((120, 3 if pooling else 1), 0.04)
    forecaster = fit(pd.DataFrame(expit(z), X.index[:120]), X[:120], pooling=pooling)
    np.testing.assert_allclose(logit(forecaster.predict(7, 0 * X)), -2, atol=0.1)


def test_a_step_at_a_given_changepoint_is_the_step_trends():
    y = daily(expit(-2 + 0.8 * (np.arange(120) >= 70) + noise(120, 0.04)))
    forecaster = fit(y, trend="step", changepoints=[y.index[70]], delta_scale=0.5, gamma_scale=50)
    assert forecaster.get_fitted_params()["delta"] == pytest.approx(0.8, abs=0.25)
