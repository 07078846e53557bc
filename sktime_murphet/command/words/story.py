"""All that the terminal, the page and the picture show, so that they cannot disagree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.command.words import answer, facts
from sktime_murphet.command.words.display import Display
from sktime_murphet.command.words.trust import TrackRecord

_KINDS = {
    "outlier": "It came back.",
    "shift": "It has stayed there.",
    "undecided": "It is too early to say if it will last.",
}
_LATELY = 6  # steps, at least

_HISTORY_PER_STEP_AHEAD = 5
_LEAST_HISTORY = 24
_MOST_POINTS = 400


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


@dataclass(frozen=True)
class Curve:
    """What one chart draws, at the story's `past_steps` and `future_steps`."""

    name: str
    past: Floats
    fan: Floats  # steps by levels
    unusual: Ints  # places in `past`
    target: float | None = None


@dataclass(frozen=True)
class Story:
    outcome: Outcome
    show: Display
    title: str
    target: float | None
    trust: TrackRecord
    surprises: list[Surprise]
    notes: list[str]

    @classmethod
    def from_outcome(
        cls,
        outcome: Outcome,
        show: Display,
        title: str | None,
        target: float | None,
        warnings: list[str],
    ) -> "Story":
        return cls(
            outcome,
            show,
            title or answer.title(outcome, show),
            target,
            TrackRecord.from_outcome(outcome, show),
            surprises(outcome, show),
            facts.cautions(outcome, show, warnings),
        )

    @property
    def headline(self) -> str:
        return answer.headline(self.outcome, self.show)

    @property
    def context(self) -> list[str]:
        lines = answer.context(self.outcome, self.show)
        if self.target is not None:
            lines.insert(0, answer.against_target(self.outcome, self.show, self.target))
        return lines + answer.under_way(self.outcome, self.show, self.target)

    @property
    def lately(self) -> str:
        return self.show.steps(lately(self.outcome))

    @cached_property
    def _past(self) -> Ints:
        data = self.outcome.data
        count = max(_HISTORY_PER_STEP_AHEAD * len(self._future), 2 * data.season, _LEAST_HISTORY)
        if last := self.outcome.over_horizon.last:
            count = max(count, int(np.sum(data.open_places >= last.places[0])))
        return data.open_places[-min(count, _MOST_POINTS) :]

    @cached_property
    def _future(self) -> Ints:
        last = len(self.outcome.fans.steps) - 1
        return np.unique(np.linspace(0, last, _MOST_POINTS).astype(int))

    @cached_property
    def past_steps(self) -> Ints:
        return self.outcome.data.steps[self._past]

    @cached_property
    def future_steps(self) -> Ints:
        return self.outcome.fans.steps[self._future]

    @cached_property
    def _unusual_steps(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for surprise in self.surprises:
            found.setdefault(surprise.series, []).append(surprise.step)
        return found

    def _unusual(self, series: int) -> Ints:
        return np.flatnonzero(np.isin(self.past_steps, self._unusual_steps.get(series, [])))

    @property
    def total(self) -> Curve:
        data, fan = self.outcome.data, self.outcome.fans.total[self._future]
        past = np.where(self._past < len(data.steps) - data.n_late, data.total[self._past], np.nan)
        unusual = self._unusual(int(data.in_total.argmax()) if data.in_total.sum() == 1 else -1)
        return Curve(self.show.heading, past, fan, unusual, self.target)

    def segment(self, place: int) -> Curve:
        data, fan = self.outcome.data, self.outcome.fans.series[place, self._future]
        name = self.show.name(data.labels[place])
        return Curve(name, data.values[place, self._past], fan, self._unusual(place))
