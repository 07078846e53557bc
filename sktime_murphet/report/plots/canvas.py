"""Axes, colours and time labels that the plots share."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.optional import require

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "0.25"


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


def literal(text: Any) -> str:
    """matplotlib reads what lies between dollar signs as a formula."""
    return str(text).replace("$", r"\$")
