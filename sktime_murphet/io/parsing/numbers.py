"""A column of numbers. Its decimal mark and its unit are decided from all of it."""

import re
import unicodedata
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.choices import BY_MOST_VALUES, UNITS
from sktime_murphet.io.column import Column, Share, name_key, name_words, quoted

_MISSING = re.compile(
    r"|[-\u2013\u2014.:?\u2026]+|n\.?/?a\.?|nan%?|null|none|nil|\\n|missing|<na>|k\.a\.|n/d|#[\w/!?]+"
    r"|x|\*+|\[[a-z]\]",
    re.IGNORECASE,
)
# Like a space, an apostrophe can only group digits.
_PLAIN = str.maketrans({"\u2212": "-", "'": " ", "\u2019": " "})
_WRAPPED = re.compile(r'="(.*)"')  # how exports keep a spreadsheet from changing a value
_DECIMALS = ".,"
_DASHES = re.compile(r"[-\u2013\u2014]+")
_FLAGS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "si", "sí"], 1),
    **dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"], 0),
}

_IN_HEADER = {
    "percent": r"%|(?<![a-z])(pct|perc|per ?cent(age)?|prozent|pourcent(age)?|porcentaje)(?![a-z])",
    "permille": r"\u2030|per ?mille|per (1,?000|thousand)(?![\d,])",
    "bps": r"\u2031|(?<![a-z])(bps|basis points)(?![a-z])",
}
SIGNS = {"%": 100, "\u2030": 1000, "\u2031": 10_000, "bps": 10_000, "bp": 10_000}  # in a cell
_RATE_WORDS = r"rates?|ratios?|share|occupancy|churn|conversion|retention|quoten?|anteil|taux|tasa"
_A_RATE = re.compile(rf"({_RATE_WORDS})(?![a-z])")
_NEAR_A_RATE = re.compile(rf"\b({_RATE_WORDS}|occ?upa[ctzç]|tasso|taxa\b)|auslastung|belegung")
_A_PRICE = re.compile(r"cost|conversions? value")
NO_PERCENTAGE = 200  # past this, a number is no rate in any usual unit
_FEW_OVER_ONE = 0.1  # with fewer, they are more likely mistakes than percentages
_LEAST_RATIO, _LARGEST_RATIO = 0.75, 2.0


def _pattern(decimal: str) -> re.Pattern[str]:
    group = re.escape(_DECIMALS.replace(decimal, "")) + " "
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}"
    mark = re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in _DECIMALS}


class Numbers(NamedTuple):
    """For each distinct cell of a column."""

    values: Floats
    percent: Bools  # written or shown with a unit; the value is then in percent


def looks_numeric(column: Column) -> bool:
    """By the first few distinct cells, of which some may be notes."""
    sample = [_split(cell)[0] for cell in column.distinct[:50]]
    sample = [cell for cell in sample if not (isinstance(cell, float) and np.isnan(cell))]
    found = [isinstance(cell, float) or is_a_number(cell) for cell in sample]
    return bool(found) and 2 * sum(found) >= len(found)


def is_a_number(text: str) -> bool:
    bare = _split(text)[0]
    return isinstance(bare, str) and any(pattern.fullmatch(bare) for pattern in _PATTERNS.values())


def is_missing(cell: Any) -> bool:
    bare = _split(cell)[0]
    return isinstance(bare, float) and bool(np.isnan(bare))


def left_blank(column: Column) -> Bools:
    """For each row. A dash may stand for nothing too, while "n/a" says that it is not known."""
    return column.blank | column.has_words(_DASHES.fullmatch)


def read_flags(column: Column) -> Floats | None:
    """For each distinct cell, if all are yes, no or missing."""
    if len(column.distinct) > len(_FLAGS):
        return None
    keys = (re.sub(r"[.,]0+$", "", name_key(cell)) for cell in column.distinct)
    # Among numbers an x hides one, but here it could be a tick.
    found = [np.nan if is_missing(key) and key != "x" else _FLAGS.get(key) for key in keys]
    return None if None in found else np.array(found, dtype=float)


