"""The priors of the drivers' coefficients, on the link scale and per unit of each column."""

from typing import NamedTuple

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.model.baseline.regressors import Regressor
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Model


class DriverPriors(NamedTuple):
    mean: Floats
    sd: Floats
    sign: Floats  # 0 where either is allowed

    @classmethod
    def of(cls, model: Model, settings: Settings) -> "DriverPriors":
        spread, priors = model.scales.spread, model.priors
        parts = []
        for regressor in model.regressors:
            waves = np.full(regressor.season.width, priors.day_shape_sd * settings.season_scale)
            parts += [_of_own_columns(regressor, model), _around_zero(spread * waves)]
        if (holidays := model.holidays) is not None:
            scale = settings.holiday_scale
            days = spread * priors.holiday_sd * scale * holidays.dilution(model.axis)
            parts.append(_around_zero(days))
            if holidays.days_off is not None:
                shares = min(scale, 1) * np.array(holidays.days_off.expected)
                sd = np.full(len(shares), min(scale, 1) * priors.replacing_sd)
                parts.append(cls(shares, sd, 0 * sd))
        parts.append(_around_zero(spread * model.patterns.prior_sd(priors) * settings.season_scale))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _around_zero(sd: Floats) -> DriverPriors:
    return DriverPriors(0 * sd, sd, 0 * sd)


def _of_own_columns(regressor: Regressor, model: Model) -> DriverPriors:
    ones, scales = np.ones(len(regressor.unit)), model.scales
    if regressor.stated is None:
        sd = scales.spread * model.priors.regressor_sd * regressor.prior_scale
        return DriverPriors(0 * ones, sd * ones, regressor.sign * ones)
    unit = regressor.unit * (scales.size if regressor.multiplicative else 1)
    return DriverPriors(regressor.stated.mean * unit, regressor.stated.sd * unit, 0 * ones)
