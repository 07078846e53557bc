"""The linear coefficients: the trend's polynomial, the Fourier terms and the covariates.

Stan sees each as its distance, in standard deviations, from an approximation of its posterior given
the noise, the filter and its prior. That changes no posterior, but it brings the joint mode close
to the mode with the coefficients integrated out, and it removes the funnels that stall NUTS.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.model.baseline.seasonality import season_shrinkage
from sktime_murphet.model.constants import SEASON_DECAY, SLOPE_DAMPING
from sktime_murphet.model.filter import slope_gain
from sktime_murphet.model.least_squares import Regression
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import Model, ModelData


@dataclass(frozen=True)
class Families:
    """Holidays borrow from one another: a family's effects share a learned mean and spread.

    The matrices are families by linear coefficients.
    """

    members: Floats
    sharing: Floats  # the members that share the mean; how an observed day differs is around 0
    mean_sd: Floats

    @classmethod
    def from_model(cls, model: Model, base_sd: Floats) -> "Families":
        holidays, first = model.holidays, len(base_sd) - len(model.multiplies)
        kin: dict[int, tuple[str, bool]] = {}
        shares_the_mean = np.zeros(len(base_sd))
        if holidays:
            columns = first + model.groups["holidays"][0]
            # The shares of their weekdays that a family's holidays replace are a family too.
            for place, effect in enumerate(holidays.effects + holidays.replacing):
                if effect.family is not None:
                    kin[columns[place]] = effect.family, place >= len(holidays.effects)
                    shares_the_mean[columns[place]] = not effect.observed
        names = list(dict.fromkeys(kin.values()))
        members = np.zeros((len(names), len(base_sd)))
        for column, name in kin.items():
            members[names.index(name), column] = 1
        return cls(members, members * shares_the_mean, members @ base_sd / members.sum(axis=1))

    def __len__(self) -> int:
        return len(self.mean_sd)

    def parameters(self, priors: Priors) -> list[Parameter]:
        if not len(self):
            return []
        # The spread starts wide and moves slowly, or a holiday unlike the rest could be taken
        # for an outlier.
        return [
            Parameter.under(
                "log_family_spread",
                priors.log_holiday_spread,
                size=len(self),
                start=1,
                soon_sd=0.25,
            ),
            Parameter("family_mean", size=len(self), normal_prior=False),
        ]

    def means(self, draws: Draws, estimate: Floats, information: Floats, spread: Floats) -> Floats:
        """Families by draws, from their standardised distances, as for the coefficients."""
        precision = information / (1 + information * spread**2)
        sd = (self.sharing @ precision + self.mean_sd[:, None] ** -2) ** -0.5
        return sd * (sd * (self.sharing @ (precision * estimate[:, None])) + draws["family_mean"])


@dataclass(frozen=True)
class Coefficients:
    model: Model
    trials: Floats
    interior: Bools
    n_poly: int
    base_mean: Floats
    base_sd: Floats
    sign: Floats  # that each must have, or 0
    estimate: Floats  # of its deviation from `base_mean`, by ridge regression
    energy: Floats  # each column's sum of squares
    noise_level: (
        Floats  # the log of the noise's level factor, at a power of 1, where a covariate acts
    )
    cos_step: Floats  # of each column's main frequency, over one step
    cos_season: Floats  # and over one season
    likely_noise: float
    season_sizes: Floats  # the Fourier estimates, over their prior sd without shrinkage
    seasonal_share: float  # of the variance that the trend and the covariates leave
    families: Families

    @classmethod
    def from_data(cls, model: Model, data: ModelData, settings: Settings) -> "Coefficients":
        season_scale, rows = settings.season_scale, data.rows
        z = model.likelihood.link_values(data.encoded, rows.trials)
        basis = model.trend.basis(rows.time / model.span)
        n_poly, terms, priors = basis.shape[1], model.seasonality.terms, model.priors
        periods = model.axis.natural_periods() if settings.has_calendar_periods else []
        natural = season_shrinkage(periods, model.span + 1, priors)
        shrinkage = np.array([natural.get(p, 1.0) for p in model.seasonality.periods])
        shrinkage = shrinkage[terms["season"]]
        prior_mean, prior_sd = _regressor_priors(model, settings)
        first_covariate = n_poly + model.seasonality.width
        cycle = min(periods[-2:], default=0)  # the week, or for longer steps the year
        trend_sd = model.trend.basis_sd(priors.slope_shrinkage(model.span, cycle), priors)
        relative_sd = trend_sd, priors.season_sd * season_scale * shrinkage
        base_sd = np.append(model.scales.spread * np.concatenate(relative_sd), prior_sd)
        columns = np.hstack([basis, model.features(rows)])
        left = z - rows.covariates @ prior_mean - model.seasonal_shift(rows)
        # A curve that is not linear in its parameters is stood in for by a cubic.
        helpers = np.vander(rows.time / model.span - 0.5, 0 if n_poly else 4)
        # The ridge must not shrink a covariate more than its own prior would.
        room = np.ones(len(base_sd))
        room[n_poly:first_covariate] = shrinkage
        room[first_covariate:] = np.maximum(base_sd[first_covariate:] / model.scales.spread, 1)
        standardised = (left[data.interior] - model.scales.centre) / model.scales.spread
        rough = Regression.fit(np.hstack([columns * room, helpers])[data.interior], standardised)

        energy = np.einsum("nk,nk->k", columns, columns)
        changes = np.diff(columns, axis=0)
        cosine = 1 - np.einsum("nk,nk->k", changes, changes) / (2 * energy + 1e-300)
        frequency = np.arccos(np.clip(cosine, -1, 1))
        frequency[n_poly : n_poly + model.seasonality.width] = terms["frequency"]
        spread = model.scales.spread
        # Without this, the mode could fit holidays seen once exactly, and shrink the noise there.
        noise_level, acting = np.zeros(len(base_sd)), rows.covariates[data.interior] ** 2
        if acting.size:
            fitted = z[data.interior] - spread * rough.residual
            factor = model.scales.level_factor(fitted, {"dispersion_power": np.ones(1)})
            noise_level[first_covariate:] = np.log(factor) @ acting / (acting.sum(axis=0) + 1e-300)
        estimate, fourier = room * rough.estimate[: len(base_sd)], slice(n_poly, first_covariate)
        seasonal = estimate[fourier] ** 2 * energy[fourier] / len(z)
        repeated = 1 - np.array(model.seasonality.periods)[terms["season"]] / (model.span + 1)
        return cls(
            model,
            rows.trials,
            data.interior,
            n_poly,
            np.pad(prior_mean, (first_covariate, 0)),
            base_sd,
            np.pad(model.signs, (first_covariate, 0)),
            spread * estimate,
            energy,
            noise_level,
            np.cos(frequency),
            np.cos(frequency * model.dynamics.season_length),
            spread * (rough.noise if model.dynamics.has_ar else rough.plain_noise),
            estimate[fourier] / (priors.season_sd * season_scale),
            seasonal @ repeated.clip(0) / (seasonal.sum() + rough.plain_noise**2 + 1e-300),
            Families.from_model(model, base_sd),
        )

    @property
    def fourier(self) -> slice:
        return slice(self.n_poly, self.n_poly + self.model.seasonality.width)

    @property
    def n_cycles(self) -> float:
        return len(self.trials) / max(self.model.dynamics.season_length, 1)

    def trend_strength(self) -> list[Parameter]:
        """A scale for the slope's prior, which gives it much mass near 0 and long tails."""
        if self.n_poly < 2:
            return []
        prior = self.model.priors.log_trend_strength
        return [Parameter.under("trend_strength", prior, np.exp, soon_sd=0.6)]

    def _prior_and_information(self, draws: Draws) -> tuple[Floats, Floats]:
        prior_sd = self.base_sd[:, None] * np.ones_like(draws["sigma"])
        prior_sd[1 : self.n_poly] *= draws.get("trend_strength", 1.0)
        seasons = self.model.seasonality
        if seasons.width:
            decay = seasons.terms["harmonic"][:, None] ** draws["season_fade"]
            prior_sd[self.fourier] *= draws["season_strength"][seasons.terms["season"]] / decay
        if len(self.families):
            prior_sd *= np.exp(self.families.members.T @ draws["log_family_spread"])
        weight: Any = self.interior.mean()
        if self.model.likelihood.has_sampling_error:
            distinct, repeats = np.unique(self.trials[self.interior], return_counts=True)
            shares = zip(distinct, repeats / len(self.trials), strict=True)
            weight = sum(share * self.model.signal_share(trials, draws) for trials, share in shares)
        passed = _remaining_energy(draws, weight, self.cos_step, self.cos_season, self.n_cycles)
        if self.noise_level.any():
            passed = passed * np.exp(-2 * draws["dispersion_power"] * self.noise_level[:, None])
        return prior_sd, self.energy[:, None] * weight / draws["sigma"] ** 2 * passed

    def values(self, draws: Draws) -> Floats:
        """Coefficients by draws, from their standardised distances in `draws["linear"]`."""
        prior_sd, information = self._prior_and_information(draws)
        sd = (information + prior_sd**-2) ** -0.5
        mean: Any = 0.0
        if len(self.families):
            means = self.families.means(draws, self.estimate, information, prior_sd)
            mean = self.families.sharing.T @ means
        guess, z = sd * information * (self.estimate[:, None] - mean), draws["linear"]
        standardised, signed = guess + z, np.flatnonzero(self.sign)
        if len(signed):
            sign = self.sign[signed, None]
            free = _beyond_zero(sign * guess[signed]) + sign * z[signed]
            standardised[signed] = sign * np.logaddexp(0, free)
        return self.base_mean[:, None] + mean + sd * standardised

    def prior_precision(self, draws: Draws) -> Floats:
        """The prior precision of the standardised distances: coefficients by draws."""
        prior_sd, information = self._prior_and_information(draws)
        return 1 / (1 + information * prior_sd**2)


