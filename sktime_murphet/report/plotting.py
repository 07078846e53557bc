"""Pictures of a fit. matplotlib is imported only when one is drawn."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.structure import Rows
from sktime_murphet.optional import require
from sktime_murphet.report.diagnostics import Diagnosis
from sktime_murphet.report.summary import changepoint_labels

_BLUE, _RED = "#1f6fb2", "#c0504d"
_FAN = ((0.95, 0.15), (0.8, 0.22), (0.5, 0.3))  # coverage and opacity
_EFFECT_UNITS = {"identity": "change in {}", "log": "% change in {}", "logit": "% change in odds"}


def _axes(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> list[Any]:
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


def _positions(labels: pd.Index) -> Any:
    """Labels as matplotlib can place them, on the local clock."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    return (labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else labels).to_numpy()


def _label_time(ax: Any, positions: Any) -> None:
    dated = positions.dtype.kind == "M"
    ax.set_xlabel("date" if dated else "time")
    if dated:
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.grid(alpha=0.25)


def _observed_rows(fitted: Fitted) -> Rows:
    steps = fitted.model.observations(fitted.history).steps
    steps = steps if len(steps) else fitted.history.steps  # a pool's series may have no value yet
    return simulation.rows_for(fitted, steps, Table.empty())


def plot_forecast(fitted: Fitted, rows: Rows | None, name: Any, ax: Any) -> Any:
    (ax,) = _axes(ax, 1, 1, (9, 4.2))
    axis, history = fitted.model.axis, fitted.history
    rows = _observed_rows(fitted) if rows is None else rows
    past = _positions(axis.labels(history.steps))
    ax.plot(
        past, history.values, ".-", color="0.2", linewidth=0.8, markersize=2.5, label="observed"
    )
    levels = [0.5, *simulation.interval_levels(share for share, _ in _FAN)]
    median, *ends = simulation.quantiles(fitted, rows, levels).T
    when, alone = _positions(axis.labels(rows.steps)), len(rows.steps) == 1
    for (share, opacity), low, high in zip(_FAN, ends[::2], ends[1::2], strict=True):
        style = {"color": _BLUE, "alpha": opacity, "label": f"{share:.0%} interval"}
        ax.fill_between(when, low, high, linewidth=6 * alone, **style)
    ax.plot(when, median, "o" if alone else "-", color=_BLUE, label="median forecast")
    for place, moment in enumerate(_positions(changepoint_labels(fitted.model))):
        label = None if place else "changepoint"
        ax.axvline(moment, color=_RED, linestyle=":", linewidth=0.9, label=label)
    ax.set_ylabel("y" if name is None else str(name))
    _label_time(ax, past)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize="small")
    return ax.figure


def _bands(fitted: Fitted, rows: Rows) -> dict[Any, Floats]:
    """The 10%, 50% and 90% points of each component."""
    blocks = [
        {name: np.quantile(part, [0.1, 0.5, 0.9], axis=1) for name, part in block.items()}
        for block in simulation.components(fitted, rows)
    ]
    return {name: np.hstack([block[name] for block in blocks]) for name in blocks[0]}


def plot_components(fitted: Fitted, rows: Rows | None, name: Any, ax: Any) -> Any:
    model, head = fitted.model, fitted.model.likelihood
    name = "y" if name is None else str(name)
    shown = _observed_rows(fitted)
    if rows is not None:
        shown = shown[~np.isin(shown.steps, rows.steps)].merged(rows)
    bands, when = _bands(fitted, shown), _positions(model.axis.labels(shown.steps))
    periods = dict(zip(model.seasonality.names(), model.seasonality.periods, strict=True))
    axes = _axes(ax, len(bands), 1, (9, 2.1 * len(bands)))
    for panel, (component, band) in zip(axes, bands.items(), strict=True):
        unit = _EFFECT_UNITS[head.link].format(name)
        if component == "trend":
            band, unit = head.from_link(band), name
        elif component in model.trend.output_names():
            unit = component
        elif head.link != "identity":
            band = 100 * np.expm1(band)
        # A season is a blur over a long history, so show its last few cycles.
        near = shown.steps > shown.steps[-1] - 3 * periods.get(component, np.inf)
        panel.fill_between(when[near], *band[::2, near], color=_BLUE, alpha=0.25, linewidth=0)
        panel.plot(when[near], band[1, near], color=_BLUE, linewidth=1.1)
        panel.set_title(str(component), loc="left", fontsize="medium", parse_math=False)
        panel.set_ylabel(unit, fontsize="small")
        _label_time(panel, when)
    return axes[0].figure


def plot_diagnostics(diagnosis: Diagnosis, ax: Any) -> Any:
    over_time, correlation, normality, coverage = _axes(ax, 2, 2, (10, 6.5))
    residuals, when = diagnosis.residuals.to_numpy(), _positions(diagnosis.residuals.index)
    count = len(residuals)
    over_time.plot(when, residuals, ".", color=_BLUE, markersize=3)
    over_time.axhline(0, color="0.3", linewidth=0.8)
    over_time.set(title="One-step residuals", ylabel="normal score")
    _label_time(over_time, when)

    correlation.bar(diagnosis.acf.index, diagnosis.acf, color=_BLUE, width=0.5)
    correlation.axhspan(-1.96 / count**0.5, 1.96 / count**0.5, color="0.5", alpha=0.2, linewidth=0)
    title = f"Residual ACF (Ljung-Box p = {diagnosis.ljung_box_pvalue:.2f})"
    correlation.set(title=title, xlabel="lag (steps)", ylabel="autocorrelation")

    expected = special.ndtri((np.arange(count) + 0.5) / count)
    normality.plot(expected, np.sort(residuals), ".", color=_BLUE, markersize=3)
    normality.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    normality.set(title="Normal Q-Q plot", xlabel="expected score", ylabel="observed score")

    claimed = np.linspace(0, 1, 41)
    held = np.mean(np.abs(2 * special.ndtr(residuals) - 1) <= claimed[:, None], axis=1)
    coverage.plot(100 * claimed, 100 * held, color=_BLUE)
    coverage.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    coverage.set(title="In-sample coverage", xlabel="interval (%)", ylabel="values inside (%)")
    return over_time.figure
