"""How the place in the season, and drivers such as holidays, move the chance of a bound."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.data.time_axis.grids import DAYS_IN_YEAR
from sktime_murphet.model.baseline.changes.change import SeasonChange, changed_by
from sktime_murphet.model.baseline.patterns.columns import is_about
from sktime_murphet.model.baseline.patterns.windows import dates_of
from sktime_murphet.model.baseline.regression import ridge
from sktime_murphet.model.noise.closings import changed_slots, closing_dates
from sktime_murphet.model.noise.slots import SlotMeans
from sktime_murphet.model.rows import Rows
from sktime_murphet.model.structure import Model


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
