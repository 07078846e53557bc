"""Surprises that repeat at one place in the season are a change of the season."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from sktime_murphet.model.baseline.seasonal_shifts import Residuals, find_seasonal_shifts
from tests.helpers import COUNTS, ar1, assert_near_truth, counted, fit, noise, together, until, wave

DAYS, STEPS = pd.date_range("2022-01-03", periods=378), np.arange(378)
WEEKEND, LAST = DAYS.dayofweek >= 5, DAYS[363]


def lower_weekends(weeks, back=0):
    """The logits of 52 weeks and two more, whose weekends fell, and perhaps went back."""
    low = (364 - 7 * (weeks + back) <= STEPS) & ((364 - 7 * back > STEPS) | (back == 0))
    return logit(0.3) + 0.2 * wave(378, 7) - 0.6 * (WEEKEND & low)


def seen(z, seed=0):
    return pd.Series(expit(z + noise(378, 0.04, seed)), DAYS)[:LAST]


def changes_of(forecaster):
    return forecaster.summary().filter(like="season_change", axis=0)


@pytest.mark.parametrize(("weeks", "back"), [(3, 0), (8, 0), (26, 0), (45, 0), (8, 2), (8, 12)])
def test_the_forecast_has_the_weekends_as_they_are_now(weeks, back):
    z = lower_weekends(weeks, back)
    np.testing.assert_allclose(logit(fit(seen(z)).predict(14)), z[364:], atol=0.1)


@pytest.mark.parametrize("weeks", [8, 26])
def test_the_change_does_not_widen_the_intervals(weeks):
    ends = logit(fit(seen(lower_weekends(weeks))).predict_interval(7, coverage=0.8).to_numpy())
    np.testing.assert_allclose(np.diff(ends), 2 * 1.28 * 0.04, rtol=0.4)


def test_it_shows_in_the_summary_the_components_and_the_anomalies():
    forecaster = fit(seen(lower_weekends(8)))
    found, first_days = changes_of(forecaster), ["2022-11-12", "2022-11-13"]
    assert found.index.tolist() == [f"season_change[every 7 from {day}]" for day in first_days]
    assert_near_truth(found, dict.fromkeys(found.index, -0.6))
    weekly = forecaster.predict_components([-63, 7])["seasonality_7"]
    assert weekly.diff().iloc[1] == pytest.approx(-0.6, abs=0.05)
    flagged = forecaster.anomalies()["2022-11":].query("probability < 1e-4")
    assert flagged["kind"].to_dict() == dict.fromkeys(pd.to_datetime(first_days), "shift")
    assert (flagged["expected"] > flagged["actual"] + 0.08).all()


def test_two_low_weekends_may_or_may_not_be_a_change():
    z = lower_weekends(2)
    forecaster = fit(pd.Series(expit(z + noise(378, 0.04)), DAYS)[:367])
    saturday = logit(forecaster.predict_samples([3]).to_numpy())
    assert 0.2 < np.mean(saturday < z[369] + 0.3) < 0.5
    assert changes_of(forecaster).empty
    weekly = forecaster.predict_component_samples([3])["seasonality_7"].iloc[0]
    assert np.corrcoef(weekly, saturday)[0, 1] > 0.95


@pytest.mark.parametrize("unseen_weeks", [10, 7, 6, 4])
def test_an_update_finds_it_whatever_the_fit_saw_of_it(unseen_weeks):
    z, cut = lower_weekends(8), 364 - 7 * unseen_weeks
    y = seen(z)
    at_once, weekly = fit(y[:cut]).update(y[cut:], update_params=False), fit(y[:cut])
    for first in range(cut, 364, 7):
        weekly = pickle.loads(
            pickle.dumps(weekly.update(y[first : first + 7], update_params=False))
        )
    np.testing.assert_allclose(logit(at_once.predict(14)), z[364:], atol=0.1)
    np.testing.assert_allclose(weekly.predict(14), at_once.predict(14), rtol=1e-9)


def test_an_update_sees_it_end():
    z = lower_weekends(8, back=2)
    forecaster = fit(seen(z)[:350]).update(seen(z)[350:], update_params=False)
    np.testing.assert_allclose(logit(forecaster.predict(14)), z[364:], atol=0.1)


def test_counts():
    z = lower_weekends(8)
    y, X = counted(DAYS, expit(z), 1000)
    np.testing.assert_allclose(fit(y[:LAST], X, **COUNTS).predict(14, X), expit(z[364:]), atol=0.02)


def test_evenings_follow_the_local_clock_over_a_clock_change():
    hours = pd.date_range("2024-03-01", "2024-04-06", freq="h", tz="Europe/Paris")
    z = 0.5 * np.sin(hours.hour * np.pi / 12) + 0.5 * ((hours.hour > 17) & (hours >= "2024-03-24"))
    y = pd.Series(expit(z + noise(len(z), 0.04)), hours)[:-24]
    np.testing.assert_allclose(logit(fit(y).predict(24)), z[-24:], atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("changed", [1, 5])
@pytest.mark.parametrize("fitted_to", [LAST, DAYS[290]])
def test_in_a_pool_one_series_may_change_or_all(changed, fitted_to):
    z = [lower_weekends(8 * (place < changed), back=place >= changed) for place in range(5)]
    y = together(*(seen(each, seed) for seed, each in enumerate(z)))
    forecaster = fit(until(y, fitted_to), pooling=True).update(y, update_params=False)
    forecast = logit(forecaster.predict(14).to_numpy()).reshape(5, 14)
    np.testing.assert_allclose(forecast, np.array(z)[:, 364:], atol=0.1)
    found = changes_of(forecaster).loc[0 if changed == 1 else "(shared)", "mean"]
    np.testing.assert_allclose(found, [-0.6, -0.6], atol=0.1)


@pytest.mark.slow
def test_a_group_of_a_hierarchy_may_change():
    z = {(g, s): lower_weekends(8 * (g == "a"), back=g != "a") for g in "abcd" for s in "xyz"}
    y = pd.concat({label: seen(z[label], seed) for seed, label in enumerate(z)}).to_frame()
    forecast = logit(fit(y, pooling=True).predict(7).to_numpy()).reshape(12, 7)
    np.testing.assert_allclose(forecast, np.array([*z.values()])[:, 364:371], atol=0.12)


STEADY = {
    "white": lambda rng: rng.normal(size=378),
    "heavy tails": lambda rng: rng.standard_t(3, 378),
    "a walk": lambda rng: rng.normal(size=378).cumsum(),
    "a shift": lambda rng: rng.normal(size=378) + 15 * (rng.integers(378) < STEPS),
    "more noise": lambda rng: rng.normal(size=378) * np.where(STEPS > 340, 5, 1),
    "echoes": lambda rng: ar1(378, 0.8, 1, rng.integers(999)),
    "christmas and new year": lambda rng: rng.normal(size=378) + 15 * np.isin(STEPS, [356, 363]),
}


@pytest.mark.parametrize("kind", STEADY)
def test_other_surprises_are_seldom_taken_for_one(kind):
    rng = np.random.default_rng(0)
    series = (Residuals(STEPS, 1.0 * STEPS, STEADY[kind](rng), 0 * STEPS) for _ in range(100))
    assert sum(any(c.settled for c in find_seasonal_shifts(each, [7.0])) for each in series) <= 5


def test_weekends_that_drift_with_the_time_of_year_are_forecast_no_worse(monkeypatch):
    z = 0.16 * WEEKEND * wave(378, 365, phase=1)

    def error():
        forecasts = [logit(fit(seen(z, seed), n_draws=200).predict(14)) for seed in range(12)]
        return np.abs(forecasts - z[364:])[:, WEEKEND[364:]].mean()

    with_the_search = error()
    monkeypatch.setattr("sktime_murphet.model.baseline.seasonal_shifts._ROUNDS", ())
    assert with_the_search < 1.15 * error()


def test_the_stated_error_of_a_size_is_about_right():
    rng, scores = np.random.default_rng(0), []
    for weeks in [4, 8, 20] * 30:
        values = rng.normal(size=378) - 15 * (WEEKEND & (378 - 7 * weeks <= STEPS))
        found = find_seasonal_shifts(Residuals(STEPS, 1.0 * STEPS, values, 0 * STEPS), [7.0])
        scores += [(change.size + 15) / change.sd for change in found]
    assert np.mean(np.abs(scores) < 1.96) > 0.88


def test_any_clear_change_is_found_at_its_place_and_time():
    rng = np.random.default_rng(0)
    for _ in range(40):
        cycle, sign = int(rng.choice([4, 7, 12, 24])), rng.choice([-1, 1])
        first = int(rng.integers(4 * cycle, 378 - 4 * cycle))
        values = rng.normal(size=378) + 15 * sign * (
            (first <= STEPS) & ((STEPS - first) % cycle == 0)
        )
        (found,) = find_seasonal_shifts(
            Residuals(STEPS, 1.0 * STEPS, values, 0 * STEPS), [float(cycle)]
        )
        assert (found.step, found.settled) == (first, True)
        assert abs(found.size - 15 * sign) < 2.5
