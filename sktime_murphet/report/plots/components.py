"""A panel for each component, in the units of y."""

from collections.abc import Container, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_murphet import canvas
from sktime_murphet.arrays import Floats
from sktime_murphet.canvas import GREY, axes_for, draw_band, label_time, positions, tidy
from sktime_murphet.forecast import simulation
from sktime_murphet.model.rows import Rows
from sktime_murphet.report.level import past_level, seasonal_drift
from sktime_murphet.report.plots.fans import Subject
from sktime_murphet.report.plots.seasons import next_cycle

_BAND = [0.1, 0.5, 0.9]
_FEW_PLACES = 31
_TITLES: dict[Hashable, str] = {
    "trend": "Trend",
    "holidays": "Holidays",
    "dynamics": "Passing swings",
}


def plot_components(subject: Subject, ax: Any) -> Any:
    series, model, name = subject.series, subject.series.model, subject.name
    rows = subject.observed_rows()
    if subject.rows is not None:
        rows = rows[~np.isin(rows.steps, subject.rows.steps)].merged(subject.rows)
    bands, level = _bands(subject, rows)
    when, to_y = positions(model.axis.labels(rows.steps)), model.likelihood.from_link
    now = level[1, max(np.searchsorted(rows.steps, series.end) - 1, 0)]
    axes = axes_for(ax, len(bands), 1, (9, 2.2 * len(bands)))
    is_a_share = model.likelihood.is_a_share
    change = "change, in points" if is_a_share else f"change in {name}"
    for panel, (component, band) in zip(axes, bands.items(), strict=True):
        title, unit = _TITLES.get(component, str(component)), change
        if component in model.seasons:
            cycle = next_cycle(subject.inferred, str(component))
            effect = to_y(now + np.quantile(cycle.effect, _BAND, axis=1)) - to_y(now)
            draw_band(panel, cycle.x, effect, marker="." if len(cycle.x) <= _FEW_PLACES else "")
            if cycle.ticks:
                panel.set_xticks(list(cycle.ticks), list(cycle.ticks.values()))
            panel.set_xlabel(cycle.x_label)
            tidy(panel)
            title = cycle.title
        else:
            if component == "trend":
                band, unit = to_y(level), name
            elif component in model.trend.output_names():
                unit = str(component)
            elif component == _departure_of(subject, bands):  # which the level holds already
                band, title = to_y(level[1]) - to_y(level[1] - band), "Beside the other series"
            else:
                band = to_y(level[1] + band) - to_y(level[1])
            draw_band(panel, when, band)
            label_time(panel, when)
            if rows.steps[-1] >= series.end > rows.steps[0]:
                panel.axvline(when[rows.steps < series.end][-1], color=GREY, linewidth=0.6)
        inches = panel.get_position().width * panel.figure.get_figwidth()
        panel.set_title(canvas.fitting(title, inches), loc="left", fontsize="medium")
        canvas.name_the_values(panel, unit, size=8)
        if is_a_share and component not in model.trend.output_names():
            canvas.in_percent(panel, "%" * (component == "trend"))
    return axes[0].figure


def _departure_of(subject: Subject, components: Container[Hashable]) -> str | None:
    """In a pool, the name of the series' own component, which gives way to a user's column."""
    if subject.series is subject.inferred:
        return None
    return "own_departure" if "own_departure" in components else "own"


def _bands(subject: Subject, rows: Rows) -> tuple[dict[Hashable, Floats], Floats]:
    """`_BAND` of each component, with what lasts taken out of "dynamics"; and of the level."""
    series, inferred, parts, levels, done = subject.series, subject.inferred, [], [], 0
    n_past = int(np.searchsorted(rows.steps, inferred.end))
    before, after = past_level(inferred, rows.steps[:n_past])
    drift, paths = seasonal_drift(inferred, rows.steps[n_past:]), inferred.draw_of_path()
    if series is not inferred:  # one step ahead, its first values would lie at the pool's level
        series = replace(series, hindsight=True)
    for block in simulation.components(series, rows):
        here = slice(done, done + len(block["trend"]))
        # The past's level is known with hindsight. The future's is all but the season's drift.
        ahead = drift[max(here.start - n_past, 0) : max(here.stop - n_past, 0), None]
        past, future = np.split(block["dynamics"], [len(block["trend"]) - len(ahead)])
        lasting = np.vstack([after[here][:, paths], future - ahead])
        passing = np.vstack([past - before[here][:, paths], np.broadcast_to(ahead, future.shape)])
        departure = block.get(_departure_of(subject, block), 0.0)
        levels.append(np.quantile(block["trend"] + lasting + departure, _BAND, axis=1))
        block = {**block, "dynamics": passing}
        parts.append({name: np.quantile(part, _BAND, axis=1) for name, part in block.items()})
        done = here.stop
    return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}, np.hstack(levels)
