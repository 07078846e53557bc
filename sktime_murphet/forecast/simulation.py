"""Posterior predictive draws: one step ahead within the history, joint paths beyond it.

A series of a pool registers its own `draw_from_likelihood` and `components`, and shares the rest.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Draws, Floats, Ints, evenly
from sktime_murphet.data.history import Table
from sktime_murphet.forecast.extrapolation import FutureSeasonalShifts
from sktime_murphet.forecast.filtering import run_filter
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.interventions import FutureInterventions
from sktime_murphet.forecast.paths import (
    Paths,
    Series,
    draw_values,
    step_streams,
    trials_on_paths,
    with_inflation,
)
from sktime_murphet.inference.posterior import take
from sktime_murphet.model.filter import gap_factor
from sktime_murphet.model.structure import DesignRows

_BLOCK_CELLS = 250_000
# Streams of random numbers.
_FUTURE, _PAST, _RECOUNT, _INTERVENTIONS, _SEASONAL_SHIFTS, _RECURRENCE = range(10, 16)


def rows_for(fitted: Series, steps: Ints, X: Table) -> DesignRows:
    """The rows of sorted steps, with X taken from the history where it is not given."""
    ahead = int(steps[-1]) - fitted.end + 1
    limits.HORIZON.check(ahead)
    limits.SIMULATION.check(ahead * fitted.n_draws)
    model, table = fitted.model, fitted.history.table.overlaid(X)
    rows = model.rows(steps, table)
    for regressor in model.regressors if ahead > 0 else []:
        regressor.warn_if_far(table, steps[steps >= fitted.end], model.axis)
    return rows


def simulate(fitted: Series, rows: DesignRows) -> Iterator[Paths]:
    """Draws for consecutive blocks of the rows. No row's draws depend on the other rows."""
    return with_inflation(fitted, rows, draw_from_likelihood(fitted, rows))


@singledispatch
def draw_from_likelihood(fitted: Any, rows: DesignRows) -> Iterator[Paths]:
    """`simulate`, before any value is put at a bound."""
    n_past = int(np.searchsorted(rows.steps, fitted.end))
    if n_past:
        yield from _one_step_ahead(fitted, rows[:n_past])
    if n_past < len(rows.steps):
        yield from _forward(fitted, rows[n_past:])


def all_paths(fitted: Series, rows: DesignRows) -> Paths:
    limits.SAMPLES.check(len(rows.steps) * fitted.n_draws)
    return Paths.joined(list(simulate(fitted, rows)))


def reduced(fitted: Series, rows: DesignRows, statistic: Callable[[Floats], Floats]) -> Floats:
    """A statistic of each time's draws, without holding all the draws at once."""
    return np.concatenate([statistic(block.values) for block in simulate(fitted, rows)])


def mean_within_range(values: Floats) -> Floats:
    # Rounding can put the mean of values at a bound just past it.
    return np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))


def interval_levels(coverages: Iterable[float]) -> list[float]:
    """The lower and upper level of each central interval, in turn."""
    return [0.5 + side * coverage / 2 for coverage in coverages for side in (-1, 1)]


def quantiles(fitted: Series, rows: DesignRows, levels: list[float]) -> Floats:
    """Times by levels, in the units of y."""
    wanted = np.array([levels])
    return reduced(fitted, rows, lambda values: sorted_quantiles(np.sort(values), wanted))


def sorted_quantiles(ordered: Floats, levels: Floats) -> Floats:
    """NumPy's default quantiles along the last axis, several times faster for sorted draws."""
    position = levels * (ordered.shape[-1] - 1)
    below = np.minimum(position.astype(int), ordered.shape[-1] - 2)
    low, high = (np.take_along_axis(ordered, place, axis=-1) for place in (below, below + 1))
    return np.minimum(low + (position - below) * (high - low), high)


@singledispatch
def components(fitted: Any, rows: DesignRows) -> Iterator[dict[Hashable, Floats]]:
    """For blocks of the rows, the terms of the predictor and then the trend's other outputs."""
    model, draws, index = fitted.model, fitted.forecast_draws, fitted.draw_of_path()
    done, end, shifts = 0, fitted.trend_end, _future_shifts(fitted)
    for block in draw_from_likelihood(fitted, rows):
        part = rows[done : done + len(block.values)]
        done += len(block.values)
        terms = {name: term[:, index] for name, term in model.components(part, draws, end).items()}
        terms["dynamics"] = block.dynamics
        for name, added in shifts.at(part.steps, part.clock).items():
            terms |= {name: terms[name] + added, "dynamics": terms["dynamics"] - added}
        time = model.trend_time(part.time, draws, end)
        outputs = model.trend.outputs(time, draws, part.capacity, model.span)
        named = zip(model.trend.output_names(), outputs, strict=True)
        yield terms | {name: output[:, index] for name, output in named}


def _future_shifts(fitted: Fitted) -> FutureSeasonalShifts:
    model, rng = fitted.model, np.random.default_rng([fitted.seed, _SEASONAL_SHIFTS])
    return FutureSeasonalShifts.draw(model, model.seasonal_shifts, fitted.end, fitted.n_draws, rng)


