"""Zero-one inflation: the probability that a rate is exactly at a bound, as a filtered log odds.

The history is taken to pass through regimes, each with its own share of such values. Scattered
zeros, an outage, and a share that has changed for good are all the same thing, at other speeds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from sktime_murphet.arrays import Bools, Floats, Ints, evenly
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR, seasonal_index, weekdays_of
from sktime_murphet.model.baseline.seasonal_shifts import REPEATS, SeasonalShift, total_shift
from sktime_murphet.model.baseline.windows import dates_of, is_about
from sktime_murphet.model.least_squares import SeasonalMeans, ridge
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.structure import DesignRows, Model, ModelData

_SIGNIFICANCE = 0.02  # the probability of finding any where there is none

NAMES = {1.0: "lower", -1.0: "upper"}  # of each side
# The regimes' log odds, around the history's: a grid that is finest in the middle.
_GRID = np.sinh(np.linspace(-3, 3, 15))
_UNSCALED_STEPS = 24  # so few cannot underflow
_SURE = 1e-9  # the nearest that a probability comes to 0 or 1


# When a rate is at its bound by the calendar: each 1 January, or every Sunday since May.


def structural_zero_dates(days: Ints, hit: Bools) -> Ints:
    """The dates that were at the bound all day in most years, beyond what weekdays explain."""
    days, day = np.unique(days, return_inverse=True)
    closed = np.bincount(day, ~hit) == 0
    date, weekday = dates_of(days), weekdays_of(days)
    times, years = np.bincount(date, closed), np.bincount(date)
    likely = (times >= 2) & (2 * times > years)
    others = ~likely[date]
    seen = np.bincount(weekday, others, 7)
    # Half a closed day, spread over the week, keeps the probability above 0.
    usual = (np.bincount(weekday, closed & others, 7) + 0.5 / 7) / (seen + 0.5)
    all_closed = np.exp(np.bincount(date, closed * np.log(usual[weekday])))
    p_value = all_closed * special.comb(years, times)
    return np.flatnonzero(likely & (p_value * np.count_nonzero(years > 1) < _SIGNIFICANCE))


def seasonal_zero_shifts(rows: DesignRows, hit: Bools, periods: list[float]) -> list[SeasonalShift]:
    """The seasonal indices of the shortest cycle that are lately always at the bound, or never.

    Their sizes are changes of the probability. Where most indices changed, it is a regime.
    """
    cycle = min((int(period) for period in periods if period.is_integer()), default=0)
    if not cycle or not len(hit):
        return []
    indices, points = seasonal_index(rows.clock, cycle), np.arange(len(hit))
    last, broken = np.zeros(cycle, dtype=np.int64), np.full(cycle, -1)
    np.maximum.at(last, indices, points)
    now = hit[last]
    np.maximum.at(broken, indices, np.where(hit != now[indices], points, -1))
    lately = points > broken[indices]
    run, earlier = (np.bincount(indices, lately, cycle), np.bincount(indices, ~lately, cycle))
    alike = np.bincount(indices, ~lately & (hit == now[indices]), cycle)
    # The probability of such a run, if the index's share had stayed as it was before.
    p_value = special.betaln(alike + run + 0.5, earlier - alike + 0.5)
    p_value = np.exp(p_value - special.betaln(alike + 0.5, earlier - alike + 0.5))
    unlikely = (run >= REPEATS) & (2 * alike < earlier)
    unlikely &= p_value * cycle * earlier < _SIGNIFICANCE
    before = np.bincount(indices, hit & ~lately, cycle) / np.maximum(earlier, 1)
    before = np.where(earlier > 0, before, now)
    found = []
    for index in np.flatnonzero(unlikely).tolist():
        first = int(np.argmax(lately & (indices == index)))
        size = now[index] - before[index]
        if np.mean((hit - before[indices])[first:]) / size < 0.5:
            step = int(rows.steps[first])
            found.append(SeasonalShift(cycle, index, step, size, 0.0, at_fit=False, settled=True))
    return found


# How the seasonal index, and covariates such as holidays, move the probability of a bound.


@dataclass(frozen=True)
class _Seasons:
    mean: float  # without the changes
    seasonal_means: SeasonalMeans
    shifts: list[SeasonalShift]

    @classmethod
    def fit(cls, hit: Bools, share: float, rows: DesignRows, periods: list[float]) -> "_Seasons":
        shifts = seasonal_zero_shifts(rows, hit, periods)
        shifted = total_shift(shifts, rows.steps, rows.clock)
        mean = share - shifted.sum() / max(len(hit), 1)
        return cls(mean, SeasonalMeans.fit(rows.clock, hit - shifted, periods), shifts)

    def share(self, rows: DesignRows) -> Floats:
        shifted = total_shift(self.shifts, rows.steps, rows.clock)
        return self.mean + self.seasonal_means.at(rows.clock) + shifted


@dataclass(frozen=True)
class _Switches:
    """Each covariate, and then the closed dates. One that closes acts on what the seasons leave
    open, or a holiday on a closed Sunday would seem to do nothing."""

    axis: Axis
    closed_dates: Ints
    usually_on: Floats
    closes: Bools

    @classmethod
    def fit(cls, hit: Bools, seasonal: Floats, rows: DesignRows, model: Model) -> "_Switches":
        axis, closed_dates, count = model.axis, rows.steps[:0], max(len(hit), 1)
        step, periods = axis.days_in_step or np.inf, model.seasonality.periods
        if step < 2 and hit.any() and any(is_about(p * step, DAYS_IN_YEAR) for p in periods):
            closed_dates = structural_zero_dates(axis.day_spans(rows.steps)[1], hit)
        blank = cls(axis, closed_dates, np.zeros(0), np.zeros(0, dtype=bool))
        on = blank._on(rows)
        usually_on = on.sum(axis=0) / count
        closes = (hit - seasonal) @ (on - usually_on) > 0
        return replace(blank, usually_on=usually_on, closes=closes)

    def _on(self, rows: DesignRows) -> Floats:
        if not len(self.closed_dates):
            return rows.covariates
        closed = np.isin(dates_of(self.axis.day_spans(rows.steps)[1]), self.closed_dates)
        return np.column_stack([rows.covariates, closed])

    def columns(self, rows: DesignRows, seasonal: Floats) -> Floats:
        return (self._on(rows) - self.usually_on) * (1 - np.outer(seasonal.clip(0, 1), self.closes))


@dataclass(frozen=True)
class CalendarEffect:
    share: float
    least: float  # the nearest to 0 or 1 that so many values can show a share to be
    seasons: _Seasons
    switches: _Switches
    by_switch: Floats

    @classmethod
    def fit(cls, hit: Bools, share: float, rows: DesignRows, model: Model) -> "CalendarEffect":
        seasons = _Seasons.fit(hit, share, rows, model.seasonality.periods)
        seasonal = seasons.share(rows)
        switches, left = _Switches.fit(hit, seasonal, rows, model), hit - seasonal
        variance = float(left @ left + 1) / (len(hit) + 1) / model.priors.bound_covariate_sd**2
        by_switch = ridge(switches.columns(rows, seasonal), left, variance)
        tables = seasons.seasonal_means.tables
        cycle = max([1, *map(len, tables), *(shift.cycle for shift in seasons.shifts)])
        least = min(share, 1 - share, cycle / (2 * len(hit) + 2))
        return cls(share, least, seasons, switches, by_switch)

    def offset(self, rows: DesignRows) -> Floats:
        """What the calendar adds to each row's log odds."""
        seasonal = self.seasons.share(rows)
        share = seasonal + self.switches.columns(rows, seasonal) @ self.by_switch
        return special.logit(share.clip(self.least, 1 - self.least)) - special.logit(self.share)


