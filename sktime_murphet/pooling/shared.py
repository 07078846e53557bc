"""What the series of a pool have in common: a common series, effects, and their groups."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.data.history import Table
from sktime_murphet.data.panel import stream_of
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.structure import DesignRows, Model
from sktime_murphet.notices import Label
from sktime_murphet.pooling.deviation import Deviation, GaussianProcess, cholesky
from sktime_murphet.pooling.kernel import WHITE, Kernel

_MOST_REMEMBERED = 256
_LEAST_KEPT = 0.25  # of the common series' variance


@dataclass(frozen=True)
class Group:
    label: Label
    deviation: Deviation
    steps: Ints
    smoothed: Floats  # at each of them
    centre: float  # of the common series over its window


@dataclass(frozen=True)
class Shared:
    model: Model  # of a member: the common series', with the user's likelihood and every regressor
    common: Fitted
    steps: Ints  # at which any series has a value
    common_values: Floats  # there, on the link scale
    varying: Bools  # the covariates that differ between series, and so are not the common series'
    effects: Floats  # of those
    effects_covariance: Floats
    kernels: list[Kernel]  # of each level of groups, and last of the series
    groups: list[Group]
    bound_shares: Floats  # of the values at the lower and the upper bound
    end: int  # the step after the last value
    own_effects: dict[Label, Floats] = field(default_factory=dict)
    _remembered: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _group_of(self) -> dict[Label, Group]:
        return {group.label: group for group in self.groups}

    @property
    def alike(self) -> list[Hashable]:
        """The names of the regressors that are the same for every series."""
        return self.common.model.regressor_names

    def groups_above(self, label: Label) -> list[Group]:
        prefixes = (label[:depth] for depth in range(1, len(self.kernels)))
        return [self._group_of[prefix] for prefix in prefixes if prefix in self._group_of]

    def process(self, deviation: Deviation, depth: int = 0) -> GaussianProcess:
        """That of a group whose label has so many parts, or by default that of a series."""
        return GaussianProcess(self.model, self.kernels[depth - 1], deviation)

    def common_at(self, steps: Ints) -> Floats:
        return np.interp(steps, self.steps, self.common_values)

    def groups_at(self, label: Label, steps: Ints) -> Floats:
        seen = (group for group in self.groups_above(label) if len(group.steps))
        return sum((np.interp(steps, g.steps, g.smoothed) for g in seen), np.zeros(len(steps)))

    def own_effects_of(self, label: Label) -> Floats:
        """Those kept out of the means above it, and the variances that its deviation won't show."""
        return self.own_effects.get(label, np.zeros((2, len(self.effects))))

    def regression(self, rows: DesignRows) -> Floats:
        return rows.covariates[:, self.varying] @ self.effects

    def regression_on_paths(self, rows: DesignRows, columns: Ints | None = None) -> Floats:
        """What the varying covariates, or those columns, add: times by paths.

        Within the history the effects are their means, as the deviations were fitted beside those.
        """
        columns = np.flatnonzero(self.varying) if columns is None else columns
        covariates = rows.covariates[:, columns]
        means = self.effects[np.cumsum(self.varying)[columns] - 1]
        ahead = rows.steps[:, None] >= self.end
        on_paths = covariates @ self.effects_on_paths[columns]
        return np.where(ahead, on_paths, covariates @ means[:, None])

    @cached_property
    def stated(self) -> Bools:
        """For each covariate, if it is common and its effect stated. No loading scales those."""
        return (self.model.by_column(lambda r: bool(r.stated), own_only=True) > 0) & ~self.varying

    def stated_on_paths(self, rows: DesignRows) -> Floats:
        """What those add to the common series: times by paths."""
        return rows.covariates[:, self.stated] @ self.effects_on_paths[self.stated]

    def loaded(self, rows: DesignRows) -> Floats:
        """The part of the common series that a loading scales, within the history."""
        common, stated = self.common_at(rows.steps), self.stated
        if not stated.any():
            return common
        return common - rows.covariates[:, stated] @ self.effects_on_paths[stated].mean(axis=1)

    @cached_property
    def effects_on_paths(self) -> Floats:
        """Covariates by paths. Every series gets the same ones, which gives totals their width."""
        common, effects = self.common, np.zeros((len(self.varying), self.common.n_draws))
        drawn = common.forecast_draws["effects"][self.model.seasonality.width :]
        effects[~self.varying] = drawn[:, common.draw_of_path()]
        if len(self.effects):
            rng = np.random.default_rng(stream_of(common.seed, ()))
            normal = rng.standard_normal((len(self.effects), common.n_draws))
            errors = cholesky(self.effects_covariance.copy()) @ (normal.T - normal.mean(axis=1)).T
            effects[self.varying] = self.effects[:, None] + errors
        return self.model.within_signs(effects)

    def features(self, rows: DesignRows, centre: float) -> Floats:
        """Times by features: a constant, the centred common series, and the covariates."""
        common = self.loaded(rows) - centre
        return np.column_stack([np.ones(len(common)), common, rows.covariates])

    def _remember(self, key: Any, compute: Any) -> Any:
        found = self._remembered.get(key)
        if found is None:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            found = self._remembered[key] = compute()
        return found

    def common_rows(self, rows: DesignRows) -> DesignRows:
        covariates = rows.covariates[:, ~self.varying]
        return replace(rows, covariates=covariates, trials=np.ones(len(rows.steps)))

    def common_paths(self, rows: DesignRows) -> Floats:
        """Times by paths on the link scale. All series get the same, which widens their totals."""
        rows = self.common_rows(rows)

        def simulated() -> Floats:
            paths = to_link(self.common, simulation.all_paths(self.common, rows).values)
            low, middle, high = np.quantile(paths, special.ndtr([-1, 0, 1]), axis=1)[..., None]
            ahead = np.maximum(rows.steps - self.end + 1.0, 1)
            overlap = sum(level.overlap_ahead(ahead) for level in self.kernels)
            # The series' paths bring that part themselves, and a total would get it twice.
            share = np.reshape(overlap, (-1, 1)) / ((high - low) ** 2 / 4 + 1e-300)
            return middle + np.sqrt(np.maximum(1 - share, _LEAST_KEPT)) * (paths - middle)

        return self._remember((rows.steps.tobytes(), rows.covariates.tobytes()), simulated)

    def common_components(self, rows: DesignRows) -> dict[Hashable, Floats]:
        rows = self.common_rows(rows)

        def joined() -> dict[Hashable, Floats]:
            blocks = list(simulation.components(self.common, rows))
            return {name: np.vstack([block[name] for block in blocks]) for name in blocks[0]}

        return self._remember(("parts", rows.steps.tobytes(), rows.covariates.tobytes()), joined)

    def group_paths(self, label: Label, steps: Ints, loaded: Floats) -> Floats | float:
        """What a series' groups add to the common paths, past the history."""
        total: Floats | float = 0.0
        for group, effects, rest in self._group_draws(label, steps):
            total = total + effects[0] + effects[1] * (loaded - group.centre) + rest
        return total

    def group_loadings(self, label: Label, steps: Ints) -> Floats | float:
        """What a series' groups add to its response to the common series, on each path."""
        return sum((effects[1] for _, effects, _ in self._group_draws(label, steps)), 0.0)

    def _group_draws(self, label: Label, steps: Ints) -> Iterator[tuple[Group, Floats, Floats]]:
        """Each group above a series, with its coefficients and the rest of its deviation."""
        for group in self.groups_above(label):
            draw = partial(self._drawn, group, steps)
            yield group, *self._remember((group.label, steps.tobytes()), draw)

    def _drawn(self, group: Group, steps: Ints) -> tuple[Floats, Floats]:
        process, count = self.process(group.deviation, len(group.label)), self.common.n_draws
        seed = stream_of(self.common.seed, group.label)
        rng, noise_rng = np.random.default_rng([seed, 1]).spawn(2)
        factor = process.draw_scale_factors(rng, count)
        effects, rest = process.draw_future(self.end, steps, factor, rng)
        white = noise_rng.standard_normal((steps[-1] - self.end + 1, count))[steps - self.end]
        return effects, rest + np.exp(group.deviation.log_sd[WHITE]) * factor * white


def to_link(common: Fitted, values: Floats) -> Floats:
    """Values of the common series on the link scale. That of rates is fitted as a rate."""
    if not common.model.likelihood.bounded:
        return values
    return special.logit(np.clip(values, 1e-300, 1 - 1e-16))


def predicted_common(common: Fitted, steps: Ints, table: Table) -> Floats:
    """The common series' median, at steps where too few series were seen to measure it."""
    rows = common.model.rows(steps, table)
    return to_link(common, simulation.quantiles(common, rows, [0.5])[:, 0])
