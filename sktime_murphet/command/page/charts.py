"""Fan charts as inline SVG, which is sharp at any size and light enough for hundreds.

Only the curves stretch with the page. Labels are placed by percent, so they keep their size.
"""

import json
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.words.story import Curve, Story
from sktime_murphet.notices import MONTHS

_SIDE = 1000  # of the square in which the curves are drawn
_DATES_WHEN_WIDE, _DATES_WHEN_NARROW = 9, 3.9
_HALF_A_STEP = 0.4

# A calendar unit, its days, the field of a date that counts it, and its round multiples.
_UNITS = [
    ("min", 1 / 1440, "minute", (1, 5, 15, 30)),
    ("h", 1 / 24, "hour", (1, 3, 6, 12)),
    ("D", 1.0, "dayofyear", (1, 2, 3)),
    ("W-MON", 7.0, "dayofweek", (1,)),
    ("SMS", 15.2, "day", (1,)),
    ("MS", 30.4, "month", (1, 2, 3, 6)),
    ("YS", 365.25, "year", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000)),
]


class Charts:
    """Those of one page, which share their dates."""

    def __init__(self, story: Story) -> None:
        self._show, self._n_past = story.show, len(story.past_steps)
        self._steps = np.append(story.past_steps, story.future_steps)
        self._x = self._across(self._steps)
        self._narrow = self._dates(_DATES_WHEN_NARROW)

    def _across(self, steps: Floats | Ints) -> Floats:
        return np.interp(steps, [self._steps[0], self._steps[-1] + _HALF_A_STEP], [0, 1])

    @property
    def for_the_script(self) -> str:
        """The place and the date of each point, as an attribute's value."""
        dates = self._show.dates(self._steps)
        return escape(json.dumps({"x": self._x.round(5).tolist(), "dates": dates}))

    def _dates(self, most: float) -> str:
        data = self._show.data
        dates = data.dates(self._steps, nominal=True).tz_localize(None)
        if period := {"month": "M", "quarter": "Q", "year": "Y"}.get(self._show.step):
            dates = dates.to_period(period).start_time  # as a period may be dated by its end
        ticks = round_dates(dates[0], dates[-1], data.days_in_step, most)
        wanted, known = (pd.DatetimeIndex(each).as_unit("s").asi8 for each in (list(ticks), dates))
        return "".join(
            f'<line x1="{x:.2%}" x2="{x:.2%}" y2="100%"/>'
            f'<text x="{x:.2%}" y="100%" dy="17">{label}</text>'
            for x, label in zip(np.interp(wanted, known, self._x), ticks.values(), strict=True)
        )

    def draw(self, curve: Curve, large: bool = False) -> str:
        """The recent history, with rings where it was unusual, and then the forecast."""
        show, fan, past_x = self._show, curve.fan, self._x[: self._n_past]
        target = [] if curve.target is None else [curve.target]
        shown = np.r_[curve.past, (fan if large else fan[:, LOW : HIGH + 1]).ravel(), target]
        ticks = round_numbers(np.nanmin(shown), np.nanmax(shown), 5 if large else 3)
        labels = list(map(show.exactly, ticks))

        def down(values: Any) -> Any:
            return np.interp(values, ticks[[0, -1]], [1, 0])

        levels = "".join(
            f'<line x2="100%" y1="{y:.1%}" y2="{y:.1%}"/><text x="-6" y="{y:.1%}">{label}</text>'
            for y, label in zip(down(ticks), labels, strict=True)
        )
        dates = f'<g class="dates narrow">{self._narrow}</g>'
        if large:
            dates += f'<g class="dates wider">{self._dates(_DATES_WHEN_WIDE)}</g>'
        marks = [
            f'<circle cx="{past_x[place]:.1%}" cy="{down(curve.past[place]):.1%}" r="5"/>'
            for place in curve.unusual
        ]
        marks += [
            f'<g class="target"><line x2="100%" y1="{down(t):.2%}" y2="{down(t):.2%}"/>'
            f'<text x="4" y="{down(t):.2%}" dy="{15 if down(t) < 0.1 else -5}">'
            f"Target {show.exactly(t)}</text></g>"
            for t in target
        ]
        values = ",".join("" if np.isnan(value) else show.number(value) for value in curve.past)
        values += "".join(f",{' '.join(map(show.number, row[[POINT, LOW, HIGH]]))}" for row in fan)
        ends = " ".join(f"{end * show.scale:.8g}" for end in ticks[[0, -1]])
        return (
            f'<figure class="chart{" large" * large}" style="--digits:{max(map(len, labels))}" '
            f'data-values="{values}" data-ends="{ends}" '
            f'aria-label="{escape(curve.name)}: history and forecast">'
            f'<svg aria-hidden="true"><g class="levels">{levels}</g>{dates}'
            f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">'
            f"{self._fan(down(fan), large)}{_path('past', past_x, down(curve.past))}"
            f"</svg>{''.join(marks)}</svg></figure>"
        )

    def _fan(self, y: Floats, large: bool) -> str:
        x = self._x[self._n_past :]
        if len(x) == 1:  # one step ahead still needs a width
            x, y = self._across(self._steps[-1] + _HALF_A_STEP * np.array([-1, 1])), y[[0, 0]]
        bands = "".join(
            _path(kind, np.r_[x, x[::-1]], np.r_[y[:, low], y[::-1, high]])
            for kind, low, high in [("wide", 0, -1)] * large + [("likely", LOW, HIGH)]
        )
        return bands + _path("ahead", x, y[:, POINT])


