"""A row for each subscription, as those active at each period's start and those that end in it."""

import re

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Ints
from sktime_murphet.choices import PERIODS
from sktime_murphet.io.column import Column, OpenChoiceError, name_words, quoted
from sktime_murphet.io.parsing.date_layouts import names_only_a_time
from sktime_murphet.io.parsing.date_texts import date_text, looks_like_dates
from sktime_murphet.io.parsing.dates import read_times
from sktime_murphet.io.parsing.labels import names_a_click_rate
from sktime_murphet.io.parsing.numbers import is_missing, looks_numeric, names_a_rate
from sktime_murphet.io.periods import likely_periods, local_clock
from sktime_murphet.io.request import Request
from sktime_murphet.io.roles.stray_rows import observation_rows
from sktime_murphet.io.table import Account, Table, each_named, groups_of, named, rows_of, without
from sktime_murphet.notices import counted

# From the surest: a subscription may be created before it starts, and cancelled before it ends.
_STARTS = ("start|begin|from", "sign ?up|join|subscribed|activat|creat|open|hire")
_ENDS = (
    r"end|terminat|churn|stop|left|exit|closed|deactiv|until|(to|bis|fin)\b",
    "cancel|unsubscr|k.ndig|expir",
)
_OF_A_PART = re.compile(r"period|trial|billing")
_NEVER = re.compile(r"(0000|0001|2999|9999)\D.*|.*\D9999")  # databases' dates for "not yet"
_FEW_BLANKS = 0.05
_MISSED_ENDS = 20  # so many would not fail to come by chance


def ask_if_subscriptions(table: Table) -> None:
    """If one column of dates is full, and another has blanks that may be those still running."""
    dated = [c for c in table if looks_like_dates(c, False)]
    dated = [c for c in dated if not _OF_A_PART.search(name_words(c.name))]
    if len(dated) < 2 or any(names_only_a_time(column.name) for column in dated):
        return
    rows = np.any([~c.blank & ~c.has_words(lambda text: "00" not in text) for c in dated], axis=0)
    running = {column: _running(column)[rows].mean() for column in dated}
    open_ended = [column for column in dated if running[column] > 0]
    full = [column for column in dated if running[column] < _FEW_BLANKS]
    ends = _by_name(open_ended, _ENDS)
    starts = _by_name(without(full, ends), _STARTS) or without(full, ends)[:1] * (len(dated) == 2)
    rates = [c for c in table if names_a_rate(c.name) or names_a_click_rate(c.name)]
    rates = list(filter(looks_numeric, rates))
    if ends and starts and not any(len(column.distinct) > 3 for column in rates):
        raise OpenChoiceError(
            f"Each row seems to be a subscription from {quoted(starts[0].name)} to "
            f"{quoted(ends[0].name)}. For their churn, pass start= and end=. Otherwise pass date=.",
            *({"start": start.name, "end": end.name} for start in starts for end in ends),
        )


def _by_name(columns: list[Column], patterns: tuple[str, ...]) -> list[Column]:
    found = (
        c for words in patterns for c in columns if re.search(rf"\b({words})", name_words(c.name))
    )
    return list(dict.fromkeys(found))


def _running(end: Column) -> Bools:
    if end.distinct.dtype != object:
        return end.blank
    texts = map(date_text, end.distinct)
    found = [("999" in t or "000" in t[:4]) and _NEVER.fullmatch(t) is not None for t in texts]
    return end.blank | end.has_words(is_missing) | np.array(found)[end.codes]


def churn_table(table: Table, request: Request, account: Account) -> tuple[Table, Request]:
    start, end = (named(table, getattr(request, role), role) for role in ("start", "end"))
    if start is end:
        raise ValueError(f"Column {quoted(start.name)} is given twice. Give it one role.")
    by = each_named(table, request.by, "by")
    kept = observation_rows([start], [start, end], table, account, events=True)
    start, end, *by = rows_of([start, end, *by], kept)
    starts, ends, until = _lives(start, end, request, account)
    if request.per is None:
        periods = likely_periods(pd.date_range(starts.min(), until), np.inf, usual="M")
        account.ask("Pass per= with the period of the churn.", *periods)
    per = request.per or "M"

    # The periods at whose start each is active. The one that `until` falls in is not whole.
    first = (starts - pd.Timedelta(microseconds=1)).to_period(per).asi8 + 1
    stop = pd.Period(until, per).ordinal
    ended = ends.fillna(until).to_period(per).asi8
    active = first <= np.minimum(ended, stop - 1)
    if not active.any():
        raise OpenChoiceError(
            f"No subscription is active at the start of a {PERIODS[per]} that the table covers "
            "whole. Shorten per=.",
            *({"per": shorter} for shorter in list(PERIODS)[: list(PERIODS).index(per)][::-1]),
        )
    account.leave_out(~active, start, f"as not active at the start of any whole {PERIODS[per]}")
    start, *by = rows_of([start, *by], active)
    origin, group = first[active].min(), groups_of(by, int(active.sum()))
    lost, trials = _counts(group, first[active] - origin, ended[active] - origin, stop - origin)
    periods = pd.PeriodIndex.from_ordinals(np.arange(origin, stop), freq=per)
    _question_the_start(lost.sum(axis=0), trials.sum(axis=0), periods, account)

    segment, place = np.nonzero(np.maximum.accumulate(trials > 0, axis=1))
    row = np.unique(group, return_index=True)[1][segment]
    dates = periods.start_time if per in "hD" else periods
    made = {PERIODS[per]: dates[place], "ended": lost[segment, place]}
    made["active"] = trials[segment, place]
    date, successes, sizes = (start.at(row).beside(*each) for each in made.items())
    fate = f"counted as subscriptions from {quoted(start.name)} to {quoted(end.name)}, in the "
    account.settle(
        int(active.sum()), f"{fate}{PERIODS[per]}s that end before {until.date()}", len(row)
    )
    by = [column.at(row) for column in by]
    roles = Request(date=date, successes=successes, trials=sizes, by=by, cumulative=False)
    return [date, *by, successes, sizes], roles


