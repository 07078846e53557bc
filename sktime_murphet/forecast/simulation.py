"""Posterior predictive draws: one step ahead within the history, joint paths beyond it.

A series of a pool registers its own `simulate` and `components`, and shares the rest.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, fields
from functools import singledispatch
from typing import Any, Protocol

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import History, Table
from sktime_murphet.forecast.events.future import FutureEvents, draw_events
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.inference.posterior import take
from sktime_murphet.model.dynamics.filter import widening
from sktime_murphet.model.noise.bounds import draw_sides
from sktime_murphet.model.noise.scales import draw_error
from sktime_murphet.model.structure import Model, Rows

_BLOCK_CELLS = 250_000
_FUTURE, _PAST, _RECOUNT, _EVENTS = 10, 11, 12, 13  # streams of random numbers


@dataclass(frozen=True)
class Paths:
    """Times by paths."""

    values: Floats
    predictor: Floats  # on the link scale, given the path so far
    dynamics: Floats  # the part of it from the filter and from events
    scale: Floats
    last_side: Floats  # of the bound that the step before was at by chance; else 0


class Series(Protocol):
    """A series fitted alone, or in a pool."""

    @property
    def model(self) -> Model: ...
    @property
    def history(self) -> History: ...
    @property
    def end(self) -> int: ...
    @property
    def n_draws(self) -> int: ...


def rows_for(fitted: Series, steps: Ints, X: Table) -> Rows:
    """The rows of sorted steps, with X taken from the history where it is not given."""
    ahead = int(steps[-1]) - fitted.end + 1
    limits.HORIZON.check(ahead)
    limits.SIMULATION.check(ahead * fitted.n_draws)
    return fitted.model.rows(steps, fitted.history.table.overlaid(X))


@singledispatch
def simulate(fitted: Any, rows: Rows) -> Iterator[Paths]:
    """Draws for consecutive blocks of the rows. No row's draws depend on the other rows."""
    n_past = int(np.searchsorted(rows.steps, fitted.end))
    if n_past:
        yield from _one_step_ahead(fitted, rows[:n_past])
    if n_past < len(rows.steps):
        yield from _forward(fitted, rows[n_past:])


def all_paths(fitted: Series, rows: Rows) -> Paths:
    limits.SAMPLES.check(len(rows.steps) * fitted.n_draws)
    blocks = list(simulate(fitted, rows))
    if len(blocks) == 1:
        return blocks[0]
    return Paths(*(np.concatenate([getattr(b, f.name) for b in blocks]) for f in fields(Paths)))


def reduced(fitted: Series, rows: Rows, statistic: Callable[[Floats], Floats]) -> Floats:
    """A statistic of each time's draws, without holding all the draws at once."""
    return np.concatenate([statistic(block.values) for block in simulate(fitted, rows)])


def mean_within_range(values: Floats) -> Floats:
    # Rounding can put the mean of values at a bound just past it.
    return np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))


def interval_levels(coverages: Iterable[float]) -> list[float]:
    """The lower and upper level of each central interval, in turn."""
    return [0.5 + side * coverage / 2 for coverage in coverages for side in (-1, 1)]


def quantiles(fitted: Series, rows: Rows, levels: list[float]) -> Floats:
    """Times by levels."""
    return reduced(
        fitted, rows, lambda values: sorted_quantiles(np.sort(values), np.array([levels]))
    )


def sorted_quantiles(ordered: Floats, levels: Floats) -> Floats:
    """NumPy's default quantiles along the last axis, several times faster for sorted draws."""
    position = levels * (ordered.shape[-1] - 1)
    below = np.minimum(position.astype(int), ordered.shape[-1] - 2)
    low, high = (np.take_along_axis(ordered, place, axis=-1) for place in (below, below + 1))
    return np.minimum(low + (position - below) * (high - low), high)


@singledispatch
def components(fitted: Any, rows: Rows) -> Iterator[dict[Hashable, Floats]]:
    """For blocks of the rows, the terms of the predictor and then the trend's other outputs."""
    model, draws, index = fitted.model, fitted.forecast_draws, fitted.draw_of_path()
    done, end = 0, fitted.trend_end
    for block in simulate(fitted, rows):
        part = rows[done : done + len(block.values)]
        done += len(block.values)
        terms = {name: term[:, index] for name, term in model.components(part, draws, end).items()}
        outputs = model.trend.outputs(
            model.trend_time(part.time, draws, end), draws, part.capacity, model.span
        )
        named = zip(model.trend.output_names(), outputs, strict=True)
        yield {**terms, "dynamics": block.dynamics, **{n: output[:, index] for n, output in named}}


def _step_rng(fitted: Fitted, stream: int, step: int) -> np.random.Generator:
    return np.random.default_rng([fitted.seed, stream, (int(step) - fitted.model.origin) % 2**63])


def _observe(
    model: Model,
    rng: np.random.Generator,
    rows: Rows,
    place: int,
    mu: Floats,
    error: Floats,
    last_side: Floats,
    by_path: Draws,
) -> tuple[Floats, Floats]:
    """One row's encoded value on each path, and the side of a bound that it is at by chance."""
    head = model.likelihood
    if not model.bound_chances:
        return head.observe(rng, mu + error, rows.trials[place]), last_side
    (sides,) = draw_sides(rng, model.chances(rows.clock[place : place + 1], mu, last_side, by_path))
    latent = np.select([sides > 0, sides < 0], [-np.inf, np.inf], mu + error)
    return head.observe(rng, latent, rows.trials[place]), sides


