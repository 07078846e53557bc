"""From many histories to what a pool is fitted on: one likelihood and one set of regressors."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats
from sktime_murphet.checks import refuse
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.panel import axis_of
from sktime_murphet.model.baseline.regressors import (
    Regressor,
    required_column,
    required_numbers,
    required_switch,
    warn_of_outlying,
)
from sktime_murphet.model.baseline.seasonality import Seasonality
from sktime_murphet.model.likelihoods import LIKELIHOODS, Likelihood
from sktime_murphet.model.observations import Observations, maturity_at
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.specification import (
    observe,
    regressor_names,
    regressors_of,
    specify_model,
)
from sktime_murphet.model.structure import Model
from sktime_murphet.notices import Label, about, for_each, named

_POOLED_TRENDS = ("linear", "step", "quadratic", "flat")
_COMMON_DELTA_FACTOR = 3  # times delta_scale

# A mean of many series has little noise of its own. So its slope, its bends and the details of
# its season are more likely to be real than one series' are, and need less hedging.
COMMON_PRIORS = Priors(
    slope_shrinkage_steps=20.0,
    season_fade=Normal(1.0, 0.7),
    g=Normal(-1.5, 1.0),
    dispersion_power_mean=0.0,
    dispersion_power_sd=0.05,
    dispersion_power_sd_without_link=0.1,
    volatility_shrinkage_points=0.0,
    log_nu=Normal(3.0, 0.5),
)


def refuse_what_cannot_be_pooled(settings: Settings) -> None:
    alone = " with pooling=True; fit the series separately for the others"
    if not (isinstance(settings.trend, str) and settings.trend in _POOLED_TRENDS):
        refuse("trend", settings.trend, f"one of {', '.join(map(repr, _POOLED_TRENDS))}{alone}")
    if settings.dynamics != "adaptive":
        refuse("dynamics", settings.dynamics, f"'adaptive'{alone}")
    for name in ("seasonality_mode", "regressor_mode"):
        given = getattr(settings, name)
        modes = given.values() if isinstance(given, Mapping) else [given]
        if "multiplicative" in modes and LIKELIHOODS[settings.likelihood].link == "identity":
            refuse(name, given, f"'additive'{alone}")


def fit_regressors(
    settings: Settings,
    histories: dict[Label, History],
    observed: dict[Label, Observations],
    likelihood: Likelihood,
    seasonality: Seasonality,
) -> tuple[list[Regressor], list[Hashable]]:
    """The regressors on the panel's scales, and the names of those that all series share."""
    names = {name for history in histories.values() for name in history.table.columns}
    steps = np.concatenate([each.steps for each in observed.values()])
    columns = {}
    for name in names - {settings.trials, settings.maturity}:
        parts = []
        for label, history in histories.items():
            if len(seen := observed[label].steps):
                with about(label):
                    parts.append(required_column(history.table, name, seen, history.axis))
                    if parts[-1].dtype != object and not np.isfinite(parts[-1]).all():
                        required_numbers(history.table, name, seen, history.axis)
                    if name in (settings.season_conditions or ()):
                        required_switch(history.table, name, seen, history.axis)
        columns[name] = np.concatenate(parts)
    rows = np.arange(len(steps))
    stacked = replace(next(iter(histories.values())), table=Table(rows, columns))
    _, first, time = np.unique(steps, return_index=True, return_inverse=True)
    alike = [name for name, values in columns.items() if (values == values[first][time]).all()]
    labels = [label for label, each in observed.items() for _ in each.steps]

    def describe(row: int) -> str:
        return f"{stacked.axis.describe(steps[row])} in series {named(labels[row])}"

    for name in sorted(columns.keys() - alike, key=repr):  # the common series checks the others
        warn_of_outlying(name, columns[name], describe)
    return regressors_of(settings, stacked, rows, likelihood, seasonality), alike


