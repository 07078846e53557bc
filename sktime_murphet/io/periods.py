"""Time zones, and the hours, days, weeks, months or quarters that counts are added up by."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.choices import PERIODS
from sktime_murphet.io.column import Arguments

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

_DAYS_IN = {"h": 1 / 24, "D": 1.0, "W": 7.0, "M": 30.44, "Q": 91.31}
_ENOUGH_PERIODS, _ENOUGH_TRIALS = 8, 30
_ENOUGH_FILLED = 0.6  # as the working days of a week are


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

    def first_of(zones: list[str]) -> str | None:
        return next((z for z in zones if fits(z, each_offset) and fits(z, slice(None))), None)

    return first_of(_FAMILIAR) or first_of(sorted(zoneinfo.available_timezones()))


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


def local_clock(times: pd.Index) -> pd.DatetimeIndex:
    return times.start_time if isinstance(times, pd.PeriodIndex) else times.tz_localize(None)


def period_of(times: pd.Index, per: str) -> pd.Index:
    """Hours and days are dates in the times' zone, and the others are periods."""
    clock = local_clock(times)
    if isinstance(times, pd.PeriodIndex):
        length = (times.end_time - clock).mean() / pd.Timedelta(days=1)
        if length > 1.5 * _DAYS_IN[per]:
            raise ValueError(
                f"Each row covers more than one {PERIODS[per]}, so leave out per= or lengthen it."
            )
        times = clock
    if per == "h":  # by subtracting, so that the hour that comes twice stays two hours
        return times - (clock - clock.floor("h"))
    if per == "D":
        return clock.normalize() if times.tz is None else localized(clock.normalize(), times.tz)
    return clock.to_period(per)


def ends_early(times: pd.Index, per: str) -> bool:
    """Whether more of the last period is left than has ever passed between two sorted times."""
    clock = local_clock(times)
    left = clock[-1:].to_period(per).end_time[0] - clock[-1]
    return len(clock) > 1 and bool(left > np.diff(clock[-1000:]).max())


def likely_periods(times: pd.Index, n_trials: float, usual: str = "D") -> list[Arguments]:
    """First the shortest, from `usual` up, with enough trials in it and enough periods of it."""
    clock, names = local_clock(times), list(PERIODS)
    held = {per: np.unique(clock.to_period(per).asi8) for per in names}
    many = [per for per in names[:-1] if len(held[per]) >= _ENOUGH_PERIODS]
    filled = [
        per
        for per in many
        if names.index(per) >= names.index(usual)
        and n_trials >= _ENOUGH_TRIALS * len(held[per])
        and len(held[per]) > _ENOUGH_FILLED * np.ptp(held[per])
    ]
    return [{"per": per} for per in dict.fromkeys([*filled, *many[::-1], *names])]
