"""Where the command may write, and writing its files all or not at all."""

import mimetypes
import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from sktime_murphet.optional import require

_PICTURES = ".png .svg .svgz .pdf .jpg .jpeg .webp .gif .avif .tif .tiff .eps .ps .pgf .raw .rgba"
# Beside those that Python knows. Any other ending may be the user's own, as of a temporary file.
_FORMATS = (
    ".xlsx .xlsm .xlsb .ods .numbers .docx .pptx .odt .rtf .md .tex .yaml .yml .toml .jsonl "
    ".feather .arrow .ipc .orc .avro .pkl .pickle .npy .npz .hdf5 .mat .rds .rdata "
    ".dta .sav .sas7bdat .db .sqlite .duckdb .sql .gz .bz2 .xz .zst .7z .rar .tgz .ndjson"
)
_TABLES, _PAGES, _PARQUET = (".csv", ".tsv", ".txt"), (".html", ".htm"), (".parquet", ".pq")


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
    known = {
        *mimetypes.MimeTypes().types_map[True],
        *_FORMATS.split(),
        *_PICTURES.split(),
        *_PARQUET,
    }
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