def _path(kind: str, x: Floats, y: Floats) -> str:
    """Broken at NaN. Each piece starts with a step of no length, so that a lone point is a dot."""
    known = ~np.isnan(y)
    starts = known & ~np.append(False, known[:-1])
    moves = "".join(
        f"M{a:.0f} {b:.0f}h0" if start else f"L{a:.0f} {b:.0f}"
        for a, b, start in zip(_SIDE * x[known], _SIDE * y[known], starts[known], strict=True)
    )
    return f'<path class="{kind}" d="{moves}"/>'


# Round numbers and round dates for a chart's axes. matplotlib has them, but is an extra.


def round_numbers(least: float, most: float, count: int) -> Floats:
    """About `count` of them, which enclose the range."""
    rough = (most - least or abs(most) or 0.01) / count
    sizes = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
    size = sizes[sizes >= rough * (1 - 1e-9)][0]
    first = np.floor(least / size + 1e-9)
    return size * np.arange(first, max(np.ceil(most / size - 1e-9), first + 1) + 1)


def round_dates(
    first: pd.Timestamp, last: pd.Timestamp, days_in_step: float, most: float
) -> dict[pd.Timestamp, str]:
    """With their labels: about `most` at most, and no closer together than the steps."""
    least = max((last - first) / pd.Timedelta(days=1) / most, 0.98 * days_in_step)
    spacings = [(unit, days, field, n) for unit, days, field, every in _UNITS for n in every]
    unit, days, field, every = next((s for s in spacings if s[1] * s[3] >= least), spacings[-1])
    start = first.ceil(unit if days < 1 else "D")
    dates = pd.date_range(start, last, freq=unit, unit="s")
    dates = dates[(getattr(dates, field) - (field == "month")) % every == 0]
    return {date: _label(date, days, place == 0) for place, date in enumerate(dates)}


def _label(date: pd.Timestamp, days: float, is_first: bool) -> str:
    month = MONTHS[date.month - 1]
    if days > 365:
        return str(date.year)
    if days > 30:
        return f"{month} {date.year}"
    day = f"{date.day} {month}"
    if date == date.normalize():
        return day
    return f"{f'{day} ' * is_first}{date:%H:%M}"
