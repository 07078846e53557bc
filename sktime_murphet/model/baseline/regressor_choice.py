"""Which columns of X are regressors, and what the arguments say of each."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from sktime_murphet.arrays import Ints
from sktime_murphet.checks import as_list, is_auto
from sktime_murphet.data.history import History, Table
from sktime_murphet.model.baseline.regressors import Regressor, required_switch
from sktime_murphet.model.baseline.seasonality import Seasonality, automatic_harmonics
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.settings import Settings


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
    for name, mode, scale, prior, periods in zip(
        names,
        _by_column(settings, "regressor_mode", names, settings.seasonality_mode),
        _by_column(settings, "regressor_scale", names, 1.0),
        _by_column(settings, "regressor_prior", names, None),
        _by_column(settings, "season_conditions", names, None),
        strict=True,
    ):
        held = 0 if periods is None else int(required_switch(table, name, steps, axis).sum())
        regressor = Regressor.learn(
            name, table, steps, axis, multiplies(mode, likelihood), float(scale)
        )
        regressor.warn_if_rounded()
        if prior is not None:
            regressor = regressor.believing(prior)
        if held:
            season = _season(settings, periods, held)
            # Without a cycle in which it is false, little tells its waves from the usual ones.
            n_false = len(steps) - held
            same = [p for p in season.periods if p in usual.periods and n_false < min(p, held)]
            regressor = replace(regressor, season=season, reference_periods=same)
        found.append(regressor)
    return found


def _season(settings: Settings, listed: Any, n_observations: int) -> Seasonality:
    periods, given = [float(period) for period in as_list(listed)], as_list(settings.num_harmonics)
    if is_auto(settings.num_harmonics) or len(given) > 1:  # a list belongs to `periods`
        counts = [automatic_harmonics(p, p == min(periods), False, n_observations) for p in periods]
        return Seasonality.of(periods, counts)
    return Seasonality.of(periods, given * len(periods))


def _by_column(settings: Settings, argument: str, names: list[Hashable], default: Any) -> list[Any]:
    value = getattr(settings, argument)
    if not isinstance(value, Mapping):
        return [default if value is None else value] * len(names)
    for name in value:
        if name not in names:
            raise ValueError(f"{argument} names {name!r}, but the regressors in X are {names}.")
    return [value.get(name, default) for name in names]
