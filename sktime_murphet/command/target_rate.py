"""Read the rate of --target, whose unit a slip would change a hundredfold."""

import math

import numpy as np

from sktime_murphet.command.data import Data


def read_target(text: str, data: Data) -> float:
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