def _one_step_ahead(fitted: Fitted, rows: DesignRows) -> Iterator[Paths]:
    model, draws, index = fitted.model, fitted.posterior.path_draws, fitted.draw_of_path()
    by_path, data = take(draws, index), model.data(fitted.history)

    def paths(part: DesignRows, dynamics: Floats, scale: Floats) -> Paths:
        dynamics = dynamics[:, index]
        mu = model.baseline(part, draws)[:, index] + dynamics
        scale = model.scales.at_level(scale[:, index], mu, by_path)
        streams = step_streams(fitted.seed, _PAST, part.steps - model.origin)
        return draw_values(fitted, part, mu, dynamics, scale, streams)

    done = int(np.searchsorted(rows.steps, model.origin))
    if done:  # before the first observation the filter knows nothing
        nothing = np.zeros((done, len(draws["sigma"])))
        stationary_sd = draws["sigma"] * gap_factor(np.array([-1]), draws)
        yield paths(rows[:done], nothing, nothing + stationary_sd)
    for block in run_filter(model, data, draws, fitted.detection.interventions):
        part = rows[done : np.searchsorted(rows.steps, block.steps[-1], side="right")]
        if len(part.steps):
            places = part.steps - block.steps[0]
            yield paths(part, block.predicted[places], block.scale[places])
        done += len(part.steps)
        if done == len(rows.steps):
            return


def _forward(fitted: Fitted, rows: DesignRows) -> Iterator[Paths]:
    """Simulate every step to the last row with X at neutral values, then apply each row's own X.

    X is given only for the rows that are asked for, so the steps between must not need it.
    """
    model, likelihood, dynamics = fitted.model, fitted.model.likelihood, fitted.model.dynamics
    draws, index = fitted.forecast_draws, fitted.draw_of_path()
    by_path, state = take(draws, index), fitted.state.for_draws(index)
    rng, count = np.random.default_rng([fitted.seed, _FUTURE]), fitted.n_draws
    trials = likelihood.typical_trials
    weight = model.signal_share(trials, by_path)
    interventions_rng = np.random.default_rng([fitted.seed, _INTERVENTIONS])
    detected = fitted.detection.interventions
    interventions = FutureInterventions.draw(
        model, detected, fitted.end, index, state.predicted, interventions_rng
    )
    state.level_off(interventions.returned)  # a recovery's pace ends with the recovery
    shifts = _future_shifts(fitted)

    end, length = int(rows.steps[-1]) + 1, max(_BLOCK_CELLS // count, 1)
    for begin in range(state.step, end, length):
        neutral = model.rows(np.arange(begin, min(begin + length, end)), None)
        baseline = model.baseline(neutral, draws, fitted.trend_end).take(index, axis=1)
        carried = interventions.carried(neutral.steps, by_path.get("psi"))
        carried = carried + sum(shifts.at(neutral.steps, neutral.clock).values())
        if fitted.recurrence:
            levels = evenly(np.random.default_rng([fitted.seed, _RECURRENCE]), count)
            carried = carried + fitted.recurrence.on_paths(neutral.steps, levels)
        expected, seasonal_scales = baseline + carried, model.scales.seasonal_scale(neutral.clock)
        encoded, errors, predicted, scales = np.empty((4, *baseline.shape))
        for place, season_index in enumerate(dynamics.season_indices(neutral.clock)):
            filtered, scale = dynamics.predict(state, season_index, by_path)
            predicted[place] = filtered + carried[place]
            mu = expected[place] + filtered
            scales[place] = model.scales.at_level(scale * seasonal_scales[place], mu, by_path)
            errors[place] = likelihood.draw_mixture_error(rng, mu, scales[place], by_path)
            encoded[place] = likelihood.observe(rng, mu + errors[place], trials)
            residual = likelihood.residual(encoded[place], trials, expected[place])
            dynamics.absorb(state, residual, weight, season_index, by_path, seasonal_scales[place])

        part = rows[slice(*np.searchsorted(rows.steps, [begin, begin + length]))]
        if len(part.steps):
            at: Any = slice(None) if len(part.steps) == len(baseline) else part.steps - begin
            own, mu = trials_on_paths(fitted, part), baseline[at] + predicted[at]
            paths = Paths(encoded[at], mu, predicted[at], scales[at], own)
            yield _with_own_rows(fitted, part, neutral[at], paths, errors[at], by_path)


def _with_own_rows(
    fitted: Fitted,
    rows: DesignRows,
    neutral: DesignRows,
    paths: Paths,
    errors: Floats,
    by_path: Draws,
) -> Paths:
    """Move encoded paths from neutral X to the rows' own, keeping each standardised error."""
    model, likelihood = fitted.model, fitted.model.likelihood
    encoded, mu, scale = paths.values, paths.predictor, paths.scale
    moved = np.flatnonzero(
        (rows.covariates != neutral.covariates).any(axis=1)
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
            encoded[place] = likelihood.observe(rng, values, paths.trials[place])
    return Paths(likelihood.decode(encoded, paths.trials), mu, paths.dynamics, scale, paths.trials)
