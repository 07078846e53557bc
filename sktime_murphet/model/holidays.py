"""Holidays and events as columns, at any length of step."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis, day_numbers
from sktime_murphet.optional import require

_WIDEST_WINDOW = 366
_CYCLES_AHEAD = 4
# One day of an event: its name, its distance from the event's date, and the day since 1970.
EventDay = tuple[str, int, int]


def check_holidays(holidays: Any) -> None:
    if isinstance(holidays, pd.DataFrame):
        _table_days(holidays)
    elif holidays is not None and not isinstance(holidays, str):
        raise ValueError(
            "holidays must be a country code, a DataFrame with the columns 'holiday' and 'ds', "
            f"or None; got {holidays!r}."
        )


def _table_days(table: pd.DataFrame) -> list[EventDay]:
    for column in ("holiday", "ds"):
        if column not in table or table[column].isna().any():
            raise ValueError(f"The holidays table needs a column {column!r} with no empty cell.")
    try:
        dates = [pd.Timestamp(str(date)).tz_localize(None) for date in table["ds"]]
    except ValueError as error:
        raise ValueError(f"Column 'ds' of the holidays table must hold dates: {error}") from None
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
    rows = zip(table["holiday"], day_numbers(pd.DatetimeIndex(dates)), *windows, strict=True)
    return [
        (str(name), shift, int(day) + shift)
        for name, day, lower, upper in rows
        for shift in range(lower, upper + 1)
    ]


@lru_cache(maxsize=1024)
def _country_days(country: str, year: int) -> list[EventDay]:
    package = require("holidays", "holidays")
    try:
        # A fixed language, or the names would change with the locale between fit and forecast.
        known = package.country_holidays(country)
        language = "en_US" if "en_US" in known.supported_languages else known.default_language
        calendar = package.country_holidays(country, years=year, language=language)
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"holidays={country!r} is not a country that the holidays package knows. "
            "Use an ISO code such as 'US' or 'FR', or a table of events."
        ) from None
    return [
        (name, 0, int(np.datetime64(date, "D").astype(np.int64)))
        for date in calendar
        for name in calendar.get_list(date)
    ]


@dataclass(frozen=True)
class Holidays:
    """Each column counts the days of one effect that fall in a step."""

    country: str | None
    listed: list[EventDay]
    # Steps of a day or less can tell the days of a window apart; longer steps pool them.
    by_day: bool
    effects: list[tuple[str, int]]

    @classmethod
    def learn(cls, source: Any, axis: Axis, steps: Ints, periods: list[float]) -> "Holidays":
        first, last = axis.day_spans(steps)
        country, listed = (source, []) if isinstance(source, str) else (None, _table_days(source))
        by_day = bool((first == last).all())
        # A calendar goes on, so it shows what repeats even where the history is too short to.
        reach = max(steps[-1] - steps[0] + 1, int(_CYCLES_AHEAD * max(periods, default=0)))
        onward = steps if by_day or country is None else np.arange(steps[0], steps[0] + reach)
        spans = (first, last) if onward is steps else axis.day_spans(onward)
        effects = []
        for effect, days in sorted(cls(country, listed, by_day, [])._days(*spans).items()):
            column = _count(days, *spans)
            # A holiday in the same month of every year is already part of the seasonality.
            repeats = any(_repeats(column, onward, period) for period in [1.0, *periods])
            if _count(days, first, last).any() and not repeats:
                effects.append(effect)
        limits.TERMS.check(len(effects))
        return cls(country, listed, by_day, effects)

    def _days(self, first: Ints, last: Ints) -> dict[tuple[str, int], Ints]:
        events = self.listed
        if self.country is not None:
            years = np.concatenate([first, last]).astype("M8[D]").astype("M8[Y]").astype(int) + 1970
            span = range(years.min(), years.max() + 1)
            events = [event for year in span for event in _country_days(self.country, year)]
        days: dict[tuple[str, int], list[int]] = {}
        for name, shift, day in events:
            days.setdefault((name, shift if self.by_day else 0), []).append(day)
        return {effect: np.unique(listed) for effect, listed in days.items()}

    def columns(self, axis: Axis, steps: Ints) -> Floats:
        first, last = axis.day_spans(steps)
        days = self._days(first, last)
        counts = [_count(days.get(effect, first[:0]), first, last) for effect in self.effects]
        return np.array(counts, dtype=float).reshape(len(self.effects), len(steps)).T

    def dilution(self, axis: Axis, steps: Ints) -> float:
        """Of the prior: a public holiday is one day among the many that a long step averages."""
        if self.by_day or self.country is None:
            return 1.0
        first, last = axis.day_spans(steps[:1])
        return float((last[0] - first[0] + 1) ** -0.5)

    def names(self) -> list[str]:
        return [f"{name}{shift:+d}" if shift else name for name, shift in self.effects]


def _count(days: Ints, first: Ints, last: Ints) -> Ints:
    return np.searchsorted(days, last, side="right") - np.searchsorted(days, first)


def _repeats(column: Ints, steps: Ints, period: float) -> bool:
    """Whether a column depends on nothing but the place in a cycle, over two cycles or more."""
    if not period.is_integer() or steps[-1] - steps[0] + 1 < 2 * period:
        return False
    _, first, place = np.unique(steps % int(period), return_index=True, return_inverse=True)
    return bool((column == column[first][place]).all())
