"""Zero-one inflation: the probability that a rate is exactly at a bound, as a filtered log odds.

The history is taken to pass through regimes, each with its own share of such values. Scattered
zeros, an outage, and a share that has changed for good are all the same thing, at other speeds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from sktime_murphet.arrays import Bools, Draws, Floats, Ints, evenly
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, slots_of
from sktime_murphet.model.baseline.patterns import dates_of, is_about, weekdays_of
from sktime_murphet.model.baseline.seasonal_shifts import REPEATS, SeasonChange, changed_by
from sktime_murphet.model.least_squares import SlotMeans, ridge
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.structure import Model, Rows, Track

_BY_LUCK = 0.02  # the chance of finding any where there is none

NAMES = {1.0: "lower", -1.0: "upper"}  # of each side
# The regimes' log odds, around the history's: a grid that is finest in the middle.
_GRID = np.sinh(np.linspace(-3, 3, 15))
_UNSCALED_STEPS = 24  # so few cannot underflow
_SURE = 1e-9  # the nearest that a chance comes to 0 or 1


# When a rate is at its bound by the calendar: each 1 January, or every Sunday since May.


def closing_dates(days: Ints, hit: Bools) -> Ints:
    """Those that were closed all day in most years, more often than their weekdays explain."""
    days, day = np.unique(days, return_inverse=True)
    closed = np.bincount(day, ~hit) == 0
    date, weekday = dates_of(days), weekdays_of(days)
    times, years = np.bincount(date, closed), np.bincount(date)
    likely = (times >= 2) & (2 * times > years)
    others = ~likely[date]
    seen = np.bincount(weekday, others, 7)
    # Half a closed day, spread over the week, keeps the chance above 0.
    usual = (np.bincount(weekday, closed & others, 7) + 0.5 / 7) / (seen + 0.5)
    luck = np.exp(np.bincount(date, closed * np.log(usual[weekday]))) * special.comb(years, times)
    return np.flatnonzero(likely & (luck * np.count_nonzero(years > 1) < _BY_LUCK))


def changed_slots(rows: Rows, hit: Bools, periods: list[float]) -> list[SeasonChange]:
    """The places of the shortest cycle that have lately always been at the bound, or never.

    Their sizes are changes of the chance. Where most places changed, it is a regime.
    """
    cycle = min((int(period) for period in periods if period.is_integer()), default=0)
    if not cycle or not len(hit):
        return []
    slots, points = slots_of(rows.clock, cycle), np.arange(len(hit))
    last, broken = np.zeros(cycle, dtype=np.int64), np.full(cycle, -1)
    np.maximum.at(last, slots, points)
    now = hit[last]
    np.maximum.at(broken, slots, np.where(hit != now[slots], points, -1))
    lately = points > broken[slots]
    run, earlier = np.bincount(slots, lately, cycle), np.bincount(slots, ~lately, cycle)
    alike = np.bincount(slots, ~lately & (hit == now[slots]), cycle)
    # The chance of such a run, if the place's share had stayed as the earlier visits show it.
    luck = special.betaln(alike + run + 0.5, earlier - alike + 0.5)
    luck = np.exp(luck - special.betaln(alike + 0.5, earlier - alike + 0.5))
    unlikely = (run >= REPEATS) & (2 * alike < earlier) & (luck * cycle * earlier < _BY_LUCK)
    before = np.bincount(slots, hit & ~lately, cycle) / np.maximum(earlier, 1)
    before = np.where(earlier > 0, before, now)
    found = []
    for slot in np.flatnonzero(unlikely).tolist():
        first = int(np.argmax(lately & (slots == slot)))
        size = now[slot] - before[slot]
        if np.mean((hit - before[slots])[first:]) / size < 0.5:
            step = int(rows.steps[first])
            found.append(SeasonChange(cycle, slot, step, size, 0.0, at_fit=False, settled=True))
    return found


# How the place in the season, and drivers such as holidays, move the chance of a bound.


@dataclass(frozen=True)
class _Seasons:
    mean: float  # without the changes
    by_slot: SlotMeans
    changes: list[SeasonChange]

    @classmethod
    def of(cls, hit: Bools, share: float, rows: Rows, periods: list[float]) -> "_Seasons":
        changes = changed_slots(rows, hit, periods)
        changed = changed_by(changes, rows.steps, rows.clock)
        mean = share - changed.sum() / max(len(hit), 1)
        return cls(mean, SlotMeans.of(rows.clock, hit - changed, periods), changes)

    def share(self, rows: Rows) -> Floats:
        changed = changed_by(self.changes, rows.steps, rows.clock)
        return self.mean + self.by_slot.at(rows.clock) + changed


@dataclass(frozen=True)
class _Switches:
    """Each driver, and then the closing dates. One that closes acts on what the seasons leave open,
    or a holiday on a closed Sunday would seem to do nothing."""

    axis: Axis
    closing: Ints
    usually_on: Floats
    closes: Bools

    @classmethod
    def of(cls, hit: Bools, seasonal: Floats, rows: Rows, model: Model) -> "_Switches":
        axis, closing, count = model.axis, rows.steps[:0], max(len(hit), 1)
        step, periods = axis.days_in_step or np.inf, model.seasonality.periods
        if step < 2 and hit.any() and any(is_about(p * step, DAYS_IN_YEAR) for p in periods):
            closing = closing_dates(axis.day_spans(rows.steps)[1], hit)
        blank = cls(axis, closing, np.zeros(0), np.zeros(0, dtype=bool))
        on = blank._on(rows)
        usually_on = on.sum(axis=0) / count
        closes = (hit - seasonal) @ (on - usually_on) > 0
        return replace(blank, usually_on=usually_on, closes=closes)

    def _on(self, rows: Rows) -> Bools:
        if not len(self.closing):
            return np.asarray(rows.drivers != 0)
        closed = np.isin(dates_of(self.axis.day_spans(rows.steps)[1]), self.closing)
        return np.column_stack([rows.drivers != 0, closed])

    def columns(self, rows: Rows, seasonal: Floats) -> Floats:
        return (self._on(rows) - self.usually_on) * (1 - np.outer(seasonal.clip(0, 1), self.closes))


@dataclass(frozen=True)
class Calendar:
    share: float
    least: float  # the nearest to 0 or 1 that so many values can show a share to be
    seasons: _Seasons
    switches: _Switches
    by_switch: Floats

    @classmethod
    def of(cls, hit: Bools, share: float, rows: Rows, model: Model) -> "Calendar":
        seasons = _Seasons.of(hit, share, rows, model.seasonality.periods)
        seasonal = seasons.share(rows)
        switches, left = _Switches.of(hit, seasonal, rows, model), hit - seasonal
        variance = float(left @ left + 1) / (len(hit) + 1) / model.priors.bound_driver_sd**2
        by_switch = ridge(switches.columns(rows, seasonal), left, variance)
        cycle = max([1, *map(len, seasons.by_slot.tables), *(c.cycle for c in seasons.changes)])
        least = min(share, 1 - share, cycle / (2 * len(hit) + 2))
        return cls(share, least, seasons, switches, by_switch)

    def offset(self, rows: Rows) -> Floats:
        """To the log odds."""
        seasonal = self.seasons.share(rows)
        share = seasonal + self.switches.columns(rows, seasonal) @ self.by_switch
        return special.logit(share.clip(self.least, 1 - self.least)) - special.logit(self.share)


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
