"""`read_rates`, and the fuller reading behind it that the command describes."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import notices
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.checks import one_of
from sktime_murphet.data.exports.column import Column, name_key, quoted
from sktime_murphet.data.exports.finding.tables import Sheet, open_table
from sktime_murphet.data.exports.parsing.dates import date_text, read_dates
from sktime_murphet.data.exports.parsing.numbers import looks_numeric, read_numbers
from sktime_murphet.data.exports.parsing.units import UNITS, as_fractions
from sktime_murphet.data.exports.roles import stray_rows
from sktime_murphet.data.exports.roles.roles import Roles, joined_date, leading_dates, listed


@dataclass(frozen=True)
class Export:
    y: pd.Series  # of fractions, under the segments' levels
    trials: pd.Series | None
    unit: str  # in the file; "fraction" for counts
    columns: dict[str, list[Hashable]]  # by their roles
    notes: list[str]  # what was left out
    doubts: list[str]  # what was taken to be so, and could be otherwise


def read_rates(
    path_or_dataframe: Any,
    date: Any = None,
    rate: Any = None,
    successes: Any = None,
    trials: Any = None,
    by: Any = None,
    *,
    unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> tuple[pd.Series | pd.DataFrame, pd.DataFrame | None]:
    """Read a CSV file, an xlsx workbook or a long table as the y and X of a forecaster.

    Each column's format is decided from the whole column and its header. Where two readings
    remain, the error shows both and names the argument that settles it.

    Parameters
    ----------
    path_or_dataframe : path, open file or pandas.DataFrame
    date : column, or list of columns such as a year and a month, optional
        By default the one that holds dates.
    rate : column, optional
        By default "y", or the only one that can be a rate.
    successes, trials : columns, optional
        Counts, in place of a rate. Those of one date and segment are added up. `trials` may also
        stand beside `rate`.
    by : column or list of columns, optional
        The segments, from the widest group to the narrowest.
    unit : {"fraction", "percent", "permille", "bps"}, optional
        Of the rates that have no percent sign.
    date_format : str, optional
        As for `strptime`, such as "%d/%m/%Y".
    decimal : {".", ","}, optional
    sheet : str, optional
        Of a workbook with several tables.
    encoding : str, optional
        By default UTF-8 or UTF-16, or else cp1252.

    Returns
    -------
    y : pandas.Series, or with `by` a pandas.DataFrame of one column
        Fractions on a sorted index: periods for months, quarters, numbered weeks and years, and
        otherwise dates.
    X : pandas.DataFrame with the column "trials", or None

    Examples
    --------
    >>> import io
    >>> y, X = read_rates(io.StringIO("Month,Churn %\\nJan-24,2.5\\nFeb-24,3"))
    >>> y.index[0], y.tolist()
    (Period('2024-01', 'M'), [0.025, 0.03])
    """
    export = read_export(
        path_or_dataframe,
        {"date": date, "by": by, "rate": rate, "successes": successes, "trials": trials},
        unit=unit,
        date_format=date_format,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    for doubt in export.doubts:
        notices.warn(doubt)
    # sktime takes many series only as a DataFrame.
    y = export.y.to_frame() if export.y.index.nlevels > 1 else export.y
    return y, None if export.trials is None else export.trials.to_frame()


def read_export(
    source: Any,
    names: dict[str, Any],
    *,
    unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    unmarked_unit: str | None = None,
    dates_come_first: bool = False,
) -> Export:
    one_of("unit", unit, [*UNITS, None])
    one_of("decimal", decimal, [".", ",", None])
    notes, doubts = list[str](), list[str]()
    table = open_table(source, sheet, encoding)
    if dates_come_first and names["date"] is None:
        names = names | {"date": leading_dates(table.columns)}
    roles = Roles.of(table.columns, **names)
    rest = [*roles.by, *roles.others]
    kept = stray_rows.observation_rows(roles.date, list(roles.values.values()), rest, notes, doubts)
    if not kept.any():
        raise ValueError("The table has no row with a date and a number. Check the export.")
    date = joined_date([column.where(kept) for column in roles.date])
    when, times = pd.factorize(read_dates(date, date_format, doubts), sort=True)
    when, by = when[date.codes], [column.where(kept) for column in roles.by]

    numbers, found_unit = {}, "fraction"
    for role, whole in roles.values.items():
        column = whole.where(kept)
        read = read_numbers(column, decimal, table.separator, counts=role != "rate")
        if role == "rate":
            numbers[role], found_unit = as_fractions(column, read, unit, unmarked_unit, doubts)
        else:
            numbers[role] = _counts(column, read.values, read.percent)
    if "successes" in numbers:
        if unit is not None:
            raise ValueError("Counts have no unit, so leave out unit=.")
        _refuse_excess(roles.values["successes"].where(kept), **numbers)

    levels = [_labels(column, table, doubts) for column in by]
    codes, labels = zip(*levels, (when, times), strict=True)
    rows = pd.DataFrame(numbers, pd.MultiIndex(labels, codes, verify_integrity=False))
    if "trials" in numbers:
        named = [*by, *(column.where(kept) for column in roles.others)]
        rows = rows[~stray_rows.summed_rows(named, when, numbers["trials"], notes)]
    if "rate" in numbers:
        _refuse_repeats(rows.index, date, roles)
    y, trials = _one_row_each(rows.rename_axis([*(column.name for column in by), date.name]))
    if len(y) < len(rows):
        notes.append(f"{len(rows):,} rows were added up into {len(y):,} values.")
    for level in range(len(by)):
        for label in filter(stray_rows.names_them_all, y.index.unique(level)):
            notes.append(f"{quoted(label)} is kept as a segment. If it totals others, remove it.")
    if y.isna().all():
        raise ValueError(
            f"There is no value in {listed(list(roles.values.values()))}. If the cells are "
            "formulas, open the workbook and save it, so that they have results."
        )
    columns = {"date": roles.date, **{r: [c] for r, c in roles.values.items()}, "by": roles.by}
    return Export(
        y.rename(roles.values["rate"].name if "rate" in numbers else "rate"),
        trials,
        found_unit,
        {role: [column.name for column in chosen] for role, chosen in columns.items() if chosen},
        notes,
        doubts,
    )


def _counts(column: Column, values: Floats, percent: Bools) -> Floats:
    wrong = percent | (values < 0) | (values % 1 > 0)
    if wrong.any():
        raise column.fault(
            wrong,
            "is not a count, a whole number from 0 up. Correct it. If its mark only groups "
            "thousands, pass decimal= with the other one. For a rate, pass rate=.",
        )
    return values[column.codes]


def _refuse_excess(column: Column, successes: Floats, trials: Floats) -> None:
    over = np.flatnonzero(successes > trials)
    if len(over):
        raise ValueError(
            f"{column.place_of(over[0])} has {successes[over[0]]:,.0f} successes in "
            f"{trials[over[0]]:,.0f} trials. Correct it, or swap successes= and trials=."
        )


def _labels(column: Column, table: Sheet, doubts: list[str]) -> tuple[Ints, pd.Index]:
    distinct = column.distinct
    if column.empty.any():
        raise column.fault(
            column.empty, "names no segment. Fill it in, merged cells too, or remove its row."
        )
    if table.from_file or (distinct.dtype == object and len(set(map(type, distinct))) > 1):
        distinct = pd.Index([cell if type(cell) is str else date_text(cell) for cell in distinct])
    codes, labels = pd.factorize(pd.Index(distinct.tolist(), tupleize_cols=False), sort=True)
    if table.guessed_encoding and (accented := [name for name in labels if not name.isascii()]):
        doubts.append(
            f"The file is not UTF-8, so names such as {quoted(accented[0])} were read as Western "
            "European (cp1252). If that is wrong, pass encoding=."
        )
    keys = pd.Index([name_key(label).strip(".,;") for label in labels])
    if not keys.is_unique:
        one, other = labels[keys == keys[keys.duplicated()][0]][:2]
        doubts.append(
            f"{quoted(one)} and {quoted(other)} were read as two segments. If they are one, "
            "spell them alike."
        )
    return codes[column.codes], labels


def _refuse_repeats(index: pd.MultiIndex, date: Column, roles: Roles) -> None:
    if index.is_unique:
        return
    label = index[index.duplicated()][0]
    segments = [column for column in roles.others if not looks_numeric(column)] or roles.others
    remedy = f"Pass by= with what tells them apart ({listed(segments)})" if segments else "Keep one"
    raise ValueError(
        f"There are several rates for {', '.join(map(date_text, label))} in column "
        f"{quoted(date.name)}, and rates do not add up. {remedy}, or pass counts as successes= "
        "and trials=."
    )


def _one_row_each(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
    if "successes" in rows:
        # A row with only one of its counts would bend the rate of the others.
        whole = rows.mask(rows.isna().any(axis=1), axis=0)
        rows = whole.groupby(level=list(range(rows.index.nlevels))).sum(min_count=1)
        rows["rate"] = rows["successes"] / rows["trials"].where(rows["trials"] > 0)
    else:
        rows = rows.sort_index()
    index = rows.index
    if isinstance(index, pd.MultiIndex):
        index = index.remove_unused_levels() if index.nlevels > 1 else index.get_level_values(0)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        index = pd.DatetimeIndex(index, freq=index.inferred_freq)  # sktime's splitters want one
    rows = rows.set_axis(index)
    if "trials" not in rows:
        return rows["rate"], None
    return rows["rate"].where(rows["trials"] > 0), rows["trials"]
