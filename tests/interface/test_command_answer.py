"""What the command leads with, against the forecaster's own methods and the file's own sums."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_murphet import MurphetForecaster, read_rates
from sktime_murphet.command import flags
from sktime_murphet.command.forecasting import Job
from sktime_murphet.command.main import main
from sktime_murphet.command.page.charts import round_dates, round_numbers
from sktime_murphet.command.reading import read_data, read_target
from tests.helpers import noise, segments_table

COUNTS = {"successes": "churned", "trials": "customers"}
BY_REGION = "--successes churned --trials customers --by region segment"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # These tests are not about the backtest, which is most of the work.
    monkeypatch.setattr("sktime_murphet.command.forecasting._FOLDS", 1)
    return tmp_path


@pytest.fixture
def run(capsys):
    def printed(table, line=""):
        table.to_csv("in.csv", index=False)
        main(["in.csv", *line.split()])
        return " ".join(capsys.readouterr().out.split())

    return printed


def read(table, line=""):
    table.to_csv("in.csv", index=False)
    options = flags.parser()
    return read_data(options, vars(options.parse_args(["in.csv", *line.split()])))


def regions():
    """South's second segment closed a year ago."""
    table = segments_table(["a", "b", "c", "closed"]).iloc[:-12]
    return table.assign(region=np.where(table["segment"] < "c", "North", "South"))


def test_the_answer_is_that_of_predict_total_and_explain_total():
    table = regions()
    table.loc[(table["segment"] == "a") & (table["month"] >= "2024-12"), [*COUNTS.values()]] *= 6
    over_horizon = Job(read(table, BY_REGION), 3, None).run().over_horizon
    y, X = read_rates(table, by=["region", "segment"], **COUNTS)
    forecaster = MurphetForecaster("beta_binomial", trials="trials", pooling=True, random_state=0)
    forecaster.fit(y, X)
    for by, parts in ((None, [over_horizon.total]), ("region", over_horizon.groups.values())):
        totals = forecaster.predict_total(3, by=by, per="all")[["lower", "median", "upper"]]
        np.testing.assert_allclose([part.fan[1:4] for part in parts], totals, rtol=1e-9)
    # The command weighs by the trials that it shows, and `explain_total` by each path's own.
    np.testing.assert_allclose(
        over_horizon.moves, forecaster.explain_total(3), rtol=0.05, atol=2e-6
    )
    assert np.abs(over_horizon.moves[:, 1]).max() > 2e-4  # so the mix was put to the test
    assert list(over_horizon.segments) == [0, 1, 2]


def test_the_quarter_and_year_under_way_are_those_of_predict_total(run, folder):
    table = regions().query("month < '2024-12'")
    y, X = read_rates(table, by=["region", "segment"], **COUNTS)
    forecaster = MurphetForecaster("beta_binomial", trials="trials", pooling=True, random_state=0)
    forecaster.fit(y, X)
    quarter, year = (
        forecaster.predict_total_samples(1, per=per, include_observed=True).iloc[0] for per in "QY"
    )
    printed = run(
        table, f"{BY_REGION} --horizon 3 --target {quarter.quantile(0.7):.5%} --report r.html"
    )
    sentence = (
        r"(Q4 2024|2024) as a whole, with the actual figures for (\w+) to Nov 2024: about (\S+)%,"
    )
    found = re.findall(sentence + r".*? the chance is (?:\w+ )?(\d+)% above", printed)
    assert [each[:2] for each in found] == [("Q4 2024", "Oct"), ("2024", "Jan")]
    rates = [float(each[2]) for each in found]
    assert rates == pytest.approx([100 * quarter.median(), 100 * year.median()], abs=0.01)
    assert int(found[0][3]) == pytest.approx(30, abs=4)
    assert len(re.findall(sentence, (folder / "r.html").read_text())) == 2


def test_a_period_under_way_tells_of_a_late_segment(run):
    table = segments_table(["a", "b"]).query("month < '2024-12'").iloc[:-1]
    printed = run(table, "--successes churned --trials customers --by segment --horizon 1")
    assert "Oct to Nov 2024, which are not complete yet: about" in printed


@pytest.mark.parametrize(("before", "horizon"), [("2025-01", 12), ("2024-11", 1)])
def test_a_period_that_has_not_begun_or_does_not_end_gets_no_line(run, before, horizon):
    table = segments_table(["a"]).query(f"month < '{before}'")
    printed = run(table, f"--successes churned --trials customers --horizon {horizon}")
    assert "expect the" in printed and "actual figures" not in printed


