"""Infer in Stan, from a sample of series, the kernel that their deviations share."""

from dataclasses import replace
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.data.panel import stream_of
from sktime_murphet.inference.engines import engine_named
from sktime_murphet.inference.engines.base import Frame, Target
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.stan.program import read_piece
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import Own
from sktime_murphet.pooling.deviation_fit import fit_own, tempered, typical_step
from sktime_murphet.pooling.kernel import Departures, PanelPriors, feature_kinds

_SAMPLE = 64  # the series that are looked at; Stan takes as many as its budget allows
_CUBED_BUDGET = 3e7
_SERIES_IN_STAN = (8, 32)
_STEPS_IN_STAN = (110, 220)
_MISSING = 1e6  # times the variance of the series' levels


def sample_of(lengths: dict[Label, int]) -> list[Label]:
    """Series of a fair length first, in an order that has nothing to do with their meaning."""
    enough = min(np.quantile(list(lengths.values()), 0.7) / 2, 50)
    order = sorted(lengths, key=lambda label: (lengths[label] < enough, stream_of(0, label)))
    return order[:_SAMPLE]


def _before_sample(
    priors: PanelPriors,
    seasonality: Seasonality,
    sample: list[tuple[Floats, Floats]],
    spread: float,
    floor: float,
) -> tuple[Departures, Floats]:
    """The priors' centre and scale, from some series' departures and known variances."""
    steps = np.array([typical_step(*series) for series in sample])
    logs = np.log(np.maximum(steps[steps > 0], floor))
    counted = [np.median(variance) for _, variance in sample if len(variance)]
    hidden = min(np.sqrt(np.median(counted)) / 2, 0.2) if counted and any(counted) else spread / 4
    step = float(np.exp(np.median(logs))) if len(logs) > len(sample) / 4 else max(hidden, floor)
    overall_sd = max(float(np.std(logs)) if len(logs) > 1 else 0.7, priors.least_overall_sd)
    centre, scale = Departures.prior(priors, len(seasonality.periods), step, max(spread, step))
    return Departures(seasonality, centre, overall_sd, priors.part_sd, np.zeros(0), 1.0), scale


def learn_departures(
    model: Model, sample: list[Own], spread: float, floor: float, backend: str | None
) -> Departures:
    """The posterior mode, with each series' latent departure integrated out.

    Without a backend, the prior's.
    """
    parts = [(own.departure, own.known_variance) for own in sample]
    guess, prior_scale = _before_sample(PanelPriors(), model.seasonality, parts, spread, floor)
    sample = [own for own in sample if len(own.steps) > 1]
    if not sample or backend is None:
        return guess
    cycle = max((p for p in guess.seasonality.periods if p < _STEPS_IN_STAN[1]), default=0)
    longest = max(int(own.steps[-1] - own.steps[0]) + 1 for own in sample)
    n_times = min(int(np.clip(1.3 * cycle, *_STEPS_IN_STAN)), longest)
    count = int(np.clip(_CUBED_BUDGET / n_times**3, *_SERIES_IN_STAN))
    sample = [tempered(guess, fit_own(model, guess, own)) for own in sample[:count]]

    target = Target(read_piece("panel"), _data(guess, prior_scale, sample, n_times), np.zeros(0))
    # Each series starts from the scale that it was found to have alone.
    own_starts = np.zeros((len(sample), guess.n_parts + 1))
    own_starts[:, 0] = [np.mean(own.log_sd - guess.log_sd) / guess.overall_sd for own in sample]
    start = np.append(np.zeros(len(prior_scale)), own_starts)
    likely_sd = np.append(np.full(len(prior_scale), 0.15), np.full(own_starts.size, 0.4))
    frame = Frame(start, np.diag(likely_sd))
    found = engine_named(backend).optimize(target, frame, rough=False).origin
    if not np.isfinite(target.density(found)[0]):
        raise RuntimeError(
            "The optimiser found no mode for what the series share. Look for wrong values in y "
            "and X, or use pooling=False."
        )
    return replace(guess, values=guess.values + prior_scale * found[: len(prior_scale)])


def _data(
    guess: Departures, prior_scale: Floats, sample: list[Own], n_times: int
) -> dict[str, Any]:
    n_features = sample[0].features.shape[1]
    level_variance = guess.feature_sd(1)[0] ** 2
    departure = np.zeros((len(sample), n_times))
    features = np.zeros((*departure.shape, n_features))
    variance = np.full(departure.shape, _MISSING * level_variance)
    for row, own in enumerate(sample):
        kept = own.steps > own.steps[-1] - n_times
        at = own.steps[kept] - own.steps[-1] - 1
        departure[row, at], features[row, at] = own.left(own.events)[kept, 0], own.features[kept]
        variance[row, at] = own.known_variance[kept] + 1e-9 * level_variance
    waves, steps = guess.harmonics(), np.arange(n_times)
    return waves | {
        "n_times": n_times,
        "n_series": len(sample),
        "departure": departure.ravel(),
        "known_variance": variance.ravel(),
        "n_features": n_features,
        "features": features.reshape(-1, n_features),
        "feature_kind": feature_kinds(n_features) + 1,
        "n_periods": len(waves["period"]),
        "n_harmonics": len(waves["frequency"]),
        "lag_of": np.abs(steps[:, None] - steps).ravel() + 1,
        "n_shared": len(prior_scale),
        "prior_loc": guess.values,
        "prior_scale": prior_scale,
        "overall_sd": guess.overall_sd,
        "part_sd": guess.part_sd,
        "n_whitened": 0,
        "origin": [],
        "basis": np.zeros((0, 0)),
    }
