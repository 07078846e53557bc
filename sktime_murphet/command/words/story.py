"""All that the terminal, the page and the picture show, so that they cannot disagree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.command.episodes import Episode, find_episodes
from sktime_murphet.command.forecasting import TOTAL, Outcome
from sktime_murphet.command.words import answer, facts, unusual
from sktime_murphet.command.words.display import Display
from sktime_murphet.command.words.trust import TrackRecord

_LATELY = 6  # steps, at least

_HISTORY_PER_STEP_AHEAD = 5
_LEAST_HISTORY = 24
_MOST_POINTS = 400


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
    def _episodes(self) -> dict[int, list[Episode]]:
        """Those of each series that the charts show."""
        data, start, found = self.outcome.data, self._past[0], {}
        for series, anomalies in self.outcome.anomalies.items():
            values = data.reported_total if series == TOTAL else data.values[series]
            # An episode that began before the chart may still account for values in it.
            near = [each for each in anomalies if each.place >= start - _MOST_POINTS]
            if near and near[-1].place >= start:
                episodes = find_episodes(values, near, data.cycle)
                found[series] = [each for each in episodes if each.places[-1] >= start]
        return found

    @property
    def _first_recent(self) -> int:
        return len(self.outcome.data.steps) - max(self.outcome.horizon, _LATELY)

    @property
    def unusual_heading(self) -> str:
        return f"Unusual since {self.show.span(self.past_steps[:1])}"

    @cached_property
    def unusual(self) -> list[str]:
        return unusual.sentences(self._episodes, self.show, self._first_recent)

    def unusual_lately(self, series: int) -> int:
        """The number of its episodes."""
        return sum(each.places[-1] >= self._first_recent for each in self._episodes.get(series, []))

    def _marked(self, series: int) -> Ints:
        places = [place for each in self._episodes.get(series, []) for place in each.places]
        return np.flatnonzero(np.isin(self._past, places))

    @property
    def total(self) -> Curve:
        data, fan = self.outcome.data, self.outcome.fans.total[self._future]
        marked = self._marked(int(data.in_total.argmax()) if data.in_total.sum() == 1 else TOTAL)
        return Curve(self.show.heading, data.reported_total[self._past], fan, marked, self.target)

    def segment(self, place: int) -> Curve:
        data, fan = self.outcome.data, self.outcome.fans.series[place, self._future]
        name = self.show.name(data.labels[place])
        return Curve(name, data.values[place, self._past], fan, self._marked(place))
