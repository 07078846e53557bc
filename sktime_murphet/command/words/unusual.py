"""What stood out in the past, with one sentence for each episode."""

from sktime_murphet.arrays import Floats
from sktime_murphet.command.episodes import Ending, Episode
from sktime_murphet.command.forecasting import TOTAL
from sktime_murphet.command.words.display import Display

_ENDINGS = {
    Ending.NO_LATER_VALUE: "With no later value, it is too early to say if it will last.",
    Ending.STILL_MOVING: "That is the latest value, and the farthest so far.",
    Ending.NO_JUMP: "",
    Ending.BACK: "It came back by {date}.",
    Ending.RECURRING: "That has recurred in most {cycle}s since: {value}, {usual}.",
    Ending.OVERSHOT: "It came back and went beyond, to {value}.",
    Ending.MOSTLY_BACK: "It has come most of the way back, to {value}, {usual}.",
    Ending.PARTLY_BACK: "It has come part of the way back, to {value}, {usual}.",
    Ending.NOT_BACK: "It has not come back: {value}, {usual}.",
}
_STAYING = (Ending.NOT_BACK, Ending.STILL_MOVING, Ending.RECURRING)
_NAMED = 3


def sentences(episodes: dict[int, list[Episode]], show: Display, lately: int) -> list[str]:
    """The recent ones first; then the total's before the segments', and the newest first.

    `episodes` are by the series' place, and `lately` is the first place that is recent.
    """
    alone = [(series, each) for series in episodes if series != TOTAL for each in episodes[series]]
    told = []
    for whole in episodes.get(TOTAL, []):
        shared = [_is_part_of(each, whole) for _, each in alone]
        parts = [pair for pair, is_part in zip(alone, shared, strict=True) if is_part]
        alone = [pair for pair, is_part in zip(alone, shared, strict=True) if not is_part]
        told.append((whole, False, _with_its_parts(whole, parts, show)))
    told += [(each, True, _sentence(series, each, show)) for series, each in alone]

    def order(entry: tuple[Episode, bool, str]) -> tuple[bool, bool, int, float]:
        episode, is_of_a_segment, _ = entry
        newest = episode.places[-1]
        return newest < lately, is_of_a_segment, -newest, episode.first.probability

    return [words for *_, words in sorted(told, key=order)]


def _is_part_of(episode: Episode, whole: Episode) -> bool:
    """A segment that stays away while the total returns is news of its own."""
    overlaps = episode.places[0] <= whole.places[-1] and whole.places[0] <= episode.places[-1]
    stays = episode.ending in _STAYING and whole.ending not in _STAYING
    return overlaps and episode.rose == whole.rose and not stays


def _with_its_parts(whole: Episode, parts: list[tuple[int, Episode]], show: Display) -> str:
    if len(parts) == 1:
        also = _value(show.data.total, whole.peak, show)
        return f"{_sentence(*parts[0], show)} It showed in {show.subject} too, at {also}."
    clearest = dict(sorted(parts, key=lambda pair: pair[1].first.probability))
    names = [show.name(show.data.labels[series]) for series in list(clearest)[:_NAMED]]
    more = f"{len(clearest):,} segments, such as " * (len(clearest) > _NAMED)
    shown_in = f" It stood out in {more}{'; '.join(names)}." * bool(names)
    return _sentence(TOTAL, whole, show) + shown_in


def _sentence(series: int, episode: Episode, show: Display) -> str:
    data, first = show.data, episode.first
    values = data.total if series == TOTAL else data.values[series]
    name = show.heading if series == TOTAL else show.name(data.labels[series])
    peak = f", and then {_value(values, episode.peak, show)}" * (episode.peak != first.place)
    ending = _ENDINGS[episode.ending].format(
        date=show.date(data.steps[episode.end]),
        value=_value(values, episode.end, show),
        usual=f"where about {show.rate(episode.usual)} was usual before",
        cycle=show.cycle(data.cycle),
    )
    return (
        f"{f'{name}, ' * data.is_panel}{show.date(data.steps[first.place])}: "
        f"{show.rate(values[first.place])}, where about {show.rate(first.expected)} was "
        f"expected{peak}. {ending}"
    ).strip()


def _value(values: Floats, place: int, show: Display) -> str:
    return f"{show.rate(values[place])} {show.at(show.data.steps[place])}"
