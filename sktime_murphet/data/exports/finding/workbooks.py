"""The cells of an xlsx workbook's sheets."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sktime_murphet import limits
from sktime_murphet.data.exports.column import Share, name_key, quoted
from sktime_murphet.optional import require

_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number format, where a % sign does not multiply


def sheets_of(content: bytes, wanted: str | None) -> dict[str, pd.DataFrame]:
    """The wanted sheet, or else the visible ones, with the rows' numbers for an index."""
    unreadable = "The file is not an xlsx workbook that can be read. Save it as xlsx or as CSV."
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError(unreadable) from None
    limits.FILE_BYTES.check(unpacked)
    openpyxl = require("openpyxl", "excel")
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [
            sheet
            for sheet in book.worksheets
            if (
                name_key(sheet.title) == name_key(wanted)
                if wanted
                else sheet.sheet_state == "visible"
            )
        ]
        found = {sheet.title: pd.DataFrame(_rows(sheet), dtype=object) for sheet in sheets}
    except (KeyError, OSError, SyntaxError, TypeError, zipfile.BadZipFile) as error:
        raise ValueError(unreadable) from error
    if not found:
        names = ", ".join(map(quoted, book.sheetnames))
        raise ValueError(f"The workbook has no such sheet. Pass sheet= with one of {names}.")
    return {title: cells.set_axis(cells.index + 1) for title, cells in found.items()}


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    widest = 0
    for count, row in enumerate(sheet.iter_rows(), start=1):
        values = [_value(cell) for cell in row]
        while values and values[-1] is None:
            values.pop()
        widest = max(widest, len(values))
        limits.FILE_ROWS.check(count)
        limits.FILE_CELLS.check(count * widest)
        yield values


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return Share(value)
    return value
