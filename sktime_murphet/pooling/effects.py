"""The effects of the regressors that differ between series, under the deviations' covariance.

Least squares takes a wandering series' errors as independent, and is then far too sure. Here the
panel is taken apart into layers, each group against the level above it and each series against its
group, and each layer is weighed by its own covariance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.forecast.innovations import OUTLYING
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import Deviation
from sktime_murphet.pooling.deviation_fit import roughly_scaled
from sktime_murphet.pooling.kernel import COVARIATE, Kernel
from sktime_murphet.pooling.kernel_fit import fit_kernel, sample_of
from sktime_murphet.pooling.two_way import Stacked, TwoWay, cell_means

_ROUNDS = 4  # of weighing outlying errors down
_SWEEPS = 8  # over the signed effects
_LEFT, _MOST_BACKFITS = 0.01, 30  # the former is the share of an own effect that may stay in a mean
_EM_STEPS = 20


@dataclass(frozen=True)
class _Layer:
    units: dict[Label, Deviation]
    n_above: int  # the means that were taken out at each step
    leverage: Floats  # each unit's share of the mean above it

    def after(self, change: Floats) -> dict[Label, Deviation]:
        return {
            label: replace(unit, values=unit.values - unit.features[:, COVARIATE:] @ change)
            for label, unit in self.units.items()
        }


class _Whitened(NamedTuple):
    units: dict[Label, Floats]  # each has its deviation and then its covariates as columns
    slope_sd: float  # of a unit's own effects around the shared ones
    freedom: float  # the share of the units that taking out the means has left


def estimate_effects(
    model: Model, varying: Bools, labels: list[Label], panel: Stacked, two_way: TwoWay, backend: str
) -> tuple[Floats, Floats, Callable[[], dict[Label, Floats]]]:
    """The shared effects' means and covariance, and a function for each series' `_own_effects`.

    The former are found under the prior's kernel, and then under the data's.
    """
    layers, change = list(_layers(labels, panel, two_way)), 0 * two_way.effects
    mean = model.by_column(lambda r: r.stated.mean * r.unit if r.stated else 0, own_only=True)
    sd = model.by_column(lambda r: r.stated.sd * r.unit if r.stated else 0, own_only=True)
    mean, sd = mean[varying], np.where(sd[varying] > 0, sd[varying], two_way.prior_sd)
    for engine in (None, backend):
        kernels = [_kernel(model, layer, change, engine) for layer in layers]
        whitened = [_whitened(a, change, b) for a, b in zip(layers, kernels, strict=True)]
        change, covariance = _solved(whitened, change, two_way.effects - mean, sd)
    mean, covariance = truncated(two_way.effects + change, covariance, model.signs[varying])
    two_way = replace(two_way, rest=two_way.rest - panel.covariates @ (mean - two_way.effects))
    leverage = max((layer.leverage.max() for layer in layers), default=_LEFT / 2)
    backfits = min(np.log(_LEFT) / np.log(min(leverage, 0.99)), _MOST_BACKFITS)
    return mean, covariance, partial(_own_effects, labels, panel, two_way, kernels, int(backfits))


def _own_effects(
    labels: list[Label], panel: Stacked, two_way: TwoWay, kernels: list[Kernel], backfits: int
) -> dict[Label, Floats]:
    """What each series adds to the shared effects, and the variance that its deviation won't show.

    The mean above a unit holds a part of its effects until those are taken off, so this backfits.
    """
    none = np.zeros((2, len(two_way.effects)))
    own, of_units = np.array([none] * len(labels)), dict[Label, Floats]()
    for _ in range(backfits):
        rest = replace(two_way, rest=two_way.rest - panel.regression(own[:, 0]))
        for layer, kernel in zip(_layers(labels, panel, rest, net=False), kernels, strict=True):
            units = _whitened(layer, none[0], kernel).units
            moments = np.array([white[:, 1:].T @ white for white in units.values()])
            last = np.array([of_units.get(label, none)[0] for label in units])
            found = _random_slopes(moments, last, layer.leverage, two_way.prior_sd)
            of_units |= dict(zip(units, found, strict=True))
        for place, label in enumerate(labels):
            own[place] = sum(of_units.get(label[: i + 1], none) for i in range(len(label)))
    return dict(zip(labels, own, strict=True))


def _random_slopes(moments: Floats, last: Floats, leverage: Floats, sd: Floats) -> Floats:
    """One backfit of the units' slopes, whose `last` values were taken off.

    Their spread is found by EM, from a wide `sd`, as the kernel saw only a part of each slope.
    """
    free, information, variance = (1 - leverage)[:, None, None], moments[..., 1:], sd**2
    score = moments[..., :1] + information @ last[..., None]
    for _ in range(_EM_STEPS):
        prior = np.diag(1 / variance)
        means = np.linalg.solve(free * information + prior, free * score)[..., 0]
        errors = np.linalg.inv(free**2 * information + prior).diagonal(axis1=1, axis2=2)
        variance = np.mean(means**2 + errors, axis=0)
    shown = np.linalg.inv(information + prior).diagonal(axis1=1, axis2=2)
    return np.stack([means, np.maximum(errors - shown, 0)], axis=1)


def _layers(
    labels: list[Label], panel: Stacked, two_way: TwoWay, net: bool = True
) -> Iterator[_Layer]:
    """The values are net of the level above, and with `net` so are the covariates."""
    time, n_steps = np.searchsorted(two_way.steps, panel.steps), len(two_way.steps)
    centred = (two_way.common - two_way.common.mean())[time]
    columns, depths = np.column_stack([two_way.rest, panel.covariates]), len(labels[0])
    above, parents = cell_means(panel, two_way, time, columns), np.zeros(len(labels), dtype=int)
    for depth in range(1, depths + 1):
        names = list(dict.fromkeys(label[:depth] for label in labels))
        places = {name: place for place, name in enumerate(names)}
        unit_of = np.array([places[label[:depth]] for label in labels])
        key = unit_of[panel.series] * n_steps + time
        cells, first, cell = np.unique(key, return_index=True, return_inverse=True)
        means = columns if depth == depths else cell_means(panel, two_way, cell, columns)
        counted = np.bincount(cell, two_way.weight**2 * two_way.counting_variance)
        variance: Floats = counted / np.bincount(cell, two_way.weight).astype(float) ** 2
        values, covariates = (means - above)[first, 0], (means - net * above)[first, 1:]
        features = np.column_stack([np.ones(len(first)), centred[first], covariates])
        every = Deviation(panel.steps[first], values, variance, features)
        edges = np.searchsorted(cells // n_steps, np.arange(len(names) + 1))
        compared = _with_siblings(unit_of, parents, np.diff(edges) > 0)
        units = {names[i]: every.part(slice(*edges[i : i + 2])) for i in np.flatnonzero(compared)}
        if units:
            _, peers = np.unique(parents[panel.series] * n_steps + time, return_inverse=True)
            shares = two_way.weight / np.bincount(peers, two_way.weight)[peers]
            summed = np.bincount(unit_of[panel.series], shares, len(names))[compared]
            n_above = len(np.unique(parents[compared[unit_of]]))
            yield _Layer(units, n_above, summed / np.diff(edges)[compared])
        above, parents = means, unit_of


def _with_siblings(unit_of: Ints, parents: Ints, seen: np.ndarray) -> np.ndarray:
    """Which units have siblings. One that is alone is its parent, and has no deviation."""
    parent = np.zeros(len(seen), dtype=int)
    parent[unit_of] = parents
    return seen & (np.bincount(parent, seen)[parent] > 1)


def _kernel(model: Model, layer: _Layer, change: Floats, backend: str | None) -> Kernel:
    units = layer.after(change)
    chosen = sample_of({label: len(deviation.steps) for label, deviation in units.items()})
    spread = float(np.sqrt(np.mean([deviation.values.mean() ** 2 for deviation in units.values()])))
    floor = 1e-6 * (float(np.std(np.concatenate([units[name].values for name in chosen]))) or 1)
    sample = [units[name].latest() for name in chosen]
    return fit_kernel(model, sample, spread, floor, backend)


def _whitened(layer: _Layer, change: Floats, kernel: Kernel) -> _Whitened:
    found = {}
    for label, deviation in layer.after(change).items():
        plain = roughly_scaled(kernel, deviation.without_covariates())
        columns = np.column_stack([layer.units[label].values, deviation.features[:, COVARIATE:]])
        found[label] = plain.whitened(kernel, columns)
    return _Whitened(found, kernel.covariate_sd, 1 - layer.n_above / len(found))


def _solved(
    layers: list[_Whitened], change: Floats, start: Floats, prior_sd: Floats
) -> tuple[Floats, Floats]:
    """The effects' change, and its covariance. They `start` so far from their prior's mean."""
    for done in range(_ROUNDS):
        total = np.column_stack([-start / prior_sd**2, np.diag(prior_sd**-2.0)])
        for layer in layers:
            for white in layer.units.values():
                error = np.abs(white[:, 0] - white[:, 1:] @ change)
                robust_weight = (OUTLYING / np.maximum(error, OUTLYING)) ** (2 * (done > 0))
                moments = (white[:, 1:].T * robust_weight) @ white
                own = np.eye(len(change)) + layer.slope_sd**2 * moments[:, 1:]
                total += layer.freedom * np.linalg.solve(own, moments)
        change = np.linalg.solve(total[:, 1:], total[:, 0])
    return change, np.linalg.inv(total[:, 1:])


# Hold a pool's effects to the signs that `regressor_prior` gives them.


def within(values: Floats, signs: Floats) -> Floats:
    """Zero in place of each value of the wrong sign."""
    return np.where(values * signs < 0, 0.0, values)


def truncated(mean: Floats, covariance: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """The moments of a normal distribution that is cut at zero, by expectation propagation.

    A normal factor stands in for each cut. One pass would overstate a sum of collinear effects.
    """
    precision = np.linalg.inv(covariance)
    weighted, factors = precision @ mean, np.zeros((2, len(mean)))
    for place in np.tile(np.flatnonzero(signs), _SWEEPS):
        # The coordinate's distribution under all the other factors, and then cut.
        others = np.array([1, mean[place]]) / covariance[place, place] - factors[:, place]
        sd = others[0] ** -0.5
        allowed = signs[place] * others[1] * sd
        moved = np.sqrt(2 / np.pi) / special.erfcx(-allowed / np.sqrt(2))
        variance = sd**2 * np.clip(1 - moved * (moved + allowed), 1e-6, 1)
        factors[:, place] = np.array([1, signs[place] * sd * (allowed + moved)]) / variance - others
        covariance = np.linalg.inv(precision + np.diag(factors[0]))
        mean = covariance @ (weighted + factors[1])
    return within(mean, signs), covariance
