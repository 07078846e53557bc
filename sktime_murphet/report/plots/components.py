"""A panel for each component, in the units of y."""

from collections.abc import Container, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_murphet import canvas
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.canvas import GREY, axes_for, draw_band, label_time, positions, tidy
from sktime_murphet.data.history import Table
from sktime_murphet.data.time_axis.axes import day_numbers
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, first_days, seasonal_index
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.interventions import OUTLIER
from sktime_murphet.model.baseline.regressors import Regressor
from sktime_murphet.model.baseline.windows import DAYS_IN_MONTH, is_about
from sktime_murphet.model.constants import SEASON_DECAY
from sktime_murphet.model.filter import Dynamics
from sktime_murphet.model.structure import DesignRows, Model
from sktime_murphet.notices import MONTHS, WEEKDAYS
from sktime_murphet.report.plots.fans import Subject

_BAND = [0.1, 0.5, 0.9]
_FEW_PLACES = 31
_CURVE_POINTS = 200
_TITLES: dict[Hashable, str] = {
    "trend": "Trend",
    "holidays": "Holidays",
    "anniversaries": "Steps at anniversaries",
    "dynamics": "Passing swings",
}

_CYCLE_NAMES = {1.0: "Daily", 7.0: "Weekly", DAYS_IN_MONTH: "Monthly", DAYS_IN_YEAR: "Yearly"}
_DAYS_BEFORE_MONTHS = first_days(np.arange(12), "M")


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
    curved = {name: each for name, each in model.regressor_components.items() if each.curve}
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
        elif regressor := curved.get(component):
            x, effect = effect_curve(subject, regressor, model.groups[component], now)
            draw_band(panel, x, to_y(now + np.quantile(effect, _BAND, axis=1)) - to_y(now))
            panel.set_xlabel(canvas.fitting(regressor.name, 6, most_lines=1))
            tidy(panel)
        else:
            if component == "trend":
                band, unit = to_y(level), name
            elif component in model.trend.output_names():
                unit = str(component)
            elif component == _deviation_of(subject, bands):  # which the level holds already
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


def effect_curve(
    subject: Subject, regressor: Regressor, group: tuple[Ints, bool], level: float
) -> tuple[Floats, Floats]:
    """Values over the range that the fit saw, and the link-scale effect at each, by draws."""
    series, model, (columns, multiplies) = subject.series, subject.series.model, group
    x = np.linspace(regressor.seen[0], regressor.seen[1], _CURVE_POINTS)
    rows = np.arange(len(x))
    effect = regressor.own_columns(Table(rows, {regressor.name: x}), rows, model.axis)
    size = level / model.scales.typical_size if multiplies else 1.0
    return x, size * effect @ series.effect_draws[columns[: effect.shape[1]]]


def _deviation_of(subject: Subject, components: Container[Hashable]) -> str | None:
    """In a pool, the name of the series' own component, which gives way to a user's column."""
    if subject.series is subject.inferred:
        return None
    return "own_departure" if "own_departure" in components else "own"


def _bands(subject: Subject, rows: DesignRows) -> tuple[dict[Hashable, Floats], Floats]:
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
        persistent = np.vstack([after[here][:, paths], future - ahead])
        passing = np.vstack([past - before[here][:, paths], np.broadcast_to(ahead, future.shape)])
        deviation = block.get(_deviation_of(subject, block), 0.0)
        levels.append(np.quantile(block["trend"] + persistent + deviation, _BAND, axis=1))
        block = {**block, "dynamics": passing}
        parts.append({name: np.quantile(part, _BAND, axis=1) for name, part in block.items()})
        done = here.stop
    return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}, np.hstack(levels)


# The filter's and the interventions' share of a series' level, and of its season as it now stands.
# The predictor's "dynamics" mixes them with passing errors, but a reader sees a collapse as a part
# of the trend, and a drifted season as the season.


