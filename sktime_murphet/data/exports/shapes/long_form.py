"""Tell a table's shape, and give it one row for each date, segment and set of counts."""

from dataclasses import replace

from sktime_murphet.data.exports.account import Account
from sktime_murphet.data.exports.finding.across import dates_across, is_a_year, parts_across
from sktime_murphet.data.exports.parsing.date_texts import looks_like_dates
from sktime_murphet.data.exports.parsing.date_words import names_only_a_time
from sktime_murphet.data.exports.request import Request
from sktime_murphet.data.exports.shapes import cohorts, subscriptions
from sktime_murphet.data.exports.shapes.filters import filtered
from sktime_murphet.data.exports.shapes.measures import with_measures_as_columns
from sktime_murphet.data.exports.shapes.wide import stacked
from sktime_murphet.data.exports.table import Table, called, names_of


def long_form(table: Table, request: Request, account: Account) -> tuple[Table, Request]:
    """The request that comes back names the columns that the reshaping made."""
    where = dict(request.where or {})
    early = {name: where.pop(name) for name in list(where) if called(table.columns, name)}
    table, request = _reshaped(filtered(table, early, account), request, account)
    return filtered(table, where, account), request


def _reshaped(table: Table, request: Request, account: Account) -> tuple[Table, Request]:
    if request.start is not None:
        return subscriptions.churn_table(table, request, account)
    given = [request.rate, request.successes, "y"]
    if any(name is not None and called(table.columns, name) for name in given):
        return table, request
    if cohort := cohorts.cohort_column(table, request):
        return cohorts.by_age(table, cohort, request, account)
    names = names_of(table.columns)
    dates, (part, parts) = dates_across(names), parts_across(names)
    years = [c for c in table.columns[: min(parts, default=0)] if is_a_year(c.distinct[0])]
    named_so = [column for column in table.columns if names_only_a_time(column.name)]
    if dates and any(looks_like_dates(c, c in named_so) for c in (table.columns[0], *named_so)):
        dates = []  # names such as 2023 and 2024, beside the table's real dates
    if dates:
        table = stacked(table, dates, "date", account)
        request = replace(request, date=table.columns[-2])
    elif years:
        table = stacked(table, parts, part, account)
        request = replace(request, date=[years[0], table.columns[-2]])
    elif request.date is None and not request.value_names:
        subscriptions.ask_if_subscriptions(table)
    was_wide = bool(dates or years)
    spread = with_measures_as_columns(table, request, was_wide, account)
    if spread is not table:
        return spread, request
    if was_wide and request.rate is None and request.successes is None:
        request = replace(request, rate=table.columns[-1])
    return table, request
