"""Posterior predictive draws: one step ahead within the history, joint paths beyond it.

A series of a pool registers its own `from_the_head` and `components`, and shares the rest.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.data.history import Table
from sktime_murphet.forecast.extrapolation import FutureChanges, draw_bends
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.interventions.effects import SHOCK, FutureEvents, Returns
from sktime_murphet.forecast.paths import (
    Paths,
    Series,
    draw_values,
    step_streams,
    trials_on_paths,
    with_bounds,
)
from sktime_murphet.inference.posterior import take
from sktime_murphet.model.filter import widening
from sktime_murphet.model.structure import Rows

_BLOCK_CELLS = 250_000
_NEGLIGIBLE = 0.01  # of sigma
_FUTURE, _PAST, _RECOUNT, _EVENTS, _CHANGES = range(10, 15)  # streams of random numbers


def rows_for(fitted: Series, steps: Ints, X: Table) -> Rows:
    """The rows of sorted steps, with X taken from the history where it is not given."""
    ahead = int(steps[-1]) - fitted.end + 1
    limits.HORIZON.check(ahead)
    limits.SIMULATION.check(ahead * fitted.n_draws)
    model, table = fitted.model, fitted.history.table.overlaid(X)
    rows = model.rows(steps, table)
    for regressor in model.regressors if ahead > 0 else []:
        regressor.warn_if_far(table, steps[steps >= fitted.end], model.axis)
    return rows


def simulate(fitted: Series, rows: Rows) -> Iterator[Paths]:
    """Draws for consecutive blocks of the rows. No row's draws depend on the other rows."""
    return with_bounds(fitted, rows, from_the_head(fitted, rows))


@singledispatch
def from_the_head(fitted: Any, rows: Rows) -> Iterator[Paths]:
    """The same, before any value lands on a bound."""
    n_past = int(np.searchsorted(rows.steps, fitted.end))
    if n_past:
        yield from _one_step_ahead(fitted, rows[:n_past])
    if n_past < len(rows.steps):
        yield from _forward(fitted, rows[n_past:])


def all_paths(fitted: Series, rows: Rows) -> Paths:
    limits.SAMPLES.check(len(rows.steps) * fitted.n_draws)
    return Paths.joined(list(simulate(fitted, rows)))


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
    wanted = np.array([levels])
    return reduced(fitted, rows, lambda values: sorted_quantiles(np.sort(values), wanted))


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
    done, end, changes = 0, fitted.trend_end, _future_changes(fitted)
    for block in from_the_head(fitted, rows):
        part = rows[done : done + len(block.values)]
        done += len(block.values)
        terms = {name: term[:, index] for name, term in model.components(part, draws, end).items()}
        terms["dynamics"] = block.dynamics
        for name, added in changes.at(part.steps, part.clock).items():
            terms |= {name: terms[name] + added, "dynamics": terms["dynamics"] - added}
        time = model.trend_time(part.time, draws, end)
        outputs = model.trend.outputs(time, draws, part.capacity, model.span)
        named = zip(model.trend.output_names(), outputs, strict=True)
        yield terms | {name: output[:, index] for name, output in named}


def _future_changes(fitted: Fitted) -> FutureChanges:
    model, rng = fitted.model, np.random.default_rng([fitted.seed, _CHANGES])
    return FutureChanges.of(model, model.season_changes, fitted.end, fitted.n_draws, rng)


