"""A history's events, settled and open, and how they follow new observations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sktime_murphet.forecast.events.ending import draw_endings
from sktime_murphet.forecast.events.evidence import WILD, Evidence
from sktime_murphet.forecast.events.search import find_events
from sktime_murphet.model.dynamics.events import Events

OPEN_POINTS = 8  # at the end of a history, whose explanation may still change
LEAST_POINTS = 6  # fewer have no usual size of error to stand out from


@dataclass(frozen=True)
class Verdict:
    at_fit: Events  # those under which the parameters were inferred
    open_from: int  # events before this step stay as they were then
    usual_size: float  # of a standardised error
    settled: Events
    recent: Events  # the rest, for each draw

    @cached_property
    def events(self) -> Events:
        return self.settled.then(self.recent)

    @classmethod
    def after_fit(cls, evidence: Evidence, events: Events, usual_size: float) -> "Verdict":
        return cls(events, first_open_step(evidence), usual_size, events, Events.none())

    def reopened(self, step: int) -> "Verdict":
        return replace(self, open_from=min(step, self.open_from))

    def revised(self, evidence: Evidence, count: int, seed: int) -> "Verdict":
        """For a history that may have grown or changed. It does not depend on the way there."""
        events = self.at_fit.where(np.isin(self.at_fit.steps, evidence.steps))
        if len(evidence.steps) < LEAST_POINTS:
            return replace(self, settled=events, recent=Events.none())
        events, _ = find_events(evidence, events, self.open_from, self.usual_size)
        since = max(first_open_step(evidence), self.open_from)
        recent = draw_endings(
            evidence, events, since, self.usual_size, count, np.random.default_rng([seed, 4])
        )
        return replace(self, settled=events.where(events.steps < since), recent=recent)


def ends_calmly(evidence: Evidence, events: Events, usual_size: float) -> bool:
    """Whether the open points hold no error that could start an event."""
    errors = evidence.errors(events)
    return not (np.abs(errors.error) > WILD * errors.yardstick(usual_size))[-OPEN_POINTS:].any()


def first_open_step(evidence: Evidence) -> int:
    return int(evidence.steps[-OPEN_POINTS:][0])
