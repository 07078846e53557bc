"""Whether a column of rates is in percent, by its cells, its header and its range."""

import re

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.data.exports.column import Column, name_key, name_words, quoted
from sktime_murphet.data.exports.parsing.numbers import Numbers

UNITS = {"fraction": 1, "percent": 100, "permille": 1000, "bps": 10_000}
BY_MOST_VALUES = "by most values"  # the released demo's rule, which never refuses
_IN_HEADER = {
    "percent": r"%|(?<![a-z])(pct|perc|per ?cent(age)?|prozent|pourcent(age)?|porcentaje)(?![a-z])",
    "permille": r"\u2030|per ?mille|per (1,?000|thousand)(?![\d,])",
    "bps": r"(?<![a-z])(bps|basis points)(?![a-z])",
}
_RATE_WORDS = r"rates?|ratios?|share|occupancy|churn|conversion|retention|quoten?|anteil|taux|tasa"
_A_RATE = re.compile(rf"({_RATE_WORDS})(?![a-z])")
_NEAR_A_RATE = re.compile(rf"(?<![a-z])({_RATE_WORDS})")  # such as "churned", which may be a count
_A_PRICE = re.compile(r"cost|conversions? value")
NO_PERCENTAGE = 200  # past this, a number is no rate in any usual unit
_FEW_OVER_ONE = 0.1  # with fewer, they are more likely mistakes than percentages
_LEAST_RATIO, _LARGEST_RATIO = 0.75, 2.0


def stated_unit(name: object) -> str | None:
    return next(
        (unit for unit, sign in _IN_HEADER.items() if re.search(sign, name_key(name))), None
    )


def names_a_rate(name: object, loosely: bool = False) -> bool:
    words = name_words(name)
    spoken = _A_RATE.search(words) or (loosely and _NEAR_A_RATE.search(words))
    return stated_unit(name) is not None or bool(spoken and not _A_PRICE.search(words))


def as_fractions(
    column: Column, numbers: Numbers, unit: str | None, unmarked: str | None, doubts: list[str]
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
    unit = unit or stated_unit(column.name) or unmarked or _by_range(column, values, doubts)
    if unit == BY_MOST_VALUES:
        unit = "percent" if np.mean(values[column.codes] > 1) > _FEW_OVER_ONE else "fraction"
    return values[column.codes] / UNITS[unit], unit


def _by_range(column: Column, distinct: Floats, doubts: list[str]) -> str:
    values = distinct[column.codes]
    values = values[~np.isnan(values)]
    if not (values > 1).any():
        return "fraction"
    largest, whole = values.max(), not (values % 1).any()
    counts = " If they are counts, pass successes= and trials=." * whole
    maybe_counts = whole and not names_a_rate(column.name, loosely=True)
    if _LARGEST_RATIO < largest <= 100 and np.mean(values > 1) > _FEW_OVER_ONE and not maybe_counts:
        doubts.append(
            f"The values of {quoted(column.name)} reach {largest:g}, so they were read as percent. "
            f"Pass unit='percent' to confirm that.{counts}"
        )
        return "percent"
    # A ratio such as net retention stays near 1, and small percentages do not.
    near_one = largest <= _LARGEST_RATIO and values.min() > _LEAST_RATIO
    likelier = "fraction" if near_one else "percent"
    is_likely = largest <= (100 if maybe_counts else NO_PERCENTAGE)
    raise column.fault(
        distinct == largest,
        f"could be {largest:g}% or {100 * largest:g}%. Correct it, or pass unit='percent' for the "
        f"first or unit='fraction' for the second.{counts}",
        *[{"unit": likelier}] * bool(is_likely),
    )
