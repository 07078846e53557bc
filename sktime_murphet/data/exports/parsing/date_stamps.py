"""Whole timestamps as programs write them: ISO 8601, and those that spell out their order."""

import re

import pandas as pd

from sktime_murphet.data.exports.parsing.date_layouts import YEARS_HELD
from sktime_murphet.data.exports.parsing.date_words import month_number, plain

_ZONE = r"Z|[+-]\d\d(?::?\d\d)?"
ISO = re.compile(rf"\d{{4}}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?( ?({_ZONE}))?)?", re.ASCII)
_OFFSET = re.compile(rf":\d\d(?:\.\d+)? ?({_ZONE})$", re.MULTILINE)
_YEAR_FIRST = re.compile(r"\d{4}([-/. ]\d\d?[-/. ]\d|\d{4}([T ,]|$))", re.ASCII)
# JavaScript's "GMT+0100 (CET)", whose sign pandas would reverse.
_NAMED_OFFSET = re.compile(r"(?:GMT|UTC)([+-][\d:]+)(?: \(.*\))?$")
_CLOCK = re.compile(r"\d\d?(:\d\d[\d:.]*( ?(GMT|UTC)?[+-][\d:]+)?| ?[ap]m)", re.IGNORECASE)


def as_iso(text: str) -> str | None:
    """pandas guesses at an order, so the text must start with its year or name its month."""
    day = _CLOCK.sub("", text).strip()
    named = any(map(month_number, re.findall("[a-z]+", plain(day))))
    if not (_YEAR_FIRST.match(day) or (named and len(re.findall(r"\d+", day)) > 1)):
        return None
    try:
        stamp = pd.Timestamp(_NAMED_OFFSET.sub(r"\1", text))
    except (OverflowError, ValueError):
        return None
    return stamp.isoformat() if stamp.year in YEARS_HELD else None


def without_offset(text: str) -> str:
    found = _OFFSET.search(text)
    return text if found is None else text[: found.start(1)].rstrip()


def parsed(texts: list[str], layout: str) -> pd.DatetimeIndex:
    """NaT where a text does not fit."""
    if not _OFFSET.search("\n".join(texts)):
        return pd.to_datetime(texts, format=layout, errors="coerce")
    offsets = [found[1] if (found := _OFFSET.search(text)) else "" for text in texts]
    # +01:00 and +02:00 in one column only have UTC in common.
    dates = pd.to_datetime(texts, format=layout, errors="coerce", utc=len(set(offsets)) > 1)
    if len(set(offsets)) > 1:
        local = pd.to_datetime([text[:10] for text in texts], format="ISO8601", errors="coerce")
        if all(text[11:19] == "00:00:00" for text in texts) and not local.hasnans:
            return local  # days, which a clock change must not make uneven
        return dates.where([bool(offset) for offset in offsets])
    return dates
