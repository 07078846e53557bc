"""The chance that a rate is exactly at a bound: a filtered log odds.

The history is taken to pass through regimes, each with its own share of such values. Scattered
zeros, an outage, and a share that has changed for good are all the same thing, at other speeds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from sktime_murphet.arrays import Bools, Draws, Floats, Ints, evenly
from sktime_murphet.model.noise.bound_calendar import Calendar
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.rows import Rows, Track
from sktime_murphet.model.structure import Model

NAMES = {1.0: "lower", -1.0: "upper"}  # of each side
# The regimes' log odds, around the history's: a grid that is finest in the middle.
_GRID = np.sinh(np.linspace(-3, 3, 15))
_UNSCALED_STEPS = 24  # so few cannot underflow
_SURE = 1e-9  # the nearest that a chance comes to 0 or 1


def bound_parameters(side: float, priors: Priors) -> list[Parameter]:
    return [
        Parameter.under(f"{NAMES[side]}_log_odds", priors.bound_log_odds, information=0.1),
        Parameter.under(f"{NAMES[side]}_pull", priors.bound_pull, information=0.05),
    ]


@dataclass(frozen=True)
class Regimes:
    """A hidden Markov chain. A regime has a log odds, and a chance of ending at each step."""

    log_odds: Floats
    ending: Floats
    renewal: Floats  # regimes by regimes: the chances of the one that follows
    first: Floats

    @classmethod
    def around(cls, share: float, priors: Priors) -> "Regimes":
        log_odds = special.logit(share) + _GRID
        edges = special.expit([-np.inf, *(log_odds[1:] + log_odds[:-1]) / 2, np.inf])
        shapes = priors.regime_concentration * np.array([share, 1 - share])
        chances = np.diff(special.betainc(*shapes, edges))
        # A series keeps its pace, but its regimes differ: one that has lasted is likely to last.
        endings = np.outer(priors.regime_paces, priors.regime_spreads)
        n_paces, n_spreads = endings.shape
        renewal = np.tile(chances / n_spreads, (n_spreads * len(_GRID), n_spreads))
        changing = linalg.block_diag(*[renewal] * n_paces)
        # The last regime is the history's share, for good.
        return cls(
            np.append(np.tile(log_odds, endings.size), special.logit(share)),
            np.append(np.repeat(endings, len(_GRID)), 0),
            linalg.block_diag(changing, 1),
            np.append(changing.mean(axis=0) * (1 - priors.steady_share), priors.steady_share),
        )

    def filter(self, hit: Bools, offset: Floats) -> tuple[Floats, Floats]:
        """The chance that each outcome had, given those before it; and the next regime's."""
        transition = np.diag(1 - self.ending) + self.ending[:, None] * self.renewal
        kinds, kind = np.unique(offset + 1j * hit, return_inverse=True)
        signs = 2 * kinds.imag[:, None] - 1
        likelihoods = special.expit(signs * (self.log_odds + kinds.real[:, None]))
        belief, foreseen = self.first, np.empty(len(hit))
        for begin in range(0, len(hit), _UNSCALED_STEPS):
            beliefs = [belief]
            for likelihood in likelihoods[kind[begin : begin + _UNSCALED_STEPS]]:
                beliefs.append((beliefs[-1] * likelihood).dot(transition))
            totals = np.sum(beliefs, axis=1)
            foreseen[begin : begin + _UNSCALED_STEPS] = totals[1:] / totals[:-1]
            belief = beliefs[-1] / totals[-1]
        return foreseen, belief


@dataclass(frozen=True)
class BoundChance:
    side: float  # 1 for the lower bound, -1 for the upper
    calendar: Calendar
    regimes: Regimes
    steps: Ints  # of the values that could have been at this bound
    filtered: Floats  # the log odds before each of them and after the last, without the calendar
    belief: Floats  # the chance of each regime at the next step

    @classmethod
    def of(cls, side: float, track: Track, share: float, model: Model) -> "BoundChance":
        hit, steps = track.side == side, track.rows.steps
        regimes = Regimes.around(share, model.priors)
        calendar = Calendar.of(hit, share, track.rows, model)
        offset = calendar.offset(track.rows)
        foreseen, belief = regimes.filter(hit, offset)
        filtered = special.logit(foreseen.clip(_SURE, 1 - _SURE)) * np.where(hit, 1, -1) - offset
        last = special.logit(belief @ special.expit(regimes.log_odds))
        return cls(side, calendar, regimes, steps, np.append(filtered, last), belief)

    def log_odds(self, rows: Rows) -> Floats:
        """From the calendar and the values before each row."""
        return self.filtered[np.searchsorted(self.steps, rows.steps)] + self.calendar.offset(rows)

    def ahead(self, rng: Generator, n_paths: int) -> Iterator[Floats]:
        """What each path's regime adds to `log_odds`, step after step."""
        regimes = self.regimes
        now = np.searchsorted(np.cumsum(self.belief)[:-1], evenly(rng, n_paths))
        following = np.cumsum(regimes.renewal, axis=1)[:, :-1]
        while True:
            yield regimes.log_odds[now] - self.filtered[-1]
            ended = np.flatnonzero(rng.random(n_paths) < regimes.ending[now])
            now[ended] = (following[now[ended]] < rng.random((len(ended), 1))).sum(axis=1)

    def adjustment(self, level: Floats, draws: Draws) -> Floats:
        """What the fit adds. `level` is the predictor, in standard deviations from the centre."""
        own, pull = (draws.get(f"{NAMES[self.side]}_{name}", 0.0) for name in ("log_odds", "pull"))
        return own - self.side * pull * level


def bound_chances(
    track: Track, model: Model, others: Sequence[float] = (0.0, 0.0)
) -> list[BoundChance]:
    """Of each bound that the series has been at, or that related series are at, in those shares."""
    found = []
    for side, elsewhere in zip(NAMES, others, strict=True):
        hit = track.side == side
        if hit.any() or elsewhere:
            share = (hit.sum() + (elsewhere or 0.5)) / (len(hit) + 1)
            found.append(BoundChance.of(side, track, min(share, 1 - _SURE), model))
            track = track[~hit]  # the next bound's chance is among the values that missed this one
    return found
