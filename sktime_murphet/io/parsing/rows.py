"""The times and the numbers of a long table's rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.io.column import Column, name_key, quoted
from sktime_murphet.io.parsing.dates import read_times, with_second_hours
from sktime_murphet.io.parsing.labels import names_measures, names_units
from sktime_murphet.io.parsing.numbers import (
    Numbers,
    as_fractions,
    read_flags,
    read_numbers,
    stated_unit,
)
from sktime_murphet.io.request import Conventions, Request
from sktime_murphet.io.roles.key_columns import joined_date
from sktime_murphet.io.roles.roles import Roles
from sktime_murphet.io.table import Account, RawTable


@dataclass(frozen=True)
class ParsedRows:
    roles: Roles
    date: Column
    when: Ints  # places in `times`
    times: pd.Index  # sorted
    numbers: pd.DataFrame  # "rate" as a fraction, or "successes"; and "trials"
    unit: str  # of the table's rate; "fraction" for counts alone

    def where(self, kept: Bools) -> "ParsedRows":
        if kept.all():
            return self
        roles, date = self.roles.where(kept), self.date.where(kept)
        when, numbers = self.when[kept], self.numbers[kept]
        return replace(self, roles=roles, date=date, when=when, numbers=numbers)


def parsed_rows(
    roles: Roles, table: RawTable, request: Request, conventions: Conventions, account: Account
) -> ParsedRows:
    date = joined_date(roles.date)
    when, times = read_times(date, table, request, account, regular=not roles.are_events)
    if request.tz is not None and not roles.are_events:
        when, times = with_second_hours(when, times, roles.labels)
    if "successes" in roles.values and request.unit is not None:
        raise ValueError("Counts have no unit, so leave out unit=.")
    numbers, unit = {}, roles.unit or "fraction"
    for role, column in roles.values.items():
        if roles.are_events:
            numbers = {role: _flags(column), "trials": np.ones(len(when))}
        elif role == "rate":
            read = read_numbers(column, request.decimal, table.separator, counts=False)
            numbers[role], unit = _rates(column, read, roles, request.unit, conventions, account)
        else:
            read = read_numbers(column, request.decimal, table.separator, counts=True)
            numbers[role] = _counts(column, read.values, read.percent)
    return ParsedRows(roles, date, when, times, pd.DataFrame(numbers), unit)


def _rates(
    column: Column,
    read: Numbers,
    roles: Roles,
    given: str | None,
    conventions: Conventions,
    account: Account,
) -> tuple[Floats, str]:
    """As fractions; and their unit."""
    known = given or (None if read.percent.any() else roles.unit)
    unmarked = conventions.unmarked_unit
    if not (known or unmarked or read.percent.any() or stated_unit(column.name)):
        unmarked = _unit_beside(roles, read.values, account)
    return as_fractions(column, read, known, unmarked, account.caveats)


def _unit_beside(roles: Roles, values: Floats, account: Account) -> str | None:
    """The one that a column such as "Unit" states in every row."""
    for column in roles.others:
        if (names_units(column.name) or names_measures(column.name)) and len(column.distinct) == 1:
            text = column.distinct[0]
            unit = "percent" if name_key(text).startswith("pc_") else stated_unit(text)
            if unit is None or (values > 1).any():
                return unit
            caveat = (
                f"Column {quoted(column.name)} says {quoted(text)}, but no value is over 1. Pass "
                f"unit={unit!r}, or unit='fraction', which is the default for such values."
            )
            account.ask(caveat, {"unit": unit})
            account.caveats.append(caveat)
    return None


def _flags(column: Column) -> Floats:
    flags = read_flags(column)
    assert flags is not None  # or the column would not have been given this role
    return flags[column.codes]


def _counts(column: Column, values: Floats, percent: Bools) -> Floats:
    wrong = percent | (values < 0) | (values % 1 > 0)
    if wrong.any():
        raise column.fault(
            wrong,
            "is not a count, a whole number from 0 up. Correct it. If its mark only groups "
            "thousands, pass decimal= with the other one. For a rate, pass rate=.",
        )
    return values[column.codes]
