"""Values at a bound along paths. They are drawn last, over the values that the head gave."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from sktime_murphet.forecast.paths import Paths, Series, step_streams
from sktime_murphet.model.constants import TINY
from sktime_murphet.model.rows import Rows

_REGIMES, _LANDINGS = 20, 21  # streams of random numbers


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
