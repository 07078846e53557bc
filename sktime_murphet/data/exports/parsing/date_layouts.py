"""The ways in which one date can be written, and what it means in each."""

import datetime
import re
from dataclasses import dataclass

from sktime_murphet.data.exports.parsing.date_words import FILLER, MARKERS, month_number, plain

_TOKEN = re.compile(r"\d+|[a-z]+", re.ASCII)
YEARS_HELD = range(1678, 2262)  # those that every pandas can hold
YEARS_AHEAD = 10  # a two-digit year is no further in the future than this
_EXCEL_ZERO = datetime.date(1899, 12, 30)
_EXCEL_DAYS = range(10_000, 80_000)


@dataclass(frozen=True)
class Layout:
    """In `order`: y, m, d, q and w are numbers, and s is a spreadsheet's count of days."""

    order: str
    freq: str | None  # of its periods; None for days

    def read(self, tokens: tuple[list[str], str]) -> datetime.date | None:
        """The first day of what the tokens name, if they fit."""
        fields, marker = tokens
        if len(fields) != len(self.order) or marker not in ("", self.freq):
            return None
        given = dict(zip(self.order, fields, strict=True))
        if any(not text.isdigit() for name, text in given.items() if name != "m"):
            return None
        if "s" in given:
            days = int(given["s"])
            return _EXCEL_ZERO + datetime.timedelta(days) if days in _EXCEL_DAYS else None
        year = _year(given.pop("y"))
        if year not in YEARS_HELD or any(
            len(text) > 2 for text in given.values() if text.isdigit()
        ):
            return None
        number = {name: int(text.lstrip("#")) for name, text in given.items()}
        try:
            if "w" in number:
                return datetime.date.fromisocalendar(year, number["w"], 1)
            month = 3 * number["q"] - 2 if "q" in number else number.get("m", 1)
            return datetime.date(year, month, number.get("d", 1))
        except ValueError:
            return None

    def format_like(self, text: str) -> str:
        """For `strptime`, to show a user."""
        fields = iter(self.order)

        def code(found: re.Match[str]) -> str:
            word = found[0]
            if not word.isdigit() and month_number(plain(word)) is None:
                return word
            name = next(fields, "")
            if not word.isdigit():
                return "%b" if len(word) == 3 else "%B"
            return "%Y" if name == "y" and len(word) == 4 else f"%{name}"

        return re.sub(r"\d+|[^\W\d]+", code, text)


DAYS = [Layout(order, None) for order in ("dmy", "mdy", "ymd")]
MONTHS = [Layout(order, "M") for order in ("my", "ym")]
QUARTERS = [Layout(order, "Q") for order in ("qy", "yq")]
WEEKS = [Layout(order, "W") for order in ("wy", "yw")]
YEARS, SERIAL = Layout("y", "Y"), Layout("s", None)


def _year(text: str) -> int:
    if len(text) != 2:
        return int(text) if len(text) == 4 else 0
    latest = datetime.date.today().year + YEARS_AHEAD
    return latest - (latest - int(text)) % 100


def tokens_of(text: str) -> tuple[list[str], str]:
    """Its numbers, with "#3" for March; and "Q", "W" or "M" if it says that it is one."""
    words, fields, marker = _TOKEN.findall(plain(text)), [], ""
    for word in words:
        if word.isdigit():
            fields.append(word)
        elif word in MARKERS:
            marker = MARKERS[word]
        elif (month := month_number(word)) is not None:
            fields.append(f"#{month}")
        elif not FILLER.fullmatch(word):
            return [], ""
    if len(fields) == 1 and len(fields[0]) in (6, 8) and fields[0][:2] in ("19", "20"):
        fields = [part for part in (fields[0][:4], fields[0][4:6], fields[0][6:]) if part]
    return fields, marker
