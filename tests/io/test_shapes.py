"""Tables that have no row for each date, and rows that are not simply added up."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import read, starts, values

COUNTS = {"successes": "k", "trials": "n"}
LIVES = {"start": "from", "end": "to"}
DAYS = pd.date_range("2024-01-01", periods=40)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def counts(k, n, **others):
    return pd.DataFrame({"date": DAYS[: len(k)], **others, "k": k, "n": n})


def test_a_wide_table_leaves_out_its_totals_and_the_times_before_a_series_began():
    content = "Name,Indicator Name,2020 [YR2020],2021 [YR2021],2022 [YR2022],Average\n"
    content += "a,Churn (%),0.5,..,0.7,0.6\nb,Churn (%),,0.2,0.4,0.3\nc,Churn (%),,,,\nSource: CRM"
    y, _ = read(content)
    assert [(name, year.year) for name, year in y.index] == [
        *(("a", year) for year in (2020, 2021, 2022)),
        *(("b", year) for year in (2021, 2022)),
    ]
    np.testing.assert_allclose(values(y), [0.005, np.nan, 0.007, 0.002, 0.004])


def test_a_frame_with_dates_for_columns_and_names_for_an_index():
    y, _ = read(pd.DataFrame([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]], ["a", "b"], DAYS[:3]))
    assert (values(y.loc["b"]), starts(y.loc["b"])) == ([0.4, 0.5, 0.6], list(DAYS[:3]))


def test_a_row_for_each_year_and_a_column_for_each_month():
    months = pd.period_range("2022-01", periods=24, freq="M")
    table = pd.DataFrame(
        np.arange(24).reshape(2, 12) / 100, [2022, 2023], months[:12].strftime("%b")
    )
    content = table.assign(Annual=0.5).rename_axis("Year").to_csv()
    assert read(content)[0].to_dict() == dict(zip(months, np.arange(24) / 100, strict=True))
    numbered = table.set_axis(range(1, 13), axis=1).rename_axis("Year").to_csv()
    assert read(numbered)[0].equals(read(content)[0])
    assert read(content, rate="Feb", date="Year")[0].tolist() == [0.01, 0.13]


@pytest.mark.parametrize("names", [["2023", "2024"], ["10-19", "11-20"], ["1", "2", "3"]])
def test_names_beside_real_dates_are_not_dates_or_ages(names):
    table = pd.DataFrame(0.1, DAYS[:5].rename("date"), names)
    with pytest.raises(ValueError, match="not clear which column holds the rate"):
        read(table.reset_index())


@pytest.mark.parametrize(
    "lines",
    [
        ["From,2024-01-01,2024-03-31", "Currency", "shop,y,ds", "a,0.1,2024-01", "a,0.2,2024-02"],
        ["shop,y,from,to", "a,0.1,20240101,20240131", "a,0.2,20240201,20240229"],
        ["shop,a,b,c,y,ds", "a,0,1,2,0.1,2024-01", "a,0,1,2,0.2,2024-02"],
    ],
)
def test_a_title_or_a_row_of_data_is_not_a_header_that_runs_across(lines):
    date = "from" if "from" in lines[0] else None
    assert read("\n".join(lines), date=date)[0].tolist() == [0.1, 0.2]


def test_a_table_with_a_column_of_dates_is_not_stacked():
    content = "shop,month,rate,2022,2023\na,2024-01,0.1,0.5,0.5\na,2024-02,0.2,0.5,0.5"
    assert read(content)[0].tolist() == [0.1, 0.2]


def test_rows_of_measures_can_be_named_as_columns_are():
    rows = ["2024-01,seen,a,10", "2024-01,won,b,1", "2024-02,won,b,3", "2024-02,seen,a,10"]
    content = "\n".join(["date,what,unit,amount", *rows])
    assert read(content, successes="won", trials="seen")[0].tolist() == [0.1, 0.3]


def test_a_triangle_with_its_sizes_and_zeros_for_what_has_not_happened():
    rows = ["2024-01,200,100%,50%,0%", "2024-02,400,100%,40%,0%", "2024-03,100,100%,0%,0%"]
    content = "\n".join(
        ["Cohort,Users,Month 0,Month 1,Month 2", "All Users,700,100%,43%,0%", *rows]
    )
    y, X = read(content)
    assert [(age, str(month)) for age, month in y.index] == [
        (1, "2024-02"),
        (1, "2024-03"),
        (2, "2024-03"),
    ]
    assert (values(y), values(X)) == ([0.5, 0.4, 0], [200, 400, 200])
    assert read(content.replace("Month 0", "< 1 Month"))[0].equals(y)
    assert values(read(content, where={"age": 1})[0]) == [0.5, 0.4]


def test_where_takes_a_value_or_a_list_and_names_one_that_is_not_there():
    table = counts([1, 2, 3], 10, shop=["North", "South", "East"], size=[1, 2, 2])
    assert values(read(table, where={"shop": ["north", "East"]}, **COUNTS)[0]) == [0.1, 0.3]
    assert values(read(table.to_csv(), where={"size": 2, "shop": "East"}, **COUNTS)[0]) == [0.3]
    with pytest.raises(ValueError, match=r"(?s)No row has 'Nort' .*'North', 'South'.*\['North'\]"):
        read(table, where={"shop": "Nort"}, **COUNTS)


@pytest.mark.parametrize(
    "flags", [(1, 0), (True, False), ("Yes", "No"), ("TRUE", "false"), ("1.0", "0.0")]
)
def test_each_row_is_a_trial_on_its_local_day(flags):
    times = pd.date_range("2024-03-01 05:00", periods=48, freq="h", tz="UTC")
    table = pd.DataFrame({"at": times, "bought": [flags[n >= 6] for n in range(48)]})
    for source in (table, table.to_csv(index=False)):
        y, X = read(source, successes="bought", per="D", tz="America/New_York")
        assert (values(y), values(X), list(y.index.day)) == ([0.25, 0], [24, 24], [1, 2])
        with pytest.raises(ValueError, match="so pass per="):
            read(source, successes="bought")


@pytest.mark.parametrize("per", ["W", "M", "Q"])
def test_counts_and_rates_with_their_trials_add_up_by_period(per):
    rng = np.random.default_rng(0)
    table = counts(rng.integers(0, 9, 40), rng.integers(10, 90, 40))
    sums = table.groupby(DAYS.to_period(per))[["k", "n"]].sum()
    rates = table.assign(rate=table["k"] / table["n"]).drop(columns="k")
    for y, X in (read(table, per=per, **COUNTS), read(rates, trials="n", per=per)):
        assert y.to_dict() == pytest.approx((sums["k"] / sums["n"]).to_dict())
        assert values(X) == sums["n"].tolist()


@pytest.mark.parametrize("per", ["D", "W", "M", "Q"])
def test_churn_is_that_of_a_count_by_hand(per):
    rng, last = np.random.default_rng(0), pd.Timestamp("2024-08-14")
    began = last - pd.to_timedelta(rng.integers(0, 500, 900), "D")
    ended = began + pd.to_timedelta(rng.integers(0, 300, 900), "D")
    ended = ended.where(ended <= last)
    y, X = read(pd.DataFrame({"from": began, "to": ended}).to_csv(), per=per, **LIVES)
    periods = pd.period_range(began.min(), last, freq=per)
    periods = periods[(periods.start_time >= began.min()) & (periods.end_time.normalize() <= last)]
    active = [(began <= each.start_time) & ~(ended < each.start_time) for each in periods]
    lost = [
        (own & (ended <= each.end_time)).sum() for own, each in zip(active, periods, strict=True)
    ]
    assert (starts(y), values(X)) == (list(periods.start_time), [own.sum() for own in active])
    np.testing.assert_allclose(y * X["trials"], lost)


def lives(*rows):
    return "\n".join(["from,to", *rows])


@pytest.mark.parametrize("never", ["", "NULL", "-", "9999-12-31"])
def test_a_subscription_that_has_not_ended(never):
    content = lives(f"2024-01-15,{never}", "2024-01-20,2024-02-10", f"2024-03-05,{never}")
    assert read(content, **LIVES)[0].to_dict() == {pd.Period("2024-02", "M"): 0.5}


@pytest.mark.parametrize(
    ("rows", "caveat"),
    [
        (["2024-01-15,2024-03-01", "2024-01-20,2024-02-10"], "No 'to' is blank"),
        (["2024-01-15,2224-01-01", "2024-03-20,"], "as of its last start, 2024-03-20"),
        (["2024-01-15,2024-09-01", "2024-02-20,"], "No subscription starts after 2024-02-20"),
        (
            ["2022-01-15,2024-02-05"] * 9 + ["2022-01-15,", "2024-03-02,"],
            "No subscription ends before 2024-02",
        ),
        (["2024-01-15,2024-02-09", ",2024-02-01", "2024-03-20,"], "Left out with no date: line 3"),
    ],
)
def test_subscriptions_that_may_be_only_a_part_are_questioned(rows, caveat):
    with pytest.warns(UserWarning, match=caveat):
        read(lives(*rows), **LIVES)


def test_a_subscription_cannot_end_before_it_starts():
    with pytest.raises(ValueError, match="Line 3 ends before it starts"):
        read(lives("2024-01-15,", "2024-03-20,2024-02-01"), **LIVES)


ADS = "date,k,n\n2024-01-01,16,100\n2024-01-01,,200\n2024-01-01,--,100\n2024-01-02,8,50\n"


def test_a_blank_count_is_told_of_with_what_it_does_to_the_rate():
    with pytest.warns(UserWarning, match=r"line 3 and 1 more.* 16% .*'missing'.* 5.33% .*'zero'"):
        assert values(read(ADS, **COUNTS)[0]) == [0.16, 0.16]
    assert values(read(ADS, blank="missing", **COUNTS)[0]) == [0.16, 0.16]
    assert values(read(ADS, blank="zero", **COUNTS)[0]) == [0.04, 0.16]


@pytest.mark.parametrize(
    ("row", "why"), [("n/a,50", "no known 'k'"), ("5,", "nothing to count from")]
)
def test_a_row_that_lacks_a_count_is_never_dropped_from_a_sum_in_silence(row, why):
    with pytest.warns(UserWarning, match=f"Left out with {why}: line 6"):
        assert values(read(f"{ADS}2024-01-02,{row}", blank="zero", **COUNTS)[0]) == [0.04, 0.16]


def test_the_row_of_dates_that_an_analytics_tool_has_lumped_together():
    with pytest.warns(UserWarning, match="Left out with no date: line 6"):
        assert values(read(f"{ADS}(other),2,9", blank="zero", **COUNTS)[0]) == [0.04, 0.16]


def test_a_total_with_a_dash_for_its_date():
    content = "ad,date,k,n\na,2024-01-01,1,10\na,2024-01-02,2,10\nTotal of 1 result,-,3,20"
    assert values(read(content, **COUNTS)[0]) == [0.1, 0.2]


def test_successes_past_the_trials_are_refused_only_if_adding_up_leaves_them_so():
    with pytest.warns(UserWarning, match="Line 6 has 2 successes in 0 trials"):
        assert values(read(f"{ADS}2024-01-02,2,0", blank="zero", **COUNTS)[0]) == [0.04, 0.2]


@pytest.mark.parametrize(
    ("label", "extra", "caveat"),
    [
        ("Total: Account", 9, None),
        ("North Total", 0, None),
        ("National", 0, None),
        ("All", 1, "as the total"),
    ],
)
def test_rows_that_add_up_the_others_do_not_count_twice(label, extra, caveat):
    parts = [counts([1, 2], 10, shop="a"), counts([3, 1], 20, shop="b")]
    table = pd.concat([*parts, counts([4, 3], 30 + extra, shop=label)])
    with pytest.warns(UserWarning, match=caveat) if caveat else nullcontext():
        assert values(read(table, **COUNTS)[1]) == [30, 30]


def test_a_row_that_is_only_called_all_is_added_with_a_warning():
    table = pd.concat([counts([1, 2], 10, device="All"), counts([3, 1], 20, device="Phone")])
    with pytest.warns(UserWarning, match="'All' were added to the others"):
        assert values(read(table, **COUNTS)[1]) == [30, 30]


def daily_counts(size=500, growth=1.0):
    rng = np.random.default_rng(0)
    trials = rng.poisson(size * growth ** np.arange(len(DAYS)))
    return rng.binomial(trials, 0.1), trials


def test_running_totals_are_noticed_and_growth_is_not_taken_for_them():
    k, n = daily_counts()
    with pytest.warns(UserWarning, match="cumulative=True"):
        read(counts(k.cumsum(), n.cumsum()), **COUNTS)
    assert (
        values(read(counts(k.cumsum(), n.cumsum()), cumulative=False, **COUNTS)[1])[-1] == n.sum()
    )
    read(counts(*daily_counts(growth=1.03)), **COUNTS)
    read(counts([0] * 39 + [1], 500), **COUNTS)


def test_running_totals_are_noticed_though_reports_pause_or_segments_miss_days():
    k, n = (each.cumsum() for each in daily_counts())
    paused = counts(k[::4].repeat(4), n[::4].repeat(4))
    patchy = pd.concat([counts(k, n, state="a"), counts(k, n, state="b")[::2]])
    for table in (paused, patchy):
        with pytest.warns(UserWarning, match="cumulative=True"):
            read(table, **COUNTS)


def test_running_totals_that_start_earlier_start_again_or_are_corrected():
    k, n = daily_counts()
    by_month = counts(k, n).groupby(DAYS.month)[["k", "n"]].cumsum()
    assert values(read(counts(by_month["k"], by_month["n"]), cumulative=True, **COUNTS)[1]) == list(
        n
    )
    k[5] = -3
    with pytest.warns(UserWarning, match="where a total falls.*: row 5"):
        y, _ = read(counts(k.cumsum() + 900, n.cumsum() + 9000), cumulative=True, **COUNTS)
    np.testing.assert_allclose(y, np.where(np.isin(np.arange(40), [0, 5]), np.nan, k / n))


def test_each_segment_runs_up_its_own_total_before_they_are_added():
    table = pd.concat([counts([1, 2, 3, 4], [10, 20, 30, 40], shop=name) for name in "ab"])
    assert values(read(table.iloc[:-1], cumulative=True, **COUNTS)[1]) == [20, 20, 20, 10]
