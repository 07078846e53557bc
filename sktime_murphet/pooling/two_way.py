"""Split a panel into each series' level, one common series and the regressors' effects."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.forecast.innovations import OPEN_POINTS, OUTLYING
from sktime_murphet.model.structure import Model

_ROUNDS = 4
_HUBER = 2.0
_LEAST_SHARE_SEEN = 0.25  # of the series that were there before; a step with fewer is left out
_AS_FAR = 2 / 3  # of the farthest that a series parted from the others, to be taken for the cause
_LEAST_WEIGHT = 0.1  # of a series in a mean, for its jump to matter there
_RECENT = 0.7  # each older point's weight in a series' recent level


@dataclass(frozen=True)
class Stacked:
    """Every observation of a panel, series after series."""

    n_series: int
    series: Ints
    steps: Ints
    encoded: Floats
    trials: Floats
    covariates: Floats  # the regressors that differ between series

    def by_series(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.series, values, self.n_series).astype(float)

    def regression(self, effects: Floats) -> Floats:
        """What effects of series by covariates add to each observation."""
        return np.einsum("ok,ok->o", self.covariates, effects[self.series])


@dataclass(frozen=True)
class TwoWay:
    steps: Ints
    common: Floats  # at each of them
    reliable: Bools  # whether enough series were seen there
    effects: Floats
    prior_sd: Floats  # of the effects
    levels: Floats  # of each series, around the common one
    level_sd: float
    noise: Floats  # the sd of each series' deviation
    # For each observation:
    rest: Floats  # its link-scale value, less the common series and the regressors
    counting_variance: Floats
    weight: Floats


class Known(NamedTuple):
    """What an earlier split settled."""

    steps: Ints
    common: Floats
    effects: Floats
    own_effects: Floats  # series by covariates. Left in, a large series' would pass for common


def split(
    model: Model,
    panel: Stacked,
    effect_scales: Floats,
    known: Known | None = None,
    since: float = -np.inf,
) -> TwoWay:
    """The two-way fit, by robust weighted least squares with the levels shrunk toward 0.

    That pull is what tells a cohort's age from the calendar. With `known`, the effects and the
    common series before the step `since` stay as they are.
    """
    likelihood, (steps, time) = model.likelihood, np.unique(panel.steps, return_inverse=True)
    counts, n_times = panel.by_series(), len(steps)
    expected = likelihood.link_values(panel.encoded, panel.trials)
    centre = float(np.median(expected))
    spread = max(float(expected.std()), 1e-6 * (abs(centre) or 1))
    if likelihood.counts:
        totals = panel.by_series(panel.encoded), panel.by_series(panel.trials)
        expected = likelihood.pooled_link_values(*totals)[panel.series]
    noise: Floats = np.full(panel.n_series, spread)
    robust_weight: Floats = np.ones(len(time))
    level_sd, cycle = spread, max(model.dynamics.season_length, 1)
    design = sparse.hstack([_indicators(time), sparse.csr_array(panel.covariates)], format="csr")
    prior = np.append(np.full(n_times, 10 * spread), spread * effect_scales) ** -2.0
    solution, free = np.zeros(len(prior)), np.ones(len(prior), dtype=bool)
    own = 0.0 if known is None else panel.regression(known.own_effects)
    if known is not None:
        kept = np.isin(steps, known.steps) & (steps < since)
        free = np.append(~kept, np.zeros(len(effect_scales), dtype=bool))
        settled = known.common[np.searchsorted(known.steps, steps[kept])]
        solution[~free] = np.append(settled - centre, known.effects)

    for _ in range(_ROUNDS):
        sd_of_each = noise[panel.series]
        z, variance = likelihood.linearised(panel.encoded, panel.trials, expected, sd_of_each)
        total_variance = sd_of_each**2 + variance
        weight = robust_weight / total_variance
        left = z - own - centre - design @ (solution * ~free)
        solution[free] = _solve(panel, design[:, free], weight, left, prior[free], level_sd)
        rest = z - own - centre - design @ solution
        precision = panel.by_series(weight) + level_sd**-2
        levels = panel.by_series(weight * rest) / precision
        level_sd = max(np.sqrt(np.mean((levels**2 + 1 / precision)[counts > 0])), 1e-3 * spread)
        error = rest - levels[panel.series]
        expected = z - error
        if likelihood.counts:
            counted = np.bincount(time, weight**2 * variance) / np.bincount(time, weight) ** 2
            expected -= _counting_noise(solution[:n_times], counted)[time]
        # Or one series' jump would make all the others look noisy.
        leak = leaked(
            solution[:n_times], time, panel.series, error, total_variance, variance, cycle
        )
        error += leak.cumsum()[time]
        robust_weight = _HUBER / np.maximum(np.abs(error) / np.sqrt(total_variance), _HUBER)
        noise = _noise(panel, error, variance, robust_weight / total_variance, counts, spread)

    common = centre + solution[:n_times]
    if known is not None:
        moved = _recent_drift(panel, time, weight, error, since)
        common, rest = common - moved, rest + moved[time]
    error = rest - levels[panel.series]
    leak = leaked(common, time, panel.series, error, total_variance, variance, cycle)
    moved = np.cumsum(leak * (steps >= since))
    common, rest = common - moved, rest + moved[time]
    sd = spread * effect_scales
    reliable, effects = _reliable(np.bincount(time)), solution[n_times:]
    return TwoWay(
        steps, common, reliable, effects, sd, levels, level_sd, noise, rest, variance, weight
    )


def cell_means(panel: Stacked, two_way: TwoWay, cell: Ints, columns: Floats) -> Floats:
    """For each observation, each column's mean in its cell, net of the series' levels."""
    design, weight = _indicators(cell), two_way.weight
    faint = 1e-9 * np.bincount(cell, weight)
    means = [_solve(panel, design, weight, each, faint, two_way.level_sd) for each in columns.T]
    return np.column_stack(means)[cell]


def _indicators(cell: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))


def _counting_noise(common: Floats, variance: Floats) -> Floats:
    """The part of the common series that is counting noise. Linearising there would bias it low."""
    signal = max(float(common.var() - variance.mean()), 0)
    return variance / (variance + signal) * (common - common.mean())


def _solve(
    panel: Stacked,
    design: sparse.csr_array,
    weight: Floats,
    z: Floats,
    prior: Floats,
    level_sd: float,
) -> Floats:
    """The design's coefficients. The levels are eliminated, which leaves a small system."""
    from scipy.sparse import linalg  # slow to import

    if not len(prior):
        return prior
    rows = np.arange(len(z))
    member = sparse.csr_array((weight, (panel.series, rows)), shape=(panel.n_series, len(z)))
    with_levels, precision = member @ design, panel.by_series(weight) + level_sd**-2
    gram = design.T @ design.multiply(weight[:, None]).tocsr()

    def times(x: Floats) -> Floats:
        return gram @ x + prior * x - (with_levels @ x / precision) @ with_levels

    diagonal = gram.diagonal() + prior - (1 / precision) @ with_levels.power(2)
    target = (weight * z) @ design - (member @ z / precision) @ with_levels
    system = linalg.LinearOperator(gram.shape, times, dtype=float)
    jacobi = sparse.diags_array(1 / diagonal)
    found, _ = linalg.cg(system, target, rtol=1e-9, maxiter=2000, M=jacobi)
    return found


