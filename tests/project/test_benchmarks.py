import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from benchmarks import (
    chronos_scores,
    denominators,
    false_patterns,
    panels,
    published,
    report,
    wide,
    wide_tasks,
    wider_panels,
)
from benchmarks.accuracy import run
from benchmarks.datasets import Task, read_folder, shipped
from benchmarks.protocol import LEVELS, backtest, score, splits
from benchmarks.switches import NOTHING, SWITCHES
from tests.helpers import daily, fit, noise, rates, wave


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


@pytest.fixture(scope="module")
def wide_folder(tmp_path_factory):
    """A rounded daily rate with all that a mechanism could act on, as a member of a panel."""
    folder, t = tmp_path_factory.mktemp("wide"), np.arange(430)
    z = logit(rates(430, 7)) + 0.002 * t + (t >= 398) + 0.3 * (t % 7 < 2) * noise(430, seed=1)
    z += 1.5 * (t % 7 == 4) * (t > 200)
    y = daily(expit(z).round(2) * (noise(430, seed=2) < np.where(t < 300, 2, 0.8)))
    y.iloc[390:] = expit(z[390:] + 2 * (t[390:] >= 398))
    (folder / "panels").mkdir()
    (folder / "panels" / "index.csv").write_text("name,freq\nshops,D\n")
    table = pd.concat({"07": y, "7": y / 2}, names=["series", "ds"]).rename("y")
    table.to_csv(folder / "panels" / "shops.csv")
    row = {"source": "a", "file": "panels/shops.csv", "series": "07", "last": y.index[400]}
    tasks = pd.DataFrame([row, row | {"source": "b", "series": "7"}]).assign(season=7, horizon=28)
    tasks = tasks.assign(AutoETS=0.1, Chronos2=0.2, Recent=0.3)
    tasks.to_csv(folder / "wide.csv", index=False)
    # Five days of hours, with a shift.
    (folder / "wider").mkdir()
    (folder / "wider" / "index.csv").write_text("name,freq\ngym,h\n")
    hours = pd.date_range("2024-03-01", periods=144, freq="h", name="ds")
    y = pd.Series(expit(logit(rates(144, 24)) + 2 * (t[:144] >= 60)), hours, name="y")
    y.to_csv(folder / "wider" / "gym.csv")
    gym = {"file": "wider/gym.csv", "series": "-", "last": hours[119], "season": 24, "horizon": 24}
    tasks.assign(source=["c", "d"], **gym).to_csv(folder / "wider.csv", index=False)
    return folder


DAYS = pd.date_range("2021-01-01", periods=800)
NEED_YEARS = {
    "calendar-rules": 0.5 * DAYS.isin(pd.date_range("2021", "2024", freq="BME")),
    "anniversaries": -0.5 * (DAYS.year + (DAYS.month > 1) - 2022),
    "recurrence": -1.0 * DAYS[365:].isin(pd.date_range("2022-03-20", periods=5)),
    "drift": np.linspace(1, 0.2, 800) * wave(800, 100),
}
ROW_WORDS = dict(zip(NEED_YEARS, ["working", "anniversary", "may_recur", "drift"], strict=True))


@pytest.mark.parametrize("name", NEED_YEARS)
def test_each_switch_that_needs_years_takes_away_its_rows(name):
    z, rows = NEED_YEARS[name], []
    y = pd.Series(expit(z + noise(len(z), 0.03)), DAYS[-len(z) :])
    for switch in (NOTHING, name):
        with SWITCHES[switch].off():
            table = fit(y, periods=100 if name == "drift" else "auto").summary()
        rows.append(table.filter(like=ROW_WORDS[name], axis=0)["mean"].any())
    assert rows == [True, False]


def test_no_pattern_is_found_in_most_series_that_have_none():
    designs = [false_patterns.DESIGNS[name] for name in ("Months", "Business days with the same")]
    found = [false_patterns.found(design, seed) for design in designs for seed in range(5)]
    assert not pd.DataFrame(found).any(axis=None)
    assert false_patterns.found(false_patterns.Design("h", 120), 0)["pattern"]  # untested weekends


def test_each_switch_moves_the_forecast_and_leaves_nothing_behind(wide_folder):
    tasks = wide_tasks.read_tasks(wide_folder).to_dict("records")[::2]

    def forecasts(switch):
        return np.vstack([wide.scored(wide_folder, switch, task)["quantiles"] for task in tasks])

    found = {name: forecasts(name) for name in SWITCHES if name not in NEED_YEARS}
    usual = found.pop(NOTHING)
    assert [name for name, quantiles in found.items() if np.array_equal(quantiles, usual)] == []
    np.testing.assert_array_equal(forecasts(NOTHING), usual)


