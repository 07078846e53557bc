"""The manual's answer to "Did the change work?", and its recipes for regressors."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks import launches
from tests.helpers import ROOT, SHARED, ar1, needs_shared_data
from tests.manual import EXAMPLE

WORLDS = {
    "a shared walk": lambda rng: (rng.normal(0, 0.03, 134).cumsum(), rng.normal(0, 0.02, (2, 134))),
    "their own swings": lambda rng: (
        0.2 * np.sin(np.arange(134) * 2 * np.pi / 7),
        np.array([ar1(134, 0.7, 0.03, rng.integers(10**6)) for _ in range(2)]),
    ),
    "a collapse after the launch": lambda rng: (
        rng.normal(0, 0.1, 134) - 0.3 * (np.arange(134) > 125),
        0.01 * rng.standard_t(4, (2, 134)),
    ),
}


def run(page, last):
    """The names that a page's examples leave, up to the one that holds some text."""
    names = {}
    for example in EXAMPLE.finditer((ROOT / "docs" / page).read_text()):
        exec(example["code"], names)
        if last in example["code"]:
            break
    return names


@pytest.mark.parametrize("function", [launches.effect, launches.effect_in_a_pool])
def test_the_benchmark_measures_the_manuals_function(function):
    body = inspect.getsource(function).partition(":\n")[2]
    assert body in (ROOT / "docs/questions.md").read_text()


@pytest.mark.exhaustive
@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.filterwarnings("ignore:Column 'untouched'")
def test_the_interval_covers_a_known_effect(world):
    rng, days, ends = np.random.default_rng(0), pd.date_range("2024-01-01", periods=134), []
    for _ in range(60):
        market, own = WORLDS[world](rng)
        y, untouched = (pd.Series(each, days) for each in expit(-2 + market + own))
        y.iloc[120:] += 0.02
        ends.append(launches.effect(y, untouched, 120).quantile([0.025, 0.975]))
    low, high = np.transpose(ends)
    assert np.mean((low < 2) & (high > 2)) >= 0.88
    assert np.mean(low > 0) >= 0.9


@pytest.mark.exhaustive
@needs_shared_data
def test_made_up_launches_in_real_series_are_covered():
    found = launches.made_up(SHARED / "panels", 25).drop(columns="panel").groupby("recipe")
    assert (found.size() > 390).all()
    assert (found["95% covers"].mean() > 0.9).all() and (found["80% covers"].mean() > 0.7).all()


@pytest.mark.filterwarnings("ignore:X has no value")
def test_the_recipes_for_regressors_forecast_their_truth():
    names = run("regressors.md", "Lag(")
    np.testing.assert_allclose(names["forecast"], names["signups"][400:], rtol=0.06)
    names = run("regressors.md", "ForecastX(")
    at_the_usual_price = expit(-0.04 * 50 + 0.5 * names["X"]["promotion"][400:])
    np.testing.assert_allclose(names["forecast"], at_the_usual_price, atol=0.01)
