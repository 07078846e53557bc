"""The effects of the regressors that differ between series, under the deviations' covariance.

Least squares takes a wandering series' errors as independent, and is then far too sure. Here the
panel is taken apart into layers, each group against the level above it and each series against its
group, and each layer is weighed by its own covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class _Layer:
    units: dict[
        Label, Deviation
    ]  # whose covariates are net of the level above, as their deviations are
    n_above: int  # the means that were taken out at each step

    def after(self, change: Floats) -> dict[Label, Deviation]:
        return {
            label: replace(unit, values=unit.values - unit.features[:, COVARIATE:] @ change)
            for label, unit in self.units.items()
        }


class _Whitened(NamedTuple):
    units: list[Floats]  # each has its deviation and then its covariates as columns
    slope_sd: float  # of a unit's own effects around the shared ones
    freedom: float  # the share of the units that taking out the means has left


def estimate_effects(
    model: Model, varying: Bools, labels: list[Label], panel: Stacked, two_way: TwoWay, backend: str
) -> tuple[Floats, Floats]:
    """The effects' means and covariance, under the prior's kernel and then under the data's."""
    layers, change = list(_layers(labels, panel, two_way)), 0 * two_way.effects
    mean = model.by_column(lambda r: r.stated.mean * r.unit if r.stated else 0, own_only=True)
    sd = model.by_column(lambda r: r.stated.sd * r.unit if r.stated else 0, own_only=True)
    mean, sd = mean[varying], np.where(sd[varying] > 0, sd[varying], two_way.prior_sd)
    for engine in (None, backend):
        whitened = [_whitened(model, layer, change, engine) for layer in layers]
        change, covariance = _solved(whitened, change, two_way.effects - mean, sd)
    return truncated(two_way.effects + change, covariance, model.signs[varying])


def _layers(labels: list[Label], panel: Stacked, two_way: TwoWay) -> Iterator[_Layer]:
    time = np.searchsorted(two_way.steps, panel.steps)
    centred = (two_way.common - two_way.common.mean())[time]
    columns, depths = np.column_stack([two_way.rest, panel.covariates]), len(labels[0])
    above, parents = cell_means(panel, two_way, time, columns), np.zeros(len(labels), dtype=int)
    for depth in range(1, depths + 1):
        names = list(dict.fromkeys(label[:depth] for label in labels))
        places = {name: place for place, name in enumerate(names)}
        unit_of = np.array([places[label[:depth]] for label in labels])
        key = unit_of[panel.series] * len(two_way.steps) + time
        cells, first, cell = np.unique(key, return_index=True, return_inverse=True)
        means = columns if depth == depths else cell_means(panel, two_way, cell, columns)
        counted = np.bincount(cell, two_way.weight**2 * two_way.counting_variance)
        variance: Floats = counted / np.bincount(cell, two_way.weight).astype(float) ** 2
        net = (means - above)[first]
        features = np.column_stack([np.ones(len(first)), centred[first], net[:, 1:]])
        every = Deviation(panel.steps[first], net[:, 0], variance, features)
        edges = np.searchsorted(cells // len(two_way.steps), np.arange(len(names) + 1))
        compared = _with_siblings(unit_of, parents, np.diff(edges) > 0)
        units = {names[i]: every.part(slice(*edges[i : i + 2])) for i in np.flatnonzero(compared)}
        if units:
            yield _Layer(units, len(np.unique(parents[compared[unit_of]])))
        above, parents = means, unit_of


def _with_siblings(unit_of: Ints, parents: Ints, seen: np.ndarray) -> np.ndarray:
    """Which units have siblings. One that is alone is its parent, and has no deviation."""
    parent = np.zeros(len(seen), dtype=int)
    parent[unit_of] = parents
    return seen & (np.bincount(parent, seen)[parent] > 1)


def _whitened(model: Model, layer: _Layer, change: Floats, backend: str | None) -> _Whitened:
    units = layer.after(change)
    chosen = sample_of({label: len(deviation.steps) for label, deviation in units.items()})
    spread = float(np.sqrt(np.mean([deviation.values.mean() ** 2 for deviation in units.values()])))
    floor = 1e-6 * (float(np.std(np.concatenate([units[name].values for name in chosen]))) or 1)
    sample = [units[name].latest() for name in chosen]
    kernel: Kernel = fit_kernel(model, sample, spread, floor, backend)
    found = []
    for before, deviation in zip(layer.units.values(), units.values(), strict=True):
        plain = roughly_scaled(kernel, deviation.without_covariates())
        columns = np.column_stack([before.values, deviation.features[:, COVARIATE:]])
        found.append(plain.whitened(kernel, columns))
    return _Whitened(found, kernel.covariate_sd, 1 - layer.n_above / len(units))


def _solved(
    layers: list[_Whitened], change: Floats, start: Floats, prior_sd: Floats
) -> tuple[Floats, Floats]:
    """The effects' change, and its covariance. They `start` so far from their prior's mean."""
    for done in range(_ROUNDS):
        total = np.column_stack([-start / prior_sd**2, np.diag(prior_sd**-2.0)])
        for layer in layers:
            for white in layer.units:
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
