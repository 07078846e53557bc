"""Choose the model's parts from the settings and the history."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_murphet import limits, notices
from sktime_murphet.arrays import Bools, Floats, Ints
from sktime_murphet.checks import as_list, is_auto
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.axes import Axis
from sktime_murphet.model.baseline.patterns import Patterns
from sktime_murphet.model.baseline.regressors import (
    Regressor,
    required_column,
    required_switch,
    warn_of_outlying,
)
from sktime_murphet.model.baseline.seasonality import (
    Seasonality,
    automatic_harmonics,
    detect_periods,
    season_shrinkage,
)
from sktime_murphet.model.baseline.trends import TRENDS, Changepoints, Trend, TrendData
from sktime_murphet.model.filter import Dynamics
from sktime_murphet.model.least_squares import Regression, whitened
from sktime_murphet.model.likelihoods import LIKELIHOODS, Likelihood
from sktime_murphet.model.observations import (
    Observations,
    read_capacity,
    warn_if_impossible,
    warn_of_rows_left_out,
)
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.scales import Scales
from sktime_murphet.model.selection import (
    FEW_OBSERVATIONS,
    check_size,
    quick_design,
    with_calendar,
    with_changes,
    with_signs,
)
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan_trend import StanTrend, UserTrend
from sktime_murphet.model.structure import Model, ModelData

# An adaptive level does most of the changepoints' work, and does it more cheaply.
_MOST_CHANGEPOINTS = {"adaptive": 3, "ar1": 10, None: 10}
_OBSERVATIONS_PER_CHANGEPOINT = 10
# The last fifth of the history has none: a slope from so few points is a poor guide.
_CHANGEPOINT_RANGE = 0.8


def specify_model(settings: Settings, history: History, priors: Priors) -> tuple[Model, ModelData]:
    """The model that suits a history, before any parameter is inferred, and its data."""
    family, names = LIKELIHOODS[settings.likelihood], regressor_names(settings, history.table)
    observed = observe(settings, history, names)
    if history.count and not len(observed.y):
        for name in names:  # one that never has a value is an error, and no lag
            required_column(history.table, name, history.steps[-1:], history.axis)
    _check_information(observed)
    axis, steps = history.axis, observed.steps
    likelihood = family.fit(observed.y, observed.trials, *map(float, settings.bounds))
    z = likelihood.link_values(likelihood.encode(observed.y, observed.trials), observed.trials)
    interior = likelihood.is_interior(observed.y)
    scales = Scales.from_values(z[interior], likelihood, observed.trials, priors)

    time = axis.time(steps)
    time = time - time[0]
    span, n_steps = max(float(time[-1]), 1.0), int(steps[-1] - steps[0]) + 1
    capacity = _capacity(settings, history, steps, likelihood)
    unit_y, unit_capacity = likelihood.to_unit(observed.y), likelihood.to_unit(capacity)
    trend_data = TrendData(time / span, unit_y, unit_capacity, scales)
    trend = _trend(settings, trend_data, span, likelihood)
    places = _changepoint_times(settings, axis, steps, time) if trend.has_changepoints else time[:0]
    seasonality = _seasonality(settings, axis, time, z, interior, n_steps, priors)
    changepoint_scales = settings.gamma_scale, settings.delta_scale, trend.delta_spread(scales)
    usual_damping = None if trend.damped else 1.0
    model = Model(
        axis=axis,
        origin=int(steps[0]),
        span=span,
        likelihood=likelihood,
        trials_column=settings.trials,
        scales=scales,
        trend=trend,
        changepoints=Changepoints.from_scales(places / span, *changepoint_scales, priors),
        damping=usual_damping if is_auto(settings.damping) else float(settings.damping),
        capacity_column=settings.capacity_column,
        last_capacity=float(capacity[-1]),
        seasonality=seasonality,
        seasons_multiply=multiplies(settings.seasonality_mode, likelihood),
        regressors=regressors_of(settings, history, steps, likelihood, seasonality),
        holidays=None,
        patterns=Patterns([], []),
        dynamics=Dynamics.from_kind(settings.dynamics, seasonality.periods, n_steps),
        priors=priors,
        maturity_column=settings.maturity,
    )
    check_size(model, len(steps))
    limits.SEASON_STATE.check(model.dynamics.season_length * settings.n_draws)
    rows, standardised = model.rows(steps, history.table), (z - scales.centre) / scales.spread
    for name in names:
        warn_of_outlying(name, history.table.at(name, steps), lambda at: axis.describe(steps[at]))
    if any(regressor.lacks_sign for regressor in model.regressors):
        model = with_signs(model, rows[interior], standardised[interior])
        rows = model.rows(steps, history.table)
    model, rows = with_calendar(model, settings, rows, standardised, interior)
    rough = Regression.fit(quick_design(model, rows[interior]), standardised[interior])
    if model.dynamics.adaptive:
        model, rows, rough = with_changes(model, model.data_from(rows, observed), z, rough)
    errors, trials = scales.spread * whitened(rough.residual, rough.rho), observed.trials[interior]
    if settings.maturity is not None:
        likelihood = likelihood.with_late_values(float(np.quantile(errors**2 * trials, 2 / 3)))
    sampled = likelihood.sampling_variance(trials)
    scales = scales.with_errors(errors, sampled, rows.clock[interior], seasonality.periods)
    model = replace(model, scales=scales, likelihood=likelihood)
    return model, model.data_from(rows, observed)


def observe(settings: Settings, history: History, regressors: list[Hashable]) -> Observations:
    lower, upper = map(float, settings.bounds)
    columns = settings.trials, settings.maturity, regressors
    family = LIKELIHOODS[settings.likelihood]
    observed = Observations.from_history(history, family, (lower, upper), *columns)
    warn_if_impossible(history, settings.maturity, upper)
    warn_of_rows_left_out(history, regressors)
    return observed


def _check_information(observed: Observations) -> None:
    count = len(observed.y)
    if not count:
        raise ValueError(
            "y has no observations: every value is missing (NaN, or has zero trials). "
            "Give it at least one value, or drop this series."
        )
    if count < FEW_OBSERVATIONS:
        notices.warn(
            f"y has only {count} observations, so the forecast rests mostly on the priors."
        )
    elif (observed.y == observed.y[0]).all():
        notices.warn(
            f"y is constant at {observed.y[0]:g}. The forecast repeats it, and its intervals "
            "cannot show how much y could vary."
        )


def _capacity(settings: Settings, history: History, steps: Ints, likelihood: Likelihood) -> Floats:
    takes_one = isinstance(settings.trend, str) and TRENDS[settings.trend].takes_capacity
    if takes_one and settings.capacity is None and not likelihood.bounded:
        raise ValueError(
            f"trend={settings.trend!r} needs capacity: a number, or the name of a column of X."
        )
    source = likelihood.upper if settings.capacity is None else settings.capacity
    return read_capacity(history.table, source, steps, history.axis, likelihood)


def _trend(settings: Settings, data: TrendData, span: float, likelihood: Likelihood) -> Trend:
    given = settings.trend
    if not isinstance(given, StanTrend):
        return TRENDS[given].fit(data)
    response = given.scale == "response"
    lower, upper = (likelihood.lower, likelihood.upper) if response else (0.0, 1.0)
    priors, outputs = dict(given.parameters), list(given.outputs)
    return UserTrend(given.code, priors, outputs, response, span, lower, upper - lower)


def _changepoint_times(settings: Settings, axis: Axis, steps: Ints, time: Floats) -> Floats:
    if settings.changepoints is None:
        count = settings.n_changepoints
        if count is None:
            most = _MOST_CHANGEPOINTS[settings.dynamics]
            count = min(most, len(time) // _OBSERVATIONS_PER_CHANGEPOINT)
        places = np.linspace(0, _CHANGEPOINT_RANGE * (len(time) - 1), count + 1)[1:]
        return np.interp(places, np.arange(len(time)), time)
    labels = list(settings.changepoints)
    if not labels:
        return np.zeros(0)
    try:
        given = axis.locate(labels) - axis.time(steps[:1])
    except (TypeError, ValueError) as error:
        raise ValueError(f"changepoints must be labels like those of y's index. {error}") from None
    for label, place in zip(labels, given, strict=True):
        if not 0 <= place <= time[-1]:
            raise ValueError(
                f"changepoints must lie within the history, {axis.describe(steps[0])} to "
                f"{axis.describe(steps[-1])}; got {label}."
            )
    if len(set(given)) < len(given):
        raise ValueError(f"changepoints must fall on different steps; got {labels}.")
    return np.sort(given)


def _seasonality(
    settings: Settings,
    axis: Axis,
    time: Floats,
    z: Floats,
    interior: Bools,
    n_steps: int,
    priors: Priors,
) -> Seasonality:
    if is_auto(settings.periods):
        natural = [] if settings.auto_detect else axis.natural_periods()
        shrinkages = season_shrinkage(natural, n_steps, priors)
        periods = [period for period in shrinkages if shrinkages[period]]
    else:
        periods = [] if settings.periods is None else [float(p) for p in as_list(settings.periods)]
    if settings.auto_detect:
        found = detect_periods(time, z)
        periods += [p for p in found if all(abs(1 / p - 1 / q) * n_steps > 1 for q in periods)]
    given = [] if is_auto(settings.num_harmonics) else as_list(settings.num_harmonics)
    counts = given * len(periods) if len(given) == 1 else given
    for period in periods[len(counts) :]:
        shortest = period == min(periods)
        adaptive = settings.dynamics == "adaptive"
        counts.append(automatic_harmonics(period, shortest, adaptive, int(interior.sum())))
    return Seasonality.from_periods(periods, counts)


# Which columns of X are regressors, and what the arguments say of each.


def regressor_names(settings: Settings, table: Table) -> list[Hashable]:
    reserved = [settings.trials, settings.maturity, settings.capacity_column]
    return sorted((name for name in table.columns if name not in reserved), key=repr)


def multiplies(mode: str, likelihood: Likelihood) -> bool:
    # Under a log link, adding a term already multiplies the mean.
    return mode == "multiplicative" and likelihood.link == "identity"


def regressors_of(
    settings: Settings, history: History, steps: Ints, likelihood: Likelihood, usual: Seasonality
) -> list[Regressor]:
    table, axis = history.table, history.axis
    names, found = regressor_names(settings, table), []
    for name, mode, scale, shape, prior, periods in zip(
        names,
        _by_column(settings, "regressor_mode", names, settings.seasonality_mode),
        _by_column(settings, "regressor_scale", names, 1.0),
        _by_column(settings, "regressor_shape", names, None),
        _by_column(settings, "regressor_prior", names, None),
        _by_column(settings, "season_conditions", names, None),
        strict=True,
    ):
        held = 0 if periods is None else int(required_switch(table, name, steps, axis).sum())
        scales_trend = multiplies(mode, likelihood)
        regressor = Regressor.fit(name, table, steps, axis, scales_trend, float(scale))
        regressor.warn_if_rounded()
        if shape is not None:
            regressor = regressor.with_shape(shape, table, steps)
        if prior is not None:
            regressor = regressor.with_prior(prior)
        if held:
            season = _season(settings, periods, held)
            # Without a cycle in which it is false, little tells its terms from the usual ones.
            n_false = len(steps) - held
            same = [p for p in season.periods if p in usual.periods and n_false < min(p, held)]
            regressor = replace(regressor, season=season, reference_periods=same)
        found.append(regressor)
    return found


def _season(settings: Settings, listed: Any, n_observations: int) -> Seasonality:
    periods, given = [float(period) for period in as_list(listed)], as_list(settings.num_harmonics)
    if is_auto(settings.num_harmonics) or len(given) > 1:  # a list belongs to `periods`
        counts = [automatic_harmonics(p, p == min(periods), False, n_observations) for p in periods]
        return Seasonality.from_periods(periods, counts)
    return Seasonality.from_periods(periods, given * len(periods))


def _by_column(settings: Settings, argument: str, names: list[Hashable], default: Any) -> list[Any]:
    value = getattr(settings, argument)
    if not isinstance(value, Mapping):
        return [default if value is None else value] * len(names)
    for name in value:
        if name not in names:
            raise ValueError(f"{argument} names {name!r}, but the regressors in X are {names}.")
    return [value.get(name, default) for name in names]
