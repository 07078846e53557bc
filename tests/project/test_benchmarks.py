import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import report
from benchmarks.accuracy import run
from benchmarks.datasets import Task, read_folder, shipped
from benchmarks.protocol import LEVELS, backtest, score, splits
from tests.helpers import daily, noise, rates


def test_scores_of_a_perfect_normal_forecast():
    actual = np.append(noise(100_000), np.nan)
    found = score(actual, np.tile(stats.norm.ppf(LEVELS), (len(actual), 1)))
    # The expected pinball loss at a normal's own quantile is its density there.
    crps = 2 * stats.norm.pdf(stats.norm.ppf(np.arange(1, 20) / 20)).mean()
    expected = {"crps": crps, "mae": np.sqrt(2 / np.pi), "coverage80": 0.8, "coverage95": 0.95}
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("length", "cuts"), [(120, [72, 84, 96, 108]), (60, [36, 48]), (40, [28])])
def test_origins_keep_enough_history(length, cuts):
    assert [len(train) for train, _ in splits(Task("t", daily(rates(length)), 7, 12))] == cuts


def test_failures_and_escapes_are_counted():
    def forecast(task, train):
        if len(train) == 72:
            raise RuntimeError("no fit")
        return np.full((12, len(LEVELS)), {84: np.nan, 96: 1.1, 108: 0.5}[len(train)])

    found = backtest(Task("t", daily(rates(120)), 7, 12), forecast)
    assert (found["failures"], found["out_of_bounds"]) == (2, 1)


def test_ratios_are_geometric_means_over_series(tmp_path):
    shipped()[0].y.rename_axis("ds").rename("y").to_csv(tmp_path / "a.csv")
    (tmp_path / "index.csv").write_text("name,freq,season,horizon\na,QS,4,8\n")
    ours = run([*read_folder(tmp_path), shipped()[1]], [report.OURS])
    scores = pd.concat([ours, ours.assign(model="AutoETS", crps=ours["crps"] * [2, 8])])
    found = report.headline(scores).loc[report.OURS]
    assert (found["CRPS"], found["worst CRPS"]) == pytest.approx((0.25, 0.5))
    assert report.by_frequency(scores).loc["quarterly", "series"] == 2
