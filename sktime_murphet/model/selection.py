"""A quick regression chooses among holidays' readings, days off, patterns, signs and changes."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.checks import is_auto
from sktime_murphet.model.baseline.anniversaries import Anniversary
from sktime_murphet.model.baseline.drift import LEAST_BLOCKS, clearest_drift
from sktime_murphet.model.baseline.holidays import Holidays, choose_week_dates
from sktime_murphet.model.baseline.patterns import Patterns
from sktime_murphet.model.baseline.seasonal_shifts import find_seasonal_shifts
from sktime_murphet.model.baseline.windows import is_about
from sktime_murphet.model.least_squares import Regression
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import DesignRows, Model, ModelData

FEW_OBSERVATIONS = 8
_MOST_DRIFTS = 8
_FILTERED_CYCLES = 40  # twice the memory of the filter's season


def quick_design(model: Model, rows: DesignRows) -> Floats:
    """The columns of a quick regression, with a cubic for the trend."""
    return np.hstack([model.features(rows), np.vander(rows.time / model.span - 0.5, 4)])


def check_size(model: Model, n_observations: int) -> None:
    n_terms = len(model.multiplies) + len(model.changepoints.at)
    limits.TERMS.check(n_terms)
    limits.CELLS.check(n_terms * n_observations)


def with_calendar(
    model: Model, settings: Settings, rows: DesignRows, z: Floats, interior: Bools
) -> tuple[Model, DesignRows]:
    """The model and rows with holidays, and then patterns. The standardised z chooses both."""
    axis, steps, periods = model.axis, rows.steps, model.seasonality.periods

    if settings.holidays is not None:
        # A season that the history is too short to show cannot be had through the holidays either.
        unseen = axis.natural_periods()[:1] if is_auto(settings.periods) else []
        read = partial(Holidays.fit, settings.holidays, axis, steps, periods or unseen)
        holidays = choose_week_dates(read, axis, steps, quick_design(model, rows), z)
        if holidays.by_day and interior.sum() >= FEW_OBSERVATIONS:
            holidays = _with_days_off(holidays, model, rows[interior], z[interior])
        model = replace(model, holidays=holidays)
        check_size(model, len(steps))
        rows = replace(rows, covariates=np.hstack([rows.covariates, holidays.columns(axis, steps)]))
    if is_auto(settings.num_harmonics) and interior.sum() >= FEW_OBSERVATIONS:
        patterns = _patterns(model, settings, rows[interior], z[interior])
        if (columns := patterns.columns(axis, steps, rows.clock, model.holidays)).size:
            model = replace(model, patterns=patterns)
            rows = replace(rows, covariates=np.hstack([rows.covariates, columns]))
    return model, rows


def _patterns(model: Model, settings: Settings, rows: DesignRows, z: Floats) -> Patterns:
    axis, steps, seasons = model.axis, rows.steps, model.seasonality
    find = partial(Anniversary.find, axis, steps, period=max(seasons.periods, default=0))
    anniversary = find(z)
    if anniversary and any(map(find, rows.covariates.T)):  # such as a price that rises then
        anniversary = None

    def design() -> Floats:
        stairs = [anniversary.columns(axis, steps)] if anniversary else []
        return np.hstack([quick_design(model, rows), *stairs])

    wanted = None if settings.has_calendar_periods else seasons.periods
    found = Patterns.find(axis, steps, rows.clock, design, seasons.width, z, wanted, model.holidays)
    return replace(found, anniversary=anniversary)


def _with_days_off(holidays: Holidays, model: Model, rows: DesignRows, z: Floats) -> Holidays:
    seasons, step = model.seasonality, model.axis.days_in_step or 1.0
    weekly = [place for place, period in enumerate(seasons.periods) if is_about(period * step, 7)]
    if not weekly:
        return holidays
    others = quick_design(model, rows)
    fit = Regression.fit(np.hstack([others, holidays.columns(model.axis, rows.steps)]), z)
    estimate = fit.estimate[: others.shape[1]].copy()
    estimate[: seasons.width] *= ~np.isin(seasons.terms["season"], weekly)
    values = model.scales.spread * (z - others @ estimate)
    return holidays.with_days_off(model.axis, rows.steps, values)


def with_signs(model: Model, rows: DesignRows, z: Floats) -> Model:
    """With the direction of each saturating effect, where that is clear."""
    design = quick_design(model, rows)
    return model.with_signs(Regression.fit(design, z).scores(design)[model.seasonality.width :])


class QuickFit(NamedTuple):
    model: Model
    rows: DesignRows
    regression: Regression


def with_changes(model: Model, data: ModelData, z: Floats, rough: Regression) -> QuickFit:
    """With drifts and seasonal level shifts, for z on the link scale."""
    interior, scales, seen = data.interior, model.scales, data.inside()

    def fitted(model: Model, rows: DesignRows) -> QuickFit:
        left = (z - scales.centre - model.seasonal_shift(rows))[interior] / scales.spread
        return QuickFit(model, rows, Regression.fit(quick_design(model, rows[interior]), left))

    def with_drifts(fit: QuickFit, names: list[Hashable]) -> QuickFit:
        while names and len(fit.model.drifts) < _MOST_DRIFTS and len(seen.y) >= FEW_OBSERVATIONS:
            model, rows, found = fit
            terms = model.terms(model.features(rows[interior]), found.estimate, names)
            if not (drift := clearest_drift(terms, seen.rows.time, found.residual, found.rho)):
                break
            model = replace(model, drifts=[*model.drifts, drift])
            fit = fitted(model, model.with_drifts(rows, [drift]))
        return fit

    def with_shifts(fit: QuickFit) -> QuickFit:
        residuals = model.residuals(seen, z[interior] - scales.spread * fit.regression.residual)
        shifts = find_seasonal_shifts(residuals, model.seasonality.periods)
        return fitted(replace(fit.model, seasonal_shifts=shifts), fit.rows) if shifts else fit

    seasons, others = _drifting_components(model)
    first = with_drifts(QuickFit(model, data.rows, rough), others)
    # Shifts of a season and its drift can pass for each other, so the one that fits better leads.
    shifted, drifted = with_shifts(first), with_drifts(first, seasons)
    better = drifted is not first and drifted.regression.noise < shifted.regression.noise
    return with_shifts(drifted) if better else shifted


def _drifting_components(model: Model) -> tuple[list[Hashable], list[Hashable]]:
    """The seasons and the other components whose size may drift."""
    # The quick regression takes every term as additive.
    names = [name for name, (_, multiplies) in model.groups.items() if not multiplies]
    cycle = model.dynamics.season_length
    followed = cycle if model.span > _FILTERED_CYCLES * cycle else 0  # by the filter
    seasons: list[Hashable] = [
        name
        for name, period in model.seasons.items()
        if name in names and period != followed and model.span >= (LEAST_BLOCKS - 1) * period
    ]
    return seasons, [name for name in names if name not in model.seasons]
