import errno
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import __version__, read_rates
from sktime_murphet.command import outputs
from sktime_murphet.command.main import main
from tests.helpers import ROOT, fit, monthly, segments_table

COUNTS = "--successes churned --trials customers --by segment"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    def printed(line):
        main(line.split())
        return " ".join(capsys.readouterr().out.split())

    return printed


def test_the_example_beats_the_naive_forecast_and_is_drawn(run, folder):
    printed = run("--output fan.png")
    ours, naive = re.search(r"missed by (.*) points on average, against (\S*)", printed).groups()
    assert float(ours) < float(naive)
    assert "2011-07-01" in printed
    assert (folder / "fan.png").read_bytes().startswith(b"\x89PNG")


def test_it_says_what_it_read_and_writes_in_the_files_unit(run, folder):
    rows = [f"{month.strftime('%b-%y')};{100 * value:.1f}" for month, value in monthly().items()]
    del rows[40]
    text = "\n".join(["Month;Churn %", *rows, "Jan-20;", "Total;38"]).replace(".", ",")
    (folder / "in.csv").write_text(text, "utf-8-sig")
    printed = run("in.csv --horizon 4 --output out.csv")
    assert printed.startswith(
        "Read in.csv Columns: dates from 'Month'; rate from 'Churn %' Units: percent (36.7 is "
        "36.7%) Possible values: 0% to 100% Frequency: monthly, from 2015-01-01 to 2019-12-01 "
        "Series: 1, with 59 values Gaps: 1 missing value (May 2018) Note: Left out as a total: "
        "line 62."
    )
    table = pd.read_csv(folder / "out.csv", index_col="date")
    assert table.index.tolist() == [f"2020-0{month}-01" for month in range(1, 5)]
    assert table.loc["2020-04-01", "lower_95"] < 47.5 < table.loc["2020-04-01", "upper_95"] < 55
    assert (np.diff(table.drop(columns="unit")) > 0).all()


def test_the_backtest_scores_what_the_forecast_could_not_see(run, folder):
    # Flat, until the last three years rise by 3 points each.
    values = np.append(np.resize([0.299, 0.301], 9), [0.33, 0.36, 0.39])
    pd.Series(values, pd.RangeIndex(2000, 2012, name="year"), name="y").to_csv(folder / "in.csv")
    printed = run("in.csv --horizon 3")
    assert "went back once" in printed
    assert "against 6.1 for repeating the latest value" in printed
    assert "In 1 test on the past" in printed and "held 0% of the time." in printed


def test_segments_are_totalled_by_their_recent_size_and_their_names_stay_text(run, folder):
    table = segments_table(["=Online <b>", "-5+5", "Total", "closed"])
    table = table[(table["segment"] != "closed") | (table["month"] < "2023-06")]
    table.to_csv(folder / "in.csv", index=False)
    printed = run(f"--output out.csv --horizon 2 {COUNTS} in.csv")
    assert "4, with 125 values; 1 ended" in printed
    assert "'Total' is kept as a segment" in printed
    assert "leaves out 1 segment that ended" in printed
    found = pd.read_csv(folder / "out.csv").groupby(["level", "segment"])["forecast"].mean()
    assert "closed" not in found["segment"]
    parts = found["segment"][["'=Online <b>", "'-5+5", "Total"]]
    assert found["total"].item() == pytest.approx(
        np.average(parts, weights=[1, 2, 3]), rel=0.02
    )  # medians
    np.testing.assert_allclose(parts, [0.02, 0.03, 0.04], rtol=0.15)


def test_days_on_which_a_shop_is_shut_are_no_gaps_and_get_no_forecast(run, folder):
    days = pd.date_range("2024-01-01", "2024-03-30", name="day")
    y = pd.Series(np.random.default_rng(0).normal(0.3, 0.01, len(days)), days, name="y")
    y[days.dayofweek.isin([1, 3, 5])].to_csv(folder / "in.csv")
    assert "Gaps: none" in run("in.csv --horizon 7 --output out.csv")
    assert pd.read_csv("out.csv")["date"].tolist() == ["2024-04-02", "2024-04-04", "2024-04-06"]


def test_holidays_from_a_calendar_and_from_a_file(run, folder):
    days = pd.date_range("2023-01-01", "2023-11-20", name="day")
    sales = ["2023-03-14", "2023-08-15", "2023-11-22"]
    y = pd.Series(np.random.default_rng(0).normal(0.3, 0.005, len(days)), days, name="y")
    (y + 0.2 * days.isin(pd.to_datetime(sales))).to_csv(folder / "in.csv")
    (folder / "sales.csv").write_text("\n".join(["holiday,ds", *(f"sale,{day}" for day in sales)]))
    run("in.csv --holidays US sales.csv --horizon 3 --output out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv")["forecast"], [0.3, 0.5, 0.3], atol=0.02)


