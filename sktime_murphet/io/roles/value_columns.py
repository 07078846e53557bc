"""Which columns hold the rate, or the counts, by their names and a sample of their numbers."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, permutations

import numpy as np

from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.io.column import Arguments, Column, OpenChoiceError, name_key
from sktime_murphet.io.parsing import labels as words
from sktime_murphet.io.parsing.date_layouts import names_only_a_time
from sktime_murphet.io.parsing.numbers import (
    NO_PERCENTAGE,
    looks_numeric,
    names_a_rate,
    read_flags,
    read_numbers,
    stated_unit,
)
from sktime_murphet.io.table import called, listed, named

_ROWS = 2000
_LEAST_RATES = 3  # different ones, for a match to be no accident
_MATCHING = 0.95
_ROWS_MATCHED = 200

_MOST_COMPARED = 60  # columns; the work grows with their cube
_MOST_OFFERED = 6
_LEAST_ROWS = 3
_WITHIN = 0.98  # of the rows, in which successes are no more than trials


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
    complete = [role for role, each in counts.items() if not np.isnan(each.values[known]).any()]
    whole = [role for role in complete if counts[role].are_counts]
    return Ratio(*found, whole)


@dataclass(frozen=True)
class Values:
    columns: dict[str, Column]  # "rate" or "successes"; and "trials"
    guessed: bool = False  # by the numbers, where no name made it plain
    ratio: Ratio | None = None  # that the rate is
    rivals: list[Column] = field(default_factory=list)  # rates that were passed over


def value_columns(
    given: dict[str, Column],
    free: list[Column],
    samples: list[Sample],
    columns: list[Column],
    repeats: bool,
) -> Values:
    """`samples` are of the given columns and the free ones, and `columns` are the whole table's."""
    if "successes" in given:
        return Values(given)
    if "rate" not in given and (prophets := called(free, "y")):
        given = {"rate": named(prophets, "y", "rate"), **given}
    if "rate" in given:
        return _with_ratio(given, samples, False)
    unused = [s for s in samples if s.column in free and not words.names_row_numbers(s.column.name)]
    numeric = [s for s in unused if s.are_counts or not s.are_flags]
    counts = {role: called([s.column for s in numeric], role) for role in ("successes", "trials")}
    if counts["successes"] and ("trials" in given or counts["trials"]):
        return Values({role: named(c, role, role) for role, c in counts.items() if c} | given)
    # In a log of visits, the only number is beside the point.
    has_labels = any(s not in numeric for s in unused)
    is_a_log = has_labels and all(_is_no_rate(s, repeats) for s in numeric)
    if (len(numeric) == 1 and not is_a_log) or (len(free) == 1 and not unused):
        only = numeric[0].column if numeric else free[0]
        role = "successes" if "trials" in given and numeric and _is_a_count(numeric[0]) else "rate"
        return Values({role: only, **given})

    unused = [s for s in unused if not _is_a_label(s)][:_MOST_COMPARED]
    rate = _by_its_marks(given, unused, samples, columns, repeats)
    return rate or _by_counts(given, unused, samples, columns)


def _by_its_marks(
    given: dict[str, Column],
    unused: list[Sample],
    samples: list[Sample],
    columns: list[Column],
    repeats: bool,
) -> Values | None:
    marked = [s for s in unused if _is_named_a_rate(s) or _shows_a_rate(s)]
    if repeats:  # whole numbers within the trials of many rows a day are successes
        parts = [
            part for part, whole in _pairs(unused, []) if words.names_trials(whole.column.name)
        ]
        marked = [s for s in marked if s not in parts or words.names_a_quotient(s.column.name)]
    # Where the dates are unique, a name decides, and programs count on that.
    plain = [] if repeats else list(filter(_is_named_a_rate, marked))
    if len(plain) == 1:
        rivals = [sample.column for sample in marked if sample not in plain]
        return _with_ratio({"rate": plain[0].column, **given}, samples, False, rivals)
    counts = [sample for sample in unused if sample.are_counts]
    rates = marked or [
        s for s in _decimals(unused) if _is_nearly_named(s) or ratio_behind(s, counts)
    ]
    if len(rates) == 1:
        guessed = repeats or not _is_nearly_named(rates[0])
        return _with_ratio({"rate": rates[0].column, **given}, samples, guessed)
    if rates:
        raise _unclear([*_rate_options(rates, samples)], columns)
    return None


def _by_counts(
    given: dict[str, Column], unused: list[Sample], samples: list[Sample], columns: list[Column]
) -> Values:
    trials = [s for s in samples if s.column is given.get("trials")]
    pairs = _pairs([*unused, *trials], trials)
    if len(pairs) == 1 and _is_plain(*pairs[0], [*unused, *trials]):
        return Values({"successes": pairs[0][0].column, "trials": pairs[0][1].column}, True)
    by_pairs = [{"successes": s.column.name, "trials": t.column.name} for s, t in pairs]
    by_flags = [*_flag_options(unused)]
    small = [s for s in _decimals(unused) if 0 < s.largest <= 100]
    small.sort(key=lambda s: s.largest > 1)
    by_rates = [{"rate": sample.column.name} for sample in small]
    if pairs and words.names_trials(pairs[0][1].column.name):
        raise _unclear([*by_pairs, *by_flags, *by_rates], columns)
    raise _unclear([*by_flags, *by_rates, *by_pairs], columns)


def _decimals(samples: list[Sample]) -> list[Sample]:
    return [s for s in samples if not (s.are_counts or s.are_flags or _is_money(s))]


