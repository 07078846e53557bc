"""matplotlib's axes, colours and labels, as the plots and the command's picture share them."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.checks import require

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "0.25"
MOST_MULTIPLES = 24
_LETTER_WIDTH = 0.58  # on average, as a share of the font's size
_TITLE_SIZE = 9


def axes_for(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> list[Any]:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        _, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
        return list(grid.flat)
    given = list(np.ravel(ax))
    if len(given) == rows * columns:
        return given
    if len(given) != 1:
        raise ValueError(f"ax must be {rows * columns} axes, or one to divide; got {len(given)}.")
    given[0].set_axis_off()
    return [
        given[0].inset_axes([(j + 0.1) / columns, 1 - (i + 0.8) / rows, 0.85 / columns, 0.7 / rows])
        for i in range(rows)
        for j in range(columns)
    ]


def grid_of(count: int) -> tuple[int, int]:
    """The rows and columns for so many panels."""
    columns = count if count < 4 else 2 if count == 4 else 3 if count <= 9 else 4
    return -(-count // columns), columns


def as_one_of_many(panel: Any, name: str) -> None:
    """With a title and ticks that keep to a small panel."""
    inches = panel.get_position().width * panel.figure.get_figwidth()
    title = fitting(name, inches, _TITLE_SIZE, most_lines=3)
    panel.set_title(title, loc="left", fontsize=_TITLE_SIZE)
    panel.set_xlabel("")
    panel.tick_params(labelsize="small")
    panel.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
    locator = panel.xaxis.get_major_locator()
    if hasattr(locator, "maxticks"):
        locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 5)
        panel.xaxis.get_offset_text().set_fontsize("small")
    else:
        locator.set_params(nbins=4)


def positions(labels: pd.Index) -> Any:
    """Labels as matplotlib can place them, on the local clock."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    return (labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else labels).to_numpy()


def label_time(ax: Any, when: Any) -> None:
    dated = when.dtype.kind == "M"
    ax.set_xlabel("date" if dated else "time")
    if dated:
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    tidy(ax)


def tidy(ax: Any) -> None:
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def draw_band(ax: Any, x: Any, band: Any, **style: Any) -> None:
    """Low, middle and high, in rows."""
    ax.fill_between(x, band[0], band[2], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, band[1], color=BLUE, linewidth=1.4, **style)


def in_percent(ax: Any, sign: str = "%") -> None:
    """Only the labels: what a user adds to the axes is still in the units of y."""
    ax.yaxis.set_major_formatter(partial(_percent_label, sign))  # a lambda would not pickle


def _percent_label(sign: str, value: float, _: int | None) -> str:
    return f"{round(100 * value, 10):z.10g}{sign}"


def fitting(text: Any, inches: float, size: float = 10, most_lines: int = 2) -> str:
    """Wrapped, and if need be without its middle, since names often differ only at the end."""
    text = " ".join(str(text).split())
    capitals = sum(map(str.isupper, text)) / max(len(text), 1)
    width = max(int(72 * inches / (size * _LETTER_WIDTH * (1 + capitals / 4))), 8)
    lines = textwrap.wrap(text, width)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], f"\N{HORIZONTAL ELLIPSIS}{text[1 - width :]}"]
    # matplotlib reads what lies between dollar signs as a formula.
    return "\n".join(lines).replace("$", r"\$")


def name_the_values(ax: Any, text: Any, size: float = 10) -> None:
    inches = ax.get_position().height * ax.figure.get_figheight()
    ax.set_ylabel(fitting(text, inches, size), fontsize=size)
