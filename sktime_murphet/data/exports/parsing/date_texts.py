"""One cell as the text of a date, and whether it is one."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats
from sktime_murphet.data.exports.column import Column
from sktime_murphet.data.exports.parsing import date_layouts as layouts
from sktime_murphet.data.exports.parsing.date_layouts import tokens_of
from sktime_murphet.data.exports.parsing.date_numbers import COMPACT, UNIX_UNITS
from sktime_murphet.data.exports.parsing.date_stamps import ISO, as_iso

CLOCK = re.compile(
    r"(?:[T\s,]+|^)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT)?$",
    re.I,
)
WEEK_SPAN = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")
_WEEK_OF = re.compile(r"^(week (of|starting|beginning|commencing|ending)|w/[ce]):? ", re.I)
_UNTIL = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?")


def date_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.removeprefix("'").removeprefix('="').removesuffix('"')
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00")


def one_date(text: str) -> str:
    """The start of a span such as "2024-01-07 - 2024-01-13", or the date in "Week of ..."."""
    first, *last = _UNTIL.split(text := _WEEK_OF.sub("", text))
    lengths = {len(tokens_of(end)[0]) for end in (first, *last)} if len(last) == 1 else set()
    return first if lengths == {3} else text


def is_a_date(text: str, named: bool = False) -> bool:
    """A bare number counts only under a header that names a date."""
    if text.isdigit() and len(text) in UNIX_UNITS | COMPACT:
        return named
    if re.fullmatch(r"-?\d+[.,]\d+ ?%?|\d\d?", text) and not (named and len(text) > 5):
        return False
    every = [*layouts.DAYS, *layouts.MONTHS, *layouts.QUARTERS, *layouts.WEEKS]
    if re.fullmatch(r"\d\d?-\d\d", text) and not named:  # "18-24" is an age, and no week
        every = layouts.MONTHS.copy()
    every += [layouts.YEARS, layouts.SERIAL] * named
    tokens = tokens_of(CLOCK.sub("", one_date(text)))
    return any(layout.read(tokens) for layout in every) or bool(
        ISO.fullmatch(text) or WEEK_SPAN.fullmatch(text) or as_iso(text)
    )


def looks_like_dates(column: Column, named: bool) -> bool:
    """By the first few distinct cells."""
    if isinstance(column.distinct, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    texts = [text for cell in column.distinct[:50] if (text := date_text(cell))]
    return bool(texts) and 2 * sum(is_a_date(text, named) for text in texts) >= len(texts)


def days_and_times(texts: list[str]) -> tuple[list[str], Floats]:
    """The time is in seconds, and is NaN where no clock shows it."""
    clock_of = cache(_clock)  # a day has only so many seconds
    days, seconds = texts.copy(), np.zeros(len(texts))
    for place, text in enumerate(texts):
        if (colon := text.find(":")) > 0:
            length, seconds[place] = clock_of(text[max(colon - 3, 0) :])
            days[place] = text[: len(text) - length].rstrip(", ")
        elif re.fullmatch(r"\d{5}[.,]\d+", text):  # a spreadsheet's days
            days[place], seconds[place] = text[:5], round(float(f"0.{text[6:]}") * 86_400)
    return days, seconds


def _clock(text: str) -> tuple[int, float]:
    """The length of the time of day that it ends with, and its seconds."""
    found = CLOCK.search(text)
    if found is None:
        return 0, 0.0
    hour, minute, second = int(found[1]), int(found[2]), float(found[3] or 0)
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return len(found[0]), seconds if seconds <= 86_400 and minute < 60 else np.nan
