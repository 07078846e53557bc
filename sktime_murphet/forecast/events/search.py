"""Find the likeliest events of a history, by trying each explanation of each wild error."""

from typing import Any

import numpy as np

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.forecast.events.evidence import WILD, Evidence, log_size_density
from sktime_murphet.model.dynamics.events import DECAYS, OUTLIER, SHIFT, Events

_SETTLED = 0.3  # a smaller change to an event, in standard deviations, is not made
_WINDOW = 24  # the points that an event is judged by
LONGEST_RUN = 8  # of outliers; a longer one is a shift there and back


def find_events(
    evidence: Evidence, known: Events, since: int, usual_size: float | None = None, rounds: int = 3
) -> tuple[Events, float]:
    """Revise the `known` events from a step on. Also gives the errors' usual size, unless given."""
    events, steps = known, evidence.steps
    first = int(np.searchsorted(steps, since))
    for _ in range(rounds):
        errors = evidence.errors(events)
        size = errors.usual_size() if usual_size is None else usual_size
        sd = errors.yardstick(size)
        fixed = events.steps < since
        if fixed.all() and not (np.abs(errors.error) > WILD * sd)[first:].any():
            break
        search = _Search(errors.error, sd, evidence)
        revisable = events.where(~fixed)
        places = np.searchsorted(steps, revisable.steps)
        search.sizes[places] = revisable.sizes[..., 0]
        before = search.sizes.copy()
        if len(places):
            search.revise(places)
        search.add(first)
        if np.array_equal(search.sizes, before):
            break
        found = search.sizes.any(axis=1)
        events = events.where(fixed).then(Events(steps[found], search.sizes[found, :, None]))
        if (np.abs(search.sizes - before) < sd[:, None]).all():
            break
    return events, size


class _Search:
    """Errors are linear in the events' sizes, so each trial is a small regression."""

    def __init__(self, error: Floats, sd: Floats, evidence: Evidence) -> None:
        signatures, priors = evidence.signatures, evidence.model.priors
        self.count, self.sd, self.signatures, self.priors = len(error), sd, signatures, priors
        self.error = np.append(error, np.zeros(_WINDOW))
        self.precision = np.append(sd**-2, np.zeros(_WINDOW))
        self.sizes = np.zeros((len(error), len(DECAYS)))
        # The patterns: each kind, and then runs of 2, 3, ... outliers.
        kinds = np.zeros((len(DECAYS), _WINDOW))
        kinds[:, : signatures.shape[1]] = signatures[:, :_WINDOW]
        widths = np.arange(2, LONGEST_RUN + 1)
        lags = np.arange(_WINDOW) - widths[:, None]
        lagged = kinds[SHIFT, lags] * (lags >= 0)
        self.patterns = np.vstack([kinds, kinds[SHIFT] - lagged]).T
        self.widths = np.append(np.ones(len(DECAYS), dtype=int), widths)
        shares = np.append(evidence.kind_shares, evidence.kind_shares[OUTLIER] / widths**2)
        self.log_prior = np.log(priors.event_rate * shares * np.sqrt(2 * np.pi))

    def _trials(self, places: Ints, left_out: Any = 0.0) -> tuple[Floats, Floats]:
        """Places by patterns: the log odds of the pattern against noise, and its best size."""
        window = places[:, None] + np.arange(_WINDOW)
        precision, sd = self.precision[window], self.sd[places, None]
        information = precision @ self.patterns**2
        size = ((self.error[window] + left_out) * precision) @ self.patterns / information
        odds = 0.5 * (size * size * information - np.log(information * sd * sd)) + self.log_prior
        odds += log_size_density(size / sd, self.priors)
        # A run has to be seen to end.
        odds[(self.widths > 1) & (places[:, None] + self.widths >= self.count)] = -np.inf
        return odds, size

    def _change(self, place: int, kind: int, size: float) -> None:
        signature = self.signatures[kind, : self.count - place]
        self.error[place : place + len(signature)] -= size * signature
        self.sizes[place, kind] += size

    def revise(self, places: Ints) -> None:
        """Give each event its best kind and size, or drop it."""
        kinds, sizes, changed = self._best_for(places)
        for row in np.flatnonzero(changed):
            place = places[row]
            if row and changed[row - 1] and place - places[row - 1] < _WINDOW:
                (kinds[row],), (sizes[row],), _ = self._best_for(places[row : row + 1])
            for kind in np.flatnonzero(self.sizes[place]).tolist():
                self._change(place, kind, -self.sizes[place, kind])
            self._change(place, kinds[row], sizes[row])

    def _best_for(self, places: Ints) -> tuple[Ints, Floats, Bools]:
        """Each event's best kind and size, the others staying as they are; and if that is news."""
        now, rows = self.sizes[places], np.arange(len(places))
        odds, sizes = self._trials(places, now @ self.patterns[:, : len(DECAYS)].T)
        follows = (places > 0) & self.sizes[places - 1].any(axis=1)
        odds[follows] += np.log(self.priors.repeat_chance / self.priors.event_rate)
        kinds = odds[:, : len(DECAYS)].argmax(axis=1)
        sizes = sizes[rows, kinds] * (odds[rows, kinds] > 0)
        moved = np.abs(sizes - now[rows, kinds]) > _SETTLED * self.sd[places]
        return kinds, sizes, moved | (sizes == 0)

    def add(self, first: int) -> None:
        """Add the likeliest events, while any is likelier than noise."""
        refuted = np.zeros((self.count, len(self.widths)), dtype=bool)
        while True:
            wild = np.abs(self.error[: self.count]) > WILD * self.sd
            wild[:first] = False
            places = np.flatnonzero(wild & ~self.sizes.any(axis=1))
            odds, sizes = self._trials(places)
            odds[refuted[places]] = -np.inf
            best, taken = odds.max(axis=1), np.zeros(self.count, dtype=bool)
            if not (best > 0).any():
                return
            for row in np.argsort(-best)[: (best > 0).sum()]:
                place, pattern = int(places[row]), int(odds[row].argmax())
                if not taken[place]:
                    refuted[place, pattern] = not self._try(place, pattern, sizes[row, pattern])
                # An event changes the evidence near it.
                taken[max(place - _WINDOW, 0) : place + _WINDOW] = True

    def _try(self, place: int, pattern: int, size: float) -> bool:
        """Keep a pattern unless it does more harm past its window than good within it."""
        run = slice(place, place + self.widths[pattern])
        reach = slice(place, run.stop + self.signatures.shape[1])
        errors, sizes = self.error[reach].copy(), self.sizes[run].copy()
        for at in range(run.start, run.stop):
            self._change(at, pattern if pattern < len(DECAYS) else OUTLIER, size)
        if (self.error[reach] ** 2 - errors**2) @ self.precision[reach] < 0:
            return True
        self.error[reach], self.sizes[run] = errors, sizes
        return False
