"""One cycle of a season, along the calendar's own names."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.data.time_axis.axes import day_numbers
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, first_days, slots_of
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.baseline.patterns.columns import DAYS_IN_MONTH, is_about
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import MONTHS, WEEKDAYS
from sktime_murphet.report.level import seasonal_drift

_TITLES = {1.0: "Daily", 7.0: "Weekly", DAYS_IN_MONTH: "Monthly", DAYS_IN_YEAR: "Yearly"}
_DAYS_BEFORE_MONTHS = first_days(np.arange(12), "M")


@dataclass(frozen=True)
class Cycle:
    title: str
    x_label: str
    x: Floats
    ticks: dict[float, str]
    effect: Floats  # on the link scale: places by draws


def next_cycle(fitted: Fitted, name: str) -> Cycle:
    """The season as the forecast has it, at the places in the cycle that the history has shown."""
    model, period = fitted.model, fitted.model.seasons[name]
    steps = fitted.end + np.arange(int(np.ceil(period - 1e-6)))
    if period.is_integer() and model.span >= 2 * period:
        seen = slots_of(model.clock(model.observations(fitted.history).steps), int(period))
        steps = steps[np.isin(slots_of(model.clock(steps), int(period)), seen)]
    draws = {key: each for key, each in fitted.forecast_draws.items() if key != "season_repeats"}
    effect = model.components(model.rows(steps, None), draws, fitted.trend_end)[name]
    if round(period) == model.dynamics.season_length:
        effect = effect + seasonal_drift(fitted, steps)[:, None]
    title, x_label, x, ticks = _along_the_calendar(model, period, steps)
    x, first = np.unique(x, return_index=True)
    return Cycle(title, x_label, x, ticks, effect[first])


def _along_the_calendar(
    model: Model, period: float, steps: Ints
) -> tuple[str, str, Floats, dict[float, str]]:
    step = model.axis.days_in_step
    title = next((t for days, t in _TITLES.items() if step and is_about(period * step, days)), None)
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
        return (
            title,
            "day of the month",
            dates.day + within_day,
            {d: str(d) for d in (1, 8, 15, 22, 29)},
        )
    if is_about(step, DAYS_IN_YEAR / 4):
        return title, "quarter", dates.quarter, {q: f"Q{q}" for q in range(1, 5)}
    if step > 27:
        return title, "month", dates.month - 1, dict(enumerate(MONTHS))
    ticks = dict(zip(_DAYS_BEFORE_MONTHS.tolist(), MONTHS, strict=True))
    return title, "month", dates.dayofyear - 1 + within_day, ticks
