"""Forecast the rate in a CSV file or an xlsx workbook, and test that forecast on its own past."""

import argparse
import math
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from sktime_murphet import notices
from sktime_murphet.command import outputs, targets, terminal, words
from sktime_murphet.command.data import Data
from sktime_murphet.command.forecasting import Job, default_horizon
from sktime_murphet.command.page import report_page
from sktime_murphet.command.streams import forgiving_streams
from sktime_murphet.data.exports.finding.tables import open_table
from sktime_murphet.data.exports.parsing.dates import read_days
from sktime_murphet.data.exports.parsing.units import UNITS
from sktime_murphet.data.exports.reading import Export, read_export
from sktime_murphet.optional import require

_ROLES = ("date", "by", "rate", "successes", "trials")
_FORMATS = ("unit", "date_format", "decimal", "sheet", "encoding")
_LARGEST_RATIO = 2  # an upper bound above this is in percent
_EXAMPLE = "the example (US unemployment, from the Bureau of Labor Statistics)"


def parser(name: str = "sktime-murphet") -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(prog=name, description=__doc__)
    found.add_argument("file", nargs="?", type=Path, metavar="FILE", help=f"by default, {_EXAMPLE}")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}

    add = found.add_argument_group("columns, where the file does not make them plain").add_argument
    add("--date", **many, metavar="COLUMN", help="the dates, or their parts such as Year Month")
    add("--rate", "--column", metavar="COLUMN", help="the rate")
    add("--successes", metavar="COLUMN", help="counts, in place of a rate")
    add("--trials", metavar="COLUMN", help="what they are counted out of")
    add("--by", **many, metavar="COLUMN", help="the segments, widest first; they are pooled")

    add = found.add_argument_group("the forecast").add_argument
    add("--horizon", type=int, metavar="STEPS", help="by default about one season")
    add("--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in the file's unit")
    add("--holidays", **many, metavar="CODE", help="such as US or GB-ENG, or a file of holiday,ds")
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="write it to a .csv or .tsv, or draw it in a .png",
    )
    add("--report", type=Path, metavar="FILE", help="write an .html page to send")

    add = found.add_argument_group("formats, where two readings remain").add_argument
    add("--unit", choices=list(UNITS), help="of rates with no percent sign")
    add("--date-format", metavar="FORMAT", help="as for strptime, such as %%d/%%m/%%Y")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    add("--sheet", help="of a workbook")
    add("--encoding", help="such as cp1250")
    return found


def main(command: list[str] | None = None) -> None:
    execute(parser(), command)


def execute(options: argparse.ArgumentParser, command: list[str] | None) -> None:
    arguments = options.parse_args(command)
    if "output_suffix" in arguments and arguments.output.name and not arguments.output.suffix:
        arguments.output = arguments.output.with_suffix(arguments.output_suffix)
    for names in filter(None, [arguments.date, arguments.by, arguments.holidays]):
        # In `--by shop FILE`, argparse takes the file for one more name.
        if arguments.file is None and len(names) > 1 and Path(names[-1]).is_file():
            arguments.file = Path(names.pop())
    if arguments.horizon is not None and arguments.horizon < 1:
        options.error("--horizon must be at least 1")
    if arguments.bounds and not 0 < arguments.bounds[1] - arguments.bounds[0] < math.inf:
        options.error("--bounds must be two finite numbers, the lower first")
    try:
        with forgiving_streams(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.filterwarnings("always", category=UserWarning, module="sktime_murphet")
            _run(arguments, caught)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(130)
    except (ImportError, MemoryError, OSError, RuntimeError, ValueError) as error:
        cause = str(error) or "There is not enough memory."
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.strerror}: {error.filename}"
        message = f"Cannot forecast {arguments.file or 'the example'}: {_with_flags(cause)}"
        sys.exit(terminal.harmless(message))


def _with_flags(message: str) -> str:
    """The library's messages name its arguments."""
    names = "|".join([*_ROLES, *_FORMATS, "holidays"])
    return re.sub(
        rf"(?<![\w'])({names})=(?=(')?)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' * bool(found[2])}",
        message,
    )


def _run(arguments: argparse.Namespace, caught: list[warnings.WarningMessage]) -> None:
    output, report = arguments.output, arguments.report
    inputs = [arguments.file, *filter(_is_a_file_name, arguments.holidays or [])]
    targets.check_targets(
        [Path(path) for path in inputs if path], [path for path in (output, report) if path]
    )
    targets.check_formats(output, report)
    data = Data.of(_read(arguments), arguments.bounds)
    read_notes = [_with_flags(note) for note in (*data.export.notes, *data.export.doubts)]
    source = arguments.file.name if arguments.file else _EXAMPLE
    terminal.show_reading(source, data, read_notes)

    horizon = arguments.horizon or default_horizon(data)
    job = Job(data, horizon, arguments.holidays and list(map(_holidays, arguments.holidays)))
    outcome = job.run()
    job.say("Looking for unusual values")
    surprises = words.surprises(outcome)
    notes = words.cautions(outcome, [str(warning.message) for warning in caught])
    files = {}
    if output and targets.is_picture(output):
        files[output] = outputs.forecast_picture(outcome, output.suffix.lower()[1:])
    elif output:
        separator = "\t" if output.suffix.lower() == ".tsv" else ","
        files[output] = outputs.forecast_csv(outcome, separator)
    if report:
        files[report] = report_page(source, outcome, surprises, [*read_notes, *notes])
    terminal.show_outcome(outcome, surprises, notes)
    targets.write_all(files)
    for path in files:
        terminal.show(f"Saved {path}")


def _read(arguments: argparse.Namespace) -> Export:
    given = vars(arguments)
    unmarked = given.get("unmarked_unit")
    if arguments.bounds:  # they are in the file's unit, so they tell what that is
        unmarked = "percent" if 1 < arguments.bounds[1] / _LARGEST_RATIO <= 100 else "fraction"
    return read_export(
        arguments.file or _unemployment(),
        {role: given[role] for role in _ROLES},
        **{name: given[name] for name in _FORMATS},
        unmarked_unit=unmarked,
        dates_come_first=given.get("dates_come_first", False),
    )


def _unemployment() -> pd.DataFrame:
    """As statsmodels ships it."""
    try:
        table = require("statsmodels.datasets.macrodata", "demo").load_pandas().data
    except ImportError as error:
        raise ImportError(f"Give a FILE to forecast. As for the example: {error}") from None
    quarters = pd.period_range("1959Q1", periods=len(table), freq="Q")
    return pd.DataFrame({"quarter": quarters, "US unemployment (%)": table["unemp"]})


def _is_a_file_name(holidays: str) -> bool:
    return bool(Path(holidays).suffix)


def _holidays(given: str) -> str | pd.DataFrame:
    """A calendar's code, or a file with the columns of a table of events."""
    if not _is_a_file_name(given):
        return given
    columns = {
        str(c.name).lower(): c for c in open_table(given, None, None, least_values=1).columns
    }
    if not {"holiday", "ds"} <= columns.keys():
        raise ValueError(f"{given} needs the columns holiday and ds.")
    kept = ~(columns["holiday"].blank & columns["ds"].blank)
    table = pd.DataFrame({name: column.cells[kept] for name, column in columns.items()})
    doubts: list[str] = []
    with notices.about(given):
        dates = read_days(columns["ds"].where(kept), doubts)
    for doubt in doubts:
        notices.warn(f"{given}: {doubt}")
    return table.mask(table == "").assign(ds=dates)
