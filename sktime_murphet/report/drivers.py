"""The effects of regressors, holidays and patterns, in the user's units."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.structure import Model

_Row = tuple[str, Floats, str]  # an element's label, draws and unit


@dataclass(frozen=True)
class Variable:
    values: Floats  # draws along the last axis
    unit: str | list[str]
    labels: list[str] | None = None  # of a vector's elements


def driver_variables(model: Model, draws: Draws) -> dict[str, Variable]:
    return _regressors(model, draws) | _holidays(model, draws) | _patterns(model, draws)


def effect_unit(model: Model, multiplies: bool) -> tuple[float, str]:
    return (model.scales.size, "share of the trend") if multiplies else (1.0, "link")


def _regressors(model: Model, draws: Draws) -> dict[str, Variable]:
    first = model.seasonality.width
    betas: list[_Row] = []
    waves: list[_Row] = []
    for regressor in model.regressors:
        effects = draws["effects"][first : first + regressor.width]
        own, of_season = np.split(effects, [len(regressor.unit)])
        first += regressor.width
        size, unit = effect_unit(model, regressor.multiplicative)
        against = f", against {regressor.categories[0]}" if regressor.categories else " per unit"
        pairs = zip(regressor.labels, own / regressor.unit[:, None] / size, strict=True)
        betas += [(label, values, unit + against) for label, values in pairs]
        if not len(own):
            zeros = np.zeros(effects.shape[1])
            betas.append((str(regressor.name), zeros, "none: constant in the history"))
        size, unit = effect_unit(model, model.seasons_multiply)
        pairs = zip(regressor.wave_labels, of_season / size, strict=True)
        waves += [(label, values, unit) for label, values in pairs]
    return _vectors(beta=betas, conditional=waves)


def _vectors(**named: list[_Row]) -> dict[str, Variable]:
    """Those that have any rows."""
    found = {}
    for name, rows in named.items():
        if rows:
            labels, values, units = zip(*rows, strict=True)
            found[name] = Variable(np.array(values), list(units), list(labels))
    return found


def _holidays(model: Model, draws: Draws) -> dict[str, Variable]:
    if (holidays := model.holidays) is None:
        return {}
    size, unit = effect_unit(model, model.seasons_multiply)
    listed, unit = holidays.effects, f"{unit} per day"
    effects, shares = np.split(draws["effects"][model.groups["holidays"][0]], [len(listed)])
    own = dict(zip(listed, effects / size, strict=True))
    plain = {effect.key[:2]: own[effect] for effect in listed if not effect.observed}
    usual = holidays.days_off.usual if holidays.days_off else []
    replaced: list[_Row] = []
    for effect, share, weekday in zip(holidays.replacing, shares, usual, strict=True):
        own[effect] = own[effect] + share * weekday / size  # on the weekdays that it fell on
        label = f"unseen day of {effect.family}" if effect.name is None else effect.label
        replaced.append((label, share, "share of the weekday's effect"))
    # A day in lieu has its holiday's effect, and its own on top.
    named = [
        (effect.label, own[effect] + effect.observed * plain.get(effect.key[:2], 0.0), unit)
        for effect in listed
        if effect.name is not None
    ]
    unseen = [(str(e.family), own[e], unit) for e in listed if e.name is None and not e.observed]
    return _vectors(holiday=named, unseen_day=unseen, replaces=replaced)


def _patterns(model: Model, draws: Draws) -> dict[str, Variable]:
    size, unit = effect_unit(model, model.seasons_multiply)
    labels = model.patterns.labels
    if not labels:
        return {}
    return {"pattern": Variable(draws["effects"][-len(labels) :] / size, unit, labels)}
