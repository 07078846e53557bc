"""Fit what lies under a pool's common series: each level of groups in turn, and then the series."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.model.structure import Model, ModelData
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import WINDOW, Deviation, GaussianProcess
from sktime_murphet.pooling.deviation_fit import deviation_shifts, fit_deviation
from sktime_murphet.pooling.kernel import Kernel
from sktime_murphet.pooling.kernel_fit import fit_kernel, sample_of
from sktime_murphet.pooling.member import fit_member, raw_deviation
from sktime_murphet.pooling.shared import Group, Shared
from sktime_murphet.pooling.two_way import Stacked, TwoWay, leaked

# Calls a function on each series' item, perhaps in parallel, and gives the results in order.
Runner = Callable[[Callable[[Any], Any], dict[Label, Any]], Iterable[Any]]
_RECENT_STEPS = 12


@dataclass(frozen=True)
class _GroupMean:
    series: Ints  # places in the panel
    rows: Ints  # their observations
    steps: Ints
    values: Floats
    variance: Floats
    level: float
    loaded: Floats  # the part of the common series that a loading scales

    def before_fit(self, shared: Shared) -> tuple[Deviation, float]:
        common = shared.common_at(self.steps)
        centre = float(common[-WINDOW:].mean() if len(common) else shared.common_values[-1])
        features = np.column_stack([np.ones(len(common)), self.loaded - centre])
        return Deviation(self.steps, self.values, self.variance, features).latest(), centre


class Levels:
    """Without a backend, Stan does not run, and what the levels share stays as it was."""

    def __init__(
        self,
        shared: Shared,
        panel: Stacked,
        two_way: TwoWay,
        datasets: dict[Label, ModelData],
        backend: str | None,
    ) -> None:
        self.shared, self._panel, self._two_way = shared, panel, two_way
        self._datasets, self._backend = datasets, backend
        # Where too few series were seen, the common series is its forecast, not their mean.
        time = np.searchsorted(two_way.steps, panel.steps)
        self._rest = two_way.rest + (two_way.common - shared.common_values)[time]
        self._levels = two_way.levels.copy()
        recent = panel.steps >= two_way.steps[two_way.reliable][-_RECENT_STEPS:][0]
        self._shares = panel.by_series(two_way.weight * recent) / two_way.weight[recent].sum()
        counted = panel.by_series(two_way.weight * recent * two_way.counting_variance)
        self._counted = float(self._shares @ counted / two_way.weight[recent].sum())

    def fit(self, known: dict[Label, Deviation], run: Runner) -> list[tuple[Deviation, float]]:
        """Each series' deviation and the centre of its loading. It completes `self.shared`."""
        scales = {group.label: group.deviation.log_sd for group in self.shared.groups}
        self.shared = replace(self.shared, groups=[])
        for depth in range(1, len(next(iter(self._datasets)))):
            self._fit_groups(depth, scales)
        shared, datasets = self.shared, self._datasets
        chosen = sample_of({label: int(data.interior.sum()) for label, data in datasets.items()})
        sample = (raw_deviation(shared, n, datasets[n].inside()[-WINDOW:])[0] for n in chosen)
        self._learn(sample, self._levels[self._panel.by_series() > 0])
        work = {label: (label, data, known.get(label)) for label, data in datasets.items()}
        found = list(run(partial(_fit_member, self.shared), work))
        self._note_overlap([deviation for deviation, _ in found], self._shares, self._counted)
        return found

    def _learn(self, sample: Iterable[Deviation], levels: Floats) -> None:
        if self._backend is not None:
            spread = float(np.sqrt(np.mean(levels**2)))
            floor = 1e-3 * float(self._two_way.noise.min())
            learned = fit_kernel(self.shared.model, list(sample), spread, floor, self._backend)
            self.shared = replace(self.shared, kernels=[*self.shared.kernels, learned])

    def _fit_groups(self, depth: int, scales: dict[Label, Floats]) -> None:
        means = dict(self._group_means(depth))
        chosen = sample_of({label: len(mean.steps) for label, mean in means.items()})
        sample = (means[label].before_fit(self.shared)[0] for label in chosen)
        self._learn(sample, np.array([mean.level for mean in means.values()]))
        groups = []
        for label, mean in means.items():
            deviation, centre = mean.before_fit(self.shared)
            kernel = self.shared.kernels[depth - 1]
            deviation = replace(deviation, log_sd=scales.get(label, deviation.log_sd))
            deviation, lately = _fit_group(self.shared.model, kernel, deviation)
            values = np.append(mean.values[:-WINDOW], lately)
            groups.append(Group(label, deviation, mean.steps, values, centre))
            time = np.searchsorted(mean.steps, self._panel.steps[mean.rows])
            self._rest[mean.rows] -= values[time]
            self._levels[mean.series] -= mean.level
        self.shared = replace(self.shared, groups=self.shared.groups + groups)
        shares = np.array([self._shares[mean.series].sum() for mean in means.values()])
        self._note_overlap([group.deviation for group in groups], shares, 0.0)

    def _group_means(self, depth: int) -> Iterator[tuple[Label, _GroupMean]]:
        panel, levels = self._panel, self._levels
        places: dict[Label, list[int]] = {}
        for place, label in enumerate(self._datasets):
            places.setdefault(label[:depth], []).append(place)
        starts = np.searchsorted(panel.series, np.arange(panel.n_series + 1))
        datasets = self._datasets.values()
        loaded = np.concatenate([self.shared.loaded(data.rows)[data.interior] for data in datasets])
        for label, members in places.items():
            rows = np.concatenate([np.arange(*starts[place : place + 2]) for place in members])
            steps, first, time = np.unique(
                panel.steps[rows], return_index=True, return_inverse=True
            )
            weight, series = self._two_way.weight[rows], panel.series[rows]
            level = float(levels[np.unique(series)].mean()) if len(rows) else 0.0
            total = np.bincount(time, weight)
            # Net of each series' level, so that one coming or going does not move its group.
            values = level + np.bincount(time, weight * (self._rest[rows] - levels[series])) / total
            if len(rows):
                error = self._rest[rows] - levels[series] - (values - level)[time]
                counted = self._two_way.counting_variance[rows]
                variance = self._two_way.noise[series] ** 2 + counted
                values -= leaked(values, time, series, error, variance, counted).cumsum()
            of_group = loaded[rows[first]]
            mean = _GroupMean(np.array(members), rows, steps, values, 1 / total, level, of_group)
            yield label, mean

    def _note_overlap(self, deviations: list[Deviation], shares: Floats, counted: float) -> None:
        """The common series holds the weighted mean of these deviations, which paths add again."""
        if self._backend is None:
            return
        *above, level = self.shared.kernels
        leverage = min(float(shares @ shares), 0.5)
        overlap = shares**2 @ np.exp([2 * each.log_sd for each in deviations]) / (1 - leverage)
        overlap[0] += counted
        level = replace(level, overlap=overlap, scale_factor=(1 - leverage) ** -0.5)
        self.shared = replace(self.shared, kernels=[*above, level])


def _fit_group(model: Model, kernel: Kernel, deviation: Deviation) -> tuple[Deviation, Floats]:
    """The fitted deviation, and its smoothed values."""
    shifts = deviation_shifts(model, deviation)
    steady = deviation.minus_shifts(shifts, model.clock(deviation.steps)) if shifts else deviation
    fitted = fit_deviation(model, kernel, steady)
    smoothed = GaussianProcess(model, kernel, fitted).smoothed()
    return fitted, smoothed + deviation.values - steady.values


def _fit_member(shared: Shared, work: tuple[Any, ...]) -> tuple[Deviation, float]:
    return fit_member(shared, *work)
