"""Which column of a long table holds what."""

from dataclasses import dataclass, replace

from sktime_murphet.arrays import Bools
from sktime_murphet.io.column import Arguments, Column, OpenChoiceError, quoted
from sktime_murphet.io.parsing.labels import names_trials
from sktime_murphet.io.parsing.numbers import read_flags
from sktime_murphet.io.request import Conventions, Request
from sktime_murphet.io.roles import key_columns
from sktime_murphet.io.roles.key_columns import date_columns, leading_dates
from sktime_murphet.io.roles.stray_rows import dated_rows, observation_rows
from sktime_murphet.io.roles.value_columns import Values, counts_of, samples_of, value_columns
from sktime_murphet.io.table import (
    Account,
    RawTable,
    each_named,
    listed,
    n_groups,
    named,
    names_of,
    without,
)

# Counts can always be added up, so they are taken apart only into a few well-filled segments.
_MOST_LEVELS, _LEAST_FILLED = 2, 0.25


@dataclass(frozen=True)
class Roles:
    date: list[Column]  # the parts of one
    by: list[Column]
    values: dict[str, Column]  # "rate" or "successes"; and "trials", unless each row is one
    others: list[Column]
    rate: Column | None  # the table's own, even where its counts are read in its place
    unit: str | None  # of that, as its counts show
    remedies: list[Arguments]  # for rates that would have to be added up
    chosen: Arguments  # what would not be chosen again, once the values are named

    @property
    def are_events(self) -> bool:
        return list(self.values) == ["successes"]

    @property
    def labels(self) -> list[Column]:
        dates = n_groups(self.date)
        return [*self.by, *key_columns.label_columns(self.others, dates)]

    def where(self, kept: Bools) -> "Roles":
        date, by, others = ([c.where(kept) for c in cs] for cs in (self.date, self.by, self.others))
        values = {role: column.where(kept) for role, column in self.values.items()}
        return replace(self, date=date, by=by, values=values, others=others)


def roles_of(
    table: RawTable, request: Request, conventions: Conventions, account: Account
) -> Roles:
    """With only the rows that are observations."""
    columns = table.columns
    given = {role: named(columns, name, role) for role, name in request.value_names.items()}
    by, date = each_named(columns, request.by, "by"), each_named(columns, request.date, "date")
    if conventions.dates_come_first and not date:
        date = each_named(columns, leading_dates(columns), "date")
    taken = [*date, *by, *given.values()]
    for place, column in enumerate(taken):
        if column in taken[:place]:
            raise ValueError(f"Column {quoted(column.name)} is given twice. Give it one role.")
    date = date or date_columns(without(columns, taken))
    free, dated = without(columns, [*taken, *date]), dated_rows(date)
    sampled = [] if "successes" in given else [*given.values(), *free]
    samples = samples_of(sampled, dated, table.separator, request.decimal)
    repeats = n_groups([column.where(dated) for column in (*date, *by)]) < dated.sum()
    found = value_columns(given, free, samples, columns, repeats)

    values = _best_of(found, request, conventions.seeks_counts or request.per is not None, account)
    account.asks |= found.guessed
    rate = found.columns.get("rate")
    unit = found.ratio.unit if found.ratio else None
    others = without(free, [*values.values(), *found.columns.values()])
    roles = Roles(date, by, values, others, rate, unit, _remedies(found), {})
    if roles.are_events and read_flags(values["successes"].where(dated)) is None:
        raise OpenChoiceError(
            f"successes= needs trials=, one of {listed(free)}, unless it holds only yes and no.",
            *(
                {"trials": column.name}
                for column in sorted(free, key=lambda c: not names_trials(c.name))[:6]
            ),
        )
    rest = [*by, *others]
    kept = observation_rows(date, list(values.values()), rest, account, roles.are_events)
    roles = roles.where(kept)
    if not repeats or roles.are_events:
        return roles
    if "rate" in values and "trials" not in values:
        return _with_segments_of_rates(roles, table, request, account)
    if (found.guessed or conventions.searching or "rate" in values) and not by:
        return _with_segments_of_counts(roles, account)
    return roles


def _best_of(
    found: Values, request: Request, seeks_counts: bool, account: Account
) -> dict[str, Column]:
    """The counts behind a rate say more than it does, unless the user has asked for the rate."""
    values = found.columns
    if found.rivals:
        account.notes.append(f"For another of the rates, {listed(found.rivals)}, pass rate=.")
    if found.guessed and "successes" in values:
        part, whole = map(quoted, names_of(list(values.values())))
        account.caveats.append(
            f"The rate was taken to be {part} out of {whole}. "
            "Pass successes= and trials= to confirm that."
        )
    is_free = not request.value_names and request.unit is None
    if found.ratio is None or not is_free or not (seeks_counts or found.guessed):
        return values
    counts = counts_of(found.ratio, values["rate"])
    if "trials" in counts:
        part, whole = (
            quoted(found.ratio.successes.column.name),
            quoted(found.ratio.trials.column.name),
        )
        account.notes.append(f"{quoted(values['rate'].name)} equals {part} over {whole}.")
    return counts


def _remedies(found: Values) -> list[Arguments]:
    rate = found.columns.get("rate")
    if rate is None:
        return []
    flags = read_flags(rate)
    if flags is not None and {0, 1} <= set(flags):
        return [{"successes": rate.name, "rate": None}]
    return [{"trials": found.ratio.trials.column.name}] if found.ratio else []


def _with_segments(roles: Roles, by: list[Column], account: Account) -> Roles:
    account.notes.append(f"The dates repeat for each {listed(by)}, so those are the segments.")
    return replace(roles, by=by, others=without(roles.others, by), chosen={"by": names_of(by)})


def _with_segments_of_rates(
    roles: Roles, table: RawTable, request: Request, account: Account
) -> Roles:
    """Rates do not add up, so each row needs a place of its own."""
    labels = without(roles.labels, roles.by)
    found = key_columns.telling_apart([*roles.date, *roles.by], labels)
    are_events = any("successes" in remedy for remedy in roles.remedies)
    if not found or are_events:
        return roles
    where = dict(request.where or {})
    key_columns.ask_if_mixed(found, roles.values["rate"], where, table.separator, request.decimal)
    if roles.by or n_groups(roles.date) < 2:
        return replace(roles, remedies=[{"by": names_of([*roles.by, *found])}, *roles.remedies])
    return _with_segments(roles, found, account)


def _with_segments_of_counts(roles: Roles, account: Account) -> Roles:
    found = key_columns.telling_apart(roles.date, roles.labels)
    if not found or len(found) > _MOST_LEVELS or any(c.blank.sum() > 1 for c in found):
        return roles
    filled = len(found[0].cells) / n_groups(found) / n_groups(roles.date)
    return _with_segments(roles, found, account) if filled >= _LEAST_FILLED else roles