@dataclass(frozen=True)
class Regimes:
    """A hidden Markov chain. A regime has a log odds, and a probability of ending at each step."""

    log_odds: Floats
    ending: Floats
    renewal: Floats  # regimes by regimes: the probabilities of the one that follows
    first: Floats

    @classmethod
    def around(cls, share: float, priors: Priors) -> "Regimes":
        log_odds = special.logit(share) + _GRID
        edges = special.expit([-np.inf, *(log_odds[1:] + log_odds[:-1]) / 2, np.inf])
        shapes = priors.regime_concentration * np.array([share, 1 - share])
        probabilities = np.diff(special.betainc(*shapes, edges))
        # A series keeps its pace, but its regimes differ: one that has lasted is likely to last.
        endings = np.outer(priors.regime_paces, priors.regime_spreads)
        n_paces, n_spreads = endings.shape
        renewal = np.tile(probabilities / n_spreads, (n_spreads * len(_GRID), n_spreads))
        changing = linalg.block_diag(*[renewal] * n_paces)
        # The last regime is the history's share, for good.
        return cls(
            np.append(np.tile(log_odds, endings.size), special.logit(share)),
            np.append(np.repeat(endings, len(_GRID)), 0),
            linalg.block_diag(changing, 1),
            np.append(changing.mean(axis=0) * (1 - priors.steady_share), priors.steady_share),
        )

    def filter(self, hit: Bools, offset: Floats) -> tuple[Floats, Floats]:
        """The probability that each outcome had, given those before it; and the next regime's."""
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
class Inflation:
    """The probability of a value at one bound."""

    side: float  # 1 for the lower bound, -1 for the upper
    calendar: CalendarEffect
    regimes: Regimes
    steps: Ints  # of the values that could have been at this bound
    filtered: Floats  # the log odds before each of them and after the last, without the calendar
    belief: Floats  # the probability of each regime at the next step

    @classmethod
    def fit(cls, side: float, data: ModelData, share: float, model: Model) -> "Inflation":
        hit, steps = data.side == side, data.rows.steps
        regimes = Regimes.around(share, model.priors)
        calendar = CalendarEffect.fit(hit, share, data.rows, model)
        offset = calendar.offset(data.rows)
        foreseen, belief = regimes.filter(hit, offset)
        filtered = special.logit(foreseen.clip(_SURE, 1 - _SURE)) * np.where(hit, 1, -1) - offset
        last = special.logit(belief @ special.expit(regimes.log_odds))
        return cls(side, calendar, regimes, steps, np.append(filtered, last), belief)

    def log_odds(self, rows: DesignRows) -> Floats:
        """Each row's log odds, from the calendar and the values before it."""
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

    @property
    def name(self) -> str:
        """That of the parameter which Stan adds to the log odds."""
        return f"{NAMES[self.side]}_log_odds"

    def parameter(self, priors: Priors) -> Parameter:
        return Parameter.under(self.name, priors.bound_log_odds, information=0.1)


def fit_inflation(
    data: ModelData, model: Model, others: Sequence[float] = (0.0, 0.0)
) -> list[Inflation]:
    """One for each bound that the series has been at, or that `others` gives a share."""
    found = []
    for side, elsewhere in zip(NAMES, others, strict=True):
        hit = data.side == side
        if hit.any() or elsewhere:
            share = (hit.sum() + (elsewhere or 0.5)) / (len(hit) + 1)
            found.append(Inflation.fit(side, data, min(share, 1 - _SURE), model))
            data = data[
                ~hit
            ]  # the next bound's probability is among the values that missed this one
    return found
