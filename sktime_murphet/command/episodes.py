"""Group a series' unusual values into episodes, and read from its later values how each ended.

The forecaster's own "kind" is not used: it may call a jump a shift, and leave the recovery to its
filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Floats, Ints

_CYCLES = 4  # before an episode, which show the season
_LEVEL_VALUES, _NOISE_VALUES = 5, 24  # before it, which show the level and the noise
_SETTLING = 5  # values, most of which must be back
_LONGEST_PAUSE = 2  # values, from one unusual one to the next while the rate moves away
_LONGEST_RECOVERY = 12  # and while it returns
# The rate is back within two standard deviations of its noise, held to these shares of the jump.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1 / 20, 1 / 3
_MEDIAN_CHANGE = np.sqrt(2) * special.ndtri(0.75)  # of normal noise, in standard deviations


class Anomaly(NamedTuple):
    place: int  # among the values
    expected: float
    probability: float


class Ending(Enum):
    NO_LATER_VALUE = auto()
    STILL_MOVING = auto()
    NO_JUMP = auto()  # the forecaster expected a move, and there was none
    BACK = auto()
    RECURRING = auto()  # back, but for its place in each cycle
    OVERSHOT = auto()
    MOSTLY_BACK = auto()
    PARTLY_BACK = auto()
    NOT_BACK = auto()


@dataclass(frozen=True)
class Episode:
    """Its places are among the values."""

    first: Anomaly
    rose: bool
    places: list[int]  # the unusual values that took the rate away, and its peak
    peak: int
    ending: Ending
    end: int  # the value that shows the ending
    usual: float  # there, by the level and the season before the episode


def find_episodes(values: Floats, anomalies: list[Anomaly], cycle: int) -> Iterator[Episode]:
    """`anomalies` are in time order. The steps of a recovery belong to what they recover from."""
    ordinary = values.copy()  # without the episodes that are over
    while anomalies:
        departure = _Departure(values, ordinary, anomalies[0], cycle)
        episode, told = departure.episode(anomalies[1:])
        yield episode
        anomalies = [each for each in anomalies[1:] if each.place not in told]
        if episode.ending in (Ending.BACK, Ending.OVERSHOT):
            ordinary[episode.first.place : episode.end] = np.nan


class _Departure:
    """How far each value from an anomaly on lies from what was usual, in the anomaly's direction.

    Its methods count those values, and so skip gaps.
    """

    def __init__(self, values: Floats, ordinary: Floats, first: Anomaly, cycle: int) -> None:
        self._values, self._first, self._cycle = values, first, cycle
        self._sign = np.sign(values[first.place] - first.expected)
        season = _season(ordinary, first.place, cycle)
        before = (ordinary - season)[: first.place]
        before = before[~np.isnan(before)][-_NOISE_VALUES:]
        if not len(before):
            before = np.array([first.expected - season[first.place]])
        self._noise = _noise(before)
        self._places: Ints = first.place + np.flatnonzero(~np.isnan(values[first.place :]))
        usual = np.median(before[-_LEVEL_VALUES:]) + season[self._places]
        # A season is narrower near a bound, and adding it could lead past that.
        self._usual = usual.clip(np.nanmin(values), np.nanmax(values))
        self._away = self._sign * (values[self._places] - self._usual)
        ahead = pd.Series(self._away[::-1]).rolling(_SETTLING, min_periods=1).median()
        self._settled = np.maximum(self._away, ahead.to_numpy()[::-1])

    def episode(self, later: list[Anomaly]) -> tuple[Episode, set[int]]:
        """And the places of the later anomalies that it accounts for."""
        rows, told = [0], [0]
        for anomaly in later:
            row, peak = int(np.searchsorted(self._places, anomaly.place)), self._peak(rows)
            back = self._back(peak)
            if row > back or row - told[-1] > _LONGEST_RECOVERY:
                break
            is_onward = self._sign * (self._values[anomaly.place] - anomaly.expected) > 0
            if is_onward and row < back and row - rows[-1] <= _LONGEST_PAUSE:
                rows.append(row)
                told.append(row)
            elif row <= peak or self._is_recovery(row, peak):
                told.append(row)
        peak = self._peak(rows)
        rows = sorted({*rows, peak})
        ending, end = self._ending(peak)
        if ending == Ending.BACK and len(again := self._recurrences(rows, peak)):
            ending, told = Ending.RECURRING, [*told, *again]
            end = again[(self._places[again] - self._places[peak]) % self._cycle == 0][-1]
        places, usual = self._places.tolist(), float(self._usual[end])
        marked, rose = [places[row] for row in rows], bool(self._sign > 0)
        found = Episode(self._first, rose, marked, places[peak], ending, places[end], usual)
        return found, {places[row] for row in told}

    def _peak(self, rows: list[int]) -> int:
        """The forecaster flags a climb's start, and may expect the rest."""
        away, peak = self._away, rows[self._away[rows].argmax()]
        while peak + 1 < len(away) and away[peak + 1] - away[peak] > self._tolerance(peak):
            peak += 1
        return peak

    def _tolerance(self, peak: int) -> float:
        size = abs(self._away[peak])
        return float(np.clip(2 * self._noise, _LEAST_TOLERANCE * size, _MOST_TOLERANCE * size))

    def _back(self, peak: int) -> int:
        """The first value that is back, with most of the next few; or one past the last."""
        is_back = self._settled[peak + 1 :] <= self._tolerance(peak)
        return peak + 1 + int(np.append(is_back, True).argmax())

    def _is_recovery(self, row: int, peak: int) -> bool:
        """Whether it goes neither further away nor far past the usual, and is not undone."""
        away, tolerance = self._away, self._tolerance(peak)
        fall, after = away[row - 1] - away[row], away[row + 1 :][:_LONGEST_PAUSE]
        is_undone = len(after) and after.min() - away[row] > max(tolerance, fall / 2)
        return fall >= -tolerance and away[row] > -away[peak] / 2 and not is_undone

    def _ending(self, peak: int) -> tuple[Ending, int]:
        away, last, back = self._away, len(self._away) - 1, self._back(peak)
        size = away[peak]
        if peak == last:
            return Ending.STILL_MOVING if last > 1 else Ending.NO_LATER_VALUE, last
        if size <= abs(self._values[self._first.place] - self._first.expected) / 2:
            return Ending.NO_JUMP, peak
        if back <= last:
            # The sentence quotes the value, so that must be past the usual with its season too.
            past = self._sign * (self._first.expected - self._values[self._places[back]])
            has_overshot = min(past, -away[back]) > max(size / 2, 3 * self._noise)
            return Ending.OVERSHOT if has_overshot else Ending.BACK, back
        # One low value may be noise, so the last three must agree. The peak has its noise too.
        left = max(away[last], np.median(away[peak + 1 :][-3:]))
        noise = max(self._noise, _noise(away[peak + _SETTLING :]))
        if size - left < max(3 * noise, size / 4):
            return Ending.NOT_BACK, last
        return Ending.MOSTLY_BACK if left < size / 2 else Ending.PARTLY_BACK, last

    def _recurrences(self, rows: list[int], peak: int) -> Ints:
        """The later values at its places in the cycle that are as far out, if most of them are."""
        indices, order = self._places % self._cycle, np.arange(len(self._places))
        around = pd.Series(self._away).rolling(self._cycle, 1, center=True).median().to_numpy()
        half = self._away[peak] / 2
        is_out = (self._away > half) & (self._away - around > half) & (around < half)
        is_later = order > rows[-1]
        of_the_peak = is_out[is_later & (indices == indices[peak])]
        recurs = of_the_peak.sum() >= max(2, len(of_the_peak) // 2 + 1)
        return np.flatnonzero(recurs & is_out & is_later & np.isin(indices, indices[rows]))


def _noise(values: Floats) -> float:
    """A robust standard deviation, which a wandering level hardly changes."""
    return float(np.median(np.abs(np.diff(values)))) / _MEDIAN_CHANGE if len(values) > 1 else 0.0


def _season(values: Floats, place: int, cycle: int) -> Floats:
    """At every step, from the cycles before `place`, or from the first ones if it has under two.

    It is 0 unless it helps to foretell each of those cycles from the others.
    """
    count = min((place if place >= 2 * cycle else len(values)) // cycle, _CYCLES)
    start = max(place - count * cycle, 0)
    table = pd.DataFrame(values[start:][: count * cycle].reshape(count, cycle)).dropna(how="all")
    if cycle == 1 or len(table) < 2:
        return np.zeros(len(values))
    levels = table.mean(axis=1)
    # A trend would otherwise look like a season that rises through each cycle.
    table -= np.median(np.diff(levels) / np.diff(levels.index)) * np.arange(cycle) / cycle
    table = table.sub(table.median(axis=1), axis=0)
    misses = pd.DataFrame([row - table.drop(label).median() for label, row in table.iterrows()])
    if not misses.abs().mean(axis=None) < table.abs().mean(axis=None):
        return np.zeros(len(values))
    return table.median().fillna(0).to_numpy()[(np.arange(len(values)) - start) % cycle]