def _beyond_zero(guess: Floats) -> Floats:
    """The twin of `beyond_zero` in `numerics/whitening.stan`."""
    likely = guess / 2 + np.sqrt(guess**2 / 4 + 1)
    return likely + np.log(likely) - np.log1p(likely)


def _remaining_energy(
    draws: Draws, weight: Any, cos_step: Floats, cos_season: Floats, n_cycles: float
) -> Floats:
    """The share of a Fourier term's energy that reaches the filter's output: terms by draws."""

    def squared(a: Any, cosine: Floats) -> Floats:
        return 1 + a * a - 2 * a * cosine[:, None]

    def stage(decay: Any, gain: Any, cosine: Floats) -> Floats:
        return squared(decay, cosine) / squared(decay * (1 - gain * weight), cosine)

    # The seasonal stage needs some cycles to settle, and until then lets a Fourier term through.
    g = draws.get("g", 0.0)
    unsettled = 1 / (1 + n_cycles * (1 - SEASON_DECAY * (1 - g * weight)))
    return (
        squared(draws.get("rho", 0.0) * weight, cos_step)
        * stage(draws.get("psi", 0.5), draws.get("alpha", 0.0), cos_step)
        * stage(SLOPE_DAMPING, slope_gain(draws), cos_step)
        * (unsettled + (1 - unsettled) * stage(SEASON_DECAY, g, cos_season))
    )


