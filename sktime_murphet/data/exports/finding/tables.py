"""Find the table in a source: its header, and the rows under it."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.checks import refuse
from sktime_murphet.data.exports.column import Column, quoted, tidy
from sktime_murphet.data.exports.finding.text_files import decoded, text_cells
from sktime_murphet.data.exports.finding.workbooks import sheets_of
from sktime_murphet.data.exports.parsing.date_words import parts_named
from sktime_murphet.data.exports.parsing.dates import date_text, is_a_date
from sktime_murphet.data.exports.parsing.numbers import is_a_number

_ROWS_SEARCHED = 200
_PIECE = 2**20
_DIGIT = re.compile(r"\d")
_VALUE = re.compile(r"[\W\d]*\d[\W\deE]*")  # a number, or a date in numbers


@dataclass(frozen=True)
class Sheet:
    columns: list[Column]
    separator: str | None = None  # of a text file
    from_file: bool = True
    guessed_encoding: bool = False


def open_table(
    source: Any, sheet: str | None, encoding: str | None, least_values: int = 2
) -> Sheet:
    """A row of data has at least so many dates and numbers."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return _of_frame(pd.DataFrame(source))
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return _of_workbook(sheets_of(content, sheet), least_values)
    if isinstance(content, bytes) and content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(
            "The file is an old or protected workbook, or is compressed. Save it as xlsx or CSV."
        )
    if sheet is not None:
        raise ValueError("The file is not a workbook, so leave out sheet=.")
    text, guessed = decoded(content, encoding) if isinstance(content, bytes) else (content, False)
    if not text.strip():
        raise ValueError("The file is empty. Export it again.")
    cells, separator = text_cells(text.removeprefix("\ufeff"))
    return Sheet(_under_header(cells, "Line", least_values), separator, guessed_encoding=guessed)


def _content(source: Any) -> bytes | str:
    if hasattr(source, "read"):
        return _read_in_pieces(source)
    if not isinstance(source, str | os.PathLike):
        refuse("The source", type(source), "a path, an open file or a pandas DataFrame")
    with open(os.path.expanduser(source), "rb") as file:
        return _read_in_pieces(file)


def _read_in_pieces(file: Any) -> bytes | str:
    """A pipe has no size beforehand, and one `read` up to the limit would reserve all of it."""
    with suppress(AttributeError, OSError):
        limits.FILE_BYTES.check(os.fstat(file.fileno()).st_size)
    pieces, size = [], 0
    while piece := file.read(_PIECE):
        pieces.append(piece)
        limits.FILE_BYTES.check(size := size + len(piece), so_far=True)
    return piece[:0].join(pieces)


def _of_frame(frame: pd.DataFrame) -> Sheet:
    limits.FILE_ROWS.check(len(frame))
    if frame.empty:
        raise ValueError("The table is empty. Give it a row for each date.")
    columns = list(frame.items())
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
        if (dated or name is not None) and name not in frame.columns:
            columns.insert(level, ("date" if name is None else name, labels.to_series()))
    rows = pd.RangeIndex(len(frame))
    return Sheet(
        [Column(name, cells.set_axis(rows), "Row") for name, cells in columns], from_file=False
    )


def _of_workbook(sheets: dict[str, pd.DataFrame], least_values: int) -> Sheet:
    tables, errors = {}, []
    for title, cells in sheets.items():
        try:
            tables[title] = _under_header(cells, "Row", least_values)
        except ValueError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1:
        names = ", ".join(map(quoted, tables))
        raise ValueError(f"The sheets {names} each have a table. Choose one with sheet=.")
    return Sheet(next(iter(tables.values())))


def _under_header(cells: pd.DataFrame, row_word: str, least_values: int) -> list[Column]:
    top = [
        ["" if pd.isna(cell) else tidy(str(cell)) for cell in row]
        for row in cells.head(_ROWS_SEARCHED).to_numpy()
    ]
    header = _header_row(top, row_word, least_values)
    names, columns = top[header], list[Column]()
    last_named = max(place for place, name in enumerate(names) if name)
    for place, name in enumerate(names):
        column = Column(" ".join(name.split()), cells.iloc[header + 1 :, place], row_word)
        if place > last_named and row_word == "Line":
            _refuse_overflow(column, columns)
        elif name or not column.blank.all():
            columns.append(column)
    return columns


def _refuse_overflow(column: Column, named: list[Column]) -> None:
    """A number with an unquoted comma moves the rest of its row one place on."""
    filled = np.flatnonzero(column.cells.to_numpy() != "")
    for row in filled[:_ROWS_SEARCHED]:
        if tidy(column.cells.iloc[row]) and any(_DIGIT.search(c.cells.iloc[row]) for c in named):
            raise ValueError(
                f"{column.place_of(row)} has more fields than the header. Put quotes around "
                "numbers and names that hold the separator, or name every column."
            )


def _header_row(top: list[list[str]], row_word: str, least_values: int) -> int:
    """The last row of names above the data. Any rows above it are titles."""
    filled = [sum(map(bool, row)) for row in top]
    # Names may have digits too, but a row of them has no bare number.
    values = [
        sum(bool(_DIGIT.search(cell)) for cell in row) * any(map(_VALUE.fullmatch, row))
        for row in top
    ]
    used = [place for place, count in enumerate(filled) if count]
    if max(filled, default=0) < 2:
        raise ValueError(
            "The table needs a column of dates and one of values, between commas, semicolons or "
            "tabs."
        )
    # A title may hold a date and a number too, but the data goes on.
    starts = (
        place
        for count, place in enumerate(used)
        if values[place] >= least_values and all(values[later] for later in used[count : count + 3])
    )
    fewer = (place for place in used if values[place] and filled[place] > 1)
    first = next(starts, next((p for p in used if values[p] >= least_values), next(fewer, None)))
    if first is None:
        raise ValueError("No row has both a date and a number: the table or its values are empty.")
    headers = [place for place in used if place < first and _reads_as_names(top[place], top[first])]
    # Names such as "65+" and "Jan-24" pass for values, and only the dates below give them away.
    headers += [
        place
        for place, below in pairwise(used)
        if place <= first <= below and _heads_dates(top[place], top[below])
    ]
    if not headers:
        raise ValueError(
            f"{row_word} {first + 1} holds data. Add a header above it, such as date,rate. If the "
            "dates run across the top, stack the table into one row for each date."
        )
    return max(headers, key=lambda place: (min(filled[place], filled[first]), place))


def _reads_as_names(row: list[str], data: list[str]) -> bool:
    """Over the data's values, it has words; or nothing, as over pandas's index."""
    over = [name for name, cell in zip(row, data, strict=True) if _DIGIT.search(cell)]
    words = [name for name in over if re.search(r"[^\W\d_]|%", name) and not is_a_date(name)]
    alone = sum(map(bool, row)) == 1 and bool(row[0])  # a title
    return max(1, len(over) - 1) <= len(words) == sum(map(bool, over)) and not alone


def _heads_dates(row: list[str], below: list[str]) -> bool:
    """It has no number and no gap over a number, and no digit over a date."""
    pairs = list(zip(row, below, strict=True))
    over_dates = [
        name for name, cell in pairs if is_a_date(date_text(cell), bool(parts_named(name)))
    ]
    over_numbers = [name for name, cell in pairs[1:] if is_a_number(cell)]
    named = bool(over_numbers) and all(over_numbers) and not any(map(is_a_number, row))
    return named and any(not _DIGIT.search(name) for name in over_dates)