def _noise(
    panel: Stacked, error: Floats, variance: Floats, weight: Floats, counts: Floats, spread: float
) -> Floats:
    """Each series' sd: half the panel's, or one series could become the common one."""
    excess = panel.by_series(weight**2 * (error**2 - variance))
    own = np.maximum(excess / (panel.by_series(weight**2) + 1e-300), 0)
    usual = float(np.average(np.minimum(own, np.quantile(own[counts > 0], 0.8)), weights=counts))
    usual = max(usual, 1e-6 * spread**2, 0.01 * float(np.median(variance)))
    share = 0.5 * counts / (counts + 5)
    return np.sqrt(share * own + (1 - share) * usual)


def _recent_drift(
    panel: Stacked, time: Ints, weight: Floats, error: Floats, since: float
) -> Floats:
    """At each new step, how far the series seen there had drifted from their levels just before.

    Without it, an update of only some series would move all the others.
    """
    old = panel.steps < since
    recency = old * weight * _RECENT ** np.clip(since - panel.steps, 0, 200)
    drift = panel.by_series(recency * error) / (panel.by_series(recency) + 1e-300)
    return np.bincount(time, ~old * weight * drift[panel.series]) / np.bincount(time, weight)


def _reliable(counts: Ints) -> Bools:
    """A few early reports must not speak for the panel; a panel that has shrunk for good may."""
    usual, reliable = 0.0, []
    for count in counts.tolist():
        reliable.append(count >= _LEAST_SHARE_SEEN * usual)
        usual = max(count, 0.9 * usual)
    return np.array(reliable)


