"""A departure's outliers, shocks and shifts, by the judgement that a series alone gets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.events.ending import draw_endings
from sktime_murphet.forecast.events.evidence import Errors, Evidence
from sktime_murphet.forecast.events.search import find_events
from sktime_murphet.forecast.events.verdict import LEAST_POINTS, first_open_step
from sktime_murphet.model.dynamics.events import DECAYS, Events
from sktime_murphet.pooling.own import Own, whiten

_SIGNATURE = 60  # points


@dataclass(frozen=True)
class OwnEvidence(Evidence):
    own: Own
    root: Floats

    @property
    def steps(self) -> Ints:
        return self.own.steps

    def errors(self, events: Events) -> Errors:
        own, sd = self.own, self.root.diagonal()
        error = sd * whiten(self.root, own.left(events)[:, 0])
        predictor = own.departure - error - events.effects(own.steps)[1][:, 0]
        return Errors(error, predictor, sd, sd, np.sqrt(own.known_variance))

    @cached_property
    def signatures(self) -> Floats:
        """Those of a jump late in the window, once the level and the season are known."""
        count = len(self.steps)
        first = max(count - _SIGNATURE, count // 3)
        root, errors = self.root[first:, first:], np.zeros((len(DECAYS), min(count, _SIGNATURE)))
        courses: Floats = DECAYS ** np.arange(len(root), dtype=float)[:, None]
        errors[:, : len(root)] = np.diag(root) * whiten(root, courses).T
        return errors

    def judged(self) -> Own:
        """With its events, from those that it has."""
        if len(self.steps) < LEAST_POINTS:
            return self.own
        events, size = find_events(self, self.own.events, int(self.steps[0]))
        return replace(self.own, events=events, usual_size=size)

    def drawn(self, count: int, rng: Generator) -> Events:
        """The settled events, and draws of the explanations of the last few points."""
        own = self.own
        if len(self.steps) < LEAST_POINTS:
            return own.events
        since = first_open_step(self)
        recent = draw_endings(self, own.events, since, own.usual_size, count, rng)
        return own.events.where(own.events.steps < since).then(recent)
