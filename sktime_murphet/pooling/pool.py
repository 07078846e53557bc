"""Fit a pool from the top down: the common series first, and then the levels under it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.data.history import History
from sktime_murphet.data.panel import axis_of, revised
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.trials import TrialsForecast, forecast_trials
from sktime_murphet.model.baseline.regressors import Regressor, warn_of_new_rows
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Model, ModelData
from sktime_murphet.notices import Label
from sktime_murphet.pooling import specification
from sktime_murphet.pooling.deviation_fit import fit_deviation
from sktime_murphet.pooling.effects import estimate_effects
from sktime_murphet.pooling.levels import Levels, Runner
from sktime_murphet.pooling.member import Member, PooledSeries
from sktime_murphet.pooling.shared import Shared, predicted_common
from sktime_murphet.pooling.two_way import Known, Stacked, TwoWay, split

_FARTHEST_LOGIT = 30.0  # past this, a rate rounds to its bound


@dataclass(frozen=True)
class _Reading:
    """A panel's histories as a model takes them."""

    histories: dict[Label, History]
    datasets: dict[Label, ModelData]

    @classmethod
    def from_histories(cls, model: Model, histories: dict[Label, History]) -> "_Reading":
        datasets = {}
        for label, history in histories.items():
            with notices.about(label):
                datasets[label] = model.all_data(history)
        return cls(histories, datasets)

    @property
    def end(self) -> int:
        return 1 + max(int(data.rows.steps[-1]) for data in self.datasets.values() if len(data.y))

    def stacked(self, varying: Bools) -> Stacked:
        kept = [data.inside() for data in self.datasets.values()]
        return Stacked(
            len(kept),
            np.repeat(np.arange(len(kept)), [len(data.y) for data in kept]),
            np.concatenate([data.rows.steps for data in kept]),
            np.concatenate([data.encoded for data in kept]),
            np.concatenate([data.rows.trials for data in kept]),
            np.concatenate([data.rows.covariates for data in kept])[:, np.flatnonzero(varying)],
        )

    def common_history(
        self, model: Model, two_way: TwoWay, alike: list[Hashable], since: float = -np.inf
    ) -> History:
        """The common series in the units of its own fit, without its values before a step."""
        values = two_way.common
        if model.likelihood.bounded:
            values = special.expit(np.clip(values, -_FARTHEST_LOGIT, _FARTHEST_LOGIT))
        values = np.where(two_way.reliable & (two_way.steps >= since), values, np.nan)
        table = specification.common_table(self.histories, alike)
        common = History(model.axis, two_way.steps, values, table)
        return specification.as_seen_so_far(common, self.histories, model.maturity_column)


