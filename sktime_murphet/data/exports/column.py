"""A column of an export, which is judged as a whole and by its distinct values."""

import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Ints

_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x1A])
_LONGEST_SHOWN = 60


class Share(float):
    """A workbook's cell that is shown as a percentage. It holds the fraction."""


def tidy(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def _is_tidy_text(items: Any) -> bool:
    """One look at a million cells, in place of a million looks."""
    if pd.api.types.infer_dtype(items, skipna=False) != "string":
        return False
    text = f"|{'|'.join(items)}|"
    return text.isascii() and text.isprintable() and " |" not in text and "| " not in text


def name_key(name: Any) -> str:
    """Names match whatever their case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", tidy(str(name))).casefold().split())


def quoted(value: Any) -> str:
    text = str(value)
    return repr(text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}...")


@dataclass(frozen=True)
class Column:
    name: Hashable
    cells: pd.Series  # its index numbers the rows as their owner sees them
    row_word: str  # "Line" in a text file, and otherwise "Row"

    @cached_property
    def _factorized(self) -> tuple[Ints, pd.Index]:
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        distinct = pd.Index(distinct, dtype=distinct.dtype)
        if distinct.dtype.kind == "O" and not isinstance(distinct, pd.PeriodIndex):
            items = distinct.to_numpy(dtype=object, na_value="")
            if not _is_tidy_text(items):
                items = [tidy(item) if type(item) is str else item for item in items]
            distinct = pd.Index(items, dtype=object, tupleize_cols=False)
        return codes, distinct

    @property
    def codes(self) -> Ints:
        """Each row's place in `distinct`."""
        return self._factorized[0]

    @property
    def distinct(self) -> pd.Index:
        """In the order of their first rows. Text is trimmed, and an empty cell of text is ""."""
        return self._factorized[1]

    @cached_property
    def empty(self) -> Bools:
        """For each distinct cell."""
        distinct = self.distinct
        return np.asarray(
            distinct.to_numpy() == "" if distinct.dtype == object else distinct.isna()
        )

    @cached_property
    def worded(self) -> Ints:
        """The places of the distinct cells that are text, and do not start and end with a digit."""
        cells = self.distinct.tolist() if self.distinct.dtype == object else []
        found = [type(cell) is str and not (cell[:1] + cell[-1:]).isdigit() for cell in cells]
        return np.flatnonzero(found)

    @property
    def blank(self) -> Bools:
        """For each row."""
        return self.empty[self.codes]

    def where(self, kept: Bools) -> "Column":
        return self if kept.all() else Column(self.name, self.cells[kept], self.row_word)

    def place_of(self, row: int) -> str:
        return f"{self.row_word} {self.cells.index[row]}"

    def fault(self, wrong: Any, complaint: str) -> ValueError:
        """Name the first row of the first distinct value that is wrong."""
        first = int(np.argmax(wrong))
        row, value = int(np.argmax(self.codes == first)), self.distinct[first]
        shown = "an empty cell" if pd.isna(value) or value == "" else quoted(value)
        return ValueError(f"{self.place_of(row)}, column {quoted(self.name)}: {shown} {complaint}")
