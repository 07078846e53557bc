"""The forecast as a CSV file or a picture."""

import csv
import io

from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.optional import require

_COLUMNS = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]


def as_text(value: object) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = str(value)
    starts = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
    return f"'{text}" if text.lstrip().startswith(starts) or text[:1] in ("\t", "\r") else text


def forecast_csv(outcome: Outcome, separator: str = ",") -> bytes:
    """In the unit of the file that was read."""
    data, fans, text = outcome.data, outcome.fans, io.StringIO()
    by = data.export.columns.get("by", [])
    series = [
        (["segment", *label] if by else [], fan)
        for label, fan in zip(data.labels, fans.series, strict=True)
    ]
    if data.is_panel:
        series.insert(0, (["total", *["(total)"] * len(by)], fans.total))
    # Quoted, so that a spreadsheet that splits at semicolons cannot find a formula inside a name.
    writer = csv.writer(
        text, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    ours = ["date", *_COLUMNS, "unit"]
    names = [f"by_{name}" if name in ("level", *ours) else as_text(name) for name in by]
    writer.writerow([*["level"] * bool(by), *names, *ours])
    dates = data.iso_dates(fans.steps)
    for label, fan in series:
        for date, row in zip(dates, fan * data.file_scale, strict=True):
            numbers = (float(f"{value:.7g}") for value in row)
            writer.writerow([*map(as_text, label), date, *numbers, data.export.unit])
    # Excel takes a file for UTF-8 only with this mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def forecast_picture(outcome: Outcome, kind: str) -> bytes:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(9, 4.2), layout="constrained")
    picture, data = io.BytesIO(), outcome.data
    if data.is_panel:
        figure.set_size_inches(12, 8)
    ax = figure.subplots()
    outcome.forecaster.plot(outcome.horizon, ax=ax)
    for panel in ax.child_axes or [ax]:
        panel.yaxis.set_major_formatter(lambda value, _: data.shown(value))
    figure.savefig(picture, format=kind, dpi=110)
    return picture.getvalue()
