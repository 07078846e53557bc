"""The forecast as a table, where the command may write, and writing all files or none."""

import csv
import errno
import io
import mimetypes
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
_ELSEWHERE = "Choose another name or folder."
_REMEDIES: dict[int | None, str] = {
    errno.EACCES: "Close it if it is open in another program, or choose another name or folder.",
    errno.ENOSPC: "Free some space, or choose another disk.",
}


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


class OutputError(OSError):
    """A file cannot be written. The message names it."""


@contextmanager
def _naming(target: Path) -> Iterator[None]:
    """The system's own error names a draft of the file, or nothing."""
    try:
        yield
    except (ImportError, OSError, ValueError) as error:
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"{error.strerror or error}. {_REMEDIES.get(error.errno, _ELSEWHERE)}"
        raise OutputError(f"Cannot write {target}: {cause}") from None


def check_targets(inputs: list[Path], output: Path | None, report: Path | None) -> None:
    """Before the work, and not after it."""
    taken = [path.expanduser() for path in inputs]
    for target, check_format in ((output, _check_output_format), (report, _check_report_format)):
        if target:
            with _naming(target):
                _check_place(target, taken)
                check_format(target)
            taken.append(target)


def _check_place(target: Path, taken: list[Path]) -> None:
    for other in taken:
        both = target.exists() and os.path.exists(other)
        if target.resolve() == other.resolve() or (both and target.samefile(other)):
            raise ValueError(f"It would overwrite {other}. Choose another name.")
    if target.exists() and not target.is_file():
        raise ValueError("It is not a plain file. Give the name of one.")
    if not target.resolve().parent.is_dir():
        raise ValueError(f"There is no folder {target.parent}. Create it.")


def _check_output_format(path: Path) -> None:
    if is_picture(path):
        canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
        if path.suffix.lower()[1:] not in canvas.get_supported_filetypes():
            raise ValueError(f"This matplotlib cannot draw that, so name it {path.stem}.png.")
    elif is_parquet(path):
        require("pyarrow", "parquet")
    elif _names_another_format(path, _TABLES):
        raise ValueError(
            f"--output writes CSV or a picture, or Parquet, so name it {path.stem}.csv."
        )


def _check_report_format(path: Path) -> None:
    if _names_another_format(path, _PAGES):
        raise ValueError(f"--report writes a web page, so name it {path.stem}.html.")


def _names_another_format(path: Path, ours: tuple[str, ...]) -> bool:
    known = {*mimetypes.MimeTypes().types_map[True], *f"{_FORMATS} {_PICTURES}".split(), *_PARQUET}
    return path.suffix.lower() in known - set(ours)


def write_all(files: dict[Path, bytes]) -> None:
    """No file is replaced until every new one is on the disk beside it."""
    with ExitStack() as stack:
        drafts = {}
        for path, content in files.items():
            with _naming(path):
                target = path.resolve()
                folder = tempfile.TemporaryDirectory(dir=target.parent, prefix=".")
                drafts[path] = Path(stack.enter_context(folder), target.name)
                drafts[path].write_bytes(content)
                if target.exists():
                    with open(target, "ab"):  # fails if it is read-only, or open in Excel
                        shutil.copymode(target, drafts[path])
        for path, draft in drafts.items():
            with _naming(path):
                os.replace(draft, path.resolve())
