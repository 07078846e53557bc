"""Which columns tell the rows of one date apart, and whether one of them mixes units."""

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools
from sktime_murphet.data.exports.choices import OpenChoiceError
from sktime_murphet.data.exports.column import Column, quoted
from sktime_murphet.data.exports.parsing.date_texts import date_text, looks_like_dates
from sktime_murphet.data.exports.parsing.numbers import looks_numeric, read_numbers
from sktime_murphet.data.exports.parsing.units import NO_PERCENTAGE, names_a_rate
from sktime_murphet.data.exports.roles import header_words as words
from sktime_murphet.data.exports.table import n_groups, some_of, without

_LEAST_VALUES = 3  # in an average segment; with fewer, the column is a note or a number
_MOST_OFFERED = 3


def label_columns(columns: list[Column], n_dates: int) -> list[Column]:
    """Those that vary, and whose values come round again as a segment's would."""

    def recurs(column: Column) -> bool:
        counts = np.bincount(column.codes)
        if len(counts) < 2 or counts.mean() < min(_LEAST_VALUES, (n_dates + 1) / 2):
            return False
        if looks_numeric(column) and not words.names_a_key(column.name):
            return bool(2 * counts.min() >= n_dates)
        return True

    return list(filter(recurs, columns))


def telling_apart(known: list[Column], labels: list[Column]) -> list[Column] | None:
    """As few of the labels as leave no two rows alike beside the known columns."""
    n_rows = len(known[0].cells)
    if n_groups([*known, *labels]) < n_rows:
        return None
    for column in sorted(labels, key=_worth):
        if n_groups([*known, *without(labels, [column])]) == n_rows:
            labels = without(labels, [column])
    return labels


def _worth(column: Column) -> tuple[object, ...]:
    """As the name of a segment: a country's name is worth more than its code."""
    length = np.mean([len(str(cell)) for cell in column.distinct[:50]])
    is_text = not (looks_numeric(column) or looks_like_dates(column, False))
    return not column.empty.any(), is_text, not words.names_a_key(column.name), length


def ask_if_mixed(
    labels: list[Column], rate: Column, where: dict, separator: str | None, decimal: str | None
) -> None:
    """If a column says which rows hold the rate, and which something else."""
    told = [column for column in labels if _says_what(column)]
    for column in told or sorted(labels, key=lambda column: len(column.distinct)):
        in_range = _in_range(column, rate, separator, decimal)
        if told or (in_range.any() and not in_range.all()):
            texts = [date_text(label) for label in column.distinct]
            order = np.lexsort([~np.array(list(map(names_a_rate, texts))), ~in_range])
            raise OpenChoiceError(
                f"Column {quoted(rate.name)} mixes what {quoted(column.name)} lists: "
                f"{some_of(texts)}. Keep one with where=.",
                *({"where": where | {column.name: [texts[n]]}} for n in order[:_MOST_OFFERED]),
            )


def _says_what(column: Column) -> bool:
    """A "unit" may be a hospital's, too."""
    of_units = words.names_units(column.name) and any(map(names_a_rate, column.distinct))
    return of_units or words.names_measures(column.name)


def _in_range(column: Column, rate: Column, separator: str | None, decimal: str | None) -> Bools:
    """For each label, whether its values could be percentages."""
    try:
        values = read_numbers(rate, decimal, separator, counts=False).values[rate.codes]
    except ValueError:
        values = np.zeros(len(rate.codes))
    return ~(pd.Series(values).groupby(column.codes).quantile(0.75) > NO_PERCENTAGE).to_numpy()