def _one_step_ahead(fitted: Fitted, rows: Rows) -> Iterator[Paths]:
    model, draws, index = fitted.model, fitted.posterior.path_draws, fitted.draw_of_path()
    by_path, track = take(draws, index), model.track(fitted.history)

    def paths(part: Rows, dynamics: Floats, scale: Floats) -> Paths:
        dynamics = dynamics[:, index]
        mu = model.baseline(part, draws)[:, index] + dynamics
        scale = model.scales.at_level(scale[:, index], mu, by_path)
        streams = step_streams(fitted.seed, _PAST, part.steps - model.origin)
        return draw_values(fitted, part, mu, dynamics, scale, streams)

    done = int(np.searchsorted(rows.steps, model.origin))
    if done:  # before the first observation the filter knows nothing
        nothing = np.zeros((done, len(draws["sigma"])))
        unsure = draws["sigma"] * widening(np.array([-1]), draws)
        yield paths(rows[:done], nothing, nothing + unsure)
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
    events_rng, bends_rng = np.random.default_rng([fitted.seed, _EVENTS]).spawn(2)
    events = FutureEvents.of(model, fitted.verdict.events, fitted.end, index, events_rng)
    changes = _future_changes(fitted)
    bends = draw_bends(model, state.level, bends_rng)
    moves, settling = unrest(fitted)
    unsettled = moves.max() > _NEGLIGIBLE * by_path["sigma"].min()

    end, length = int(rows.steps[-1]) + 1, max(_BLOCK_CELLS // count, 1)
    for begin in range(state.step, end, length):
        neutral = model.rows(np.arange(begin, min(begin + length, end)), None)
        baseline = model.baseline(neutral, draws, fitted.trend_end).take(index, axis=1)
        time = model.trend_time(neutral.time, draws, fitted.trend_end)
        ahead = time.take(index % time.shape[1], axis=1) - fitted.trend_end / model.span
        carried = events.carried(neutral.steps) + bends * ahead
        carried += sum(changes.at(neutral.steps, neutral.clock).values())
        expected, slot_factors = baseline + carried, model.scales.slot_factor(neutral.clock)
        encoded, errors, predicted, scales = np.empty((4, *baseline.shape))
        for place, slot in enumerate(dynamics.slots(neutral.clock)):
            if unsettled:
                state.level[:] += moves * events_rng.standard_normal(count)
                moves *= settling
            filtered, scale = dynamics.predict(state, slot, by_path)
            predicted[place] = filtered + carried[place]
            mu = expected[place] + filtered
            scales[place] = model.scales.at_level(scale * slot_factors[place], mu, by_path)
            errors[place] = head.draw_mixture_error(rng, mu, scales[place], by_path)
            encoded[place] = head.observe(rng, mu + errors[place], trials)
            residual = head.residual(encoded[place], trials, expected[place])
            dynamics.absorb(state, residual, weight, slot, by_path, slot_factors[place])

        part = rows[slice(*np.searchsorted(rows.steps, [begin, begin + length]))]
        if len(part.steps):
            at: Any = slice(None) if len(part.steps) == len(baseline) else part.steps - begin
            own, mu = trials_on_paths(fitted, part), baseline[at] + predicted[at]
            paths = Paths(encoded[at], mu, predicted[at], scales[at], own)
            yield _with_own_rows(fitted, part, neutral[at], paths, errors[at], by_path)


def _with_own_rows(
    fitted: Fitted, rows: Rows, neutral: Rows, paths: Paths, errors: Floats, by_path: Draws
) -> Paths:
    """Move encoded paths from neutral X to the rows' own, keeping each standardised error."""
    model, head = fitted.model, fitted.model.likelihood
    encoded, mu, scale = paths.values, paths.predictor, paths.scale
    moved = np.flatnonzero(
        (rows.drivers != neutral.drivers).any(axis=1)
        | (paths.trials != neutral.trials[:, None]).any(axis=1)
        | (rows.capacity != neutral.capacity)
        | (rows.time != neutral.time)
    )
    if len(moved):
        baseline = model.baseline(rows[moved], fitted.forecast_draws, fitted.trend_end)
        own = baseline[:, fitted.draw_of_path()] + paths.dynamics[moved]
        before, after = (model.scales.level_factor(each, by_path) for each in (mu[moved], own))
        mu[moved], scale[moved] = own, scale[moved] * after / before
        latent = own + errors[moved] * after / before
        streams = step_streams(fitted.seed, _RECOUNT, rows.steps[moved] - model.origin)
        for place, values, rng in zip(moved, latent, streams, strict=True):
            encoded[place] = head.observe(rng, values, paths.trials[place])
    return Paths(head.decode(encoded, paths.trials), mu, paths.dynamics, scale, paths.trials)


def unrest(fitted: Fitted) -> tuple[Floats, Floats]:
    """On each path, the sd of the moves that recent jumps add to the level, and its decay.

    A series settles after a jump as quickly as it does after any large error.
    """
    events, index = fitted.verdict.events, fitted.draw_of_path()
    if not len(events):
        return np.zeros(1), np.zeros(1)
    priors, young = fitted.model.priors, fitted.end - Returns.of(fitted.model).young
    jumps = events.sizes[:, SHOCK:].sum(axis=1) * (events.steps >= young)[:, None]
    # Going back to where it was settles a rate.
    away = np.minimum(np.abs(jumps), np.abs(jumps.cumsum(axis=0)))
    left = away * priors.unrest_kept ** (fitted.end - 1 - events.steps)[:, None]
    decay = 1 - fitted.posterior.path_draws["volatility_gain"]
    first = priors.unrest * np.linalg.norm(left, axis=0) * np.sqrt(1 - decay**2)
    return first[index], decay[index]