def test_the_wide_tasks_are_read_scored_and_drawn(wide_folder):
    tasks = wide_tasks.read_tasks(wide_folder)
    assert tasks["half"].tolist() == ["choosing", "confirming"] * 2
    assert tasks["frequency"].tolist() == ["daily"] * 2 + ["hourly"] * 2
    assert wide_tasks.without_hold_out(tasks)["source"].tolist() == ["a", "b", "c"]
    tasks = tasks[:2]
    (train, test), (other, _) = (wide_tasks.split_of(wide_folder, t) for _, t in tasks.iterrows())
    assert (len(train), len(test), train.sum()) == (401, 28, pytest.approx(2 * other.sum()))
    scores = pd.DataFrame(wide.scored(wide_folder, NOTHING, t) for t in tasks.to_dict("records"))
    wide.draw_worst(wide_folder, scores, wide_folder / "worst.png")
    assert (wide_folder / "worst.png").read_bytes().startswith(b"\x89PNG")


def test_a_network_sees_each_tasks_history_alone_and_is_held_within_the_bounds(wide_folder):
    seen = []

    def too_high(history, horizon):
        seen.append(history.shape)
        return np.full((len(history), horizon, len(LEVELS)), 1.5)

    scores = chronos_scores.on_series(too_high, wide_folder)
    assert seen == [(1, 401)] * 2 + [(1, 120)] * 2
    # The CRPS of a single point is its absolute error.
    misses = [1 - wide_tasks.split_of(wide_folder, task)[1].mean() for _, task in scores.iterrows()]
    np.testing.assert_allclose(scores["crps"], misses)


def test_wide_ratios_add_up_by_series_and_then_weigh_each_source_alike():
    scores = pd.DataFrame(
        {"source": list("aaab"), "series": list("xxyz"), "crps": [1, 3, 1, 9.0], "file": "f"}
    ).assign(Chronos2=[2, 2, 4, 2], AutoETS=3, Recent=5, coverage80=[0, 0, 0, 1], coverage95=1)
    found = wide_tasks.figures(scores.assign(half=["choosing"] * 3 + ["confirming"]))
    expected = {"CRPS": 1.5, "choosing": 0.5, "confirming": 4.5, "blunders %": 25, "failures": 0}
    expected |= {"sources over 1.2": 1, "80% covers": 0.5, "95% covers": 1}
    assert found == pytest.approx(expected)
    assert wide_tasks.ratio_by_source(scores.assign(crps=1e3), "crps").tolist() == pytest.approx(
        [10, 10]
    )


def test_published_errors_of_a_forecast_that_is_one_too_high():
    found = published.errors(np.arange(20.0), np.full(3, 5.0), np.full((3, 9), 6.0), season=4)
    assert found == pytest.approx((1 / 4, 3, 15))


def test_a_total_with_constant_trials_loses_nothing_by_not_knowing_them():
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    sizes = pd.DataFrame({"a": 1000.0, "b": 3000.0}, months)
    y = np.random.default_rng(0).binomial(sizes.astype(int), [0.1, 0.3]) / sizes
    found = denominators.total_scores(panels.Panel(y, sizes, True, None, 12, 2))
    assert found["CRPS ratio"] == pytest.approx(1)


def test_a_wider_panel_is_scored_only_at_origins_with_enough_history():
    months = pd.date_range("2020-01-01", periods=22, freq="MS")
    y = pd.DataFrame(expit(noise((22, 3), 0.1)), months, list("abc"))
    whole = panels.Panel(y, 1 + 0 * y, False, None, 12, 8)
    *_, (panel, actual) = panels.origins(whole)  # the one before has six steps
    expected = panels.score(actual, panels.MODELS["pooled"](panel))["crps"]
    found = wider_panels.scored("shops", whole).set_index(["task", "model"])
    assert found.loc[("series", "pooled"), "crps"] == pytest.approx(expected)


def test_pools_are_compared_with_separate_fits_panel_by_panel():
    scores = pd.DataFrame({"panel": list("aabb"), "model": ["pooled", "separate"] * 2})
    scores = scores.assign(task="series", crps=[1, 4, 8, 2], cover80=0.8, cover95=0.9)
    found = panels.headline(scores).loc["series"]
    assert found.loc["pooled", ["CRPS", "worst"]].tolist() == pytest.approx([1, 4])
    assert found.loc["separate", "worst"] == 1