@dataclass(frozen=True)
class Pool:
    shared: Shared
    members: list[Member]  # in the order of their labels, so that the user's changes nothing

    @cached_property
    def series(self) -> dict[Label, PooledSeries]:
        shared = self.shared
        forecasts: Sequence[TrialsForecast | None] = [None] * len(self.members)
        if shared.model.likelihood.needs_trials:
            forecasts = forecast_trials(list(self.histories.values()), shared.model, shared.end)
        pairs = zip(self.members, forecasts, strict=True)
        return {member.label: PooledSeries(shared, member, trials) for member, trials in pairs}

    @property
    def histories(self) -> dict[Label, History]:
        return {member.label: member.history for member in self.members}

    @classmethod
    def fit(
        cls,
        settings: Settings,
        histories: dict[Label, History],
        run: Runner,
        previous: "Pool | None" = None,
    ) -> "Pool":
        specification.refuse_what_cannot_be_pooled(settings)
        histories = _sorted(histories)
        first, alike, bound_shares = specification.provisional_model(settings, histories)
        _check_size(first, histories)
        first = _with_signs(first, alike, histories, settings.backend)
        varying, scales = _varying(first, alike)
        reading = _Reading.from_histories(first, histories)
        panel = reading.stacked(varying)
        two_way, known = split(first, panel, scales), None
        covariance: Floats = np.zeros((0, 0))
        own: dict[Label, Floats] = {}
        if varying.any():
            effects, covariance, backfit = estimate_effects(
                first, varying, list(histories), panel, two_way, settings.backend
            )
            own = backfit()
            known = Known(panel.steps[:0], np.zeros(0), effects, np.array([*own.values()])[:, 0])
            two_way = split(first, panel, scales, known)

        history = reading.common_history(first, two_way, alike)
        last = previous.shared.common if previous else None
        with notices.about("The panel's common series") as held:
            its_settings = specification.common_settings(settings, alike)
            common = Fitted.fit(its_settings, history, specification.COMMON_PRIORS, last)
        for message in held:
            notices.warn(f"The panel's common series: {message}")
        likelihood = first.likelihood
        if settings.maturity is not None:
            likelihood = likelihood.with_late_values(float(np.median(two_way.noise)) ** 2)
        model = replace(common.model, likelihood=likelihood, trials_column=settings.trials)
        model = replace(model, regressors=_in_common_units(first, common), seasonal_shifts=[])
        same_rows = (model.origin, model.seasonality) == (first.origin, first.seasonality)
        if not (same_rows and common.model.n_covariates == 0):
            varying, _ = _varying(model, alike)
            _check_size(model, histories)
            reading = _Reading.from_histories(model, histories)
            panel = reading.stacked(varying)
            two_way = split(model, panel, scales, known)
        shared = Shared(
            model=model,
            common=common,
            steps=two_way.steps,
            common_values=_common_values(common, two_way, history),
            varying=varying,
            effects=two_way.effects,
            effects_covariance=covariance,
            kernels=[],
            groups=[],
            bound_shares=bound_shares,
            end=reading.end,
            own_effects=own,
        )
        levels = Levels(shared, panel, two_way, reading.datasets, settings.backend)
        return _completed(levels, reading, {}, run)

    def update(self, newer: dict[Label, History], run: Runner) -> "Pool":
        """The pool with new rows and new series, under the same shared parameters."""
        before = self.histories
        histories, since = revised(before, newer), self.shared.end
        _check_size(self.shared.model, histories)
        own = [each for each in self.shared.model.regressors if each.name not in self.shared.alike]
        notices.for_each(partial(warn_of_new_rows, own), newer if own else {})
        for label, history in newer.items():
            if label in before and history.steps[0] < since:
                since = min(since, before[label].first_change(histories[label]))
        return self._on(histories, since, run, axis_of(newer))

    def replacing(self, histories: dict[Label, History], run: Runner) -> "Pool":
        """The pool with more series, which take the place of any of the same label."""
        again = [int(new.steps[0]) for label, new in histories.items() if label in self.series]
        since = min([self.shared.end, *again])
        _check_size(self.shared.model, self.histories | histories)
        return self._on(self.histories | histories, since, run, axis_of(histories))

    def truncate(self, step: int, run: Runner) -> "Pool":
        """The pool, blind to what came after a step."""
        if step >= self.shared.end - 1:
            return self
        step = max(step, self.shared.model.origin)
        earlier = {label: history.until(step) for label, history in self.histories.items()}
        return self._on(earlier, step + 1, run, self.shared.model.axis)

    def detect_again(self) -> "Pool":
        """The pool with its groups' and series' interventions redone, as after a migration."""
        shared, model = self.shared, self.shared.model

        def refitted(each: Any, depth: int) -> Any:
            found = fit_deviation(model, shared.kernels[depth - 1], each.deviation)
            return replace(each, deviation=found)

        groups = [refitted(group, len(group.label)) for group in shared.groups]
        members = [refitted(member, 0) for member in self.members]
        pool = Pool(replace(shared, groups=groups), members)
        # Its series may have read a regressor in other units than the common series did.
        aligned = replace(model, regressors=_in_common_units(model, shared.common))
        if not shared.alike or aligned.n_covariates != model.n_covariates:
            return pool
        pool = Pool(replace(pool.shared, model=aligned), members)
        return pool._on(pool.histories, shared.end, notices.for_each, model.axis)

    def with_new_loadings(self) -> "Pool":
        """The pool after a migration from a format whose loadings scaled stated effects too."""
        if not self.shared.stated.any():
            return self
        return self._on(self.histories, self.shared.end, notices.for_each, self.shared.model.axis)

    def _on(self, histories: dict[Label, History], since: int, run: Runner, axis: Axis) -> "Pool":
        """The pool on those histories. The common series stays as it is before the step `since`."""
        shared, known = self.shared, {member.label: member for member in self.members}
        model = shared.model.on(axis)
        shared = replace(shared, model=model)
        reading = _Reading.from_histories(model, _sorted(histories))
        _refuse_unlike_covariates(reading.stacked(~shared.varying), shared)
        panel = reading.stacked(shared.varying)
        reliable = np.isin(shared.steps, shared.common.history.known_steps)
        steps, values = shared.steps[reliable], shared.common_values[reliable]
        own = [shared.own_effects_of(label)[0] for label in reading.histories]
        before = Known(steps, values, shared.effects, np.array(own))
        two_way = split(model, panel, np.ones(len(shared.effects)), before, since)

        history = reading.common_history(model, two_way, shared.alike, since)
        common = shared.common.truncate(reading.end - 1)
        if two_way.steps[-1] >= since:
            common = common.update(history)
        steps, values = two_way.steps, _common_values(common, two_way, history)
        shared = replace(shared, common=common, steps=steps, common_values=values, end=reading.end)
        levels = Levels(shared, panel, two_way, reading.datasets, None)
        return _completed(levels, reading, known, run)


