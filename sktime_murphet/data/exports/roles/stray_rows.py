"""Rows that are no observations: blank ones, totals, notes and repeated headers."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.parsing.date_layouts import tokens_of
from sktime_murphet.data.exports.parsing.dates import date_text

_TOTAL = re.compile(
    r"(?<![a-z])((sub|grand ?)?totals?|totale|sum|summe|gesamt\w*|average|avg|mean|overall|ytd)"
    r"(?![a-z])"
)
_ALL = re.compile(r"(grand |sub-?)?totals?|all|overall|gesamt|summe")


def _flagged(column: Column, holds: Callable[[str], object]) -> Bools:
    found = np.zeros(len(column.distinct), dtype=bool)
    found[column.worded] = [bool(holds(cell)) for cell in column.distinct[column.worded]]
    return found[column.codes]


def observation_rows(
    date: list[Column],
    values: list[Column],
    rest: list[Column],
    notes: list[str],
    doubts: list[str],
) -> Bools:
    no_date = np.all([column.blank for column in date], axis=0)
    no_value = np.all([column.blank for column in values], axis=0)

    totals = np.any([_flagged(column, _is_total) for column in date], axis=0)
    if no_date.any():
        totals |= no_date & np.any(
            [_flagged(column, _is_total) for column in [*rest, *date]], axis=0
        )
    header = name_key(date[0].name)
    repeated = _flagged(date[0], lambda cell: name_key(cell) == header)
    kept = ~(totals | repeated | (no_date & no_value))
    # Notes and unlabelled totals come above or below the rows, and never among them.
    edges = []
    for rows in (np.flatnonzero(kept), np.flatnonzero(kept)[::-1]):
        for count, row in enumerate(rows):
            text = date_text(date[0].distinct[date[0].codes[row]])
            is_note = no_value[row] or not any(_has_digit(column, row) for column in values)
            if not ((is_note and not _could_be_a_date(text)) or (no_date[row] and not count)):
                break
            edges.append(row)
    kept[edges] = False
    for row in edges:
        if no_date[row] and any(_has_digit(column, row) for column in values):
            doubts.append(f"{date[0].place_of(row)} has no date, so it was left out as a total.")
    left_out = np.flatnonzero(totals & ~no_value)
    if len(left_out):
        first = date[0].place_of(left_out[0]).lower()
        more = f" and {len(left_out) - 1:,} more" if len(left_out) > 1 else ""
        notes.append(f"Left out as a total: {first}{more}.")
    return kept


def _is_total(cell: str) -> bool:
    return bool(_TOTAL.search(cell.lower()))


def _has_digit(column: Column, row: int) -> bool:
    return bool(re.search(r"\d", str(column.distinct[column.codes[row]])))


def _could_be_a_date(text: str) -> bool:
    return bool(tokens_of(re.sub(r"[T ]\d\d?:.*", "", text))[0])


def names_them_all(label: object) -> bool:
    return bool(_ALL.fullmatch(str(label).lower()))


def summed_rows(labels: list[Column], when: Ints, trials: Floats, notes: list[str]) -> Bools:
    """Those of a segment called "Total" whose trials are the others', and would count twice."""
    found = np.zeros(len(when), dtype=bool)
    for column in labels:
        named = _flagged(column, names_them_all)
        if named.any() and not (named | found).all():
            signed = pd.Series(np.where(named, trials, -trials))[~found].groupby(when[~found]).sum()
            if not signed.any():
                label = quoted(column.distinct[column.codes[named.argmax()]])
                notes.append(f"Left out the rows of {label}, which only add up the others.")
                found |= named
    return found