# Keep one series' jump out of a mean in which the others cannot outvote it.


def leaked(
    mean: Floats,
    time: Ints,
    series: Ints,
    error: Floats,
    variance: Floats,
    counted: Floats,
    cycle: int = 1,
) -> Floats:
    """At each time, the part of the mean's change that came from the jump of one series.

    `error` is each observation less the mean and its level, series after series. Of its `variance`,
    some is `counted`. Where series part, the mean should move as it would without one of them: the
    one that leaves it nearest to its usual change at that seasonal index.
    """
    rows = np.flatnonzero((np.diff(series) == 0) & (np.diff(time) == 1)) + 1
    rows = rows[np.bincount(time[rows], minlength=len(mean))[time[rows]] > 1]
    leak, moves = np.zeros(len(mean)), np.diff(mean, prepend=mean[0])
    times, changes, weight = time[rows], error[rows] - error[rows - 1], 1 / variance[rows]
    total, many = np.bincount(times, weight)[times], np.bincount(time)[times] > 2
    # Among many, corrections add up to a drift, and an old jump does little harm.
    matters = ~many | (weight > _LEAST_WEIGHT * total) & (times >= len(mean) - OPEN_POINTS)
    if not matters.any():
        return leak

    def of_the_others(values: Floats, power: int = 1) -> Floats:
        terms = weight**power * values
        return (np.bincount(times, terms)[times] - terms) / (total * (1 + 1e-12) - weight) ** power

    others, counting = of_the_others(changes), counted[rows] + counted[rows - 1]
    unit = np.sqrt(1 / weight + np.abs(of_the_others(1 / weight, 2)))
    parting = np.abs(changes - others) / unit
    least = np.sqrt(counting + np.abs(of_the_others(counting, 2))) / unit
    sd = np.maximum(least, np.quantile(parting, 2 / 3)) + 1e-100
    # By degrees, so that an outlier and its return are treated alike.
    shares = matters * np.clip(parting / sd / OUTLYING - 1 - many, 0, 1)
    errors = of_the_others(error[rows])
    for now in np.unique(times[shares > 0]):
        suspects = np.flatnonzero(times == now)
        suspects = suspects[parting[suspects] > _AS_FAR * parting[suspects].max()]
        like = moves[now % cycle :: cycle]
        usual = np.median(like) if len(like) > 2 else 0.0
        jumped = suspects[np.abs(moves[now] + others[suspects] - usual).argmin()]
        leak[now] = -shares[jumped] * others[jumped]
        before = errors[jumped] + leak[:now].sum()
        if many[jumped] and abs(before + leak[now]) > abs(before):
            leak[now] = 0  # the return from a jump that was left in
    return leak
