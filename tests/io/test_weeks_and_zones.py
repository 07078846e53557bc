"""Weeks that are not ISO's, time zones, and numbers that only look like dates."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import read, starts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def dated(labels, header="when", **options):
    return read("\n".join([f"{header},y", *(f'"{label}",0.1' for label in labels)]), **options)[0]


def weeks(*years, header="Week"):
    pairs = [(year, week) for year, numbers in years for week in numbers]
    return pd.DataFrame(pairs, columns=["Year", header]).assign(y=np.arange(len(pairs)) / 1000)


@pytest.mark.parametrize(
    ("years", "first", "calendar"),
    [
        ([(2025, range(50, 54)), (2026, range(1, 4))], "2025-12-07", "epidemiological"),
        ([(2014, [52, 53]), (2015, range(1, 53)), (2016, [1])], "2014-12-21", "epidemiological"),
        ([(2024, range(4))], "2023-12-31", "a week 0"),
        ([(2022, [52]), (2023, range(1, 54)), (2024, [1])], "2022-12-19", "one run"),
    ],
)
def test_weeks_of_other_calendars_follow_one_another(years, first, calendar):
    table = weeks(*years)
    with pytest.warns(UserWarning, match=calendar):
        y, _ = read(table)
    assert starts(y) == list(pd.date_range(first, periods=len(table), freq="7D"))
    assert y.tolist() == table["y"].tolist()


def test_a_header_can_name_the_epidemiological_week():
    assert starts(read(weeks((2021, [1, 2]), header="MMWR week"))[0])[0] == pd.Timestamp(
        "2021-01-03"
    )
    assert starts(read(weeks((2021, [1, 2])))[0])[0] == pd.Timestamp("2021-01-04")


def test_a_week_that_new_year_splits_is_one_week():
    table = weeks((2024, [52, 53]), (2025, [1, 2]))
    with pytest.warns(UserWarning, match=r"1 January in week 1|mean of its two"):
        y, _ = read(table)
        _, X = read(table.assign(k=1, n=[7, 3, 4, 7]), successes="k", trials="n")
    assert starts(y) == list(pd.date_range("2024-12-22", periods=3, freq="7D"))
    assert (y.tolist(), X["trials"].tolist()) == ([0, 0.0015, 0.003], [7, 7, 7])


@pytest.mark.parametrize("layout", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_a_compact_hour_is_not_unixs_count(layout):
    hours = pd.date_range("2024-04-16 22:00", periods=4, freq="h")
    assert starts(dated(hours.strftime(layout))) == list(hours)
    assert starts(dated(hours.as_unit("s").asi8)) == list(hours)


def test_a_compact_quarter_is_not_a_spreadsheets_day():
    assert list(dated([20233, 20234, 20241]).index) == list(
        pd.period_range("2023Q3", "2024Q1", freq="Q")
    )


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([20237, 20238, 20239], "'20237' would be 1955-05-28 by a spreadsheet's count"),
        ([70001, 70002, 70003], "would be 2091"),
        ([4100000000, 4100086400], "would be 2099-12-03 by Unix's count"),
        ([2024041623, 2024041625], "'2024041625' is not a date"),
        ([9999999998, 9999999999], "is not a date"),
    ],
)
def test_a_number_that_would_be_an_absurd_date_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        dated(labels)


def test_absurd_dates_and_spacings_are_questioned():
    with pytest.warns(UserWarning, match="within an hour"):
        dated([1500000001, 1500000002, 1500000003])
    with pytest.warns(UserWarning, match="starts in 2150"):
        dated([2150, 2151, 2152], "Year")
    months = pd.date_range("2022", periods=24, freq="MS").strftime("%m/%d/%Y")
    with pytest.warns(UserWarning, match="with the day and the month swapped they have none"):
        dated(months, date_format="%d/%m/%Y")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver", "Australia/Adelaide"])
@pytest.mark.parametrize("layout", [None, "%d/%m/%Y %H:%M%z", "%H:%M %z %d/%m/%Y"])
def test_times_with_offsets_keep_their_local_clock(zone, layout):
    times = pd.date_range("2024-09-20", "2024-11-10", freq="5h", tz=zone)
    y = dated(times.strftime(layout) if layout else times, date_format=layout)
    assert list(y.index) == list(times)
    later = times + pd.Timedelta(days=180)
    assert list(later.tz_convert(y.index.tz).hour) == list(later.hour)


def test_offsets_of_no_one_zone_are_put_in_utc_with_a_warning():
    stamps = ["2024-01-01T10:00+01:00", "2024-01-01T05:00-05:00"]
    with pytest.warns(UserWarning, match="put in UTC. Pass tz="):
        assert list(dated(stamps).index.hour) == [9, 10]
    assert list(dated(stamps, tz="Asia/Tokyo").index.hour) == [18, 19]


@pytest.mark.parametrize(
    ("header", "label", "hour"),
    [
        ("when", "2024-07-01 12:00", 12),
        ("when", "2024-07-01T12:00Z", 14),
        ("when", "Jul 1, 2024 12:00 UTC", 14),
        ("Created (UTC)", "2024-07-01 12:00", 14),
        ("when", 1719835200, 14),
    ],
)
def test_tz_is_the_zone_of_bare_times_and_converts_the_others(header, label, hour):
    (time,) = dated([label], header, tz="Europe/Berlin").index
    assert (time.hour, time.utcoffset()) == (hour, datetime.timedelta(hours=2))


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_comes_twice_is_two_hours_in_its_zone(order):
    hours = pd.date_range("2024-11-03", periods=4, freq="h", tz="America/New_York")
    table = pd.DataFrame({"at": hours.tz_localize(None), "y": [0.1, 0.2, 0.3, 0.4]})[::order]
    with pytest.raises(ValueError, match=r"(?s)clocks went back.*tz='America/New_York'"):
        read(table)
    y, _ = read(table, tz="America/New_York")
    assert (list(y.index), y.tolist()) == (list(hours), [0.1, 0.2, 0.3, 0.4])


def test_a_time_that_the_clocks_skip_is_refused():
    with pytest.raises(ValueError, match=r"Line 3.* clocks of Europe/Berlin skip"):
        dated(["2024-03-31 01:00", "2024-03-31 02:00"], tz="Europe/Berlin")
