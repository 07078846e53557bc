"""The cells of an xlsx workbook's sheets."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.checks import require
from sktime_murphet.io.column import Formula, OpenChoiceError, Share, name_key
from sktime_murphet.io.table import like, some_of

Cells = dict[tuple[int, int], Any]  # by row and column

_UNREADABLE = "The file is not an xlsx workbook that can be read. Save it as xlsx or as CSV."
_DAMAGE = (EOFError, LookupError, OSError, SyntaxError, TypeError, zipfile.BadZipFile, zlib.error)
# In a number format: text to show, and then padding and conditions, which show no letter.
_LITERAL, _UNSHOWN = r'"[^"]*"|\\.', r"[_*].|\[[^\]]*\]"
_A_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_DRIFT = datetime.timedelta(milliseconds=20)  # of times that a formula has added up


def sheets_of(content: bytes, wanted: str | None) -> tuple[dict[str, pd.DataFrame], int]:
    """The wanted sheet, or else the visible ones; and how late the workbook's day 0 is."""
    try:
        has_formulas, uncalculated = _inspected(content)
        book = _opened(content, results=True)
        formulas = _opened(content, results=False) if has_formulas else None
        found = {}
        for sheet in _chosen(book, wanted):
            cells = {place: _value(cell) for place, cell in _filled(sheet)}
            if formulas is not None:
                cells |= _without_results(formulas[sheet.title], cells, uncalculated)
            found[sheet.title] = _frame(cells)
    except _DAMAGE as error:
        raise ValueError(_UNREADABLE) from error
    if all(cells.empty for cells in found.values()):
        raise ValueError("The workbook shows no cells. Save it as xlsx or as CSV, with its table.")
    return found, (book.epoch - require("openpyxl.utils.datetime", "excel").WINDOWS_EPOCH).days


def _inspected(content: bytes) -> tuple[bool, bool]:
    """Whether it has formulas, and whether it asks for them to be worked out on opening."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.FILE_BYTES.check(sum(part.file_size for part in archive.infolist()))
        names = archive.namelist()
        return (
            any(_A_FORMULA.search(archive.read(name)) for name in names if "sheets/" in name),
            any(_UNCALCULATED.search(archive.read(name)) for name in names if "workbook" in name),
        )


def _opened(content: bytes, results: bool) -> Any:
    openpyxl = require("openpyxl", "excel")
    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)


def _chosen(book: Any, wanted: str | None) -> list[Any]:
    if not book.worksheets:  # as in Strict Open XML, which openpyxl does not know
        raise ValueError(_UNREADABLE)
    sheets = [
        sheet
        for sheet in book.worksheets
        if (name_key(sheet.title) == name_key(wanted) if wanted else sheet.sheet_state == "visible")
    ]
    if not sheets:
        raise OpenChoiceError(
            f"The workbook has no such sheet. Pass sheet= with one of {some_of(book.sheetnames)}.",
            *({"sheet": title} for title in like(wanted, book.sheetnames)),
        )
    return sheets


def _filled(sheet: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(), start=1):
        limits.FILE_ROWS.check(number)
        for place, cell in enumerate(row):
            # "str" is a formula's result, here the empty text.
            if cell.value is not None or cell.data_type == "str":
                yield (number, place), cell


def _without_results(sheet: Any, results: Cells, uncalculated: bool) -> Cells:
    places = [place for place, cell in _filled(sheet) if cell.data_type == "f"]
    # A program that cannot work formulas out may store 0 for each.
    if not (uncalculated and all(results.get(place, 0) in (0, Share(0)) for place in places)):
        places = [place for place in places if place not in results]
    return dict.fromkeys(places, Formula())


def _frame(cells: Cells) -> pd.DataFrame:
    """Only the rows and columns that hold something, so that a stray far cell costs nothing."""
    places = np.array(list(cells), dtype=int).reshape(-1, 2)
    (rows, down), (columns, along) = (np.unique(each, return_inverse=True) for each in places.T)
    limits.FILE_CELLS.check(len(rows) * len(columns))
    grid = np.full((len(rows), len(columns)), None)
    grid[down, along] = np.fromiter(cells.values(), dtype=object, count=len(cells))
    return pd.DataFrame(grid, rows, dtype=object)


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and (scale := _percent_scale(cell.number_format or "")):
        return Share(float(scale * value))
    if (
        isinstance(value, datetime.datetime)
        and (value + _DRIFT).microsecond <= 2 * _DRIFT.microseconds
    ):
        return (value + _DRIFT).replace(microsecond=0)
    return value


@lru_cache(maxsize=256)
def _percent_scale(number_format: str) -> int:
    """By what a cell's value is multiplied to stand before its percent sign; 0 if it has none."""
    shown = re.sub(rf"({_LITERAL})|{_UNSHOWN}", r"\1", number_format)
    return 100 if "%" in re.sub(_LITERAL, "", shown) else int("%" in shown)
