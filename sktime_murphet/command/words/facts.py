"""What was read, and what the forecast had to assume."""

import re

import numpy as np

from sktime_murphet.arrays import from_first_to_last
from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.command.words.display import Display
from sktime_murphet.notices import counted

_ROLES = {"date": "dates", "by": "segments", "successes": "counts", "trials": "their base"}
_UNIT_WORDS = {"fraction": "fractions", "permille": "per thousand", "bps": "basis points"}
_NAMED = 3
# The forecaster's warnings speak to a programmer.
_PLAINER = {
    r"y has only 1 observations, .*?priors\.": (
        "there is only one value, so the forecast rests mostly on how other rates behave."
    ),
    r"y has only (\d+) observations, .*?priors\.": (
        r"there are only \1 values, so the forecast rests mostly on how other rates behave."
    ),
    r"y is constant at .*?vary\.": (
        "the rate has never changed, so the range cannot show how much it could."
    ),
    r"y stays within 1e-8 .*?bounds\.": "the rate is too near its limit to be forecast precisely.",
    "The panel's common series": "Over all segments",
}


def what_was_read(show: Display) -> dict[str, str]:
    data = show.data
    export, known = data.export, ~np.isnan(data.values)
    columns = "; ".join(
        f"{_ROLES.get(role, role)} from {', '.join(repr(str(name)) for name in names)}"
        for role, names in export.columns.items()
    )
    first = data.values[known][0]
    unit = _UNIT_WORDS.get(export.unit, export.unit)
    units = f"{unit} ({first * data.file_scale:.6g} is {100 * first:.6g}%)"
    if show.scale != 100:
        units = "as in the file"
    # A gap lies between a series' own first and last values.
    inside = from_first_to_last(known)
    is_open = data.is_open(data.steps)
    gaps = inside & ~known & is_open
    gap_words = "none"
    if gaps.any():
        when = show.dates(data.steps[gaps.any(axis=0)][: _NAMED + 1])
        listed = ", ".join(when[:_NAMED]) + ", ..." * (len(when) > _NAMED)
        gap_words = f"{counted(int(gaps.sum()), 'missing value')} ({listed})"
    series = f"{len(data.labels):,}, with {counted(int(known.sum()), 'value')}"
    for count, fact in (((~inside[:, 0]).sum(), "starting late"), (data.ended.sum(), "ended")):
        series += f"; {count:,} {fact}" * bool(count)
    shut = "" if is_open.all() else ", at fixed times of the week"
    start, end = data.iso_dates(data.steps[[0, -1]])
    return {
        "Columns": columns,
        "Units": units if "rate" in export.columns else "counts",
        "Possible values": " to ".join(map(show.exactly, data.bounds)),
        "Frequency": f"{show.frequency}{shut}, from {start} to {end}",
        "Series": series,
        "Gaps": gap_words,
    }


def reading_notes(show: Display) -> list[str]:
    account = show.data.export.account
    return [*account.notes, *account.caveats]


def lateness(show: Display) -> list[str]:
    data = show.data
    if not data.n_late:
        return []
    return [
        f"Too many segments have no value yet for {show.span(data.steps[-data.n_late :])}, so the "
        f"past of {show.subject} stops before that. The forecast uses the values that have come."
    ]


def cautions(outcome: Outcome, show: Display, warnings: list[str]) -> list[str]:
    """The fit's warnings, and what it assumed."""
    notes = list(map(_plainer, warnings))
    if (low_count := outcome.fans.are_means & np.append(~outcome.data.ended, True)).any():
        n_low_count = int(low_count[:-1].sum()) * outcome.data.is_panel
        which = f" in {counted(n_low_count, 'segment')}" * bool(n_low_count)
        notes.append(
            f"The counts are so few{which} that a single {show.step} may well be 0 or 100%. "
            "So the forecast is the mean of what could happen."
        )
    if reading := outcome.forecaster.get_fitted_params().get("weekly_date"):
        notes.append(f"For the holidays, each date was taken as its week's {reading}.")
    return list(dict.fromkeys(notes))


def _plainer(warning: str) -> str:
    for pattern, plain in _PLAINER.items():
        warning = re.sub(pattern, plain, warning)
    return warning[:1].upper() + warning[1:]