def _is_no_rate(sample: Sample, repeats: bool) -> bool:
    if sample.are_flags or _is_named_a_rate(sample) or _shows_a_rate(sample):
        return False
    unlike = sample.largest > NO_PERCENTAGE or (sample.are_counts and repeats)
    return unlike or _is_a_label(sample) or _is_money(sample)


def _is_a_count(sample: Sample) -> bool:
    name = sample.column.name
    telling = sample.largest > 100 or words.names_successes(name)
    return sample.are_counts and telling and not names_a_rate(name)


def _is_a_label(sample: Sample) -> bool:
    name = sample.column.name
    keyed = words.names_a_key(name) or names_only_a_time(name)
    return sample.are_counts and keyed and not names_a_rate(name)


def _is_named_a_rate(sample: Sample) -> bool:
    name = sample.column.name
    if sample.are_flags or not names_a_rate(name):
        return False
    # "45,500" may have a decimal comma, but "2922" is no rate.
    digits = (re.sub(r"\.0+$", "", str(cell)) for cell in sample.column.distinct[:200])
    return bool(stated_unit(name)) or not any(t.isdecimal() and int(t) > 100 for t in digits)


def _shows_a_rate(sample: Sample) -> bool:
    return sample.are_percent or words.names_a_click_rate(sample.column.name)


def _is_nearly_named(sample: Sample) -> bool:
    """As "churned" is, over decimals. Advertisers count conversions in fractions too."""
    name = sample.column.name
    is_plural = "conversions" in name_key(name) and sample.largest > 1
    return names_a_rate(name, loosely=True) and not is_plural


def _is_money(sample: Sample) -> bool:
    return words.names_money(sample.column.name)


def _with_ratio(
    columns: dict[str, Column],
    samples: list[Sample],
    guessed: bool,
    rivals: list[Column] | None = None,
) -> Values:
    rate = [sample for sample in samples if sample.column is columns["rate"]]
    ratio = ratio_behind(rate[0], samples[:_MOST_COMPARED]) if rate else None
    return Values(columns, guessed, ratio, rivals or [])


def counts_of(ratio: Ratio | None, rate: Column) -> dict[str, Column]:
    """The columns that say most about that rate."""
    if ratio is None or "trials" not in ratio.stands_in:
        return {"rate": rate}
    first = (
        {"successes": ratio.successes.column} if "successes" in ratio.stands_in else {"rate": rate}
    )
    return first | {"trials": ratio.trials.column}


def _rate_options(rates: list[Sample], samples: list[Sample]) -> Iterator[Arguments]:
    """Those with their counts come first."""
    compared = samples[:_MOST_COMPARED]
    found = [counts_of(ratio_behind(r, compared), r.column) for r in rates[:_MOST_COMPARED]]
    for columns in sorted(found, key=lambda columns: ("trials" not in columns, "rate" in columns)):
        yield {role: column.name for role, column in columns.items()}


def _flag_options(samples: list[Sample]) -> Iterator[Arguments]:
    """An outcome tends to come last."""
    flags = [sample.column.name for sample in samples[::-1] if sample.are_flags]
    for name in sorted(flags, key=lambda name: not words.names_successes(name)):
        yield {"successes": name, "rate": None}


def _pairs(samples: list[Sample], trials: list[Sample]) -> list[tuple[Sample, Sample]]:
    """Counts of which one could be part of the other, from the likeliest."""

    def is_part(part: Sample, whole: Sample) -> bool:
        both = ~np.isnan(part.values + whole.values)
        small, large = part.values[both], whole.values[both]
        return 0 < small.sum() < large.sum() and bool((small <= large).mean() >= _WITHIN)

    def unlikeliness(pair: tuple[Sample, Sample]) -> tuple[int, ...]:
        part, whole = (sample.column.name for sample in pair)
        marks = words.names_trials(whole) + words.names_successes(part)
        apart = abs(samples.index(pair[0]) - samples.index(pair[1]))
        is_a_part = words.names_successes(whole) or words.names_an_end(whole)
        return -marks, _only_rises(pair[0]) + _only_rises(pair[1]), is_a_part, apart

    counts = [sample for sample in samples if sample.are_counts and not _is_money(sample)]
    pairs = (p for p in permutations(counts, 2) if (not trials or p[1] in trials) and is_part(*p))
    possible = (pair for pair in pairs if not words.names_the_rest(pair[1].column.name))
    return sorted(possible, key=unlikeliness)


def _only_rises(sample: Sample) -> bool:
    """Down the table, or up it."""
    changes = np.sign(np.diff(sample.values[~np.isnan(sample.values)]))
    return bool(abs(changes.sum()) > 0.9 * np.abs(changes).sum() > 0)


def _is_plain(part: Sample, whole: Sample, samples: list[Sample]) -> bool:
    """No other numbers could be meant, and the names agree."""
    rivals = [s for s in samples if s not in (part, whole) and (s.are_flags or not _is_money(s))]
    swapped = words.names_trials(part.column.name) and not words.names_successes(part.column.name)
    named_so = words.names_trials(whole.column.name) and not swapped
    return named_so and not rivals and len(part.values) >= _LEAST_ROWS


def _unclear(options: list[Arguments], columns: list[Column]) -> ValueError:
    return OpenChoiceError(
        f"It is not clear which column holds the rate: the table has {listed(columns)}. "
        "Pass rate=, or successes= and trials=, which must include the successes.",
        *islice(options, _MOST_OFFERED),
    )
