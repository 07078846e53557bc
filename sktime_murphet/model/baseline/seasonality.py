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

_FALSE_ALARM_RATE = 1e-3
_MOST_PEAKS = 8
_LEAST_CYCLES_TO_DETECT = 3
_HIGHEST_HARMONIC = 6


def season_name(period: float) -> str:
    return f"seasonality_{period:g}"


def season_shrinkage(natural: list[float], n_steps: float, priors: Priors) -> dict[float, float]:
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
    def from_periods(cls, periods: list[float], counts: list[int]) -> "Seasonality":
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
        """For each column: its period's position, its harmonic, if it is a sine, its frequency."""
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
        """Times by Fourier terms."""
        # Within its own cycle, so that an integer period repeats to the last digit.
        within = clock[:, None] % np.array(self.periods)
        return np.cos(within[:, self.terms["season"]] * self.terms["frequency"] - self.phase)

    def names(self) -> list[str]:
        return [season_name(period) for period in self.periods]

    def labels(self) -> list[str]:
        """The name of each column."""
        terms = (self.terms[name] for name in ("season", "sine", "harmonic"))
        return [
            f"period {self.periods[season]:g}, {'sin' if sine else 'cos'} {harmonic}"
            for season, sine, harmonic in zip(*terms, strict=True)
        ]

    def parameters(self, relative_estimates: Floats, priors: Priors) -> list[Parameter]:
        """The prior's parameters, started to suit rough coefficients in units of the base sd.

        From the priors' centre, the optimiser can mistake a sharp pattern for outliers.
        """
        if not self.periods:
            return []
        strength, decay_exponent = priors.log_season_strength, priors.season_fade
        log_harmonic = np.log(self.terms["harmonic"])
        # The log of a normal variable's size lies 0.64 below that of its sd, give or take 1.1.
        sizes = np.log(np.abs(relative_estimates) + 1e-3) + 0.64
        excess = sizes - strength.mean + decay_exponent.mean * log_harmonic
        strengths = strength.sd * np.eye(len(self.periods))[self.terms["season"]]
        design = np.column_stack([strengths, -decay_exponent.sd * log_harmonic])
        start = np.linalg.solve(design.T @ design + 1.2 * np.eye(design.shape[1]), excess @ design)
        start = np.clip(start, -_FARTHEST_START, _FARTHEST_START)
        each = {"size": len(self.periods), "start": start[:-1], "soon_sd": 0.22}
        return [
            Parameter.under("season_strength", strength, np.exp, **each),
            Parameter.under("season_fade", decay_exponent, start=start[-1], soon_sd=0.6),
        ]


# Find seasonal periods in a series' spectrum.


def detect_periods(time: Floats, z: Floats) -> list[float]:
    """Periods in steps, strongest first. A harmonic of a period that is found is not listed."""
    n_steps = int(time[-1]) + 1
    if len(z) < 4 * _LEAST_CYCLES_TO_DETECT:
        return []
    u = time / n_steps - 0.5
    columns: list[Floats] = [np.ones(len(z)), u, u * u]
    frequencies: list[float] = []
    for _ in range(_MOST_PEAKS):
        residual = _residual(columns, z)
        if residual.std() <= 1e-9 * (np.abs(z).max() or 1):
            break
        frequency = _significant_peak(time, residual, n_steps)
        if frequency is None:
            break
        frequency = _refined(frequency, time, columns, z, n_steps)
        frequencies.append(frequency)
        columns += _fourier_pair(frequency, time)

    def is_harmonic(frequency: float, base: float) -> bool:
        order = round(frequency / base)
        return 2 <= order <= _HIGHEST_HARMONIC and abs(frequency - order * base) < 0.7 / n_steps

    periods: list[float] = []
    for frequency in frequencies:
        repeats = any(abs(frequency - 1 / period) < 1.5 / n_steps for period in periods)
        if not repeats and not any(is_harmonic(frequency, base) for base in frequencies):
            periods.append(_rounded(1 / frequency, n_steps))
    return periods


def _fourier_pair(frequency: float, time: Floats) -> list[Floats]:
    return [np.sin(2 * np.pi * frequency * time), np.cos(2 * np.pi * frequency * time)]


def _residual(columns: list[Floats], z: Floats) -> Floats:
    design = np.column_stack(columns)
    return z - design @ np.linalg.lstsq(design, z, rcond=1e-9)[0]


def _significant_peak(time: Floats, residual: Floats, n_steps: int) -> float | None:
    """The frequency that stands highest above an AR(1) background, if it is beyond chance."""
    series = np.zeros(n_steps)
    series[np.round(time).astype(int).clip(0, n_steps - 1)] = residual
    frequency = np.fft.rfftfreq(2 * n_steps)
    power = np.abs(np.fft.rfft(series, 2 * n_steps)) ** 2
    allowed = frequency >= _LEAST_CYCLES_TO_DETECT / n_steps
    frequency, power = frequency[allowed], power[allowed]

    # The background is fitted to log power, which a few peaks barely move.
    cosine = np.cos(2 * np.pi * frequency)
    shapes = [1 + rho * rho - 2 * rho * cosine for rho in np.linspace(-0.5, 1, 31)]
    whitened = power * min(shapes, key=lambda shape: np.log(power * shape + 1e-300).var())
    # Noise power is exponential, with median log(2) times its mean. That median is itself
    # uncertain, which the power-law form of the threshold allows for.
    ratio = whitened / (np.median(whitened) / np.log(2))
    freedom = n_steps / 4
    threshold = freedom * ((len(power) / _FALSE_ALARM_RATE) ** (1 / freedom) - 1)
    significant = ratio > threshold
    # Among those, raw power: a peak's side lobes can outrank it once whitened.
    return float(frequency[np.argmax(power * significant)]) if significant.any() else None


def _refined(frequency: float, time: Floats, columns: list[Floats], z: Floats, n: int) -> float:
    from scipy.optimize import minimize_scalar

    def misfit(candidate: float) -> float:
        return float(np.sum(_residual(columns + _fourier_pair(candidate, time), z) ** 2))

    bounds = (frequency - 0.5 / n, min(frequency + 0.5 / n, 0.5))
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-3 / n}).x)


def _rounded(period: float, n_steps: int) -> float:
    """The period, as an integer if that drifts under a tenth of a cycle over the history."""
    integer = max(2, round(period))
    return float(integer) if abs(1 / integer - 1 / period) * n_steps < 0.1 else round(period, 3)