def _split(cell: Any) -> tuple[float | str, int]:
    """A number, or text to read as one; and how many of its unit make a whole, or 0 for none."""
    if isinstance(cell, Share):
        return cell.percent, 100
    if isinstance(cell, Number) and not isinstance(cell, bool):
        return float(cell), 0  # type: ignore[arg-type]
    text = "" if pd.isna(cell) else str(cell)
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    text = _WRAPPED.sub(r"\1", text).translate(_PLAIN).strip()
    if _MISSING.fullmatch(text):
        return np.nan, 0
    bare = text.strip("%\u2030\u2031BPSbps ")
    sign = text.replace(bare, "", 1).strip().lower()
    return (bare, SIGNS[sign]) if sign in SIGNS else (text, 0)


def read_numbers(column: Column, counts: bool) -> Numbers:
    """Counts are whole and rates are small, which settles nearly every "2,900"."""
    column.refuse_formulas()
    decimal = column.dialect.decimal
    if (plain := _plain_numbers(column, decimal, counts)) is not None:
        return Numbers(plain, np.zeros(len(plain), dtype=bool))
    cells, wholes = zip(*map(_split, column.distinct.tolist()), strict=True)
    readings = {mark: _read(cells, mark) for mark in decimal or _DECIMALS}
    valid = {mark: values for mark, values in readings.items() if not np.isinf(values).any()}
    if not (valid or counts or decimal):  # a rate has no thousands, so any mark is a decimal one
        by_point, by_comma = readings.values()
        readings = {".": np.where(np.abs(by_point) <= np.abs(by_comma), by_point, by_comma)}
        valid = {} if np.isinf(readings["."]).any() else readings
    if not valid:
        closest = min(readings.values(), key=lambda values: np.isinf(values).sum())
        raise column.fault(
            np.isinf(closest), "is not a number like the others. Correct it, or leave it empty."
        )
    mark = next(iter(valid))
    if len(valid) > 1 and not np.array_equal(valid["."], valid[","], equal_nan=True):
        mark = _settled(column, valid, counts)
    whole = np.array(wholes)
    return Numbers(valid[mark] / np.where(whole, whole / 100, 1), whole > 0)


def _plain_numbers(column: Column, decimal: str | None, counts: bool) -> Floats | None:
    """The quick way, for a column that holds numbers as a program writes them."""
    distinct = column.distinct
    if distinct.dtype.kind in "iufb":
        values = distinct.to_numpy(dtype=float, na_value=np.nan)
    elif decimal != "," and set(map(type, distinct.tolist())) == {str}:
        text = distinct.to_numpy()
        if re.search(r"[^\d\n]" if counts else r"[^\d\n.eE+-]", "\n".join(text), re.ASCII):
            return None
        try:
            values = np.where(text == "", "nan", text).astype(float)
        except ValueError:
            return None
    else:
        return None
    return None if np.isinf(values).any() else values


def _read(cells: tuple[float | str, ...], decimal: str) -> Floats:
    """With infinity for what is not a number under this decimal mark."""
    matches = _PATTERNS[decimal].fullmatch
    plain = str.maketrans({".": None, ",": None, " ": None} | {decimal: "."})

    def number(cell: Any) -> float:
        return float(cell.translate(plain)) if matches(cell) else np.inf

    return np.array([cell if isinstance(cell, float) else number(cell) for cell in cells])


