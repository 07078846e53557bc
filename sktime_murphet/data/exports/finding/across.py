"""Headers that run through dates, through the months of a year, or through a cohort's ages."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sktime_murphet.data.exports.parsing.date_texts import date_text, is_a_date
from sktime_murphet.data.exports.parsing.date_words import month_number, plain

_YEAR = re.compile(r"(19|20)\d\d")
_CODE = re.compile(r"\s*\[.*\]$")  # as in the World Bank's "1990 [YR1990]"
_AGE = re.compile(r"\W*([a-z]*)[\W_]*(\d{1,3})(?:\.0)?\W*([a-z]*)")
_AGE_WORDS = {
    **dict.fromkeys(["", "age", "period", "p", "t"], 0.0),
    **dict.fromkeys(["d", "day", "days", "tag"], 1.0),
    **dict.fromkeys(["w", "wk", "week", "weeks", "woche"], 7.0),
    **dict.fromkeys(["m", "mo", "month", "months", "monat"], 30.44),
    **dict.fromkeys(["q", "quarter", "quarters"], 91.31),
    **dict.fromkeys(["y", "year", "years", "jahr"], 365.25),
}
_LEAST_AGES = 3


def header_date(name: Any) -> str:
    return _CODE.sub("", date_text(name))


def is_a_year(name: Any) -> bool:
    return bool(_YEAR.fullmatch(header_date(name)))


def dates_across(names: Sequence[Any]) -> list[int]:
    """The places of the names that are dates, if there are several."""
    texts = [header_date(name) for name in names]
    places = [place for place, text in enumerate(texts) if is_a_date(text)]
    # A year among months is their total.
    places = places if len(places) > 1 else [p for p, t in enumerate(texts) if is_a_year(t)]
    return places if len({texts[place] for place in places}) > 1 else []


def parts_across(names: Sequence[Any]) -> tuple[str, list[int]]:
    """The name of a year's parts, and the places of all twelve months or all four quarters."""
    words = [plain(str(name)).strip(". ") for name in names]
    months = [place for place, word in enumerate(words) if month_number(word)]
    if [word for word in words if word.isdigit()] == [str(month) for month in range(1, 13)]:
        months = [place for place, word in enumerate(words) if word.isdigit()]
    quarters = [place for place, word in enumerate(words) if re.fullmatch("q(tr)? ?[1-4]", word)]
    return ("Month", months) if len(months) == 12 else ("Quarter", quarters * (len(quarters) == 4))


def ages_across(names: Sequence[Any]) -> tuple[dict[int, int], float]:
    """The age at each place, if they count up from 0 or 1; and the days in one, or 0 if unsaid."""
    found = {
        place: (int(match[2]) - match[0].startswith("<"), _AGE_WORDS[match[1] + match[3]])
        for place, name in enumerate(names)
        if (match := _AGE.fullmatch(plain(str(name)))) and match[1] + match[3] in _AGE_WORDS
    }
    ages, units = [age for age, _ in found.values()], {unit for _, unit in found.values()}
    if len(ages) < _LEAST_AGES or ages[0] > 1 or (np.diff(ages) != 1).any() or len(units) > 1:
        return {}, 0.0
    return dict(zip(found, ages, strict=True)), units.pop()
