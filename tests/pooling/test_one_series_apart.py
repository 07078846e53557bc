"""What one series does alone stays its own: a jump, an effect, or a value that is late."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from benchmarks import pool_designs
from sktime_murphet import read_rates
from sktime_murphet.pooling.deviation import WINDOW
from tests.helpers import ROOT, SHARED, fit, needs_shared_data, noise
from tests.pooling.test_unlike_series import pooled, stacked

CHURN = {"likelihood": "beta_binomial", "trials": "trials", "pooling": True}


def walks(count, length, sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, (count, length)).cumsum(axis=1)


@pytest.mark.parametrize("months", [1, 2])
@pytest.mark.parametrize("wild", ["Consumer", "Small business"])
def test_a_large_series_jump_does_not_move_the_others(wild, months):
    y, X = read_rates(
        ROOT / "examples/churn.csv", successes="churned", trials="customers", by="segment"
    )
    y = y[y.index.get_level_values(1) <= "2024-06"]
    before = fit(y, X, **CHURN).predict(1)
    y.loc[y.loc[[wild]].index[-months:]] *= 3
    np.testing.assert_allclose(
        fit(y, X, **CHURN).predict(1).drop(wild), before.drop(wild), rtol=0.05
    )


def test_a_gross_last_value_is_doubted_however_smooth_its_deviation():
    z = -3 + noise(60, 0.1) + walks(6, 60, 0.015)
    z[0, -1] += 1.1
    moved = logit(pooled(z).predict_samples(1).loc["s0"].to_numpy()) - z[0, -2] > 0.55
    assert 0.1 < moved.mean() < 0.5


@pytest.mark.parametrize("comes_back", [False, True])
def test_an_update_after_a_jump_leaves_the_others_where_they_were(comes_back):
    z = -3 + np.c_[[0.01, 0.05, 0.1]] * noise(180).reshape(3, 60)
    calm = stacked(expit(z))
    z[0, 56 : 57 if comes_back else None] += 1.1
    y = stacked(expit(z))
    times = y.index.get_level_values(1)
    both = [(fit(y[times < times[56]], pooling=True), each) for each in (y, calm)]
    for time in times[56:60]:
        found = [f.update(each[times == time], update_params=False).predict(1) for f, each in both]
        np.testing.assert_allclose(*logit(np.array(found)[:, 1:]), atol=0.1)


@pytest.mark.parametrize("design", ["only the largest", "only the second"])
def test_an_effect_in_one_large_series_is_its_own(design):
    found = pd.DataFrame([pool_designs.estimate_each(design, seed) for seed in range(8)]).mean()
    found.index = pd.MultiIndex.from_tuples(found.index)
    lifts = pool_designs.OWN_EFFECTS[design](np.random.default_rng(0))[2]
    np.testing.assert_allclose(found["mean"][:3], lifts[:3], atol=0.035)
    assert found["95% covers"].min() >= 0.75 and found["on the paths"].min() >= 0.75


def test_a_late_series_follows_what_the_others_have_shown():
    z = -2 + noise(66, 0.3) + walks(12, 66, 0.03)
    hidden = z.copy()
    hidden[0, 60:] = np.nan
    paths = logit(pooled(hidden).predict_samples(range(-5, 1)).loc["s0"].to_numpy())
    np.testing.assert_allclose(np.median(paths, axis=1), z[0, 60:], atol=0.2)
    # A walk's errors add up, where independent ones would average out.
    walked = 0.03 * np.sqrt((np.arange(1, 7) ** 2).sum()) / 6
    assert paths.mean(axis=0).std() == pytest.approx(walked, rel=0.4)


def test_far_windows_of_a_deviation_have_its_exact_moments():
    pool = pooled(-2 + walks(4, 120, 0.03), freq="D")._fitted_state.pool
    process, first = pool.shared.process(pool.members[0].deviation), pool.shared.end
    steps = first + np.array([0, WINDOW - 1, WINDOW, WINDOW + 50, 2 * WINDOW + 5, 3 * WINDOW - 1])

    def drawn(wanted):
        return process.draw_future(first, wanted, np.ones(4000), np.random.default_rng(0))[1]

    known, paths = process.deviation.interventions, drawn(steps)
    root = process._posterior(process.root_given(known), known, known, steps)[1][-len(steps) :]
    exact = root @ root.T
    scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    np.testing.assert_allclose(np.cov(paths) / scale, exact / scale, atol=0.08)
    np.testing.assert_allclose(drawn(steps[3:4]), paths[3:4], atol=1e-6)


@needs_shared_data
def test_jumps_among_the_first_points_do_not_run_away():
    """Offices emptied in their sixth week. So did the common series, which a loading scales."""
    table = pd.read_csv(SHARED / "wider/kastle_office_occupancy.csv", parse_dates=["ds"])
    y = table.pivot(index="ds", columns="series", values="y").iloc[:205, :8]
    np.testing.assert_allclose(fit(y, pooling=True).predict(1).iloc[0], y.iloc[-1], atol=0.05)
