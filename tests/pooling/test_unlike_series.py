"""Pools of series that share little, and effects among series that wander."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, ndtr

from benchmarks import pool_designs
from tests.helpers import fit, noise, wave


def stacked(rows, freq="MS", name="rate", keys=None):
    times = pd.date_range("2021-01-01", periods=np.shape(rows)[1], freq=freq)
    keys = keys or [f"s{i}" for i in range(len(rows))]
    return pd.concat([pd.Series(row, times) for row in rows], keys=keys).to_frame(name)


def pooled(z, X=None, freq="MS", keys=None, **arguments):
    return fit(stacked(expit(z), freq, keys=keys), X, pooling=True, **arguments)


def log_odds(forecaster, fh, levels, X=None):
    return logit(forecaster.predict_quantiles(fh, X, alpha=levels).to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize("design", ["staggered rollout", "by region", "uneven effects"])
def test_the_interval_of_an_effect_covers_it(design):
    found = pd.DataFrame([pool_designs.estimate(design, seed) for seed in range(12)]).mean()
    assert found["95% covers"] > 0.8
    assert 0.6 < found["squared"] ** 0.5 / found["sd"] < 1.5


def test_among_random_walks_an_effect_is_that_of_least_squares_on_changes():
    x = 1.0 * (np.arange(60) >= np.random.default_rng(0).integers(8, 55, (12, 1)))
    z = -2 + 0.2 * x + noise((12, 60), 0.05).cumsum(axis=1) + noise(60, 0.1, 1)
    dz, dx = (np.diff(each - each.mean(axis=0)).ravel() for each in (z, x))
    row = pooled(z, stacked(x, name="x")).summary().loc[("(shared)", "beta[x]")]
    sd = 0.05 / np.linalg.norm(dx)
    assert row["mean"] == pytest.approx(dz @ dx / (dx @ dx), abs=sd / 2)
    assert row["sd"] == pytest.approx(sd, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("as_regressor", [False, True])
def test_a_holiday_that_only_some_series_keep(as_regressor):
    days = pd.date_range("2021-01-01", "2023-12-31")
    off = days.strftime("%m-%d").isin(["01-01", "07-04", "12-25"])
    z = -2 - 0.6 * np.outer([1, 1, 0, 0, 0, 0], off) + noise((6, len(days)), 0.05)
    X = stacked([1.0 * off] * 6, "D", "off") if as_regressor else None
    forecaster = pooled(z[:, :-17], X, "D", holidays=None if as_regressor else "US")
    forecaster.update(stacked(expit(z[:, :-16]), "D"), X, update_params=False)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    eve, christmas = log_odds(forecaster, [9, 10], [0.5], X).reshape(6, 2).T
    np.testing.assert_allclose(christmas, [-2.6, -2.6, -2, -2, -2, -2], atol=0.15)
    np.testing.assert_allclose(eve, -2, atol=0.05)
    assert not off[days.isin(forecaster.anomalies().index.get_level_values(-1))].any()


@pytest.mark.parametrize("season", [0, 0.5])
@pytest.mark.parametrize("first", [30, 50, 59], ids=["old", "young", "last point"])
@pytest.mark.parametrize("size", [1.5, -0.8])
def test_in_a_pool_of_two_a_shift_stays_with_its_series(season, first, size):
    z = -2 + season * wave(60, 12) + noise((2, 60), 0.05)
    forecaster = pooled(z + size * np.outer([1, 0], np.arange(60) >= first))
    low, middle, high = log_odds(forecaster, [12], [0.025, 0.5, 0.975])[1]
    assert high - low < 2.5 * 3.92 * 0.05
    assert middle == pytest.approx(-2 + season * wave(72, 12)[-1], abs=0.1)
    jumps = forecaster.anomalies().query("kind != 'outlier'").index
    assert jumps.get_level_values(0).unique().tolist() == ["s0"]


def test_so_it_does_in_a_group_of_two_and_after_an_update():
    z = -2 + noise((6, 60), 0.05) + 1.5 * np.outer(np.arange(6) == 0, np.arange(60) >= 50)
    keys = [(i // 2, f"s{i}") for i in range(6)]
    updated = pooled(z[:2, :45]).update(stacked(expit(z[:2])), update_params=False)
    for forecaster in (pooled(z, keys=keys), updated):
        low, high = log_odds(forecaster, [12], [0.025, 0.975])[1]
        assert low < -2 < high < low + 2.5 * 3.92 * 0.05


@pytest.mark.slow
def test_series_that_mirror_each_other_are_covered():
    held, signs = [], np.repeat([1, -1], 3)
    for seed in range(12):
        walk = noise(60, 0.06, seed).cumsum()
        z = -2 + np.outer(signs, walk) + noise((6, 60), 0.02, seed + 50)
        ends = log_odds(pooled(z), [6], [0.1, 0.9]) + 2 - signs[:, None] * walk[-1]
        held.append(np.diff(ndtr(ends / np.hypot(0.06 * 6**0.5, 0.02))).mean())
    assert np.mean(held) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(("hours", "weekdays_only"), [(360, False), (1000, True)])
def test_each_series_keeps_its_own_opening_hours(hours, weekdays_only):
    t = np.arange(hours + 72)
    is_open = (t - np.array([[6], [9], [14], [20]])) % 24 < 8
    truth = -2 + 1.5 * is_open * (t // 24 % 7 < (5 if weekdays_only else 7))
    forecaster = pooled((truth + noise(truth.shape, 0.05))[:, :hours], freq="h", n_draws=200)
    errors = log_odds(forecaster, 72, [0.5]).reshape(4, 72) - truth[:, hours:]
    assert np.abs(errors).mean() < 0.04


@pytest.mark.parametrize(
    ("jump", "kind"),
    [
        (1.0 * (np.arange(80) == 50), "outlier"),
        (1.0 * (np.arange(80) >= 50), "shift"),
        (0.9 ** np.abs(np.arange(80) - 20.0) * (np.arange(80) >= 20), "outlier"),
        (1.0 * (np.arange(80) == 79), "undecided"),
    ],
    ids=["glitch", "shift", "shock", "last point"],
)
def test_an_event_is_judged_alike_alone_and_in_a_pool(jump, kind):
    z = -2 + noise((8, 80), 0.05) + np.outer(np.arange(8) == 0, jump)
    together, alone = pooled(z), fit(stacked(expit(z[:1])))
    for forecaster in (together, alone):
        assert forecaster.anomalies().loc["s0"].nsmallest(1, "probability")["kind"].item() == kind
    medians = [log_odds(forecaster, [3], [0.5])[0, 0] for forecaster in (together, alone)]
    assert medians[0] == pytest.approx(medians[1], abs=0.1)