def _settled(column: Column, readings: dict[str, Floats], counts: bool) -> str:
    """Every mark in the column has three digits after it."""
    differs = np.abs(readings["."] - readings[","]) > 0
    first = int(differs.argmax())
    as_decimal, as_group = sorted(readings, key=lambda mark: abs(readings[mark][first]))
    if not counts:
        return as_decimal
    small = readings[as_decimal]
    # Decimals would be written on every count, and would be zeros.
    is_grouped = (small % 1 > 0).any() or (~differs & (small > 0)).any()
    # A file with commas between its fields seldom groups digits with points.
    has_commas = column.dialect.separator == ","
    if has_commas and not (readings["."] % 1 > 0).any():
        return "."
    if is_grouped and not has_commas:
        return as_group
    wrong = np.arange(len(small)) == first
    raise column.fault(
        wrong,
        f"could be {small[first]:g} or {readings[as_group][first]:g}. Pass "
        f"decimal={as_decimal!r} for the first, or decimal={as_group!r} for the second.",
        {"decimal": "." if has_commas else as_group},
    )


def stated_unit(name: object) -> str | None:
    key = name_key(name)
    return next((unit for unit, sign in _IN_HEADER.items() if re.search(sign, key)), None)


def names_a_rate(name: object) -> bool:
    words = name_words(name)
    return bool(stated_unit(name) or (_A_RATE.search(words) and not _A_PRICE.search(words)))


def hints_at_a_rate(name: object) -> bool:
    """By a word, as "churned" does, which may be a count. A unit is no such word."""
    words = name_words(name)
    spoken = _A_RATE.search(words) or _NEAR_A_RATE.search(words)
    return bool(spoken and not _A_PRICE.search(words))


def as_fractions(
    column: Column, numbers: Numbers, unit: str | None, unmarked: str | None, caveats: list[str]
) -> tuple[Floats, str]:
    """For each row; and the unit. `unmarked` is the unit to take if nothing states one."""
    values, bare = numbers.values, ~numbers.percent & (np.abs(numbers.values) > 0)
    if numbers.percent.any():
        if unit is None and bare.any():
            raise column.fault(
                bare,
                "has no percent sign, and others have. Write them all the same way, or pass "
                "unit='percent' or unit='fraction' for those without.",
                {"unit": "percent" if (values[bare] > 1).any() else "fraction"},
            )
        return (values / np.where(bare, UNITS[unit or "percent"], 100))[column.codes], "percent"
    unit = unit or stated_unit(column.name) or unmarked or _by_range(column, values, caveats)
    if unit == BY_MOST_VALUES:
        unit = "percent" if np.mean(values[column.codes] > 1) > _FEW_OVER_ONE else "fraction"
    return values[column.codes] / UNITS[unit], unit


def _by_range(column: Column, distinct: Floats, caveats: list[str]) -> str:
    distinct = np.abs(distinct)
    values = pd.Series(distinct[column.codes]).dropna().to_numpy()
    if not (values > 1).any():
        return "fraction"
    largest, whole = values.max(), not (values % 1).any()
    counts = " If they are counts, pass successes= and trials=." * whole
    maybe_counts = whole and not hints_at_a_rate(column.name)
    if _LARGEST_RATIO < largest <= 100 and np.mean(values > 1) > _FEW_OVER_ONE and not maybe_counts:
        caveats.append(
            f"The values of {quoted(column.name)} reach {largest:g}, so they were read as percent. "
            f"Pass unit='percent' to confirm that.{counts}"
        )
        return "percent"
    # A ratio such as net retention stays near 1, and small percentages do not.
    near_one = largest <= _LARGEST_RATIO and values.min() > _LEAST_RATIO
    likelier = "fraction" if near_one else "percent"
    is_a_slip = largest > 10 * np.quantile(values[values > 0], 1 - _FEW_OVER_ONE, method="lower")
    is_likely = largest <= (100 if maybe_counts else NO_PERCENTAGE) and not is_a_slip
    raise column.fault(
        distinct == largest,
        f"could be {largest:g}% or {100 * largest:g}%. Correct it, or pass unit='percent' for the "
        f"first or unit='fraction' for the second. Over 100% takes wider bounds too.{counts}",
        *[{"unit": likelier}] * bool(is_likely),
    )