@pytest.mark.parametrize("bounds", ["0 200", "0 2"])
def test_a_rate_over_100_percent_needs_bounds(run, folder, bounds):
    (folder / "in.csv").write_text("y,ds\n" + "".join(f"10{n % 3}.5%,201{n}\n" for n in range(9)))
    with pytest.raises(SystemExit, match=r"100.5% at 2010 is outside 0% to 100%.*--bounds 0 200"):
        run("in.csv")
    assert "Possible values: 0% to 200%" in run(f"in.csv --bounds {bounds}")


def test_long_work_shows_progress_apart_from_the_results(folder, capsys, monkeypatch):
    monkeypatch.setattr("sktime_murphet.command.forecasting._LONG_WORK", 50)
    segments_table(["a", "b\x1b[2J"]).to_csv(folder / "in.csv", index=False)
    main(f"in.csv {COUNTS} --horizon 12".split())
    out, err = capsys.readouterr()
    assert "2/2 series" in err and "Backtest 2 of 2" in err
    assert "b\\x1b[2J" in out and "\x1b" not in out + err and "Fitting" not in out


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, "", "No such file or directory: in.csv"),
        ("ds,y\n202001,-0.4\n202002,0.3", "", "-0.4 at 2020-01 is outside"),
        ("t,y\n1/2/2024,0.1\n1/3/2024,0.1", "", "--date-format '%d/%m/%Y'"),
        ("t,a,b\n202001,1,2", "", "Pass --rate, or --successes and --trials"),
        ("t,y\n202001,0.1\n202002,0.2", "--holidays Atlantis", "--holidays 'Atlantis' is not"),
        ("t,y\n202001,0.1\n202002,0.2", "--report in.csv", "would overwrite in.csv"),
        ("t,y\n202001,0.1\n202002,0.2", "--holidays US out.csv", "would overwrite out.csv"),
        ("t,y\n202001,0.1\n202002,0.2", "--report r.pdf", "web page, so name it r.html"),
        ("t,y\n202001,0.1\n202002,0.2", "--report no/r.html", "no folder no"),
        ("t,y\n202001,0.1\n202002,0.2", "--horizon 9999999", "over the limit"),
        ("t,y\n202001,0.1\n202002,0.2", "--target high", "--target must be a rate"),
        ("t,y\n202001,0.1\n202002,0.2", "--target 150%", "outside what the rate can be"),
        ("t,y\n202001,10%\n202002,20%", "--target 0.15", "could be 0.15% or 15%"),
    ],
)
def test_a_failure_is_one_message_and_leaves_earlier_output(run, folder, content, flags, message):
    if content:
        (folder / "in.csv").write_text(content)
    (folder / "out.csv").write_text("earlier")
    with pytest.raises(SystemExit, match=message) as stopped:
        run(f"in.csv --output out.csv {flags}")
    assert "\n" not in stopped.value.code.partition("\nThis is the likeliest")[0]
    assert (folder / "out.csv").read_text() == "earlier"


def test_no_file_is_replaced_unless_all_can_be(folder):
    (folder / "out.csv").write_text("earlier")
    with pytest.raises(OSError):
        outputs.write_all({folder / "out.csv": b"new", folder / "gone" / "r.html": b"new"})
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("out.csv", "earlier")]


@pytest.fixture
def export(folder):
    monthly(12).rename_axis("month").to_csv(folder / "in.csv")
    return folder / "in.csv"