def test_periods_subtotals_and_counts_are_the_files_own_sums(run, folder):
    table = regions()
    printed = run(table, f"{BY_REGION} --horizon 3 --report r.html")

    def rate(first, last, rows=True):
        sums = table[table["month"].between(first, last) & rows][[*COUNTS.values()]].sum()
        return f"{sums['churned'] / sums['customers']:.2%}"

    assert f"The last 3 months (Oct to Dec 2024): {rate('2024-10', '2024-12')}" in printed
    assert f"A year earlier (Jan to Mar 2024): {rate('2024-01', '2024-03')}" in printed
    north = rate("2024-10", "2024-12", table["region"] == "North")
    count = re.search(rf"North {north} \S+ \S+ to \S+ ([\d,]+) of 45,000", printed)[1]
    assert int(count.replace(",", "")) == pytest.approx(3 * (100 + 300), rel=0.05)
    count = re.search(r"about ([\d,]+) churned out of 90,000 customers", printed)[1]
    assert int(count.replace(",", "")) == pytest.approx(3 * (100 + 300 + 600), rel=0.05)
    assert "South / closed: Last seen in Dec 2023" in printed and printed.count("closed") == 1
    for text in (printed, (folder / "r.html").read_text()):
        assert not re.search(r"trials|bounds|season|\bnan\b", text, re.I)


def test_growth_of_a_segment_with_a_high_rate_is_called_mix(run):
    table = segments_table(["low", "high"])
    table.loc[36:, "customers"] = (20_000 * 1.06 ** np.arange(-36, 0)).round()
    table["churned"] = (table["customers"] * np.repeat([0.02, 0.2], 36)).round()
    printed = run(table, "--successes churned --trials customers --by segment --horizon 6")
    own, mix = map(float, re.search(r"by (\S+) points. Another (\S+) is only", printed).groups())
    assert mix > 0.5 and abs(own) < mix / 5


def test_weekdays_are_compared_with_the_same_weekdays(run):
    days = pd.date_range("2023-01-01", "2024-03-08")  # to a Friday
    y = np.where(days.dayofweek < 5, 0.4, 0.1) + noise(len(days), 0.0005)
    printed = run(pd.DataFrame({"day": days, "y": y}), "--horizon 2")
    for period in (
        "comparable 2 days (Sat 2 Mar to Sun 3 Mar 2024)",
        "(Sat 11 Mar to Sun 12 Mar 2023)",
    ):
        before = re.search(rf"{re.escape(period)}: (\S+)%", printed)[1]
        assert float(before) == pytest.approx(10, abs=0.2)


def test_a_month_that_most_segments_have_yet_to_report_is_not_compared_with(run):
    table = segments_table(["a", "b", "c"]).drop([71, 107])
    printed = run(table, "--successes churned --trials customers --by segment --horizon 1")
    assert "The last comparable month (Nov 2024): 3." in printed
    assert "no value yet for Dec 2024" in printed


def test_the_probabilities_of_a_target_are_those_of_the_noise(run):
    y = 0.3 + 0.01 * np.random.default_rng(0).permutation(stats.norm.ppf(np.arange(0.5, 200) / 200))
    table = pd.DataFrame({"year": np.arange(1800, 2000), "y": y})
    printed = run(table, "--horizon 4 --target 30.5% --title Churn")
    chances = re.findall(r"chance is (\d+)% above it and (\d+)% below", printed)
    whole, last = np.array(chances, dtype=int)
    assert whole.sum() == last.sum() == 100
    np.testing.assert_allclose([whole[0], last[0]], 100 * stats.norm.sf([1, 0.5]), atol=7)
    assert "used. Churn For 2000 to 2003 as a whole" in printed


@pytest.mark.parametrize(
    ("cell", "text"),
    [("4%", "5"), ("4%", "5,0 %"), ("0.04", "0.05"), ("0.04", "5"), ("0.04", "5%")],
)
def test_a_target_may_be_written_as_the_file_or_the_report_has_it(cell, text):
    data = read(pd.DataFrame({"year": [2020, 2021], "y": cell}))
    assert read_target(text, data) == pytest.approx(0.05)


def test_ticks_are_round_and_enclose_any_range():
    rng = np.random.default_rng(0)
    for least, width in zip(rng.random(200), 10 ** rng.uniform(-6, 0, 200), strict=True):
        ticks = round_numbers(least, least + width, 5)
        assert ticks[0] <= least and least + width <= ticks[-1] and 3 <= len(ticks) <= 7
        assert f"{ticks[1] - ticks[0]:.3e}"[:5] in ("1.000", "2.000", "5.000")


@pytest.mark.parametrize(
    ("first", "last", "days_in_step", "labels"),
    [
        ("2019-03-01", "2024-11-01", 30.4, ["2020", "2022", "2024"]),
        ("2024-02-17", "2024-11-03", 1, ["Apr 2024", "Jul 2024", "Oct 2024"]),
        ("2024-02-14", "2024-03-09", 1, ["19 Feb", "26 Feb", "4 Mar"]),  # Mondays
        ("2024-02-14 07:00", "2024-02-15 05:00", 1 / 24, ["14 Feb 12:00", "18:00", "15 Feb"]),
    ],
)
def test_ticks_fall_on_round_dates(first, last, days_in_step, labels):
    ticks = round_dates(pd.Timestamp(first), pd.Timestamp(last), days_in_step, 4)
    assert list(ticks.values()) == labels
