import numpy as np
import pandas as pd
import pytest

from sktime_murphet.data.csv_series import read_series

MONTHS = pd.DatetimeIndex(["2023-11-01", "2023-12-01", "2024-01-01"])
PLAIN = "ds,y\n2023-11-01,0.455\n2023-12-01,\n2024-01-01,0.5\n"


def read(tmp_path, content, **options):
    path = tmp_path / "rates.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n") + ",\r\n\r\n",
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Période;Taux\n01.11.2023;45,5 %\n01.12.2023;n/a\n01.01.2024;50 %\n".encode("cp1252"),
        ' DS , Y \n202401,50%\n202311,45.5%\n202312,"NA"\n',
        'y,note,ds\n"0,455",a,11/1/2023\n,b,12/1/2023\n.5,c,1/1/2024\n',
        "month,y\nNov 2023,0.455\nDec 2023,.\nJan 2024,5e-1\n",
        "Churn by month\n\nds,y\n2023-11,0.455\n2023-12\n2024-01,0.5\n",
    ],
)
def test_the_same_series_however_it_was_saved(tmp_path, content):
    y = read(tmp_path, content)
    assert y.index.equals(MONTHS)
    np.testing.assert_allclose(y, [0.455, np.nan, 0.5])


def test_a_column_can_be_chosen(tmp_path):
    content = "Year-Month,High  tariff ,Low tariff\n202002,14,26\n202003,12,30\n"
    assert read(tmp_path, content, column="high tariff").tolist() == [14, 12]
    with pytest.raises(ValueError, match=r"'High  tariff', 'Low tariff'.*--column"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("ds,y\n", "no rows"),
        ("y\n0.1\n", "two columns"),
        (PLAIN.removeprefix("ds,y\n"), "Add a header"),
        (PLAIN.replace(".", ","), "Line 2 has 3 fields"),
        (PLAIN.replace("0.5", "half"), "Line 4: 'half' is not a number"),
        (PLAIN.replace("2023-12-01", "2023-13-01"), "Line 3: '2023-13-01' is not a date"),
        ("ds,y\n202311,45%\n202312,46\n", "Only some values have a percent sign"),
        ("ds,y\n01/02/2024,0.1\n01/03/2024,0.1\n", "day first or month first"),
        (b"PK\x03\x04....", "Save it as CSV"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)
