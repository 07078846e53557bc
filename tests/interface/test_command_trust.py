"""The backtest tells a real loss from luck, and warns only of a loss that foretells another."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_murphet.command.backtest import LAST_VALUE, BacktestErrors, Comparison, Score
from sktime_murphet.command.forecasting import Job
from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.main import main
from tests.helpers import noise

HALF = stats.norm.ppf(0.9)


def score(rng, ours=1.0, naive=1.0):
    """Six folds of 12 steps, whose errors go together within a fold. Each has that sd."""

    def errors(sd, half):
        missed = sd * (0.8 * rng.normal(size=(6, 1, 1)) + 0.6 * rng.normal(size=(6, 1, 12)))
        return BacktestErrors.from_forecast(missed, -half, 0.0, half)

    return Score(errors(ours, ours * HALF), errors(naive, naive * HALF), LAST_VALUE)


def test_the_ranges_score_is_ten_times_the_pinball_loss_of_its_ends():
    actual, levels = np.random.default_rng(0).normal(size=(50, 1)), np.array([0.1, 0.9])
    errors = actual - [-1, 0.5]
    pinball = np.maximum(levels * errors, (levels - 1) * errors).sum(axis=1)
    np.testing.assert_allclose(
        BacktestErrors.from_forecast(actual[:, 0], -1, 0, 0.5).range, 10 * pinball
    )


def test_equal_forecasts_are_seldom_told_apart_though_one_is_often_behind():
    rng = np.random.default_rng(0)
    scores = [score(rng) for _ in range(400)]
    assert np.mean([s.ours.point.mean() > 1.05 * s.naive.point.mean() for s in scores]) > 0.35
    assert np.mean([s.of_the_point == Comparison.WORSE for s in scores]) < 0.07
    assert np.mean([s.of_the_range == Comparison.WORSE for s in scores]) < 0.07


def test_a_real_gap_is_found():
    rng = np.random.default_rng(0)
    assert np.mean([score(rng, ours=3).of_the_point == Comparison.WORSE for _ in range(100)]) > 0.9
    assert (
        np.mean([score(rng, naive=3).of_the_point == Comparison.BETTER for _ in range(100)]) > 0.9
    )


def biased(fan):
    fan[:, 3:] += 0.05


def narrow(fan):
    fan[..., [LOW, HIGH]] = fan[..., [POINT]] + [-1e-7, 1e-7]  # too narrow to hold by luck


def wide(fan):
    fan[..., [LOW, HIGH]] += [-0.1, 0.1]


@pytest.mark.parametrize(
    ("spoil", "held", "warning"),
    [
        (biased, r"[34]\d", r" After such a record,.* guess, which says 30\.5\d*%\. Weigh.*"),
        (narrow, r"\d", ""),
        (wide, "100", ""),
    ],
)
def test_the_record_is_one_sentence_and_only_a_large_loss_is_warned_of(
    tmp_path, capsys, monkeypatch, spoil, held, warning
):
    honest = Job._fans

    def spoilt(*arguments):
        fans = honest(*arguments)
        spoil(fans.total[None])
        return fans

    monkeypatch.setattr(Job, "_fans", spoilt)
    y = np.append(0.3 + noise(59, 0.005), 0.305)
    pd.DataFrame({"year": np.arange(1960, 2020), "y": y}).to_csv(tmp_path / "in.csv", index=False)
    main([str(tmp_path / "in.csv"), "--horizon", "6"])
    sections = [" ".join(part.split()) for part in capsys.readouterr().out.split("\n\n")]
    record = r"In 6 tests on the past, this forecast missed by (.*) points on average, against "
    record += rf"(.*) for repeating the latest value, and its likely range held {held}% of"
    ours, naive = map(float, re.search(f"{record} the time.{warning}$", sections[1]).groups())
    changes = [y[cut : cut + 6] - y[cut - 1] for cut in range(24, 60, 6)]
    assert naive == pytest.approx(100 * np.abs(changes).mean(), abs=0.051)
    assert (ours > 2) == bool(warning)
    (details,) = (part for part in sections if part.startswith("How far to trust it"))
    assert ("Run it again" in details) == bool(warning)
