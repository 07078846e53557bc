"""Read a dated series from a CSV file as people and spreadsheets save it."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

_MISSING = {"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_COMPACT_DATES = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_SHORT_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-]\d{2,4}\b")
_DATED = re.compile(r"\d+[./-]\d+([./-]\d+.*)?|[A-Za-z]+[ -]\d{4}")

Row = tuple[int, list[str]]  # a line number and its cells


def read_series(path: Path, column: str | None = None) -> pd.Series:
    """Dates from the column `ds`, or the first; values from `column`, `y`, or the only other one.

    A value with a percent sign is read as a share: 45% is 0.45.
    """
    names, rows = _split_at_header(_rows(_text(path)))
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise ValueError(
                f"Line {line} has {len(cells)} fields and the header has {len(names)}. "
                "With decimal commas, put semicolons between the fields."
            )
    when, what = _columns(names, column)
    padded = [(line, cells + [""] * len(names)) for line, cells in rows]
    values = [_value(cells[what], line) for line, cells in padded]
    marked = {
        cells[what].endswith("%")
        for (_, cells), v in zip(padded, values, strict=True)
        if abs(v) > 0
    }
    if len(marked) > 1:
        raise ValueError("Only some values have a percent sign. Write them all the same way.")
    dates = _dates([cells[when] for _, cells in padded], [line for line, _ in rows])
    return pd.Series(values, dates, name=names[what]).sort_index(kind="stable")


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("It is a workbook or an archive. Save it as CSV.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content:
        raise ValueError("It is not text in a known encoding. Save it as CSV in UTF-8.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _rows(text: str) -> list[Row]:
    """The rows that are not blank."""
    # Excel may name the separator on a line of its own.
    text = re.sub(r'\A"?sep=."?', "", text.rstrip("\x1a"))
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.splitlines() if line.strip()]
    # Commas last, because they may be decimal ones.
    separator = next((m for m in "\t;|" if 2 * sum(m in line for line in lines) > len(lines)), ",")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"Line {reader.line_num} is not valid CSV: {error}.") from None
    if not any(any(cells) for _, cells in rows):
        raise ValueError("It is empty.")
    return [(line, cells) for line, cells in rows if any(cells)]


def _split_at_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header is the row above the first row of data; any rows above it are titles."""
    if all(len(cells) < 2 for _, cells in rows):
        raise ValueError("It needs two columns, ds and y, between commas, semicolons or tabs.")
    for place, (line, cells) in enumerate(rows):
        if len(cells) > 1 and any(_is_number(cell) or _DATED.fullmatch(cell) for cell in cells):
            if not place or len(rows[place - 1][1]) < 2:
                raise ValueError(f"Line {line} holds data. Add a header line above it: ds,y")
            return rows[place - 1][1], rows[place:]
    raise ValueError("It has no rows of data, with a date and a number.")


def _columns(names: list[str], column: str | None) -> tuple[int, int]:
    keys = [" ".join(name.lower().split()) for name in names]
    when = keys.index("ds") if "ds" in keys else 0
    others = [place for place, key in enumerate(keys) if key and place != when]
    wanted = " ".join((column or "y").lower().split())
    matches = [place for place in others if keys[place] == wanted]
    if not matches and column is None:
        matches = others
    if len(matches) != 1:
        listed = ", ".join(repr(names[place]) for place in others)
        raise ValueError(
            f"It needs one column named {column or 'y'!r}, and has {listed}. "
            "Rename one, or choose it with --column."
        )
    return when, matches[0]


def _plain_number(cell: str) -> str:
    return cell.lower().removesuffix("%").strip().replace(",", ".").replace("\u2212", "-")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain_number(cell)))


def _value(cell: str, line: int) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if not _is_number(cell):
        raise ValueError(f"Line {line}: {cell!r} is not a number. Correct it, or leave it empty.")
    return float(_plain_number(cell)) / (100 if cell.endswith("%") else 1)


def _dates(cells: list[str], lines: list[int]) -> pd.DatetimeIndex:
    readings = [_parsed(cells, layout) for layout in _layouts(cells)]
    best = min(readings, key=lambda dates: dates.isna().sum())
    if best.hasnans:
        place = int(best.isna().argmax())
        raise ValueError(
            f"Line {lines[place]}: {cells[place]!r} is not a date like the others. "
            "Write dates as 2024-01-31, 2024-01 or 202401."
        )
    # 01/02/2024 reads two ways. The right one spaces the dates more evenly.
    ranked = sorted(
        (_unevenness(dates), n) for n, dates in enumerate(readings) if not dates.hasnans
    )
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0] and not readings[0].equals(readings[1]):
        raise ValueError("The dates could be day first or month first. Write them as 2024-01-31.")
    return readings[ranked[0][1]]


def _layouts(cells: list[str]) -> list[str]:
    typical = Counter(re.sub(r"\d", "0", cell) for cell in cells).most_common(1)[0][0]
    if typical.isdigit():
        return [_COMPACT_DATES.get(len(typical), "%Y%m%d")]
    if re.match(r"0000-00(-00|$)", typical):
        return ["ISO8601"]
    if not _SHORT_DATE.match(typical):
        return ["mixed"]
    shape = re.fullmatch(r"0+(.)0+.(0+)(\s+0+:00(:00)?(\s*[AP]M)?)?", typical)
    if shape is None:
        return ["ISO8601"]  # fails, and so names the line
    mark, year, time, seconds, half = shape.groups()
    rest = "%Y" if len(year) == 4 else "%y"
    if time:
        rest += f" {'%I' if half else '%H'}:%M{':%S' if seconds else ''}{' %p' if half else ''}"
    return [mark.join([*order, rest]) for order in (("%d", "%m"), ("%m", "%d"))]


def _parsed(cells: list[str], layout: str) -> pd.DatetimeIndex:
    # Offsets such as +01:00 and +02:00 in one column only have UTC in common.
    offsets = {match.group() for cell in cells if (match := re.search(r"[+-]\d\d:\d\d$", cell))}
    with warnings.catch_warnings(action="ignore"):
        return pd.to_datetime(cells, format=layout, errors="coerce", utc=len(offsets) > 1)


def _unevenness(dates: pd.DatetimeIndex) -> float:
    gaps = np.diff(dates.sort_values().asi8)
    return float(gaps.max() / max(np.median(gaps), 1)) if len(gaps) else 0.0
