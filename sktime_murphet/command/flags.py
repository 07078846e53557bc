"""The command's flags. This imports no library, so that the help comes at once."""

import argparse
from pathlib import Path
from typing import Any

from sktime_murphet import __version__
from sktime_murphet.choices import BLANKS, PERIODS, UNITS

EXAMPLE = "the example (US unemployment, from the Bureau of Labor Statistics)"
_ABOUT = "Forecast the rate in a CSV, xlsx or Parquet file, and test that forecast on its own past."


class _Where(argparse.Action):
    def __call__(self, parser: Any, found: Any, text: Any, flag: str | None = None) -> None:
        name, sign, value = text.partition("=")
        if not sign:
            parser.error(f"{flag} takes COLUMN=VALUE; got {text!r}")
        found.where = found.where or {}
        found.where.setdefault(name, []).append(value)


def parser(name: str = "sktime-murphet") -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(prog=name, description=_ABOUT)
    found.add_argument("file", nargs="?", type=Path, metavar="FILE", help=f"by default, {EXAMPLE}")
    found.add_argument("--version", action="version", version=f"sktime-murphet {__version__}")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}

    add = found.add_argument_group("columns, where the file does not make them plain").add_argument
    add("--date", **many, metavar="COLUMN", help="the dates, or their parts such as Year Month")
    add("--rate", "--column", metavar="COLUMN", help="the rate")
    add("--successes", metavar="COLUMN", help="counts, or yes and no, in place of a rate")
    add("--trials", metavar="COLUMN", help="what they are counted out of")
    add("--start", metavar="COLUMN", help="with a row for each subscription, when it starts")
    add("--end", metavar="COLUMN", help="and when it ends, or a blank")
    add("--by", **many, metavar="COLUMN", help="the segments, widest first; they are pooled")

    add = found.add_argument_group("rows").add_argument
    add("--where", action=_Where, metavar="COLUMN=VALUE", help="keep only these; may be repeated")
    add("--per", choices=list(PERIODS), help="add counts up by hour, day, week, month or quarter")
    add("--blank", choices=BLANKS, help="what a blank count means")
    add("--cumulative", action=argparse.BooleanOptionalAction, help="the counts are running totals")

    add = found.add_argument_group("the forecast").add_argument
    add("--horizon", type=int, metavar="STEPS", help="by default about one season")
    add("--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in the file's unit")
    add("--holidays", **many, metavar="CODE", help="such as US or GB-ENG, or a file of holiday,ds")
    add("--target", metavar="RATE", help="such as 5%%: drawn, with the chances above and below it")
    add("--title", metavar="TEXT", help="of the report and the picture")
    add("--output", type=Path, metavar="FILE", help="a .csv, .tsv or .parquet, or a .png")
    add("--report", type=Path, metavar="FILE", help="write an .html page to send")

    add = found.add_argument_group("formats, where two readings remain").add_argument
    add("--unit", choices=list(UNITS), help="of rates with no percent sign")
    add("--date-format", metavar="FORMAT", help="as for strptime, such as %%d/%%m/%%Y")
    add("--tz", metavar="ZONE", help="of the times, such as Europe/Berlin")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    add("--sheet", help="of a workbook")
    add("--encoding", help="such as cp1250")

    # Short forms that scripts may use, and that newer flags would make ambiguous.
    for role, shorts in {"rate": ["--c"], "trials": ["--t"], "encoding": ["--e", "--en"]}.items():
        found.add_argument(*shorts, dest=role, help=argparse.SUPPRESS)
    return found