def past_level(fitted: Fitted, steps: Ints) -> tuple[Floats, Floats]:
    """What the level and the interventions add to the trend, before each step's value and after it.

    Both are steps by draws.
    """
    model, detected, draws = (
        fitted.model,
        fitted.detection.interventions,
        fitted.posterior.path_draws,
    )
    if not model.dynamics.adaptive or not len(steps):
        nothing = np.zeros((len(steps), len(draws["sigma"])))
        return nothing, nothing
    # The level is the filter's first stage, so it is the same without the others.
    alone = replace(model, dynamics=Dynamics(has_ar=False, adaptive=True, season_length=0))
    draws = draws | {"slope_gain": np.zeros(1)}
    blocks = list(run_filter(alone, model.data(fitted.history), draws, detected))
    every = np.concatenate([block.steps for block in blocks])
    before, carried = np.concatenate([b.predicted for b in blocks]), detected.effects(every)[0]
    after = np.vstack([(before - carried)[1:], blocks[-1].state.level]) / draws["psi"]
    # A lone outlier is no level, but a run of interventions is.
    sizes = detected.sizes.copy()
    sizes[~np.isin(detected.steps, [detected.steps - 1, detected.steps + 1]), OUTLIER] = 0
    after += carried + replace(detected, sizes=sizes).effects(every)[1]
    places = np.maximum(steps - every[0], 0)
    return before[places], after[places]


def seasonal_drift(fitted: Fitted, steps: Ints) -> Floats:
    """What the filter's seasonal stage adds at steps past the history, on average."""
    dynamics = fitted.model.dynamics
    if not dynamics.season_length or not len(steps):
        return np.zeros(len(steps))
    cycles = (steps - fitted.end) // dynamics.season_length
    season_indices = dynamics.season_indices(fitted.model.clock(steps))
    return fitted.state.season.mean(axis=1)[season_indices] * SEASON_DECAY ** np.maximum(cycles, 0)


# One cycle of a season, along the calendar's own names.


@dataclass(frozen=True)
class Cycle:
    title: str
    x_label: str
    x: Floats
    ticks: dict[float, str]
    effect: Floats  # on the link scale: places by draws


def next_cycle(fitted: Fitted, name: str) -> Cycle:
    """The season as the forecast has it, at the seasonal indices that the history has shown."""
    model, period = fitted.model, fitted.model.seasons[name]
    steps = fitted.end + np.arange(int(np.ceil(period - 1e-6)))
    if period.is_integer() and model.span >= 2 * period:
        seen = seasonal_index(model.clock(model.observations(fitted.history).steps), int(period))
        steps = steps[np.isin(seasonal_index(model.clock(steps), int(period)), seen)]
    rows = model.rows(steps, None)
    effect = model.components(rows, fitted.forecast_draws, fitted.trend_end)[name]
    if round(period) == model.dynamics.season_length:
        effect = effect + seasonal_drift(fitted, steps)[:, None]
    title, x_label, x, ticks = _along_the_calendar(model, period, steps)
    x, first = np.unique(x, return_index=True)
    return Cycle(title, x_label, x, ticks, effect[first])


def _along_the_calendar(
    model: Model, period: float, steps: Ints
) -> tuple[str, str, Floats, dict[float, str]]:
    step = model.axis.days_in_step
    names = (name for days, name in _CYCLE_NAMES.items() if step and is_about(period * step, days))
    title = next(names, None)
    labels = model.axis.labels(steps)
    if title is None or step is None:
        return f"Cycle of {period:.4g} steps", "step in the cycle", model.clock(steps) % period, {}
    dates = getattr(labels, "start_time", labels).tz_localize(None)
    within_day = (dates.to_numpy() - day_numbers(dates).astype("M8[D]")) / np.timedelta64(1, "D")
    within_day = within_day * (step < 1)
    if title == "Daily":
        return title, "time of day", 24 * within_day, {h: f"{h}:00" for h in range(0, 25, 3)}
    if title == "Weekly":
        return title, "day of the week", dates.dayofweek + within_day, dict(enumerate(WEEKDAYS))
    if title == "Monthly":
        ticks: dict[float, str] = {day: str(day) for day in (1, 8, 15, 22, 29)}
        return title, "day of the month", dates.day + within_day, ticks
    if is_about(step, DAYS_IN_YEAR / 4):
        return title, "quarter", dates.quarter, {q: f"Q{q}" for q in range(1, 5)}
    if step > 27:
        return title, "month", dates.month - 1, dict(enumerate(MONTHS))
    ticks = dict(zip(_DAYS_BEFORE_MONTHS.tolist(), MONTHS, strict=True))
    return title, "month", dates.dayofyear - 1 + within_day, ticks
