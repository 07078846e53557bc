"""Names, dates and numbers as a reader sees them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sktime_murphet.arrays import Ints
from sktime_murphet.io import RateGrid
from sktime_murphet.notices import MONTHS, WEEKDAYS, Label, counted

# By the days in a step: how often that is, and what one step is called.
_STEPS = {
    1 / 24: ("hourly", "hour"),
    1.0: ("daily", "day"),
    1.4: ("each business day", "business day"),
    7.0: ("weekly", "week"),
    30.44: ("monthly", "month"),
    91.31: ("quarterly", "quarter"),
    365.25: ("yearly", "year"),
}
_CYCLES = {1.0: "day", 7.0: "week", 365.25: "year"}  # by their days
_LARGEST_RATE = 10  # bounds past this many times 100% are not those of a share


class TextTable(NamedTuple):
    """Texts. Each row starts with its name."""

    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Display:
    data: RateGrid

    @property
    def measure(self) -> str:
        if "rate" in (columns := self.data.export.columns):
            return "rate" if columns["rate"][0] in ("y", "value") else str(columns["rate"][0])
        return f"{columns['successes'][0]} out of {self.whole}"

    @property
    def whole(self) -> str:
        """What the trials are. A column of that very name would not tell a reader."""
        name = str(self.data.export.columns.get("trials", ["rows"])[0])
        return "cases" if name.lower() == "trials" else name

    @property
    def subject(self) -> str:
        """What the main forecast is of."""
        data = self.data
        if not data.is_panel:
            return "the rate"
        if data.in_total.sum() == 1:
            return f"the rate of {self.name(data.labels[data.in_total.argmax()])}"
        return "the average" if data.trials is None else "the total"

    @property
    def heading(self) -> str:
        return f"T{self.subject[1:]}"

    def name(self, label: Label) -> str:
        """A bare number gets the name of its column, as in "age 3"."""
        return " / ".join(
            f"{column} {part}" if re.fullmatch(r"[\d.]+", str(part)) else str(part)
            for column, part in zip(self.data.export.columns.get("by", []), label, strict=False)
        )

    @cached_property
    def _step_words(self) -> tuple[str, str]:
        days = self.data.days_in_step
        named = (words for length, words in _STEPS.items() if abs(days / length - 1) < 0.01)
        size, unit = (days, "day") if days >= 1 else (1440 * days, "minute")
        return next(named, (f"every {size:.4g} {unit}s", f"{size:.4g}-{unit} period"))

    @property
    def frequency(self) -> str:
        return self._step_words[0]

    @property
    def step(self) -> str:
        return self._step_words[1]

    def steps(self, count: int) -> str:
        """As after "the last"."""
        return self.step if count == 1 else counted(count, self.step)

    def cycle(self, steps: int) -> str:
        days = steps * self.data.days_in_step
        named = (name for length, name in _CYCLES.items() if abs(days / length - 1) < 0.02)
        return next(named, f"{steps}-{self.step} cycle")

    def dates(self, steps: Ints) -> list[str]:
        days, words = self.data.days_in_step, []
        for date in self.data.dates(steps, nominal=True):
            longer = _calendar_names(date)
            weekday, clock = f"{WEEKDAYS[date.dayofweek]} " * (days < 7), f" {date:%H:%M}"
            day = f"{weekday}{date.day} {longer['month']}{clock * (days < 1)}"
            words.append(longer.get(self.step, day))
        return words

    def date(self, step: int) -> str:
        return self.dates(np.array([step]))[0]

    def at(self, step: int) -> str:
        """A date with its preposition."""
        is_long = self.data.days_in_step > 20 or self.step == "week"
        return f"{'in' if is_long else 'on'} {self.span(np.array([step]))}"

    @staticmethod
    def period(period: Any) -> str:
        """A month, quarter or year of the calendar."""
        return _calendar_names(period)[
            {"M": "month", "Q": "quarter"}.get(period.freqstr[0], "year")
        ]

    def span(self, steps: Ints) -> str:
        first, last = self.dates(steps[[0, -1]])
        if len(steps) == 1:
            return f"{'the week of ' * (self.step == 'week')}{first}"
        if self.data.days_in_step >= 1:
            first = first.removesuffix(f" {last.split()[-1]}")  # the year
        else:
            last = last.removeprefix(f"{first.rpartition(' ')[0]} ")  # the day
        return f"{'the weeks of ' * (self.step == 'week')}{first} to {last}"

    @property
    def scale(self) -> int:
        return 100 if self.data.bounds[1] <= _LARGEST_RATE else self.data.file_scale

    @property
    def sign(self) -> str:
        return "%" * (self.scale == 100)

    @cached_property
    def decimals(self) -> int:
        """Enough to show the usual step, and three digits of the usual value."""
        changes, sizes = np.abs(np.diff(self.data.total)), np.abs(self.data.total)
        parts = (changes, 0.5), (sizes, 0.01)
        needed = [np.median(x[x > 0]) * part for x, part in parts if (x > 0).any()]
        return int(np.clip(-np.floor(np.log10(min(needed, default=1) * self.scale)), 1, 8))

    def rounded(self, fraction: Any) -> float:
        """As it is shown, so that a difference is that of the figures in view."""
        return float(self.number(fraction)) / self.scale

    def number(self, fraction: Any) -> str:
        return f"{fraction * self.scale:z.{self.decimals}f}"

    def rate(self, fraction: Any) -> str:
        return "-" if np.isnan(fraction) else f"{self.number(fraction)}{self.sign}"

    def exactly(self, fraction: Any) -> str:
        """A rate that was given, or a round one."""
        return f"{round(fraction * self.scale, 10):z.8g}{self.sign}"

    def points(self, difference: Any) -> str:
        return f"{self.number(difference)}{self.unit_of_change}"

    @property
    def unit_of_change(self) -> str:
        return " points" * (self.scale == 100)


def _calendar_names(date: Any) -> dict[str, str]:
    month, quarter = f"{MONTHS[date.month - 1]} {date.year}", f"Q{date.quarter} {date.year}"
    return {"month": month, "quarter": quarter, "year": str(date.year)}


def about(count: float) -> str:
    """To three digits, since a forecast knows no more."""
    return f"{float(f'{count:.3g}'):,.{int(0 < count < 9.95)}f}"


def chance(share: float) -> str:
    """Simulated futures cannot show that anything is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
