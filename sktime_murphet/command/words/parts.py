"""The parts of a total: what moves it, its subtotals and its segments."""

import numpy as np

from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.command.horizon import HIGH, LOW, POINT, Part
from sktime_murphet.command.words.answer import last_period
from sktime_murphet.command.words.display import Display, TextTable, about
from sktime_murphet.io import names_them_all, quoted
from sktime_murphet.notices import counted

_MOST_MOVERS = 5
_FINER = 3  # more decimals than a rate's, for a segment's small share of a change


def how_totalled(show: Display) -> str:
    data, kept = show.data, show.data.in_total
    if kept.sum() == 1:
        return f"{show.name(data.labels[kept.argmax()])} stands for all segments."
    words = "The average counts each segment alike, as the file does not give their sizes."
    if data.trials is not None:
        words = f"The total weighs each segment by its expected {show.whole}."
    live = (label for label, ended in zip(data.labels, data.ended, strict=True) if not ended)
    named = [part for label in live for part in label if names_them_all(part)]
    if named and not kept.all():
        words += f" It is of the {kept.sum():,} under {quoted(named[0])}, which hold the others."
    elif named:
        words += f" {quoted(named[0])} is kept as a segment, as it is too small to be their total."
    if ended := int(data.ended[kept].sum()):
        words += f" Its forecast leaves out {counted(ended, 'segment')} that ended."
    return words


def movers(outcome: Outcome, show: Display) -> tuple[list[str], TextTable] | None:
    data, over_horizon = outcome.data, outcome.over_horizon
    if over_horizon.moves is None or over_horizon.last is None:
        return None
    moves, sizes = over_horizon.moves, np.abs(over_horizon.moves.sum(axis=1))
    two_digits = 1 - np.floor(np.log10(max(sizes.max() * show.scale, 1e-12)))
    decimals = int(np.clip(two_digits, show.decimals, show.decimals + _FINER))

    def signed(change: float, places: int = decimals) -> str:
        return f"{change * show.scale:+z.{places}f}"

    counted_in = np.flatnonzero(data.in_total & (~data.ended | (sizes > 0)))
    order = counted_in[np.argsort(-sizes[counted_in], kind="stable")]
    top, rest = np.split(order, [_MOST_MOVERS + (len(order) == _MOST_MOVERS + 1)])
    named = [(name_with_ending(show, place), moves[place]) for place in top]
    named += [(f"The other {len(rest):,}", moves[rest].sum(axis=0))] * bool(len(rest))
    rows = [[name, *map(signed, [move.sum(), *move])] for name, move in named]

    rate, mix = moves.sum(axis=0)
    shift = "segments that came, went or missed a value"
    if data.trials is not None:
        shift = f"the {show.whole} shifting between segments"
    of_mix = f"Another {signed(mix)} is only the mix: {shift}."
    texts = [
        f"From {last_period(outcome, show)}, the segments' own rates move {show.subject} by "
        f"{signed(rate)}{show.unit_of_change}. "
        + (of_mix if float(signed(mix)) else "The mix of segments adds nothing.")
    ]
    headline = show.rounded(over_horizon.total.fan[POINT]) - show.rounded(over_horizon.last.rate)
    if abs(rate + mix - headline) * show.scale > 1.5 * 10.0**-show.decimals:
        texts.append(
            f"These are averages over all that could happen, so they come to {signed(rate + mix)}. "
            f"The headline's {signed(headline, show.decimals)} is the middle case."
        )
    effect = "Effect" + ", in points" * bool(show.unit_of_change)
    return texts, TextTable(["", effect, "Its own rate", "Mix"], rows)


def name_with_ending(show: Display, place: int) -> str:
    return show.name(show.data.labels[place]) + " (ended)" * bool(show.data.ended[place])


def ending(show: Display, place: int) -> str:
    data = show.data
    known = np.flatnonzero(~np.isnan(data.values[place]))
    if not len(known):
        return "It has no value, and so no forecast."
    last, when = show.rate(data.values[place, known[-1]]), show.at(data.steps[known[-1]])
    return f"Last seen {when}, at {last}. No forecast."


def largest_first(parts: dict[int, Part]) -> list[int]:
    return sorted(parts, key=lambda place: -parts[place].size)


def subtotals(outcome: Outcome, show: Display) -> TextTable | None:
    groups = sorted(outcome.over_horizon.groups.items(), key=lambda item: -item[1].size)
    if outcome.data.trials is None:
        groups = list(outcome.over_horizon.groups.items())
    return _table(outcome, show, [(show.name(g), part) for g, part in groups]) if groups else None


def segments(outcome: Outcome, show: Display) -> TextTable:
    parts, labels = outcome.over_horizon.segments, outcome.data.labels
    return _table(outcome, show, [(show.name(labels[p]), parts[p]) for p in largest_first(parts)])


def expected_count(part: Part) -> str:
    return f"{about(part.fan[POINT] * part.size)} of {about(part.size)}"


def _table(outcome: Outcome, show: Display, parts: list[tuple[str, Part]]) -> TextTable:
    has_last, has_counts = outcome.over_horizon.last is not None, outcome.data.trials is not None
    before = [last_period(outcome, show).removeprefix("the ").capitalize()] * has_last
    rows = [
        [
            name,
            *[show.rate(part.before)] * has_last,
            show.rate(part.fan[POINT]),
            f"{show.rate(part.fan[LOW])} to {show.rate(part.fan[HIGH])}",
            *[expected_count(part)] * has_counts,
        ]
        for name, part in parts
    ]
    return TextTable(["", *before, "Forecast", "Likely range", *["In numbers"] * has_counts], rows)