def _lives(
    start: Column, end: Column, request: Request, account: Account
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, pd.Timestamp]:
    """On the local clock; and the first moment that the table does not cover."""
    running, n_rows = _running(end), len(start.cells)
    # Read as one column, so that both have the day and the month in the same order.
    parts = [start.cells, end.cells[~running]]
    alike = parts[0].dtype == parts[1].dtype
    cells = pd.concat([p if alike else p.astype(object) for p in parts if len(p)])
    both = Column(f"{start.name} or {end.name}", cells, start.dialect)
    when, times = read_times(both, request, account, regular=False)
    clock = local_clock(times)
    starts, ends = clock[when[:n_rows]], pd.Series(pd.NaT, range(n_rows), dtype=clock.dtype)
    ends[~running] = clock[when[n_rows:]]
    if (backwards := np.flatnonzero(ends.to_numpy() < starts.floor("D"))).size:
        raise ValueError(
            f"{end.place_of(backwards[0])} ends before it starts. "
            "Correct it, or swap start= and end=."
        )

    now = pd.Timestamp.now().normalize() + pd.Timedelta(days=1)
    # Ends that have not come are plans, so those before them may be plans too.
    planned = int((ends >= now).sum())
    past = starts[starts < now] if planned else clock[clock < now]
    last = past.max() if len(past) else clock[-1]
    if planned:
        account.caveats.append(
            f"{counted(planned, 'end')} of subscriptions lie ahead, so the table was taken to be "
            f"as of its last start, {last.date()}."
        )
    elif not running.any():
        account.caveats.append(
            f"No {quoted(end.name)} is blank. If the export leaves out the subscriptions that are "
            "still running, the churn is far too high."
        )
    elif _starts_stop_early(starts, last, request.per or "M"):
        account.caveats.append(
            f"No subscription starts after {starts.max().date()}, and the ends go on to "
            f"{last.date()}. If those were only planned, blank them, or the last churn is too low."
        )
    if isinstance(times, pd.PeriodIndex):
        last = (pd.Period(last, times.freq) + 1).start_time
    elif request.per not in ("h", "D") or (clock == clock.normalize()).all():
        last = last.normalize() + pd.Timedelta(days=1)
    return starts, pd.DatetimeIndex(ends), last


def _starts_stop_early(starts: pd.DatetimeIndex, last: pd.Timestamp, per: str) -> bool:
    periods = np.append(starts.to_period(per).asi8, pd.Period(last, per).ordinal)
    longest = np.diff(np.unique(periods[:-1])).max(initial=1)
    return bool(periods[-1] - periods[:-1].max() > longest + 1)


def _counts(group: Ints, first: Ints, ended: Ints, n_periods: int) -> tuple[Ints, Ints]:
    """Those that end, and those that are active; by segment and period."""
    limits.HISTORY.check(n_periods)
    limits.FILE_ROWS.check((group.max() + 1) * n_periods)
    joined, lost = np.zeros((2, group.max() + 1, n_periods + 1), dtype=np.int64)
    np.add.at(joined, (group, first), 1)
    np.add.at(lost, (group, np.minimum(ended, n_periods)), 1)
    active = np.cumsum(joined - lost, axis=1) + lost
    return lost[:, :-1], active[:, :-1]


def _question_the_start(
    lost: Ints, active: Ints, periods: pd.PeriodIndex, account: Account
) -> None:
    first = int(np.argmax(lost > 0))
    if active[:first].sum() * lost.sum() > _MISSED_ENDS * active[first:].sum():
        account.caveats.append(
            f"No subscription ends before {periods[first]}. If the export leaves out those that "
            "did, the churn of 0 until then is false."
        )
