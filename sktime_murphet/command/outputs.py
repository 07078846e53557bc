"""The forecast as a table, where the command may write, and writing all files or none."""

import csv
import io
import mimetypes
import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.checks import require
from sktime_murphet.command.forecasting import Outcome

_COLUMNS = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]

_PICTURES = ".png .svg .svgz .pdf .jpg .jpeg .webp .gif .avif .tif .tiff .eps .ps .pgf .raw .rgba"
# Beside those that Python knows. Any other ending may be the user's own, as of a temporary file.
_FORMATS = (
    ".xlsx .xlsm .xlsb .ods .numbers .docx .pptx .odt .rtf .md .tex .yaml .yml .toml .jsonl "
    ".feather .arrow .ipc .orc .avro .pkl .pickle .npy .npz .hdf5 .mat .rds .rdata "
    ".dta .sav .sas7bdat .db .sqlite .duckdb .sql .gz .bz2 .xz .zst .7z .rar .tgz .ndjson"
)
_TABLES, _PAGES, _PARQUET = (".csv", ".tsv", ".txt"), (".html", ".htm"), (".parquet", ".pq")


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


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in _PICTURES.split()


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in _PARQUET


def check_formats(output: Path | None, report: Path | None) -> None:
    if output and is_picture(output):
        canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
        if output.suffix.lower()[1:] not in canvas.get_supported_filetypes():
            raise ValueError(f"This matplotlib cannot draw that, so name it {output.stem}.png.")
    elif output and is_parquet(output):
        require("pyarrow", "parquet")
    elif output and _names_another_format(output, _TABLES):
        raise ValueError(
            f"--output writes CSV or a picture, or Parquet, so name it {output.stem}.csv."
        )
    if report and _names_another_format(report, _PAGES):
        raise ValueError(f"--report writes a web page, so name it {report.stem}.html.")


def _names_another_format(path: Path, ours: tuple[str, ...]) -> bool:
    known = {*mimetypes.MimeTypes().types_map[True], *f"{_FORMATS} {_PICTURES}".split(), *_PARQUET}
    return path.suffix.lower() in known - set(ours)


def check_targets(inputs: list[Path], targets: list[Path]) -> None:
    """Before the work, and not after it."""
    for place, target in enumerate(targets):
        for other in [*(path.expanduser() for path in inputs), *targets[:place]]:
            both = target.exists() and other.exists()
            if target.resolve() == other.resolve() or (both and target.samefile(other)):
                raise ValueError(f"{target} would overwrite {other}. Choose another name.")
        if target.exists() and not target.is_file():
            raise ValueError(f"{target} is not a plain file. Give the name of one.")
        if not target.resolve().parent.is_dir():
            raise ValueError(f"There is no folder {target.parent} for {target.name}. Create it.")


def write_all(files: dict[Path, bytes]) -> None:
    """No file is replaced until every new one is on the disk beside it."""
    with ExitStack() as stack:
        drafts = {}
        for path, content in files.items():
            target = path.resolve()
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent, prefix="."))
            drafts[target] = Path(folder, target.name)
            drafts[target].write_bytes(content)
            if target.exists():
                with open(target, "ab"):  # fails if it is read-only, or open in Excel
                    shutil.copymode(target, drafts[target])
        for target, draft in drafts.items():
            os.replace(draft, target)
