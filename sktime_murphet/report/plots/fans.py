"""The history, the fit and the forecast's fan, of one series or many; and the one-step errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet import canvas
from sktime_murphet.arrays import Bools, Ints
from sktime_murphet.canvas import BLUE, GREY, RED, axes_for, label_time, positions
from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.structure import DesignRows
from sktime_murphet.report.diagnostics import Diagnosis
from sktime_murphet.report.summary import changepoint_labels

_FAN = ((0.95, 0.15), (0.8, 0.22), (0.5, 0.3))  # coverage and opacity
_HISTORY_PER_STEP_AHEAD = 6
_LEAST_HISTORY, _LEAST_CYCLES = 60, 3
_MARKERS = {"outlier": "o", "shift": "^", "undecided": "s"}
_LEGEND = {"frameon": False, "fontsize": "small"}
_SURE = 0.95  # of a change's direction


@dataclass(frozen=True)
class Subject:
    name: str
    series: Any  # fitted alone or in a pool
    rows: DesignRows | None  # of the horizon
    inferred: Fitted  # the series itself, or its pool's common one

    def observed_rows(self) -> DesignRows:
        series = self.series
        steps = series.model.observations(series.history).steps
        steps = steps if len(steps) else series.history.steps  # a pool's series may have no value
        return simulation.rows_for(series, steps, Table.empty())


def plot_one(subject: Subject, anomalies: pd.DataFrame, history: int | None, ax: Any) -> Any:
    (ax,) = axes_for(ax, 1, 1, (9, 4.2))
    _draw(subject, anomalies, history, ax)
    canvas.name_the_values(ax, subject.name)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, **_LEGEND)
    return ax.figure


def plot_many(
    subjects: list[Subject],
    anomalies: list[pd.DataFrame],
    of_all: int,
    history: int | None,
    ax: Any,
) -> Any:
    count = len(subjects)
    rows, columns = canvas.grid_of(count)
    given = ax is not None and np.size(ax) == count
    panels = list(np.ravel(ax)) if given else axes_for(ax, rows, columns, (12, 2.3 * rows + 0.8))
    entries: dict[str, Any] = {}
    for subject, flagged, panel in zip(subjects, anomalies, panels, strict=False):
        _draw(subject, flagged, history, panel)
        canvas.as_one_of_many(panel, subject.name)
        entries |= dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    for panel in panels[count:]:
        panel.remove()
    figure = panels[0].figure
    if ax is None:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=10, **_LEGEND)
    if count < of_all:
        figure.suptitle(f"The first {count} of {of_all:,} series. Choose others with series=[...].")
    return figure


def _first_step(subject: Subject, history: int | None) -> int:
    """Enough history to read the forecast by."""
    series, rows = subject.series, subject.rows
    if history is None:
        if rows is None:
            return int(series.history.steps[0])
        cycle = min(series.model.seasonality.periods, default=0)
        ahead = rows.steps[-1] - series.end + 1
        history = round(max(_HISTORY_PER_STEP_AHEAD * ahead, _LEAST_CYCLES * cycle, _LEAST_HISTORY))
        history = max(history, series.end - int(rows.steps[0]))
    return int(max(series.end - history, series.history.steps[0]))


def _draw(subject: Subject, anomalies: pd.DataFrame, history: int | None, ax: Any) -> None:
    series, first = subject.series, _first_step(subject, history)
    axis = series.model.axis

    def at(steps: Ints) -> Any:
        return positions(axis.labels(steps))

    steps = series.history.steps
    shown = steps >= min(first, steps[-1])
    style = {"color": GREY, "linewidth": 0.6, "markersize": 3, "label": "observed", "zorder": 3}
    ax.plot(at(steps[shown]), series.history.values[shown], ".-", **style)
    observed = subject.observed_rows()
    past = observed[observed.steps >= min(first, observed.steps[-1])]
    rows = past if subject.rows is None else subject.rows
    # The first value has nothing before it to be predicted from.
    past = past[past.steps > observed.steps[0]]
    if subject.rows is not None and len(past.steps):
        fit = simulation.quantiles(series, past, [0.5])[:, 0]
        ax.plot(
            at(past.steps), fit, color=BLUE, alpha=0.6, linewidth=1, label="fit, one step ahead"
        )
    levels = [0.5, *simulation.interval_levels(share for share, _ in _FAN)]
    median, *ends = simulation.quantiles(series, rows, levels).T
    when, alone = at(rows.steps), len(rows.steps) == 1
    ax.plot(when, median, "o" if alone else "-", color=BLUE, linewidth=1.8, label="median forecast")
    for (share, opacity), low, high in zip(_FAN, ends[::2], ends[1::2], strict=True):
        style = {"color": BLUE, "alpha": opacity, "label": f"{share:.0%} interval"}
        ax.fill_between(when, low, high, linewidth=6 * alone, **style)

    if len(anomalies):
        anomalies = anomalies[axis.nearest(anomalies.index) >= first]
    for kind, flagged in anomalies.groupby("kind"):
        style = {"color": RED, "fillstyle": "none", "markersize": 8, "label": kind, "zorder": 4}
        ax.plot(positions(flagged.index), flagged["actual"], _MARKERS[kind], **style)
    changepoints = positions(changepoint_labels(series.model))[_really_changed(subject.inferred)]
    for place, moment in enumerate(changepoints[changepoints >= at(np.array([first]))[0]]):
        label = None if place else "changepoint"
        ax.axvline(moment, color=RED, linestyle=":", linewidth=1, label=label)
    label_time(ax, when)
    if series.model.likelihood.is_a_share:
        canvas.in_percent(ax)


def _really_changed(fitted: Fitted) -> Bools:
    """The changepoints at which the trend surely changed, one way or the other."""
    if "delta" not in fitted.posterior.draws:
        return np.zeros(0, dtype=bool)
    rising = np.mean(fitted.posterior.draws["delta"] > 0, axis=1)
    return np.abs(2 * rising - 1) > _SURE


def plot_diagnostics(diagnosis: Diagnosis, ax: Any) -> Any:
    over_time, correlation, normality, coverage = axes_for(ax, 2, 2, (10, 6.5))
    residuals, when = diagnosis.residuals.to_numpy(), positions(diagnosis.residuals.index)
    count = len(residuals)
    over_time.plot(when, residuals, ".", color=BLUE, markersize=3)
    over_time.axhline(0, color="0.3", linewidth=0.8)
    over_time.set(title="One-step errors", ylabel="standard deviations")
    label_time(over_time, when)

    correlation.bar(diagnosis.acf.index, diagnosis.acf, color=BLUE, width=0.5)
    correlation.axhspan(-1.96 / count**0.5, 1.96 / count**0.5, color="0.5", alpha=0.2, linewidth=0)
    title = f"Residual ACF (Ljung-Box p = {diagnosis.ljung_box_pvalue:.2f})"
    correlation.set(title=title, xlabel="lag (steps)", ylabel="autocorrelation")

    expected = special.ndtri((np.arange(count) + 0.5) / count)
    normality.plot(expected, np.sort(residuals), ".", color=BLUE, markersize=3)
    normality.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    normality.set(title="Normal Q-Q plot", xlabel="expected error", ylabel="observed error")

    claimed = np.linspace(0, 1, 41)
    held = np.mean(np.abs(2 * special.ndtr(residuals) - 1) <= claimed[:, None], axis=1)
    coverage.plot(100 * claimed, 100 * held, color=BLUE)
    coverage.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    coverage.set(title="In-sample coverage", xlabel="interval (%)", ylabel="values inside (%)")
    return over_time.figure
