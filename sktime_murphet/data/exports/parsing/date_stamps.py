"""Whole timestamps as programs write them: ISO 8601, and those that spell out their order."""

import re

import numpy as np
import pandas as pd

from sktime_murphet.data.exports.parsing.date_layouts import YEARS_HELD
from sktime_murphet.data.exports.parsing.date_rules import DateRules
from sktime_murphet.data.exports.parsing.date_words import month_number, plain
from sktime_murphet.data.exports.parsing.zones import zone_with

_ZONE = r"Z|[+-]\d\d(?::?\d\d)?"
ISO = re.compile(rf"\d{{4}}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?( ?({_ZONE}))?)?", re.ASCII)
_OFFSET = re.compile(rf":\d\d(?:\.\d+)? ?({_ZONE})(?!\S)")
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
    return text if found is None else text[: found.start(1)].rstrip() + text[found.end() :]


def parsed(texts: list[str], layout: str, rules: DateRules) -> pd.DatetimeIndex:
    """NaT where a text does not fit."""
    if not _OFFSET.search("\n".join(texts)):
        return pd.to_datetime(texts, format=layout, errors="coerce")
    marks = [found[1] if (found := _OFFSET.search(text)) else "" for text in texts]
    codes, distinct = pd.factorize(np.array(marks, dtype=object))
    zones = [pd.to_datetime(f"2000-01-01T00:00{mark}", errors="coerce") for mark in distinct]
    offsets = pd.TimedeltaIndex([None if pd.isna(z) else z.utcoffset() for z in zones])[codes]
    # pandas reads times without their offsets several times faster.
    if layout == "ISO8601" or layout.endswith("%z"):
        bare = [text.removesuffix(mark).rstrip() for text, mark in zip(texts, marks, strict=True)]
        clock = pd.to_datetime(bare, format=layout.removesuffix("%z").rstrip(), errors="coerce")
    else:
        clock = (
            pd.to_datetime(texts, format=layout, errors="coerce", utc=True).tz_localize(None)
            + offsets
        )
    instants = (clock - offsets).tz_localize("UTC")
    if instants.hasnans:
        return instants
    if offsets.nunique() == 1:
        return instants.tz_convert(zones[0].tz)
    if (clock == clock.normalize()).all():
        return clock  # days, which a clock change must not make uneven
    return instants if rules.tz is not None else _on_the_local_clock(instants, offsets, rules)


def _on_the_local_clock(
    instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex, rules: DateRules
) -> pd.DatetimeIndex:
    zone = zone_with(instants, offsets)
    if zone is None:
        rules.doubts.append(
            "No one zone has all of the times' offsets, so they were put in UTC. Pass tz= with "
            "the zone whose clock the rate follows."
        )
        return instants
    rules.notes.append(
        f"The offsets change as in {zone}, so the times follow its clock. Pass tz= for another."
    )
    return instants.tz_convert(zone)