def common_table(histories: dict[Label, History], names: list[Hashable]) -> Table:
    """The columns that every series has alike, at every step at which any series has them."""
    if not names:
        return Table.empty()
    tables = [history.table for history in histories.values()]
    steps, columns = np.concatenate([table.steps for table in tables]), {}
    seen = [np.isin(h.table.steps, h.steps[~np.isnan(h.values)]) for h in histories.values()]
    distinct, order = np.unique(steps), np.argsort(~np.concatenate(seen), kind="stable")
    for name in names:
        values = np.concatenate([table.at(name, table.steps) for table in tables])[order]
        known = ~pd.isna(values)
        where, first = np.unique(steps[order][known], return_index=True)
        columns[name] = Table(where, {name: values[known][first]}).at(name, distinct)
    return Table(distinct, columns)


def as_seen_so_far(common: History, histories: dict[Label, History], column: Hashable) -> History:
    """The common series with its members' mean maturity, as its own fit takes a rate."""
    if column is None:
        return common
    shares, counts = np.zeros((2, len(common.steps)))
    for history in histories.values():
        steps = np.intersect1d(history.known_steps, common.steps)
        own = maturity_at(history, column, steps)
        at = np.searchsorted(common.steps, steps[own > 0])
        shares[at] += own[own > 0]
        counts[at] += 1
    mean = np.where(np.isnan(common.values), np.nan, np.minimum(shares / counts, 1))
    table = common.table.overlaid(Table(common.steps, {column: mean}))
    return replace(common, values=common.values * mean, table=table)


def common_settings(settings: Settings, names: list[Hashable]) -> Settings:
    """Those of the common series: the user's trend, seasons, holidays and inference."""

    def for_its_columns(given: Any) -> Any:
        return {n: given[n] for n in names if n in given} if isinstance(given, Mapping) else given

    return replace(
        settings,
        likelihood="logit_t" if LIKELIHOODS[settings.likelihood].bounded else "student_t",
        bounds=(0.0, 1.0),
        trials=None,
        delta_scale=_COMMON_DELTA_FACTOR * settings.delta_scale,
        seasonality_mode="additive",
        regressor_mode=None,
        regressor_scale=for_its_columns(settings.regressor_scale),
        regressor_prior=for_its_columns(settings.regressor_prior),
        regressor_shape=for_its_columns(settings.regressor_shape),
        season_conditions=for_its_columns(settings.season_conditions),
        verbose=False,
    )


def provisional_model(
    settings: Settings, histories: dict[Label, History]
) -> tuple[Model, list[Hashable], Floats]:
    """A model that can read the series, before the common series has chosen its other parts.

    Also gives the regressors that all series have alike, and the share of values at each bound.
    """
    found = for_each(lambda h: observe(settings, h, regressor_names(settings, h.table)), histories)
    observed = dict(zip(histories, found, strict=True))
    if not any(len(each.y) for each in observed.values()):
        raise ValueError("y has no observations in any series. Give it at least one value.")
    y, trials, steps = (
        np.concatenate([getattr(each, name) for each in observed.values()])
        for name in ("y", "trials", "steps")
    )
    likelihood = LIKELIHOODS[settings.likelihood].fit(y, trials, *map(float, settings.bounds))
    steps, axis = np.unique(steps), axis_of(histories)
    blank = History(axis, steps, np.full(len(steps), 0.5), Table.empty())
    plain = replace(common_settings(settings, []), holidays=None, changepoints=None)
    plain = replace(plain, auto_detect=False, maturity=None)
    with about("The panel"):  # its warnings are of the blank values
        model, _ = specify_model(plain, blank, Priors())
    regressors, alike = fit_regressors(settings, histories, observed, likelihood, model.seasonality)
    sides = likelihood.sides(y)
    model = replace(model, trials_column=settings.trials, maturity_column=settings.maturity)
    model = replace(model, likelihood=likelihood, regressors=regressors)
    return model, alike, np.array([np.mean(sides > 0), np.mean(sides < 0)])
