"""Acceptance checks on public series that are kept beside the project, not in it."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SHARED, fit, needs_shared_data, shared_rate

pytestmark = needs_shared_data


@pytest.mark.parametrize(
    ("name", "held_out", "published"),
    [("hk_hotel_high_a", 9, 0.0916), ("retail_sales_to_inventory", 24, 0.0496)],
)
def test_defaults_beat_murphets_tuned_results(name, held_out, published):
    y = shared_rate(name)["y"]
    errors = fit(y[:-held_out]).predict(held_out) - y[-held_out:]
    assert np.sqrt((errors**2).mean(skipna=False)) < published


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("hk_hotel_high_a", marks=pytest.mark.slow),
        pytest.param("retail_sales_to_inventory", marks=pytest.mark.exhaustive),
        pytest.param("tgv_on_time_all", marks=pytest.mark.exhaustive),
    ],
)
def test_default_nuts_converges(name):
    diagnosis = fit(shared_rate(name)["y"], inference="nuts").diagnose()
    assert diagnosis.max_r_hat < 1.01
    assert diagnosis.min_ess_bulk > 400
    assert diagnosis.divergences == 0


@pytest.mark.parametrize(
    ("name", "bound"), [("tgv_operated_paris_rennes", 1), ("hotel_repeat_guest_resort_daily", 0)]
)
def test_intervals_reach_a_bound_that_the_series_often_sits_at(name, bound):
    intervals = fit(shared_rate(name)["y"]).predict_interval(12, coverage=0.9)
    assert (intervals == bound).any(axis=1).mean() > 0.7


@pytest.mark.slow
def test_diffusion_rises_and_falls_on_tensorflows_stars():
    y = pd.read_csv(SHARED / "other" / "tensorflow_stars.csv", index_col="ds", parse_dates=True)[
        "y"
    ][20:]
    forecaster = fit(
        y[:-1825], likelihood="negbinomial", trend="diffusion", periods=[7, 365.25], n_draws=200
    )
    trend = np.exp(forecaster.predict_components(y.index)["trend"])
    assert trend.max() > 2 * max(trend.iloc[0], trend.iloc[-1])
    assert (forecaster.predict(1825) - y[-1825:]).abs().mean() < 15
