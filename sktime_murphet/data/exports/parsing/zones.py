"""Time zones: the one behind a column's offsets, and the one that the user names."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

# Many zones share their rules. These come first, as the names that a reader will know.
_FAMILIAR = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
    "Pacific/Auckland",
]


def zone_with(instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> str | None:
    """One that has those offsets at those instants."""

    def fits(zone: str, places: Any) -> bool:
        some = instants[places]
        try:
            local = some.tz_convert(zone).tz_localize(None)
        except LookupError:  # pandas 2 keeps a list of zones of its own
            return False
        return bool((local - some.tz_localize(None) == offsets[places]).all())

    each_offset = np.unique(offsets, return_index=True)[1]
    fitting = (
        zone
        for zones in (lambda: _FAMILIAR, lambda: sorted(zoneinfo.available_timezones()))
        for zone in zones()
        if fits(zone, each_offset) and fits(zone, slice(None))
    )
    return next(fitting, None)


def localized(clock: pd.DatetimeIndex, zone: Any, first: bool = True) -> pd.DatetimeIndex:
    """A time that comes twice is its first or its second. One that never comes moves on."""
    return clock.tz_localize(
        zone, ambiguous=np.full(len(clock), first), nonexistent="shift_forward"
    )


def zones_that_repeat(time: Any) -> list[str]:
    """Those whose clocks show it twice."""
    if not isinstance(time, pd.Timestamp) or time.tz is not None:
        return []
    clock = pd.DatetimeIndex([time])
    return [z for z in _FAMILIAR if localized(clock, z)[0] != localized(clock, z, first=False)[0]]
