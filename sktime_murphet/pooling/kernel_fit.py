"""Infer in Stan, from a sample of series, the kernel that their deviations share."""

from dataclasses import replace
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.data.panel import stream_of
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import LogDensity, Whitening
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.stan.program import read_piece
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import Deviation
from sktime_murphet.pooling.deviation_fit import fit_deviation, tempered, typical_step
from sktime_murphet.pooling.kernel import Kernel, KernelPriors, feature_kinds

_SAMPLE = 64  # the series that are looked at; Stan takes as many as its budget allows
_CUBED_BUDGET = 3e7
_SERIES_IN_STAN = (8, 32)
_STEPS_IN_STAN = (110, 220)
_MISSING = 1e6  # times the variance of the series' levels


def sample_of(lengths: dict[Label, int]) -> list[Label]:
    """Some labels: series of a fair length first, in an order unrelated to their meaning."""
    enough = min(np.quantile(list(lengths.values()), 0.7) / 2, 50)
    order = sorted(lengths, key=lambda label: (lengths[label] < enough, stream_of(0, label)))
    return order[:_SAMPLE]


def _before_sample(
    priors: KernelPriors,
    seasonality: Seasonality,
    sample: list[tuple[Floats, Floats]],
    spread: float,
    floor: float,
) -> tuple[Kernel, Floats]:
    """The priors' centre and scale, from some series' deviations and known variances."""
    steps = np.array([typical_step(*series) for series in sample])
    logs = np.log(np.maximum(steps[steps > 0], floor))
    counted = [np.median(variance) for _, variance in sample if len(variance)]
    hidden = min(np.sqrt(np.median(counted)) / 2, 0.2) if counted and any(counted) else spread / 4
    step = float(np.exp(np.median(logs))) if len(logs) > len(sample) / 4 else max(hidden, floor)
    overall_sd = max(float(np.std(logs)) if len(logs) > 1 else 0.7, priors.least_overall_sd)
    centre, scale = Kernel.prior(priors, len(seasonality.periods), step, max(spread, step))
    component_sd = Kernel.component_sds(priors, len(seasonality.periods))
    return Kernel(seasonality, centre, overall_sd, component_sd, np.zeros(0), 1.0), scale


def fit_kernel(
    model: Model, sample: list[Deviation], spread: float, floor: float, backend: str | None
) -> Kernel:
    """The kernel at its posterior mode, with each latent deviation integrated out.

    Without a backend, the prior's.
    """
    parts = [(each.values, each.known_variance) for each in sample]
    guess, prior_scale = _before_sample(KernelPriors(), model.seasonality, parts, spread, floor)
    sample = [each for each in sample if len(each.steps) > 1]
    if not sample or backend is None:
        return guess
    cycle = max((p for p in guess.seasonality.periods if p < _STEPS_IN_STAN[1]), default=0)
    longest = max(int(each.steps[-1] - each.steps[0]) + 1 for each in sample)
    n_times = min(int(np.clip(1.3 * cycle, *_STEPS_IN_STAN)), longest)
    count = int(np.clip(_CUBED_BUDGET / n_times**3, *_SERIES_IN_STAN))
    sample = [tempered(guess, fit_deviation(model, guess, each)) for each in sample[:count]]

    data = _data(guess, prior_scale, sample, n_times)
    density = LogDensity(read_piece("panel"), data, np.zeros(0))
    # Each series starts from the scale that it was found to have alone.
    series_starts = np.zeros((len(sample), guess.n_components + 1))
    series_starts[:, 0] = [
        np.mean(each.log_sd - guess.log_sd) / guess.overall_sd for each in sample
    ]
    start = np.append(np.zeros(len(prior_scale)), series_starts)
    likely_sd = np.append(np.full(len(prior_scale), 0.15), np.full(series_starts.size, 0.4))
    whitening = Whitening(start, np.diag(likely_sd))
    found = engine_named(backend).optimize(density, whitening, rough=False).origin
    if not np.isfinite(density.evaluate(found)[0]):
        raise RuntimeError(
            "The optimiser found no mode for what the series share. Look for wrong values in y "
            "and X, or use pooling=False."
        )
    change = prior_scale * found[: len(prior_scale)]
    return replace(guess, log_parameters=guess.log_parameters + change)


def _data(
    guess: Kernel, prior_scale: Floats, sample: list[Deviation], n_times: int
) -> dict[str, Any]:
    n_features = sample[0].features.shape[1]
    level_variance = guess.feature_sd(1)[0] ** 2
    deviations = np.zeros((len(sample), n_times))
    features = np.zeros((*deviations.shape, n_features))
    variance = np.full(deviations.shape, _MISSING * level_variance)
    for row, deviation in enumerate(sample):
        kept = deviation.steps > deviation.steps[-1] - n_times
        at = deviation.steps[kept] - deviation.steps[-1] - 1
        deviations[row, at] = deviation.remainder(deviation.interventions)[kept, 0]
        features[row, at] = deviation.features[kept]
        variance[row, at] = deviation.known_variance[kept] + 1e-9 * level_variance
    fourier, steps = guess.harmonics(), np.arange(n_times)
    return fourier | {
        "n_times": n_times,
        "n_series": len(sample),
        "deviation": deviations.ravel(),
        "known_variance": variance.ravel(),
        "n_features": n_features,
        "features": features.reshape(-1, n_features),
        "feature_kind": feature_kinds(n_features) + 1,
        "n_periods": len(fourier["period"]),
        "n_harmonics": len(fourier["frequency"]),
        "lag_of": np.abs(steps[:, None] - steps).ravel() + 1,
        "n_shared": len(prior_scale),
        "prior_loc": guess.log_parameters,
        "prior_scale": prior_scale,
        "overall_sd": guess.overall_sd,
        "component_sd": guess.component_sd,
        "n_whitened": 0,
        "origin": [],
        "basis": np.zeros((0, 0)),
    }