def _one_step_ahead(fitted: Fitted, rows: Rows) -> Iterator[Paths]:
    model, head = fitted.model, fitted.model.likelihood
    draws, index = fitted.posterior.path_draws, fitted.draw_of_path()
    by_path, track = take(draws, index), model.track(fitted.history)

    def paths(part: Rows, dynamics: Floats, scale: Floats) -> Paths:
        baseline, dynamics, scale = (
            model.baseline(part, draws)[:, index],
            dynamics[:, index],
            scale[:, index],
        )
        encoded = np.empty_like(baseline)
        last = np.broadcast_to(track.side_before(part.steps)[:, None], baseline.shape)
        for place, step in enumerate(part.steps):
            rng = _step_rng(fitted, _PAST, step)
            _, jumping, sizes = draw_events(fitted, rng, 1)
            dynamics[place, jumping] += sizes.sum(axis=1)
            mu = baseline[place] + dynamics[place]
            scale[place] *= model.scales.level_factor(mu, by_path)
            error = draw_error(head, rng, mu, scale[place], by_path)
            encoded[place], _ = _observe(model, rng, part, place, mu, error, last[place], by_path)
        return Paths(
            head.decode(encoded, part.trials[:, None]), baseline + dynamics, dynamics, scale, last
        )

    done = int(np.searchsorted(rows.steps, model.origin))
    if done:  # before the first observation the filter knows nothing
        nothing = np.zeros((done, len(draws["sigma"])))
        yield paths(
            rows[:done], nothing, nothing + draws["sigma"] * widening(np.array([-1]), draws)
        )
    for block in run_filter(model, track, draws, fitted.verdict.events):
        part = rows[done : np.searchsorted(rows.steps, block.steps[-1], side="right")]
        if len(part.steps):
            places = part.steps - block.steps[0]
            yield paths(part, block.predicted[places], block.scale[places])
        done += len(part.steps)
        if done == len(rows.steps):
            return


def _forward(fitted: Fitted, rows: Rows) -> Iterator[Paths]:
    """Simulate every step to the last row with X at neutral values, then apply each row's own X.

    X is given only for the rows that are asked for, so the steps between must not need it.
    """
    model, head, dynamics = fitted.model, fitted.model.likelihood, fitted.model.dynamics
    draws, index = fitted.forecast_draws, fitted.draw_of_path()
    by_path, state = take(draws, index), fitted.state.for_draws(index)
    rng, count = np.random.default_rng([fitted.seed, _FUTURE]), fitted.n_draws
    trials = head.typical_trials
    weight = model.weight(trials, by_path)
    side: Floats = np.zeros(1)
    if model.bound_chances:
        side = np.full(count, model.track(fitted.history).chance_side[-1])
    events = FutureEvents(fitted, [fitted.seed, _EVENTS])
    events.take_over(state)

    end, length = int(rows.steps[-1]) + 1, max(_BLOCK_CELLS // count, 1)
    for begin in range(state.step, end, length):
        neutral = model.rows(np.arange(begin, min(begin + length, end)), None)
        baseline = model.baseline(neutral, draws, fitted.trend_end).take(index, axis=1)
        carried, jumps = events.effects(neutral.steps)
        expected, added = baseline + carried, carried + jumps
        encoded, errors, predicted, scales = np.empty((4, *baseline.shape))
        last = np.empty(baseline.shape)
        for place, slot in enumerate(dynamics.slots(neutral.clock)):
            filtered, scale = dynamics.predict(state, slot, by_path)
            predicted[place] = filtered + added[place]
            mu = baseline[place] + predicted[place]
            scales[place] = scale * model.scales.level_factor(mu, by_path)
            errors[place] = draw_error(head, rng, mu, scales[place], by_path)
            last[place] = side
            encoded[place], side = _observe(
                model, rng, neutral, place, mu, errors[place], side, by_path
            )
            residual = head.residual(encoded[place], trials, expected[place]) - jumps[place]
            dynamics.absorb(
                state,
                residual,
                weight * (side == 0) if model.bound_chances else weight,
                slot,
                by_path,
                jumps[place],
            )

        part = rows[slice(*np.searchsorted(rows.steps, [begin, begin + length]))]
        if len(part.steps):
            at: Any = slice(None) if len(part.steps) == len(baseline) else part.steps - begin
            paths = Paths(
                encoded[at], baseline[at] + predicted[at], predicted[at], scales[at], last[at]
            )
            yield _with_own_rows(fitted, part, neutral[at], paths, errors[at], by_path)


def _with_own_rows(
    fitted: Fitted, rows: Rows, neutral: Rows, paths: Paths, errors: Floats, by_path: Draws
) -> Paths:
    """Move encoded paths from neutral X to the rows' own, keeping each standardised error."""
    model, head = fitted.model, fitted.model.likelihood
    encoded, mu, scale = paths.values, paths.predictor, paths.scale
    moved = np.flatnonzero(
        (rows.drivers != neutral.drivers).any(axis=1)
        | (rows.trials != neutral.trials)
        | (rows.capacity != neutral.capacity)
        | (rows.time != neutral.time)
    )
    if len(moved):
        baseline = model.baseline(rows[moved], fitted.forecast_draws, fitted.trend_end)
        for place, own in zip(moved.tolist(), baseline[:, fitted.draw_of_path()], strict=True):
            before = model.scales.level_factor(mu[place], by_path)
            mu[place] = own + paths.dynamics[place]
            stretch = model.scales.level_factor(mu[place], by_path) / before
            scale[place] *= stretch
            rng = _step_rng(fitted, _RECOUNT, rows.steps[place])
            encoded[place], _ = _observe(
                model,
                rng,
                rows,
                place,
                mu[place],
                stretch * errors[place],
                paths.last_side[place],
                by_path,
            )
    return Paths(
        head.decode(encoded, rows.trials[:, None]), mu, paths.dynamics, scale, paths.last_side
    )
