"""The `holidays` argument: codes of calendars, and the user's own tables."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Ints
from sktime_murphet.checks import refuse
from sktime_murphet.data.time_axis.axes import day_numbers

_WIDEST_WINDOW = 366
# One day of an event: its name, its distance from the event's date, and the day since 1970.
EventDay = tuple[str, int, int]


def check_sources(holidays: Any) -> None:
    """All but the dates, which may still be text."""
    for source in _listed(holidays):
        if not isinstance(source, str):
            _windows(source)


def read_sources(holidays: Any) -> tuple[list[str], list[list[EventDay]]]:
    """The calendars' codes, and the days of each table."""
    given = _listed(holidays)
    codes = dict.fromkeys(source for source in given if isinstance(source, str))
    return list(codes), [_table_days(source) for source in given if not isinstance(source, str)]


def _listed(holidays: Any) -> list[Any]:
    given = list(holidays) if isinstance(holidays, list | tuple) else [holidays]
    if not all(isinstance(source, str | pd.DataFrame) for source in given):
        refuse(
            "holidays",
            holidays,
            "a code such as 'US' or 'GB-ENG', a DataFrame with the columns 'holiday' and 'ds', "
            "a list of those, or None",
        )
    return given


def _windows(table: pd.DataFrame) -> list[Ints]:
    for column in ("holiday", "ds"):
        if column not in table or table[column].isna().any():
            raise ValueError(f"The holidays table needs a column {column!r} with no empty cell.")
    windows = []
    for column, sign in (("lower_window", -1), ("upper_window", 1)):
        given = table[column].fillna(0) if column in table else np.zeros(len(table))
        days = np.asarray(pd.to_numeric(given, errors="coerce"), dtype=float)
        if not np.isin(sign * days, np.arange(_WIDEST_WINDOW + 1)).all():
            raise ValueError(
                f"Column {column!r} of the holidays table must hold whole days from 0 to "
                f"{sign * _WIDEST_WINDOW}."
            )
        windows.append(days.astype(int))
    limits.EVENT_DAYS.check((windows[1] - windows[0] + 1).sum())
    return windows


def _table_days(table: pd.DataFrame) -> list[EventDay]:
    if table.empty:
        return []
    days = day_numbers(pd.DatetimeIndex(table["ds"]))
    rows = zip(table["holiday"], days, *_windows(table), strict=True)
    return [
        (str(name), shift, int(day) + shift)
        for name, day, lower, upper in rows
        for shift in range(lower, upper + 1)
    ]
