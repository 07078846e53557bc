"""What the paths of any series share, alone or in a pool: their trials, and values at a bound."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History
from sktime_murphet.forecast.trials import Outlook
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.inflation import BoundChance
from sktime_murphet.model.structure import Model, Rows

_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # the golden ratio, as NumPy's own `jumped` uses

_DRIFT, _STEP = 30, 31  # streams of random numbers
MOST_TRIALS = 2.0**53

_REGIMES, _LANDINGS = 20, 21  # streams of random numbers


@dataclass(frozen=True)
class Paths:
    """Times by paths."""

    values: Floats
    predictor: Floats  # on the link scale, given the path so far
    dynamics: Floats  # the part of it from the filter and from events
    scale: Floats
    trials: Floats  # by paths, or by 1
    chances: dict[float, Floats] = field(default_factory=dict)  # of a bound, by its side

    @classmethod
    def joined(cls, blocks: list["Paths"]) -> "Paths":
        if len(blocks) == 1:
            return blocks[0]
        parts = zip(*((b.values, b.predictor, b.dynamics, b.scale) for b in blocks), strict=True)
        values, predictor, dynamics, scale = map(np.concatenate, parts)
        width = max(b.trials.shape[1] for b in blocks)
        trials = np.vstack([np.broadcast_to(b.trials, (len(b.trials), width)) for b in blocks])
        chances = {side: np.vstack([b.chances[side] for b in blocks]) for side in blocks[0].chances}
        return cls(values, predictor, dynamics, scale, trials, chances)


class Series(Protocol):
    """What a simulation reads of a `Fitted`, or of a `PooledSeries`."""

    @property
    def model(self) -> Model: ...
    @property
    def history(self) -> History: ...
    @property
    def bounds(self) -> list[BoundChance]: ...
    @property
    def end(self) -> int: ...
    @property
    def n_draws(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def panel_seed(self) -> int: ...
    @property
    def outlook(self) -> Outlook: ...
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
    series: Series, rows: Rows, mu: Floats, dynamics: Floats, scale: Floats, streams: Iterable[Any]
) -> Paths:
    """Independent values around a predictor `mu` of times by paths, with a stream for each time."""
    head, draws, trials = (
        series.model.likelihood,
        series.noise_draws(),
        trials_on_paths(series, rows),
    )
    encoded = np.empty_like(mu)
    for place, rng in enumerate(streams):
        error = head.draw_mixture_error(rng, mu[place], scale[place], draws)
        encoded[place] = head.observe(rng, mu[place] + error, trials[place])
    return Paths(head.decode(encoded, trials), mu, dynamics, scale, trials)


def trials_on_paths(series: Series, rows: Rows) -> Floats:
    """Times by paths, or by 1. A rate needs a trial, so these are given that there is any."""
    given = rows.trials > 0
    trials = np.ceil(rows.trials) if series.model.likelihood.needs_trials else rows.trials
    if given.all():
        return trials[:, None]
    lacking, outlook = rows[~given], series.outlook
    logs = usual_log_trials(series, lacking)[:, None]
    if outlook.sd:
        own = _normals(series.seed, lacking.steps, series.n_draws)
        common = (
            _normals(series.panel_seed, lacking.steps, series.n_draws) if outlook.loading else own
        )
        logs = logs + outlook.departures(lacking.steps, own, common)
    trials = np.repeat(trials[:, None], logs.shape[1], axis=1)
    trials[~given] = np.exp(logs).round().clip(1, MOST_TRIALS)
    return trials


def usual_log_trials(series: Series, rows: Rows) -> Floats:
    """The median of the log trials at each time. Within the history they are interpolated."""
    logs, past = series.outlook.usual(rows.steps, rows.clock), rows.steps < series.outlook.last
    if past.any():
        steps, trials = series.history.known_trials(series.model.trials_column, series.end)
        if (some := trials > 0).any():
            logs[past] = np.interp(rows.steps[past], steps[some], np.log(trials[some]))
    return logs


def _normals(seed: int, steps: Ints, count: int) -> Floats:
    streams = step_streams(seed, _STEP, steps)
    drift = np.random.default_rng([seed, _DRIFT]).standard_normal(count)
    return np.array([drift, *(rng.standard_normal(count) for rng in streams)])


def with_bounds(series: Series, rows: Rows, blocks: Iterable[Paths]) -> Iterator[Paths]:
    """`blocks` are the draws for consecutive parts of the rows."""
    if not series.bounds:
        yield from blocks
        return
    model, head, draws = series.model, series.model.likelihood, series.noise_draws()
    streams = np.random.default_rng([series.seed, _REGIMES]).spawn(len(series.bounds))
    futures = [
        enumerate(bound.ahead(rng, series.n_draws), start=series.end)
        for bound, rng in zip(series.bounds, streams, strict=True)
    ]
    for block in blocks:
        part, rows = rows[: len(block.values)], rows[len(block.values) :]
        level = (block.predictor - model.scales.centre) / model.scales.spread
        chances, streams_of_steps = {}, step_streams(series.seed, _LANDINGS, part.steps)
        for bound, future in zip(series.bounds, futures, strict=True):
            log_odds = np.repeat(bound.log_odds(part)[:, None], series.n_draws, axis=1)
            for place in np.flatnonzero(part.steps >= series.end):
                log_odds[place] += next(row for step, row in future if step == part.steps[place])
            chance = special.expit(log_odds + bound.adjustment(level, draws))
            chances[bound.side] = chance.clip(TINY, 1 - TINY)  # keeps a log loss finite
        uniform = np.array([rng.random(series.n_draws) for rng in streams_of_steps])
        # Each bound's chance is given none before it.
        values, taken = block.values, np.zeros_like(uniform)
        for side, chance in chances.items():
            reach = taken + (1 - taken) * chance
            landed = (taken <= uniform) & (uniform < reach)
            values, taken = np.where(landed, head.lower if side > 0 else head.upper, values), reach
        yield replace(block, values=values, chances=chances)
