"""Some of the numbers of each column, which are enough to tell what it holds."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.data.exports.column import Column
from sktime_murphet.data.exports.parsing.numbers import looks_numeric, read_flags, read_numbers

_ROWS = 2000
_LEAST_RATES = 3  # different ones, for a match to be no accident
_MATCHING = 0.95
_ROWS_MATCHED = 200


@dataclass(frozen=True, eq=False)
class Sample:
    column: Column
    values: Floats  # all NaN where they cannot be read
    are_counts: bool
    are_percent: bool
    are_flags: bool

    @property
    def largest(self) -> float:
        return float(np.nanmax(self.values, initial=0))


def samples_of(
    columns: list[Column], rows: Bools, separator: str | None, decimal: str | None
) -> list[Sample]:
    """Of the columns of numbers or of yes and no."""
    places = np.flatnonzero(rows)
    places = places[:: len(places) // _ROWS + 1]
    found = []
    for column in columns if len(places) else []:
        some = column.at(places)
        flags = read_flags(some)
        if flags is not None and {0, 1} <= set(flags):
            found.append(Sample(column, flags[some.codes], looks_numeric(some), False, True))
        elif looks_numeric(column):
            found.append(_numbers(column, some, separator, decimal))
    return found


def _numbers(column: Column, some: Column, separator: str | None, decimal: str | None) -> Sample:
    for as_counts in (True, False):
        with suppress(ValueError):
            read = read_numbers(some, decimal, separator, as_counts)
            percent = bool(read.percent.any())
            whole = not (percent or (read.values % 1 > 0).any())
            if whole or not as_counts:
                return Sample(column, read.values[some.codes], whole, percent, False)
    return Sample(column, np.full(len(some.cells), np.nan), False, False, False)


@dataclass(frozen=True)
class Ratio:
    """Two columns whose ratio a rate is."""

    successes: Sample
    trials: Sample
    unit: str
    stands_in: list[str]  # the roles whose column is whole, and has a value wherever the rate has


def ratio_behind(rate: Sample, samples: list[Sample]) -> Ratio | None:
    """The closest that is within the rate's rounding."""
    rows = np.flatnonzero(rate.values > 0)
    rows = rows[:: len(rows) // _ROWS_MATCHED + 1]
    shown, others = rate.values[rows], [each for each in samples if each is not rate]
    if len(set(shown)) < _LEAST_RATES or len(others) < 2:
        return None
    decimals = next((n for n in range(9) if np.allclose(shown.round(n), shown, 1e-12, 0)), 9)
    rounding = 0.51 * 10.0**-decimals + 1e-6 * shown
    numbers, best, found = np.array([each.values[rows] for each in others]), np.inf, None
    for unit, scale in [("percent", 100)] + [("fraction", 1)] * (not rate.are_percent):
        for below in (each for each in others if each.are_counts and each.largest > 1):
            sizes = below.values[rows]
            errors = np.abs(scale * numbers / np.where(sizes > 0, sizes, np.nan) - shown)
            fits = (errors <= rounding).mean(axis=1) >= _MATCHING
            for place in np.flatnonzero(fits & (np.median(shown) <= scale)):
                if (error := np.nanmean(errors[place])) < best:
                    best, found = error, (others[place], below, unit)
    if found is None:
        return None
    known = ~np.isnan(rate.values)
    counts = {"successes": found[0], "trials": found[1]}
    whole = [
        r
        for r, each in counts.items()
        if each.are_counts and not np.isnan(each.values[known]).any()
    ]
    return Ratio(*found, whole)
