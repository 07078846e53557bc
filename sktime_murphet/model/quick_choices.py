"""The parts that a quick regression chooses: holidays, days off, patterns and changed seasons."""

from dataclasses import replace
from functools import partial

import numpy as np

from sktime_murphet import limits
from sktime_murphet.arrays import Bools, Floats
from sktime_murphet.checks import is_auto
from sktime_murphet.model.baseline.changes.change import SeasonChange
from sktime_murphet.model.baseline.changes.search import find_changes
from sktime_murphet.model.baseline.holidays.effects import Holidays
from sktime_murphet.model.baseline.holidays.week_dates import by_the_evidence
from sktime_murphet.model.baseline.patterns.columns import Patterns, is_about
from sktime_murphet.model.baseline.regression import Regression
from sktime_murphet.model.rows import Rows, Track
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Model

FEW_OBSERVATIONS = 8


def explaining(model: Model, rows: Rows) -> Floats:
    """The columns of a quick regression, with a cubic for the trend."""
    return np.hstack([model.features(rows), np.vander(rows.time / model.span - 0.5, 4)])


def season_changes(model: Model, track: Track, baseline: Floats) -> list[SeasonChange]:
    if not model.dynamics.adaptive:
        return []
    return find_changes(model.residuals(track, baseline), model.seasonality.periods)


def check_size(model: Model, n_observations: int) -> None:
    n_terms = len(model.multiplies) + len(model.changepoints.at)
    limits.TERMS.check(n_terms)
    limits.CELLS.check(n_terms * n_observations)


def with_calendar(
    model: Model, settings: Settings, rows: Rows, z: Floats, inside: Bools
) -> tuple[Model, Rows]:
    """With the holidays, and then the patterns that are left. The series z helps to choose both."""
    axis, steps, periods = model.axis, rows.steps, model.seasonality.periods
    automatic = is_auto(settings.periods) and not settings.auto_detect

    if settings.holidays is not None:
        # A season that the history is too short to show cannot be had through the holidays either.
        unseen = axis.natural_periods()[:1] if is_auto(settings.periods) else []
        learn = partial(Holidays.learn, settings.holidays, axis, steps, periods or unseen)
        holidays = by_the_evidence(learn, axis, steps, explaining(model, rows), z)
        if holidays.by_day and inside.sum() >= FEW_OBSERVATIONS:
            holidays = _with_days_off(holidays, model, rows[inside], z[inside])
        model = replace(model, holidays=holidays)
        check_size(model, len(steps))
        rows = replace(rows, drivers=np.hstack([rows.drivers, holidays.columns(axis, steps)]))
    if is_auto(settings.num_harmonics) and inside.sum() >= FEW_OBSERVATIONS:
        patterns = Patterns.find(
            axis,
            steps[inside],
            rows.clock[inside],
            partial(explaining, model, rows[inside]),
            model.seasonality.width,
            z[inside],
            None if automatic else periods,
        )
        model = replace(model, patterns=patterns)
        columns = patterns.columns(axis, steps, rows.clock)
        rows = replace(rows, drivers=np.hstack([rows.drivers, columns]))
    return model, rows


def _with_days_off(holidays: Holidays, model: Model, rows: Rows, z: Floats) -> Holidays:
    seasons, step = model.seasonality, model.axis.days_in_step or 1.0
    weekly = [place for place, period in enumerate(seasons.periods) if is_about(period * step, 7)]
    if not weekly:
        return holidays
    others = explaining(model, rows)
    fit = Regression.of(np.hstack([others, holidays.columns(model.axis, rows.steps)]), z)
    estimate = fit.estimate[: others.shape[1]].copy()
    estimate[: seasons.width] *= ~np.isin(seasons.terms["season"], weekly)
    values = model.scales.spread * (z - others @ estimate)
    return holidays.with_days_off(model.axis, rows.steps, values)
