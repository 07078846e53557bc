"""`read_rates`, and the fuller reading behind it that the command describes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sktime_murphet import notices
from sktime_murphet.io.column import Arguments, Column, OpenChoiceError, likeliest
from sktime_murphet.io.counts.adding_up import one_row_each
from sktime_murphet.io.finding.tables import Source
from sktime_murphet.io.parsing.dates import read_days
from sktime_murphet.io.parsing.rows import parsed_rows
from sktime_murphet.io.request import Conventions, Request
from sktime_murphet.io.roles.roles import roles_of
from sktime_murphet.io.shapes.long_form import long_form
from sktime_murphet.io.table import Account, names_of


@dataclass(frozen=True)
class Export:
    y: pd.Series  # of fractions, under the segments' levels
    trials: pd.Series | None
    unit: str  # of the file's rate; "fraction" for counts alone
    columns: dict[str, list[Hashable]]  # by their roles
    notes: list[str]  # what was chosen, and what became of the rows
    caveats: list[str]  # what was taken to be so, and could be otherwise
    chosen: Arguments  # what a line to paste has to say as well
    remedies: list[Arguments]  # for a rate without trials, if its times lie on no grid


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
    where: Mapping[Any, Any] | None = None,
    per: str | None = None,
    start: Any = None,
    end: Any = None,
    blank: str | None = None,
    cumulative: bool | None = None,
    tz: Any = None,
) -> tuple[pd.Series | pd.DataFrame, pd.DataFrame | None]:
    """Read a CSV, xlsx or Parquet file, or a table, as the y and X of a forecaster.

    The shape, the columns and their formats are worked out from the data. Where a choice remains,
    the error ends with the likeliest call, which has been tried.

    Parameters
    ----------
    path_or_dataframe : path, open file or pandas.DataFrame
    date : column, or list of columns such as a year and a month, optional
        By default the one that holds dates.
    rate : column, optional
        By default "y", or the only one that is a rate by its name or its numbers.
    successes, trials : columns, optional
        Counts, in place of a rate. Those of one date and segment are added up. `trials` may also
        stand beside `rate`. With `successes` alone, of yes and no, each row is one trial.
    by : column or list of columns, optional
        The segments, from the widest group to the narrowest. By default those that tell
        apart the rates of one date.
    unit : {"fraction", "percent", "permille", "bps"}, optional
        Of the rates that have no percent sign.
    date_format : str, optional
        As for `strptime`, such as "%d/%m/%Y".
    decimal : {".", ","}, optional
    sheet : str, optional
        Of a workbook with several tables.
    encoding : str, optional
        By default UTF-8 or UTF-16, or else cp1252.
    where : dict, optional
        Keeps the rows in which each of these columns has its value, or one of a list.
    per : {"h", "D", "W", "M", "Q"}, optional
        The period by which counts are added up.
    start, end : columns, optional
        Of a table with a row for each subscription. The rate is the share of those active at a
        period's start that end in it.
    blank : {"zero", "missing"}, optional
        What a blank count means beside trials. By default missing, with a warning.
    cumulative : bool, optional
        Whether the counts are running totals. By default not, with a warning if they look so.
    tz : str, optional
        The zone of the times, such as "Europe/Berlin". Those with an offset are converted to it.

    Returns
    -------
    y : pandas.Series, or with segments a pandas.DataFrame of one column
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
    given = locals()
    request = Request(**{field.name: given[field.name] for field in fields(Request)})
    source = Source(path_or_dataframe)
    try:
        export = read_export(source, request, Conventions())
    except OpenChoiceError as error:
        raise ValueError(f"{error}{_likeliest_call(error, source, request)}") from None
    for caveat in export.caveats:
        notices.warn(caveat)
    # sktime takes many series only as a DataFrame.
    y = export.y.to_frame() if export.y.index.nlevels > 1 else export.y
    return y, None if export.trials is None else export.trials.to_frame()


def _likeliest_call(error: ValueError, source: Source, request: Request) -> str:
    def read(added: Arguments, searching: bool) -> Arguments:
        return read_export(
            source, replace(request, **added), Conventions(searching=searching)
        ).chosen

    added = likeliest(error, read, source.n_rows)
    if added is None:
        return ""
    given = (vars(request) | added).items()
    arguments = ", ".join(f"{name}={value!r}" for name, value in given if value is not None)
    return f"\nThe likeliest reading is read_rates(..., {arguments})."


def read_export(source: Source, request: Request, conventions: Conventions) -> Export:
    table = source.table(request.sheet, request.encoding)
    account = Account(len(table), asks=conventions.searching)
    table, request = long_form(table, request, account)
    roles = roles_of(table, request, conventions, account)
    rows = parsed_rows(roles, table, request, conventions, account)
    found = one_row_each(rows, table, request, account)

    values = {"rate": roles.rate} | roles.values
    columns = {"date": roles.date, **{role: [c] for role, c in values.items() if c}, "by": roles.by}
    return Export(
        found["rate"].rename(roles.rate.name if roles.rate else "rate"),
        found.get("trials"),
        rows.unit,
        {role: names_of(chosen) for role, chosen in columns.items() if chosen},
        account.notes,
        list(dict.fromkeys(account.caveats)),
        roles.chosen,
        roles.remedies,
    )


# The dates of a table of holidays, from its cells or from a file.


def with_holiday_dates(holidays: Any) -> Any:
    """The forecaster's `holidays`, with the column "ds" of each table as timestamps."""
    if isinstance(holidays, list | tuple):
        return list(map(with_holiday_dates, holidays))
    if not isinstance(holidays, pd.DataFrame) or holidays.empty:
        return holidays
    caveats: list[str] = []
    try:
        dates = read_days(Column("ds", holidays["ds"].astype(object), "Row"), caveats)
    except ValueError as error:
        raise ValueError(f"Column 'ds' of the holidays table must hold dates. {error}") from None
    for caveat in caveats:
        notices.warn(f"In the holidays table: {caveat}")
    return holidays.assign(ds=dates)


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
    caveats: list[str] = []
    with notices.about(given):
        dates = read_days(columns["ds"].where(kept), caveats)
    for caveat in caveats:
        notices.warn(f"{given}: {caveat}")
    return table.mask(table == "").assign(ds=dates)