def _regressor_priors(model: Model, settings: Settings) -> tuple[Floats, Floats]:
    """The mean and sd of each covariate's effect, on the link scale and per unit of its column."""
    spread, priors, parts = model.scales.spread, model.priors, list[tuple[Any, Floats]]()
    for regressor in model.regressors:
        if (stated := regressor.stated) is None:
            sd = spread * priors.regressor_sd * regressor.prior_scale
            parts.append((0.0, np.full(len(regressor.unit), sd)))
        else:
            unit = regressor.unit * (model.scales.typical_size if regressor.multiplicative else 1)
            parts.append((stated.mean * unit, stated.sd * unit))
        sd = spread * (priors.day_shape_sd * settings.season_scale)
        parts.append((0.0, np.full(regressor.season.width, sd)))
    if (holidays := model.holidays) is not None:
        scale = settings.holiday_scale
        parts.append((0.0, spread * priors.holiday_sd * scale * holidays.dilution(model.axis)))
        if holidays.days_off is not None:
            shares = min(scale, 1) * np.array(holidays.days_off.expected)
            parts.append((shares, np.full(len(shares), min(scale, 1) * priors.replacing_sd)))
    parts.append((0.0, spread * model.patterns.prior_sd(priors) * settings.season_scale))
    parts.append((0.0, np.full(len(model.drifts), spread * priors.drift_sd)))
    means, sds = np.hstack([np.broadcast_arrays(*part) for part in parts])
    return means, sds
