"""Find seasonal periods in a series' spectrum."""

import numpy as np

from sktime_murphet.arrays import Floats

_FALSE_ALARM_RATE = 1e-3
_MOST_PEAKS = 8
_LEAST_CYCLES = 3
_HIGHEST_HARMONIC = 6


def detect_periods(time: Floats, z: Floats) -> list[float]:
    """Periods in steps, strongest first. A harmonic of a period that is found is not listed."""
    n_steps = int(time[-1]) + 1
    if len(z) < 4 * _LEAST_CYCLES:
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
        columns += _wave(frequency, time)

    def is_harmonic(frequency: float, base: float) -> bool:
        order = round(frequency / base)
        return 2 <= order <= _HIGHEST_HARMONIC and abs(frequency - order * base) < 0.7 / n_steps

    periods: list[float] = []
    for frequency in frequencies:
        repeats = any(abs(frequency - 1 / period) < 1.5 / n_steps for period in periods)
        if not repeats and not any(is_harmonic(frequency, base) for base in frequencies):
            periods.append(_rounded(1 / frequency, n_steps))
    return periods


def _wave(frequency: float, time: Floats) -> list[Floats]:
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
    allowed = frequency >= _LEAST_CYCLES / n_steps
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
        return float(np.sum(_residual(columns + _wave(candidate, time), z) ** 2))

    bounds = (frequency - 0.5 / n, min(frequency + 0.5 / n, 0.5))
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-3 / n}).x)


def _rounded(period: float, n_steps: int) -> float:
    """A whole period if it drifts from the estimate by under a tenth of a cycle in the history."""
    whole = max(2, round(period))
    return float(whole) if abs(1 / whole - 1 / period) * n_steps < 0.1 else round(period, 3)
