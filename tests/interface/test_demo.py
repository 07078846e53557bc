import pytest

from sktime_murphet.demo import main
from tests.helpers import monthly


def test_the_example_prints_its_tables_and_saves_a_chart(tmp_path, capsys):
    main(["--output", str(tmp_path / "fan.png")])
    lines = capsys.readouterr().out.splitlines()
    _, mae, naive_mae, _ = next(line for line in lines if line.startswith("mean")).split()
    assert float(mae) < float(naive_mae)
    assert sum(line.startswith(("2009-10", "2010-", "2011-")) for line in lines) == 8
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")


def test_a_csv_of_percentages_with_a_missing_month(tmp_path, capsys):
    rows = [f"{month.strftime('%Y%m')};{100 * value:.1f}" for month, value in monthly().items()]
    del rows[40]
    (tmp_path / "in.csv").write_text("\n".join(["ds;y", *rows]).replace(".", ","), "utf-8-sig")
    main([str(tmp_path / "in.csv"), "--horizon", "4", "--output", str(tmp_path / "fan.png")])
    printed = capsys.readouterr().out
    assert "59 values from 2015-01-01 to 2019-12-01" in printed
    median = next(line for line in printed.splitlines() if line.startswith("2020-04-01")).split()[3]
    assert float(median) == pytest.approx(47.5, abs=5)


@pytest.mark.parametrize(
    ("content", "message"), [(None, "No such file"), ("ds,y\n202001,-4\n202002,3", "-4 at 2020-01")]
)
def test_a_bad_file_ends_with_one_message(tmp_path, content, message):
    if content:
        (tmp_path / "in.csv").write_text(content)
    with pytest.raises(SystemExit, match=message):
        main([str(tmp_path / "in.csv")])
