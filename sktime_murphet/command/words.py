"""The outcome in plain words, for the terminal and the page alike."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import from_first_to_last
from sktime_murphet.command.data import Data, name_of
from sktime_murphet.command.forecasting import HIGH, LOW, POINT, Outcome
from sktime_murphet.data.exports.column import quoted
from sktime_murphet.data.exports.parsing.labels import names_them_all
from sktime_murphet.notices import counted

_ROLES = {"date": "dates", "by": "segments"}
_UNIT_WORDS = {"fraction": "fractions", "permille": "per thousand", "bps": "basis points"}
_ALIKE = 0.05  # errors within this share of one another
_KINDS = {
    "outlier": "It came back.",
    "shift": "It has stayed there.",
    "undecided": "It is too early to say if it will last.",
}
_LATELY = 6  # steps, at least
_NAMED = 3


def what_was_read(data: Data) -> dict[str, str]:
    export, known = data.export, ~np.isnan(data.values)
    columns = "; ".join(
        f"{_ROLES.get(role, role)} from {', '.join(repr(str(name)) for name in names)}"
        for role, names in export.columns.items()
    )
    first = data.values[known][0]
    unit = _UNIT_WORDS.get(export.unit, export.unit)
    units = f"{unit} ({first * data.file_scale:.6g} is {100 * first:.6g}%)"
    if data.shown_scale != 100:
        units = "as in the file"
    # A gap lies between a series' own first and last values.
    inside = from_first_to_last(known)
    is_open = data.is_open(data.steps)
    gaps = inside & ~known & is_open
    gap_words = "none"
    if gaps.any():
        when = data.dates_in_words(data.steps[gaps.any(axis=0)][: _NAMED + 1])
        listed = ", ".join(when[:_NAMED]) + ", ..." * (len(when) > _NAMED)
        gap_words = f"{counted(int(gaps.sum()), 'missing value')} ({listed})"
    series = f"{len(data.labels):,}, with {counted(int(known.sum()), 'value')}"
    for count, fact in (
        ((~inside[:, 0]).sum(), "starting late"),
        ((~inside[:, -1]).sum(), "ending early"),
    ):
        series += f"; {count:,} {fact}" * bool(count)
    shut = "" if is_open.all() else ", at fixed times of the week"
    start, end = data.iso_dates(data.steps[[0, -1]])
    lower, upper = (bound * data.file_scale for bound in data.bounds)
    return {
        "Columns": columns,
        "Units": units if "rate" in export.columns else "counts",
        "Bounds": f"{lower:g} to {upper:g}",
        "Frequency": f"{data.step_words[0]}{shut}, from {start} to {end}",
        "Series": series,
        "Gaps": gap_words,
    }


def heading(data: Data) -> str:
    return f"T{data.subject[1:]}"


def headline(outcome: Outcome) -> str:
    data, fans = outcome.data, outcome.fans
    low, median, high = map(data.shown, fans.total[-1, [LOW, POINT, HIGH]])
    last = np.flatnonzero(~np.isnan(data.total))[-1]
    now, then = data.dates_in_words(np.array([data.steps[last], fans.steps[-1]]))
    return (
        f"{heading(data)} was {data.shown(data.total[last])} in {now}. "
        f"For {then}, expect about {median}, with an 80% chance that it is from {low} to {high}."
    )


def how_totalled(outcome: Outcome) -> str:
    data, kept = outcome.data, outcome.data.in_total
    if kept.sum() == 1:
        return f"{name_of(data.labels[kept.argmax()])} stands for all segments, so it comes first."
    words = "The average counts each segment alike, as the file does not give their sizes."
    if data.trials is not None:
        (size,) = data.export.columns.get("trials", ["rows"])
        words = f"The total weighs each segment by its expected {size}."
    named = [part for label in data.labels for part in label if names_them_all(part)]
    if not kept.all():
        words += f" It is of the {kept.sum():,} under {quoted(named[0])}, which hold the others."
    elif named:
        words += f" {quoted(named[0])} is kept as a segment, as it is too small to be their total."
    closed = int((outcome.weights[kept] == 0).sum())
    return words + f" It leaves out {counted(closed, 'segment')} with no recent value." * bool(
        closed
    )


def backtest_words(outcome: Outcome) -> list[str]:
    data, backtest = outcome.data, outcome.backtest
    ahead = data.steps_in_words(outcome.horizon)
    if backtest is None:
        return [
            f"The history is too short to test a forecast of {ahead}. Treat this one with care."
        ]
    times = "once" if backtest.folds == 1 else f"{backtest.folds} times"
    words = [f"We went back {times}, hid what came next, and forecast {ahead} ahead."]
    scores = {"The rate": backtest.total}
    if backtest.segments is not None:
        scores = {heading(data): backtest.total, "The segments": backtest.segments}
    for subject, score in scores.items():
        ratio = score.error / score.naive_error if score.naive_error else 1 + bool(score.error)
        verdict = "about as good as"
        if abs(ratio - 1) > _ALIKE:
            verdict = f"{1 - ratio:.0%} closer than" if ratio < 1 else "worse than"
        same_season = score.last_season_error < score.last_value_error
        rival = "repeating the last season" if same_season else "repeating the last value"
        words.append(
            f"{subject}: the forecast was off by {data.shown(score.error, ' points')} on average, "
            f"which is {verdict} {rival} ({data.shown(score.naive_error, '')}). Its likely range "
            f"held {score.covered:.0%} of {counted(score.count, 'value')}; the aim is 80%."
        )
    return words


@dataclass(frozen=True)
class Surprise:
    series: int  # its place among the labels
    step: int
    words: str


def lately(outcome: Outcome) -> int:
    """In steps."""
    return min(max(outcome.horizon, _LATELY), len(outcome.data.steps))


def surprises(outcome: Outcome) -> list[Surprise]:
    """The unusual values of late: the newest first, and then the least likely."""
    data, found = outcome.data, outcome.forecaster.anomalies()
    if found.empty:
        return []
    found["step"] = data.axis.nearest(found.index.get_level_values(-1))
    found = found[found["step"] > data.steps[-1] - lately(outcome)]
    places, listed = {label: place for place, label in enumerate(data.labels)}, []
    for row in found.sort_values(["step", "probability"], ascending=[False, True]).itertuples():
        label = row.Index[:-1] if data.is_panel else data.labels[0]
        (when,) = data.dates_in_words(np.array([row.step]))
        words = (
            f"{f'{name_of(label)}, ' * data.is_panel}{when}: {data.shown(row.actual)}, where about "
            f"{data.shown(row.expected)} was expected. {_KINDS[row.kind]}"
        )
        listed.append(Surprise(places[label], row.step, words))
    return listed


def cautions(outcome: Outcome, warnings: list[str]) -> list[str]:
    """The fit's warnings, and what it assumed."""
    notes = list(warnings)
    if (thin := outcome.fans.are_means).any():
        n_thin = int(thin[:-1].sum()) * outcome.data.is_panel
        which = f" in {counted(n_thin, 'segment')}" * bool(n_thin)
        notes.append(
            f"The counts are so few{which} that the forecast is the mean, and not the median. "
            "A single step may well be 0 or 100%."
        )
    if reading := outcome.forecaster.get_fitted_params().get("weekly_date"):
        notes.append(f"For the holidays, each date was taken as its week's {reading}.")
    return list(dict.fromkeys(notes))
