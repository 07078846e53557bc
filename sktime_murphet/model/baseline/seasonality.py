"""Fourier seasonality: which periods, which harmonics, and their columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Floats
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors

_OBSERVATIONS_PER_HARMONIC = 4  # with fewer, the terms can pass through the noise
_FARTHEST_START = 4.0  # in prior sds; a tiny season_scale is meant


def season_name(period: float) -> str:
    return f"seasonality_{period:g}"


def trust_in(natural: list[float], n_steps: float, priors: Priors) -> dict[float, float]:
    """The factor on the prior of each of the calendar's periods, which grows with the history.

    A long cycle beside a short one is easily mistaken for the trend, so it needs more repeats.
    """
    starts = list(priors.season_starts)
    if len(natural) == 2:
        del starts[1]
    return {
        period: float(np.interp(n_steps / period, [start, 2 * start], [0, 1]))
        for period, start in zip(natural, starts, strict=False)
    }


def usable_periods(natural: list[float], n_steps: int, priors: Priors) -> list[float]:
    """The calendar's periods that the history is long enough to say anything of."""
    return [period for period, trust in trust_in(natural, n_steps, priors).items() if trust]


def automatic_harmonics(period: float, shortest: bool, adaptive: bool, n_observations: int) -> int:
    count = 6
    if period.is_integer() and (shortest or period <= 24):
        count = 12  # a shape tied to the clock or the calendar may be sharp
    elif shortest and adaptive and period < 100:
        count = 3  # a year of weeks: its peaks move, and the filter follows that better
    return min(count, int(period / 2), max(n_observations // _OBSERVATIONS_PER_HARMONIC, 1))


@dataclass(frozen=True)
class Seasonality:
    periods: list[float]
    harmonics: list[list[int]]  # those of each period that no other period already has

    @classmethod
    def of(cls, periods: list[float], counts: list[int]) -> "Seasonality":
        taken: list[float] = []
        kept: dict[int, list[int]] = {}
        # A frequency that two periods share belongs to the shorter one.
        for place in np.argsort(periods, kind="stable"):
            period, count = periods[place], counts[place]
            most = int(period / 2 + 1e-9)
            if count > most:
                notices.warn(
                    f"num_harmonics={count} is more than a period of {period:g} steps can show: "
                    f"the higher ones are aliases, so the first {most} are used. "
                    f"Pass num_harmonics={most} for that period."
                )
            kept[place] = [
                harmonic
                for harmonic in range(1, min(count, most) + 1)
                if all(abs(harmonic / period - other) > 1e-9 * other for other in taken)
            ]
            taken += [harmonic / period for harmonic in kept[place]]
            limits.TERMS.check(len(taken))
        used = [place for place in range(len(periods)) if kept[place]]
        return cls([periods[place] for place in used], [kept[place] for place in used])

    @cached_property
    def terms(self) -> dict[str, Any]:
        """Of each column: its period's place, its harmonic, whether it is a sine, its frequency."""
        rows = [
            (place, harmonic, sine, 2 * np.pi * harmonic / period)
            for place, period in enumerate(self.periods)
            for harmonic in self.harmonics[place]
            for sine in (True, False)
            # At two steps a cycle the sine is zero at every step.
            if not (sine and abs(2 * harmonic - period) < 1e-9)
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4)
        return {
            "season": table[:, 0].astype(int),
            "harmonic": table[:, 1].astype(int),
            "sine": table[:, 2].astype(bool),
            "frequency": table[:, 3],
        }

    @property
    def width(self) -> int:
        return len(self.terms["season"])

    @property
    def phase(self) -> Floats:
        return self.terms["sine"] * (np.pi / 2)

    def columns(self, clock: Floats) -> Floats:
        # Within its own cycle, so that a whole period repeats to the last digit.
        within = clock[:, None] % np.array(self.periods)
        return np.cos(within[:, self.terms["season"]] * self.terms["frequency"] - self.phase)

    def names(self) -> list[str]:
        return [season_name(period) for period in self.periods]

    def labels(self) -> list[str]:
        """Of each column."""
        terms = (self.terms[name] for name in ("season", "sine", "harmonic"))
        return [
            f"period {self.periods[season]:g}, {'sin' if sine else 'cos'} {harmonic}"
            for season, sine, harmonic in zip(*terms, strict=True)
        ]

    def parameters(self, relative_estimates: Floats, priors: Priors) -> list[Parameter]:
        """They start where they suit rough coefficients, given as multiples of the base prior sd.

        From the priors' centre, the optimiser can mistake a sharp pattern for outliers.
        """
        if not self.periods:
            return []
        strength, fade = priors.log_season_strength, priors.season_fade
        log_harmonic = np.log(self.terms["harmonic"])
        # The log of a normal variable's size lies 0.64 below that of its sd, give or take 1.1.
        sizes = np.log(np.abs(relative_estimates) + 1e-3) + 0.64
        excess = sizes - strength.mean + fade.mean * log_harmonic
        strengths = strength.sd * np.eye(len(self.periods))[self.terms["season"]]
        design = np.column_stack([strengths, -fade.sd * log_harmonic])
        start = np.linalg.solve(design.T @ design + 1.2 * np.eye(design.shape[1]), excess @ design)
        start = np.clip(start, -_FARTHEST_START, _FARTHEST_START)
        each = {"size": len(self.periods), "start": start[:-1], "soon_sd": 0.22}
        return [
            Parameter.under("season_strength", strength, np.exp, **each),
            Parameter.under("season_fade", fade, start=start[-1], soon_sd=0.6),
        ]
