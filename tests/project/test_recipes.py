"""Each row of the manual's table of seasonal recipes does what it says."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.helpers import ROOT, fit, forecast_error, noise, wave

PAGE = (ROOT / "docs/seasonality.md").read_text()
SECTION = PAGE.partition("## Common settings")[2].partition("##")[0]
RECIPES = {
    wish: eval(f"dict({code})") for wish, code in re.findall(r"^\| (.+?) \| `(.+?)`", SECTION, re.M)
}
DAYS, WEEKS = pd.date_range("2021-01-01", periods=900), pd.date_range("2018", periods=320, freq="W")
MONTHS, STEPS = pd.period_range("2015-01", periods=96, freq="M"), pd.RangeIndex(120)
# The logits of the truth, their index, and the steps to forecast.
TRUTHS = {
    "A season on an integer index": (0.5 * (np.arange(120) % 12 == 3), STEPS, 12),
    "A week and a smooth year": (0.3 * (DAYS.dayofweek == 5) + 0.5 * wave(900, 365.25), DAYS, 90),
    "Several yearly peaks in weekly data": (0.3 * wave(320, 52.18 / 8), WEEKS, 52),
    "A billing cycle in daily data": (0.8 * (DAYS.day == 1) + 0.3 * (DAYS.dayofweek > 4), DAYS, 62),
    "Periods that you do not know": (0.4 * wave(120, 9), STEPS, 18),
}


def test_every_recipe_is_tested():
    assert set(RECIPES) == {*TRUTHS, "No season", "A pattern that never changes"}


@pytest.mark.parametrize("wish", TRUTHS)
def test_a_recipe_forecasts_its_truth(wish):
    assert forecast_error(*TRUTHS[wish], **RECIPES[wish]).max() < 0.02


def test_no_season():
    y = pd.Series(expit(0.3 * (MONTHS.month == 6) + noise(96, 0.05)), MONTHS)
    assert np.ptp(fit(y, **RECIPES["No season"]).predict(12)) < 0.01


def test_a_pattern_that_never_changes():
    # June has stood out only lately, and the recipe gives it at most the mean of all eight.
    y = pd.Series(expit(0.4 * (MONTHS.month == 6) * (MONTHS.year > 2018) + noise(96, 0.05)), MONTHS)
    parts = fit(y, likelihood="gaussian", **RECIPES["A pattern that never changes"]).predict(24)
    junes = parts.iloc[[5, 17]] - parts.median()
    assert junes.iloc[0] == pytest.approx(junes.iloc[1], abs=0.003)
    assert 0.01 < junes.iloc[0] < 0.05
