"""The forecast as a table."""

import csv
import io
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.command.outcome import Outcome

_COLUMNS = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]


def as_text(value: object) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = str(value)
    starts = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
    return f"'{text}" if text.lstrip().startswith(starts) or text[:1] in ("\t", "\r") else text


def _table(outcome: Outcome) -> tuple[list[Any], list[list[Any]]]:
    """The header and the rows, in the unit of the file that was read."""
    data, fans = outcome.data, outcome.fans
    by = data.export.columns.get("by", [])
    series = [
        (["segment", *map(str, label)] if by else [], fan)
        for label, fan, ended in zip(data.labels, fans.series, data.ended, strict=True)
        if not ended
    ]
    if data.is_panel:
        series.insert(0, (["total", *["(total)"] * len(by)], fans.total))
    ours, dates = ["date", *_COLUMNS, "unit"], data.iso_dates(fans.steps)
    names = [f"by_{name}" if name in ("level", *ours) else str(name) for name in by]
    rows = [
        [*label, date, *(float(f"{value:.7g}") for value in row), data.export.unit]
        for label, fan in series
        for date, row in zip(dates, fan * data.file_scale, strict=True)
    ]
    return [*["level"] * bool(by), *names, *ours], rows


def forecast_parquet(outcome: Outcome) -> bytes:
    header, rows = _table(outcome)
    table, dates = pd.DataFrame(rows, columns=header), outcome.data.dates(outcome.fans.steps)
    table["date"] = dates[np.arange(len(table)) % len(dates)]
    return table.to_parquet(engine="pyarrow", index=False)


def forecast_csv(outcome: Outcome, separator: str = ",") -> bytes:
    (header, rows), text = _table(outcome), io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons cannot find a formula inside a name.
    writer = csv.writer(
        text, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    for row in (header, *rows):
        writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    # Excel takes a file for UTF-8 only with this mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
