"""The unusual values of late."""

from dataclasses import dataclass

from sktime_murphet.command.outcome import Outcome
from sktime_murphet.command.words.display import Display

_KINDS = {
    "outlier": "It came back.",
    "shift": "It has stayed there.",
    "undecided": "It is too early to say if it will last.",
}
_LATELY = 6  # steps, at least


@dataclass(frozen=True)
class Surprise:
    series: int  # its place among the labels
    step: int
    words: str


def lately(outcome: Outcome) -> int:
    """In steps."""
    return min(max(outcome.horizon, _LATELY), len(outcome.data.steps))


def surprises(outcome: Outcome, show: Display) -> list[Surprise]:
    """The newest first, and then the least likely."""
    data, found = outcome.data, outcome.forecaster.anomalies()
    if found.empty:
        return []
    found["step"] = data.axis.nearest(found.index.get_level_values(-1))
    found = found[found["step"] > data.steps[-1] - lately(outcome)]
    places, listed = {label: place for place, label in enumerate(data.labels)}, []
    for row in found.sort_values(["step", "probability"], ascending=[False, True]).itertuples():
        label = row.Index[:-1] if data.is_panel else data.labels[0]
        words = (
            f"{f'{show.name(label)}, ' * data.is_panel}{show.date(row.step)}: "
            f"{show.rate(row.actual)}, where about {show.rate(row.expected)} was expected. "
            f"{_KINDS[row.kind]}"
        )
        listed.append(Surprise(places[label], row.step, words))
    return listed
