"""The forecast as a picture: the total, and below it the largest segments."""

import io
from typing import Any

from sktime_murphet import canvas
from sktime_murphet.canvas import BLUE, GREY, RED
from sktime_murphet.checks import require
from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.words import parts
from sktime_murphet.command.words.story import Curve, Story

_AMBER = "#a15c00"
_TOP, _ROW = 4.4, 2.0  # inches


def forecast_picture(story: Story, kind: str) -> bytes:
    data = story.outcome.data
    live = parts.largest_first(story.outcome.over_horizon.segments) if data.is_panel else []
    drawn = live[: canvas.MOST_MULTIPLES]
    rows, columns = canvas.grid_of(len(drawn)) if drawn else (0, 1)
    width = 12 if drawn else 9
    figures = require("matplotlib.figure", "plot")
    figure = figures.Figure(figsize=(width, _TOP + _ROW * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[_TOP - 1, *[_ROW - 0.5] * rows])
    figure.suptitle(canvas.fitting(story.title, width, size=13), fontsize=13)
    top = figure.add_subplot(grid[0, :])
    _draw(top, story, story.total, large=True)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize="small")
    if drawn:
        top.set_ylabel(canvas.fitting(story.total.name, _TOP - 1.5))
    for number, place in enumerate(drawn):
        panel, curve = figure.add_subplot(grid[columns + number]), story.segment(place)
        _draw(panel, story, curve, large=False)
        canvas.as_one_of_many(panel, curve.name)
    if data.is_panel and len(drawn) < len(data.labels):
        which = "first" if data.trials is None else "largest"
        note = f"The {which} {len(drawn)} of {len(data.labels):,} segments."
        note += f" {data.ended.sum():,} ended, with no forecast." * bool(data.ended.any())
        figure.supxlabel(note, fontsize="small")
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=110)
    return picture.getvalue()


def _draw(ax: Any, story: Story, curve: Curve, large: bool) -> None:
    axis, fan = story.outcome.data.axis, curve.fan
    past = canvas.positions(axis.labels(story.past_steps))
    ahead = canvas.positions(axis.labels(story.future_steps))
    style = {"color": GREY, "linewidth": 1, "markersize": 3 if large else 2}
    ax.plot(past, curve.past, ".-", label="what happened", **style)
    alone = len(ahead) == 1
    ax.plot(ahead, fan[:, POINT], "o" if alone else "-", color=BLUE, label="forecast")
    bands = [("likely: 8 times in 10", LOW, HIGH, 0.25), *[("19 in 20", 0, -1, 0.12)] * large]
    for label, low, high, opacity in bands:
        style = {"color": BLUE, "alpha": opacity, "linewidth": 6 * alone, "label": label}
        ax.fill_between(ahead, fan[:, low], fan[:, high], **style)
    if len(curve.unusual):
        style = {"color": RED, "fillstyle": "none", "markersize": 8, "label": "unusual"}
        ax.plot(past[curve.unusual], curve.past[curve.unusual], "o", **style)
    if curve.target is not None:
        label = f"target {story.show.exactly(curve.target)}"
        ax.axhline(curve.target, color=_AMBER, linestyle="--", label=label)
    ax.yaxis.set_major_formatter(lambda value, _: story.show.exactly(value))
    canvas.label_time(ax, ahead)
    ax.set_xlabel("")