def _check_size(model: Model, histories: dict[Label, History]) -> None:
    """The usual seasons do not count, as only the common series has their columns."""
    limits.TERMS.check(model.n_covariates)
    limits.CELLS.check(model.n_covariates * sum(own.count for own in histories.values()))


def _varying(model: Model, alike: list[Hashable]) -> tuple[Bools, Floats]:
    """Which covariates differ between series, and their priors' scales. Only regressors can."""
    varying = model.by_column(lambda regressor: regressor.name not in alike) > 0
    return varying, model.by_column(lambda regressor: regressor.prior_scale)[varying]


def _with_signs(
    model: Model, alike: list[Hashable], histories: dict[Label, History], backend: str
) -> Model:
    """With the signs of the saturating effects that differ between series."""
    if not any(each.lacks_sign and each.name not in alike for each in model.regressors):
        return model
    varying, scales = _varying(model, alike)
    panel, scores = _Reading.from_histories(model, histories).stacked(varying), 0.0 * varying
    two_way = split(model, panel, scales)
    mean, covariance, _ = estimate_effects(model, varying, list(histories), panel, two_way, backend)
    scores[varying] = mean / np.sqrt(covariance.diagonal())
    return model.with_signs(scores)


def _in_common_units(model: Model, common: Fitted) -> list[Regressor]:
    """The regressors, with the shared ones as the common series standardised them."""
    its = {regressor.name: regressor for regressor in common.model.regressors}
    return [its.get(regressor.name, regressor) for regressor in model.regressors]


def _sorted(histories: dict[Label, History]) -> dict[Label, History]:
    return dict(sorted(histories.items(), key=lambda item: tuple(map(str, item[0]))))


def _refuse_unlike_covariates(panel: Stacked, shared: Shared) -> None:
    _, first, time = np.unique(panel.steps, return_index=True, return_inverse=True)
    unlike = np.flatnonzero((panel.covariates != panel.covariates[first][time]).any(axis=1))
    if len(unlike):
        raise ValueError(
            f"The pool learned {shared.alike} as the same for every "
            f"series, but at {shared.model.axis.describe(panel.steps[unlike[0]])} they differ. "
            "Fit on all the series together, or update with update_params=True."
        )


def _common_values(common: Fitted, two_way: TwoWay, history: History) -> Floats:
    values, unreliable = two_way.common.copy(), ~two_way.reliable
    if unreliable.any():
        values[unreliable] = predicted_common(common, two_way.steps[unreliable], history.table)
    return values


def _completed(levels: Levels, reading: _Reading, known: dict[Label, Member], run: Runner) -> Pool:
    fitted = {label: each.deviation for label, each in known.items() if len(each.deviation.steps)}
    found = levels.fit(fitted, run)
    pairs = zip(reading.histories.items(), found, strict=True)
    members = [Member(label, history, *fit) for (label, history), fit in pairs]
    return Pool(levels.shared, members)
