"""Dates that are one bare number, which can be taken for something else."""

import re

import numpy as np
import pandas as pd

from sktime_murphet.data.exports.column import Column, quoted
from sktime_murphet.data.exports.parsing.date_words import parts_named

COMPACT = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
UNIX_UNITS = {10: "s", 13: "ms", 16: "us", 19: "ns"}
_QUARTER = re.compile(r"(19|20)\d\d[1-4]")
_EARLIEST_END = pd.Timestamp("1970")  # a table that ends before it does not count in days
_SHORTEST_SPAN = pd.Timedelta(hours=1)


def from_digits(
    column: Column, texts: list[str], doubts: list[str]
) -> tuple[pd.Index, bool] | None:
    """And whether they are Unix's, and so in UTC. None for any other column."""
    length = len(texts[0])
    if not all(len(text) == length and text.isascii() and text.isdigit() for text in texts):
        return None
    if all(map(_QUARTER.fullmatch, texts)):
        years = {text[:4] for text in texts}
        if len(years) > 1 or "quarter" in parts_named(column.name):
            return pd.PeriodIndex([f"{text[:4]}Q{text[4]}" for text in texts], freq="Q"), False
    if length in COMPACT and texts[0].startswith(("19", "20")):
        return pd.to_datetime(texts, format=COMPACT[length], errors="coerce"), False
    if length not in UNIX_UNITS:
        return None
    numbers = np.array(texts).astype(float)
    if numbers.max() / 10.0 ** (length - 10) > pd.Timestamp.max.timestamp():
        return pd.DatetimeIndex([pd.NaT] * len(texts)), False
    dates = pd.to_datetime(np.array(texts).astype(np.int64), unit=UNIX_UNITS[length])
    refuse_absurd(column, dates, "Unix's count")
    if len(dates) > 2 and dates.max() - dates.min() < _SHORTEST_SPAN:
        doubts.append(
            f"Column {quoted(column.name)} was read as Unix's count, which puts all rows within an "
            f"hour of {dates.min()}. If it is something else, pass date= or date_format=."
        )
    return dates, True


def refuse_absurd(column: Column, dates: pd.DatetimeIndex, reading: str) -> None:
    if dates.max() < _EARLIEST_END or dates.min() > pd.Timestamp.now() + pd.DateOffset(years=1):
        raise column.fault(
            [True],
            f"would be {dates[0].date()} by {reading}, which is not likely. Pass date= with "
            "another column or date_format= as for strptime, or write the dates as 2024-01-31.",
        )
