"""Score forecasts of the file's own past against naive ones, and tell a real gap from luck."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.command.horizon import HIGH, LEVELS, LOW, POINT
from sktime_murphet.io import RateGrid, weighted_mean

LAST_VALUE, LAST_SEASON = "last value", "last season"
AIM = LEVELS[HIGH] - LEVELS[LOW]
LEAST_HISTORY = 8  # values
_SURE = 0.95  # one-sided
_ALIKE = 0.05  # errors within this share of one another, however steadily
_FAR_BEHIND = 1.3  # times the naive forecast's mean error
_RECENT = 400  # changes, which set a naive range
_RANGE_PER_ERROR = special.ndtri(LEVELS[HIGH]) * np.sqrt(np.pi / 2)  # for normal errors


class Comparison(IntEnum):
    WORSE, TIE, BETTER = -1, 0, 1


@dataclass(frozen=True)
class BacktestErrors:
    """Of one way to forecast: folds by series by steps, and NaN where there was no value."""

    point: Floats  # absolute
    range: Floats  # the interval score: the width, and a penalty for a value outside
    held: Floats  # 1 or 0

    @classmethod
    def from_forecast(
        cls, actual: Floats, low: Floats, point: Floats, high: Floats
    ) -> "BacktestErrors":
        outside = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
        held = np.where(np.isnan(actual), np.nan, outside <= 1e-12)
        return cls(np.abs(actual - point), high - low + 2 / (1 - AIM) * outside, held)


@dataclass(frozen=True)
class Score:
    ours: BacktestErrors
    naive: BacktestErrors  # of the rival that came closer
    rival: str

    @property
    def of_the_point(self) -> Comparison:
        return _comparison(self.ours.point, self.naive.point)

    @property
    def of_the_range(self) -> Comparison:
        return _comparison(self.ours.range, self.naive.range)

    @property
    def is_far_behind(self) -> bool:
        """The one sign that foretells a poor next forecast. docs/benchmarks.md has the figures."""
        return bool(np.nanmean(self.ours.point) > _FAR_BEHIND * np.nanmean(self.naive.point))


@dataclass(frozen=True)
class Backtest:
    folds: int
    total: Score
    segments: Score | None


@dataclass(frozen=True)
class Fold:
    cut: int  # the steps that the fit saw
    series: Floats  # series by steps by `LEVELS`
    total: Floats  # steps by `LEVELS`


def cuts(data: RateGrid, horizon: int, most: int, reach: int) -> list[int]:
    """The lengths of history to forecast from, one horizon apart."""
    length, seen = len(data.steps), np.cumsum(~np.isnan(data.total))
    found = [length - back * horizon for back in range(most, 0, -1)]
    found = [cut for cut in found if cut >= length / 3 and seen[cut - 1] >= LEAST_HISTORY]
    found = [cut for cut in found if known_weights(data, cut, horizon)[data.in_total].any()]
    # After a long gap, the horizon can end further from the last value than a forecast goes.
    return [cut for cut in found if cut + horizon - np.argmax(seen == seen[cut - 1]) <= reach]


def known_weights(data: RateGrid, cut: int, horizon: int) -> Floats:
    """A series that had not begun has none, as it has no naive forecast to be compared with."""
    begun = ~np.isnan(data.values[:, :cut]).all(axis=1, keepdims=True)
    return data.weights[:, cut : cut + horizon] * begun


def scored(data: RateGrid, folds: list[Fold]) -> Backtest | None:
    if not folds:
        return None
    totals, segments = zip(*(_side_by_side(data, fold) for fold in folds), strict=True)
    return Backtest(len(folds), _score(totals), _score(segments) if data.is_panel else None)


def naive_forecasts(past: Floats, horizon: int, season: int) -> dict[str, Floats]:
    """Series by steps. Where the last season has no value, the last value stands in."""
    last = np.repeat(pd.DataFrame(past.T).ffill().to_numpy().T[:, -1:], horizon, axis=1)
    if not 1 < season <= past.shape[1]:
        return {LAST_VALUE: last, LAST_SEASON: last}
    seasonal = past[:, np.arange(horizon) % season - season]
    return {LAST_VALUE: last, LAST_SEASON: np.where(np.isnan(seasonal), last, seasonal)}


def _side_by_side(data: RateGrid, fold: Fold) -> tuple[Floats, Floats]:
    """For the total and the series: the actual values, and then each forecast's range and point."""
    cut, horizon = fold.cut, len(fold.total)
    weights, past = known_weights(data, cut, horizon), data.values[:, :cut]

    def with_total(values: Floats) -> Floats:
        return np.vstack([weighted_mean(values, weights * data.in_total[:, None]), values])

    actual = with_total(np.where(weights > 0, data.values[:, cut : cut + horizon], np.nan))
    fans = np.concatenate([fold.total[None], fold.series])
    layers = [actual, fans[..., LOW], fans[..., POINT], fans[..., HIGH]]
    ahead, past_with_total = np.arange(horizon), np.vstack([data.total[:cut], past])
    for rival, values in naive_forecasts(past, horizon, data.season).items():
        cycle = data.season if rival == LAST_SEASON and data.season < cut else 1
        half = _RANGE_PER_ERROR * _usual_changes(past_with_total, (ahead // cycle + 1) * cycle)
        point = with_total(values)
        layers += [np.clip(point + side * half, *data.bounds) for side in (-1, 0, 1)]
    together = np.stack(layers, axis=-1)
    return together[:1], together[1:]


def _usual_changes(past: Floats, lags: np.ndarray) -> Floats:
    """Series by lags: what a naive forecast has missed by. A lag never seen takes the nearest."""
    distinct, places = np.unique(lags, return_inverse=True)
    found = np.full((len(distinct), len(past)), np.nan)
    for row, lag in zip(found, distinct, strict=True):
        changes = np.abs(past[:, lag:][:, -_RECENT:] - past[:, :-lag][:, -_RECENT:]).T
        row[:] = weighted_mean(changes, np.ones(changes.shape))
    return pd.DataFrame(found).ffill().bfill().fillna(0).to_numpy()[places].T


def _score(folds: tuple[Floats, ...]) -> Score:
    actual, *ends = np.moveaxis(np.array(folds), -1, 0)
    ours, *naive = (BacktestErrors.from_forecast(actual, *ends[i : i + 3]) for i in (0, 3, 6))
    closer = int(np.argmin([np.nanmean(errors.point) for errors in naive]))
    return Score(ours, naive[closer], [LAST_VALUE, LAST_SEASON][closer])


def _comparison(ours: Floats, naive: Floats) -> Comparison:
    gain = float(np.nanmean(naive - ours))
    if abs(gain) <= max(_margin(naive - ours), _ALIKE * float(np.nanmean(naive))):
        return Comparison.TIE
    return Comparison.BETTER if gain > 0 else Comparison.WORSE


def _margin(values: Floats) -> float:
    """How far luck may move their mean. The errors of one fold go together, so it counts once."""
    folds = len(values)
    if folds < 2:
        return np.inf
    departures = np.nansum(values - np.nanmean(values), axis=(1, 2))
    error = np.sqrt(folds * departures.var(ddof=1)) / np.count_nonzero(~np.isnan(values))
    return special.stdtrit(folds - 1, _SURE) * error
