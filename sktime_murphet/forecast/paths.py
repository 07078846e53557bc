"""What the paths of any series share, alone or in a pool: their trials, and values at a bound."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.trials import TrialsForecast
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.inflation import Inflation
from sktime_murphet.model.structure import DesignRows, Model

_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # the golden ratio, as NumPy's own `jumped` uses

_DRIFT, _STEP = 30, 31  # streams of random numbers
MOST_TRIALS = 2.0**53

_REGIMES, _AT_BOUND = 20, 21  # streams of random numbers


@dataclass(frozen=True)
class Paths:
    """Simulated values in the units of y, and how they were drawn. Arrays are times by paths."""

    values: Floats
    predictor: Floats  # on the link scale, given the path so far
    dynamics: Floats  # the part of it from the filter and from interventions
    scale: Floats
    trials: Floats  # by paths, or by 1
    probabilities: dict[float, Floats] = field(default_factory=dict)  # of a bound, by its side

    @classmethod
    def joined(cls, blocks: list["Paths"]) -> "Paths":
        if len(blocks) == 1:
            return blocks[0]
        parts = zip(*((b.values, b.predictor, b.dynamics, b.scale) for b in blocks), strict=True)
        values, predictor, dynamics, scale = map(np.concatenate, parts)
        width = max(b.trials.shape[1] for b in blocks)
        trials = np.vstack([np.broadcast_to(b.trials, (len(b.trials), width)) for b in blocks])
        sides = blocks[0].probabilities
        probabilities = {side: np.vstack([b.probabilities[side] for b in blocks]) for side in sides}
        return cls(values, predictor, dynamics, scale, trials, probabilities)


class Series(Protocol):
    """What a simulation reads of a `Fitted`, or of a `PooledSeries`."""

    @property
    def model(self) -> Model: ...
    @property
    def history(self) -> History: ...
    @property
    def inflation(self) -> list[Inflation]: ...
    @property
    def end(self) -> int: ...
    @property
    def n_draws(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def panel_seed(self) -> int: ...
    @property
    def trials_forecast(self) -> TrialsForecast: ...
    def noise_draws(self) -> Draws: ...


def step_streams(seed: int, purpose: int, steps: Ints) -> Iterator[np.random.Generator]:
    """Random numbers for each step alone. Jumping is much quicker than seeding afresh."""
    bits = np.random.PCG64([seed, purpose])
    rng, start = np.random.Generator(bits), bits.state
    for step in steps.tolist():
        bits.state = start
        bits.advance(step * _JUMP % 2**128)
        yield rng


def draw_values(
    series: Series,
    rows: DesignRows,
    mu: Floats,
    dynamics: Floats,
    scale: Floats,
    streams: Iterable[Any],
) -> Paths:
    """Independent values around a predictor `mu` of times by paths, with a stream for each time."""
    likelihood, draws = series.model.likelihood, series.noise_draws()
    trials = trials_on_paths(series, rows)
    encoded = np.empty_like(mu)
    for place, rng in enumerate(streams):
        error = likelihood.draw_mixture_error(rng, mu[place], scale[place], draws)
        encoded[place] = likelihood.observe(rng, mu[place] + error, trials[place])
    return Paths(likelihood.decode(encoded, trials), mu, dynamics, scale, trials)


def trials_on_paths(series: Series, rows: DesignRows) -> Floats:
    """The trials, given that there is any, as a rate needs one: times by paths, or by 1."""
    given = rows.trials > 0
    trials = np.ceil(rows.trials) if series.model.likelihood.needs_trials else rows.trials
    if given.all():
        return trials[:, None]
    lacking, forecast = rows[~given], series.trials_forecast
    logs = usual_log_trials(series, lacking)[:, None]
    if forecast.sd:
        alone = _normals(series.seed, lacking.steps, series.n_draws)
        common = (
            _normals(series.panel_seed, lacking.steps, series.n_draws)
            if forecast.loading
            else alone
        )
        logs = logs + forecast.deviations(lacking.steps, alone, common)
    trials = np.repeat(trials[:, None], logs.shape[1], axis=1)
    trials[~given] = np.exp(logs).round().clip(1, MOST_TRIALS)
    return trials


def usual_log_trials(series: Series, rows: DesignRows) -> Floats:
    """The median of the log trials at each time. Within the history they are interpolated."""
    forecast = series.trials_forecast
    logs, past = forecast.usual(rows.steps, rows.clock), rows.steps < forecast.last
    if past.any():
        steps, trials = series.history.known_trials(series.model.trials_column, series.end)
        if (some := trials > 0).any():
            logs[past] = np.interp(rows.steps[past], steps[some], np.log(trials[some]))
    return logs


def _normals(seed: int, steps: Ints, count: int) -> Floats:
    streams = step_streams(seed, _STEP, steps)
    drift = np.random.default_rng([seed, _DRIFT]).standard_normal(count)
    return np.array([drift, *(rng.standard_normal(count) for rng in streams)])


def with_inflation(series: Series, rows: DesignRows, blocks: Iterable[Paths]) -> Iterator[Paths]:
    """The blocks, which are for consecutive parts of the rows, with values put at a bound."""
    if not series.inflation:
        yield from blocks
        return
    likelihood, draws = series.model.likelihood, series.noise_draws()
    streams = np.random.default_rng([series.seed, _REGIMES]).spawn(len(series.inflation))
    futures = [
        enumerate(bound.ahead(rng, series.n_draws), start=series.end)
        for bound, rng in zip(series.inflation, streams, strict=True)
    ]
    for block in blocks:
        part, rows = rows[: len(block.values)], rows[len(block.values) :]
        probabilities, streams_of_steps = {}, step_streams(series.seed, _AT_BOUND, part.steps)
        for bound, future in zip(series.inflation, futures, strict=True):
            log_odds = np.repeat(bound.log_odds(part)[:, None], series.n_draws, axis=1)
            for place in np.flatnonzero(part.steps >= series.end):
                log_odds[place] += next(row for step, row in future if step == part.steps[place])
            probability = special.expit(log_odds + draws.get(bound.name, 0.0))
            probabilities[bound.side] = probability.clip(TINY, 1 - TINY)  # keeps a log loss finite
        uniform = np.array([rng.random(series.n_draws) for rng in streams_of_steps])
        # Each bound's probability is given none before it.
        values, taken = block.values, np.zeros_like(uniform)
        for side, probability in probabilities.items():
            reach = taken + (1 - taken) * probability
            at_bound = (taken <= uniform) & (uniform < reach)
            bound_value = likelihood.lower if side > 0 else likelihood.upper
            values, taken = np.where(at_bound, bound_value, values), reach
        yield replace(block, values=values, probabilities=probabilities)
