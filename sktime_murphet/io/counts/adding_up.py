"""From the parsed rows to one rate for each date and segment."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sktime_murphet.choices import PERIODS
from sktime_murphet.io import periods
from sktime_murphet.io.column import Column, OpenChoiceError, quoted
from sktime_murphet.io.counts import corrections
from sktime_murphet.io.parsing.date_texts import date_text
from sktime_murphet.io.parsing.labels import read_labels
from sktime_murphet.io.parsing.numbers import looks_numeric
from sktime_murphet.io.parsing.rows import ParsedRows
from sktime_murphet.io.request import Request
from sktime_murphet.io.table import Account, listed, n_groups, without
from sktime_murphet.notices import counted


def one_row_each(rows: ParsedRows, request: Request, account: Account) -> pd.DataFrame:
    """With "rate", and "trials" if there are any; sorted under the segments and the time."""
    if "trials" in rows.roles.values:
        rows = corrections.without_double_counts(rows, account)
    index = _index_of(rows, account)
    is_whole = index.is_unique and request.per is None and not request.cumulative
    if "trials" not in rows.numbers:
        found, used = _rates(rows, index, request, account)
    elif "rate" in rows.numbers and is_whole:
        rows = corrections.with_blanks_settled(rows, request.blank or "missing", account)
        found, used = rows.numbers.set_axis(index).sort_index(), rows.numbers["rate"].count()
    else:
        found, used = _sums(rows, index, request, account)
    if "trials" in found:
        found["rate"] = found["rate"].where(found["trials"] > 0)
        found["trials"] = (found["trials"] * rows.scale).round()
    if found["rate"].isna().all():
        raise ValueError(
            f"There is no value in {listed(list(rows.roles.values.values()))}. Check the export."
        )
    count = len(found.dropna(subset=["trials"])) if "successes" in found else used
    if used > count:
        account.settle(used, f"added up into {counted(count, 'value')}")
    elif used < account.rows or not account.has_settled:
        account.settle(used, "used")
    return found.set_axis(_tidied(found.index))


def _index_of(rows: ParsedRows, account: Account) -> pd.MultiIndex:
    by = (_under_latest_names(column, rows, account) for column in rows.roles.by)
    levels = [read_labels(column, account.caveats) for column in by]
    codes, labels = zip(*levels, (rows.when, rows.times), strict=True)
    names = [*(column.name for column in rows.roles.by), rows.date.name]
    return pd.MultiIndex(labels, codes, names=names, verify_integrity=False)


def _under_latest_names(names: Column, rows: ParsedRows, account: Account) -> Column:
    """A segment whose code stays, while its name changes, is one series."""
    place, chosen = [rows.date, *without(rows.roles.by, [names])], account.chosen.get("by", [])
    for code in rows.roles.others:
        n_codes, n_names = len(code.distinct), len(names.distinct)
        if not 1 < n_codes < n_names <= 2 * n_codes or n_groups([names, code]) > n_names:
            continue
        if code.empty.any() or n_groups([*place, code]) < n_groups([*place, names]):
            continue
        last = pd.Series(rows.when).groupby(code.codes).idxmax().to_numpy()[code.codes]
        row = (names.codes != names.codes[last]).argmax()
        old, new = (quoted(names.cell_at(each)) for each in (row, last[row]))
        fact = f"{old} and {new} have one {quoted(code.name)}"
        if not chosen:
            account.caveats.append(f"{fact}. If they are one series, pass by= with that column.")
            break
        account.caveats.append(f"{fact}, so they are one series, under its latest name.")
        account.chosen = {"by": [code.name if name == names.name else name for name in chosen]}
        return names.at(last)
    return names


def _tidied(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        index = index.remove_unused_levels() if index.nlevels > 1 else index.get_level_values(0)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        index = pd.DatetimeIndex(index, freq=index.inferred_freq)  # sktime's splitters want one
    return index


def _rates(
    rows: ParsedRows, index: pd.MultiIndex, request: Request, account: Account
) -> tuple[pd.DataFrame, int]:
    """And the number of rows that went into them."""
    roles, rates = rows.roles, rows.numbers.set_axis(index)
    for name in ("per", "cumulative", "blank"):
        if getattr(request, name):
            raise OpenChoiceError(
                f"{name}= is for counts, and {quoted(roles.values['rate'].name)} is a rate. Pass "
                f"trials= too, or leave out {name}=.",
                *account.remedies,
            )
    account.leave_out(rates["rate"].isna().to_numpy(), rows.date, "with no value")
    if index.is_unique:
        return rates.sort_index(), rates["rate"].count()
    label = index[index.duplicated()][0]
    is_week = isinstance(label[-1], pd.Period) and label[-1].freqstr.startswith("W")
    into_january = is_week and label[-1].end_time.dayofyear < 7
    if into_january and n_groups([rows.date, *roles.by]) == len(index):
        account.caveats.append("A week that New Year splits in two has the mean of its two rates.")
        return rates.groupby(level=list(range(index.nlevels))).mean(), rates["rate"].count()
    labels = [column for column in roles.others if not looks_numeric(column)] or roles.others
    tell = n_groups([rows.date, *roles.by, *labels]) == len(index)
    remedy = f"Pass by= with what tells them apart ({listed(labels)})" if tell else "Keep one"
    zones = periods.zones_that_repeat(label[-1])
    clocks = " If the clocks went back then, pass tz=." * bool(zones)
    raise OpenChoiceError(
        f"There are several rates for {', '.join(map(date_text, label))} in column "
        f"{quoted(rows.date.name)}, and rates do not add up. {remedy}, or pass counts as "
        f"successes= and trials=.{clocks}",
        *({"tz": zone} for zone in zones),
        *account.remedies,
    )


def _sums(
    rows: ParsedRows, index: pd.MultiIndex, request: Request, account: Account
) -> tuple[pd.DataFrame, int]:
    """And the number of rows that went into them."""
    if rows.roles.are_events and request.per is None:
        _ask_for_a_period(rows, account)
    rows = corrections.with_blanks_settled(rows, request.blank, account)
    if "rate" in rows.numbers:
        counts = rows.numbers.assign(successes=rows.numbers["rate"] * rows.numbers["trials"])
        numbers = counts[["successes", "trials"]].mask(counts["rate"].isna(), axis=0)
        rows = replace(rows, numbers=numbers)
    if request.cumulative:
        rows = corrections.as_each_periods_counts(rows, account)
    elif request.cumulative is None and not rows.roles.are_events:
        corrections.question_running_totals(rows, account)
    if request.per is not None:
        index = _by_period(index, request.per, account)
    groups = rows.numbers.set_axis(index).groupby(level=list(range(index.nlevels)))
    sums = groups.sum(min_count=1)
    if "successes" in rows.roles.values:
        _refuse_excess(rows, groups, account)
    return sums.assign(rate=sums["successes"] / sums["trials"]), rows.numbers["trials"].count()


def _ask_for_a_period(rows: ParsedRows, account: Account) -> None:
    """Unless the events are dated by the day, or more roughly, as they would be added up."""
    message = "Each row is one trial, so pass per= with the period to add them up by."
    options = periods.likely_periods(rows.times, len(rows.when))
    clock = periods.local_clock(rows.times)
    if (clock != clock.normalize()).any() or len(rows.when) < 2 * len(clock):
        raise OpenChoiceError(message, *options)
    if isinstance(rows.times, pd.DatetimeIndex):
        account.ask(message, *options)


def _by_period(index: pd.MultiIndex, per: str, account: Account) -> pd.MultiIndex:
    times = index.levels[-1]
    codes, spans = pd.factorize(periods.period_of(times, per), sort=True)
    if periods.ends_early(times, per):
        account.ends_early = True
        account.notes.append(
            f"The last {PERIODS[per]} is not whole: its rows end at {date_text(times[-1])}."
        )
    levels, codes = [*index.levels[:-1], spans], [*index.codes[:-1], codes[index.codes[-1]]]
    return pd.MultiIndex(levels, codes, names=index.names, verify_integrity=False)


def _refuse_excess(rows: ParsedRows, groups: Any, account: Account) -> None:
    """A click may lead to two orders, but the rate of a date and segment cannot pass 100%."""
    over = (rows.numbers["successes"] > rows.numbers["trials"]).to_numpy()
    if not over.any():
        return
    sums = groups.transform("sum")
    lasting = over & (sums["successes"] > sums["trials"]).to_numpy()
    row, values = (lasting if lasting.any() else over).argmax(), rows.roles.values
    part, whole = rows.numbers.iloc[row][["successes", "trials"]]
    fact = f"{values['successes'].place_of(row)} has {part:,.9g} successes in {whole:,.9g} trials."
    if not lasting.any():
        account.caveats.append(f"{fact} In all, {over.sum():,} such were added up with the others.")
        return
    swapped = {"successes": values["trials"].name, "trials": values["successes"].name}
    if (rate := rows.roles.rate) and over.mean() > 0.1:
        remedy = "For a rate that can pass 100%, pass rate= and widen the bounds."
        raise OpenChoiceError(f"{fact} {remedy}", {"rate": rate.name})
    if over.mean() > 0.5:
        raise OpenChoiceError(f"{fact} Swap successes= and trials=.", swapped)
    raise ValueError(f"{fact} Correct that row, or remove it.")
