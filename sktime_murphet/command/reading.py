"""Read the command's file, or find the flags with which it can be read."""

import argparse
from pathlib import Path

import pandas as pd

from sktime_murphet import notices
from sktime_murphet.command import flags
from sktime_murphet.command.data import Data
from sktime_murphet.data.exports.choices import Arguments, OpenChoiceError, likeliest
from sktime_murphet.data.exports.finding.tables import Source
from sktime_murphet.data.exports.parsing.dates import read_days
from sktime_murphet.data.exports.reading import read_export
from sktime_murphet.data.exports.request import Habits, Request
from sktime_murphet.optional import require

_LARGEST_RATIO = 2  # an upper bound above this is in percent


def read_data(options: argparse.ArgumentParser, given: Arguments) -> Data:
    """An error may carry a line to paste as its note."""
    source = Source(given["file"] or _unemployment())

    def tried(added: Arguments, searching: bool) -> Arguments:
        return _read(source, given | added, searching).export.chosen

    try:
        return _read(source, given, searching=False)
    except OpenChoiceError as error:
        added = likeliest(error, tried, source.n_rows) if given["file"] else None
        if added is not None and (line := flags.command_line(options, given | added)):
            error.add_note(line)
        raise


def _read(source: Source, given: Arguments, searching: bool) -> Data:
    bounds, unmarked = given["bounds"], given.get("unmarked_unit")
    if bounds:  # they are in the file's unit, so they tell what that is
        unmarked = "percent" if 1 < bounds[1] / _LARGEST_RATIO <= 100 else "fraction"
    habits = Habits(unmarked, given.get("dates_come_first", False), not bounds, searching)
    request = Request(**{name: given[name] for name in flags.OF_THE_READER})
    return Data.of(read_export(source, request, habits), bounds)


def _unemployment() -> pd.DataFrame:
    """As statsmodels ships it."""
    try:
        table = require("statsmodels.datasets.macrodata", "demo").load_pandas().data
    except ImportError as error:
        raise ImportError(f"Give a FILE to forecast. As for the example: {error}") from None
    quarters = pd.period_range("1959Q1", periods=len(table), freq="Q")
    return pd.DataFrame({"quarter": quarters, "US unemployment (%)": table["unemp"]})


def is_a_file_name(holidays: str) -> bool:
    return bool(Path(holidays).suffix)


def read_holidays(given: str) -> str | pd.DataFrame:
    """A calendar's code, or a file with the columns of a table of events."""
    if not is_a_file_name(given):
        return given
    columns = {str(c.name).lower(): c for c in Source(given, least_values=1).table().columns}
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