def test_an_input_is_known_under_any_of_its_names(run, folder, export, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    (folder / "link.csv").symlink_to(export)
    for line in ("in.csv --output link.csv", "~/in.csv --output in.csv"):
        with pytest.raises(SystemExit, match="would overwrite"):
            run(line)


@pytest.mark.parametrize("name", ["f.json", "f.FEATHER", "f.xlsx", "f.html", "f.csv.gz", "f.bmp"])
def test_csv_is_not_written_under_another_formats_name(run, folder, export, name):
    with pytest.raises(SystemExit, match="--output writes CSV or a picture"):
        run(f"in.csv --output {name}")
    assert not (folder / name).exists()


@pytest.mark.parametrize(
    ("name", "start"),
    [("f.tsv", b'"date"\t'), ("f.txt", b'"date",'), ("f", b'"date",'), ("tmp.Xa3kQ9", b'"date",')],
)
def test_a_table_is_written_as_its_name_says(run, folder, export, name, start):
    run(f"in.csv --output {name}")
    assert (folder / name).read_bytes().startswith(start)


@pytest.mark.slow
def test_the_files_are_written_when_nothing_reads_the_text(folder, export):
    reader, writer = os.pipe()
    os.close(reader)
    code = "from sktime_murphet.command import forecasting, main"
    code += "; forecasting._LONG_WORK = 1; main.main()"  # which shows progress too
    flags = ["in.csv", "--output", "out.csv", "--report", "r.html"]
    finished = subprocess.run([sys.executable, "-c", code, *flags], stdout=writer, stderr=writer)
    os.close(writer)
    assert finished.returncode == 0
    assert len(pd.read_csv("out.csv")) == 3 and (folder / "r.html").exists()


def test_a_mistyped_year_is_pointed_out_and_does_not_end_the_backtest(run, folder):
    days = [*pd.date_range("2024-01-01", periods=20).date, "2034-01-21"]
    rows = [f"{day},{shop},0.1{n % 3}" for n, day in enumerate(days) for shop in "ab"]
    (folder / "in.csv").write_text("\n".join(["day,shop,rate", *rows]))
    assert "no row between 2024-01-20 and 2034-01-21" in run("in.csv --by shop --horizon 1")


def test_a_holidays_file_whose_dates_read_two_ways_is_named(run, folder, export):
    (folder / "sales.csv").write_text(
        "holiday,ds\nsale,04/07/2015\nsale,04/07/2016\nsale,01/05/2016"
    )
    with pytest.raises(SystemExit, match=r"sales.csv: Column 'ds' reads two ways") as stopped:
        run("in.csv --holidays sales.csv")
    assert "format" not in stopped.value.code


def test_its_total_is_the_forecasters_and_leaves_out_a_closed_segment(run, folder):
    table = segments_table(["a", "b", "closed"]).iloc[:-12]
    table.to_csv(folder / "in.csv", index=False)
    printed = run(f"in.csv {COUNTS} --horizon 3 --output out.csv")
    y, X = read_rates(table, successes="churned", trials="customers", by="segment")
    total = fit(y, X, likelihood="beta_binomial", trials="trials", pooling=True).predict_total(3)
    np.testing.assert_allclose(total["mean"], (0.02 + 2 * 0.03) / 3, rtol=0.05)
    for row in 100 * total[["lower", "median", "upper"]].to_numpy():
        assert " ".join(f"{value:.2f}%" for value in row) in printed
    assert "leaves out 1 segment" in printed


@pytest.mark.parametrize(
    ("flags", "status", "answer"),
    [
        ("--help", 0, "--horizon STEPS"),
        ("--version", 0, f"sktime-murphet {__version__}"),
        ("--nonsense", 2, "unrecognized arguments: --nonsense"),
        ("in.csv --per year", 2, "invalid choice"),
        ("in.csv --horizon 0", 2, "at least 1"),
    ],
)
@pytest.mark.parametrize("module", ["command.main", "demo"])
def test_the_help_and_a_wrong_flag_need_no_library(module, flags, status, answer):
    code = "import sys; sys.modules.update(dict.fromkeys(['numpy', 'pandas', 'sktime']))"
    code += f"; from sktime_murphet.{module} import main; main()"
    command = [sys.executable, "-c", code, *flags.split()]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert finished.returncode == status and answer in finished.stdout + finished.stderr


@pytest.mark.parametrize("rows", ["day,rate\n2024-03-05,0.3", "day,sold,visits\n2024-03-05,3,10"])
def test_a_file_with_one_date_is_told_so(run, folder, rows):
    (folder / "in.csv").write_text(rows)
    with pytest.raises(SystemExit, match=r"only one date, 2024-03-05,.* Add another") as stopped:
        run("in.csv" + " --successes sold --trials visits" * ("sold" in rows))
    assert not re.search("index|freq|--per|\n", stopped.value.code)


def test_one_month_is_forecast_as_the_message_for_one_date_advises(run, folder):
    (folder / "in.csv").write_text("month,rate\n2024-01,0.3")
    assert "There is only one value" in run("in.csv")


@pytest.mark.parametrize(
    ("step", "error", "remedy"),
    [
        ("pathlib.Path.write_bytes", errno.ENOSPC, "Free some space"),
        ("tempfile.mkdtemp", errno.EROFS, "Choose another"),
        ("os.replace", errno.EACCES, "Close it"),
    ],
)
def test_a_failed_write_names_the_output(run, export, monkeypatch, step, error, remedy):
    def fail(*_):
        raise OSError(error, os.strerror(error), ".draft")

    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.setattr(step, fail)
        run("in.csv --report r.html")
    assert stopped.value.code.startswith(f"Cannot write r.html: {os.strerror(error)}. {remedy}")
    assert not re.search("in.csv|draft|\n", stopped.value.code)
