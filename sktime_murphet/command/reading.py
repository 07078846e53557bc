"""Read the command's file and its target, or find the flags with which the file can be read."""

import argparse
import math

import numpy as np
import pandas as pd

from sktime_murphet.checks import require
from sktime_murphet.command import remedies
from sktime_murphet.io import (
    Arguments,
    Conventions,
    Export,
    OpenChoiceError,
    RateGrid,
    Request,
    Source,
    likeliest,
    read_export,
)

_LARGEST_RATIO = 2  # an upper bound above this is in percent


def read_data(options: argparse.ArgumentParser, given: Arguments) -> RateGrid:
    """An error may carry a line to paste as its note."""
    source = Source(given["file"] or _unemployment())

    def tried(added: Arguments, searching: bool) -> Export:
        return _read(source, given | added, searching).export

    try:
        return _read(source, given, searching=False)
    except OpenChoiceError as error:
        if not given["file"]:
            raise
        added, choices = likeliest(error, tried, source.n_rows, remedies.as_written)
        if added and (line := remedies.command_line(options, given | added)):
            error.args = (f"{error}{choices}",)
            error.add_note(line)
        raise


def _read(source: Source, given: Arguments, searching: bool) -> RateGrid:
    bounds, unmarked = given["bounds"], given.get("unmarked_unit")
    if bounds:  # they are in the file's unit, so they tell what that is
        unmarked = "percent" if 1 < bounds[1] / _LARGEST_RATIO <= 100 else "fraction"
    conventions = Conventions(unmarked, given.get("dates_come_first", False), not bounds, searching)
    request = Request(**{name: given[name] for name in remedies.OF_THE_READER})
    return RateGrid.from_export(read_export(source, request, conventions), bounds)


def _unemployment() -> pd.DataFrame:
    """As statsmodels ships it."""
    try:
        table = require("statsmodels.datasets.macrodata", "demo").load_pandas().data
    except ImportError as error:
        raise ImportError(f"Give a FILE to forecast. As for the example: {error}") from None
    quarters = pd.period_range("1959Q1", periods=len(table), freq="Q")
    return pd.DataFrame({"quarter": quarters, "US unemployment (%)": table["unemp"]})


def read_target(text: str, data: RateGrid) -> float:
    """As a fraction. Without a percent sign it is in the file's unit, if that is plausible."""
    try:
        number = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"--target must be a rate, such as 5%; got {text!r}.")
    lower, upper = data.bounds
    scales = [100] if "%" in text else [data.file_scale, 100, 1]
    readings = [number / scale for scale in scales]
    possible = [reading for reading in readings if lower <= reading <= upper]
    if not possible:
        raise ValueError(
            f"--target {text} is outside what the rate can be, {100 * lower:g}% to "
            f"{100 * upper:g}%. Correct it, or widen --bounds."
        )
    usual = max(float(np.nanmean(np.abs(data.total))), np.finfo(float).tiny)
    nearest = min(possible, key=lambda reading: abs(math.log(abs(reading) / usual or 1)))
    if nearest != possible[0]:
        raise ValueError(
            f"--target {text} could be {100 * possible[0]:g}% or {100 * nearest:g}%. "
            "Write it with its percent sign."
        )
    return nearest
