"""The one-step errors, beside what the model says that they should look like."""

from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.canvas import BLUE, axes_for, label_time, positions
from sktime_murphet.report.diagnostics import Diagnosis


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
