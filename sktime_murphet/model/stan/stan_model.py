"""A model and its observations as Stan's parameters and data, and Stan's vectors as named draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.filter import LONGEST_WIDENED_GAP, gaps_before
from sktime_murphet.model.inflation import Inflation, fit_inflation
from sktime_murphet.model.parameters import Layout, Parameter
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.coefficients import Coefficients
from sktime_murphet.model.stan.program import assemble
from sktime_murphet.model.structure import Model, ModelData

# So many cycles of decay that nothing passes from one seasonal index to the next.
_NEW_SEASON = 1000


@dataclass(frozen=True)
class StanModel:
    model: Model
    data: ModelData
    coefficients: Coefficients
    inflation: list[Inflation]
    layout: Layout

    @classmethod
    def from_data(cls, model: Model, data: ModelData, settings: Settings) -> "StanModel":
        likelihood, priors = model.likelihood, model.priors
        coefficients = Coefficients.from_data(model, data, settings)
        inflation = fit_inflation(data, model)
        blocks = {
            "noise": model.scales.parameters(
                coefficients.likely_noise, likelihood.link != "identity", priors
            ),
            "outliers": likelihood.outlier_parameters(priors),
            "shape": likelihood.parameters(priors),
            "inflation": [bound.parameter(priors) for bound in inflation],
            "trend": model.trend.parameters(priors),
            "trend_strength": coefficients.trend_strength(),
            "strength": model.seasonality.parameters(coefficients.season_sizes, priors),
            "families": coefficients.families.parameters(priors),
            "linear": [Parameter("linear", size=len(coefficients.base_sd), normal_prior=False)],
            **model.dynamics.blocks(priors, int(data.interior.sum()), coefficients.seasonal_share),
            **model.changepoints.blocks(priors),
        }
        return cls(model, data, coefficients, inflation, Layout(blocks))

    def source(self) -> str:
        likelihood, trend = self.model.likelihood, self.model.trend
        of_trend = trend.stan_functions(), trend.stan_prior()
        return assemble(likelihood.link, likelihood.stan_files, *of_trend)

    def draws(self, raw: Floats, around: Floats | None = None) -> Draws:
        """The draws by name, from an unconstrained array of coordinates by draws.

        With `around`, the coefficients are linearised at that point. A normal approximation needs
        this, or draws far along a ridge of collinear terms would bend off it.
        """
        if around is None:
            draws = self._named(raw)
        else:
            draws = self.layout.named(raw)
            small, centre = 1e-5, around[:, None]
            nearby = self._named(np.hstack([centre, centre + small * (raw - centre)]))
            for name in {"linear", "delta"} & draws.keys():
                at_centre = nearby[name][:, :1]
                draws[name] = at_centre + (nearby[name][:, 1:] - at_centre) / small
            if (signed := self.coefficients.sign != 0).any():  # a line would cross zero
                first, model = self.coefficients.fourier.stop, self.model
                signed[first:] &= model.by_column(lambda each: each.curve is None) > 0
                draws["linear"][signed] = self._named(raw)["linear"][signed]
                draws["linear"][first:] = model.within_signs(draws["linear"][first:])
        linear = draws.pop("linear")
        n_poly = self.coefficients.n_poly
        draws.pop("family_mean", None)
        return {**draws, "poly": linear[:n_poly], "effects": linear[n_poly:]}

    def _named(self, raw: Floats) -> Draws:
        draws = self.layout.named(raw)
        return draws | {"linear": self.coefficients.values(draws)}

    def prior_precision(self, raw: Floats) -> Floats:
        """About the least precision that the posterior can have along each coordinate."""
        precision = np.ones(len(raw))
        linear = self.coefficients.prior_precision(self.layout.named(raw[:, None]))
        precision[self.layout.places["linear"]] = linear[:, 0]
        return precision

    def likely_sd(self) -> Floats:
        """A guess at each coordinate's posterior standard deviation."""
        information = self.layout.vector("information") * self.layout.vector("scale") ** 2
        return (self.layout.vector("soon_sd") ** -2 + len(self.data.y) * information) ** -0.5


def stan_data(stan: StanModel) -> dict[str, Any]:
    """The variables of `stan_models/data.stan`."""
    model, layout = stan.model, stan.layout
    scales, priors = model.scales, model.priors
    return {
        **_observation_data(stan),
        **_bound_data(stan),
        **_time_data(stan),
        **_trend_data(stan),
        **_feature_data(stan),
        "centre": scales.centre,
        "first_level_sd": model.first_level_sd,
        "noise_floor": scales.noise_floor(priors),
        "most_outlier_share": priors.most_outlier_share,
        "widest_outlier": priors.widest_outlier,
        "gamma_shape": priors.gamma_shape,
        "level_unit": scales.level_unit,
        "rounding": scales.rounding,
        "seasonal_scale": scales.seasonal_scale(stan.data.rows.clock),
        "typical_size": scales.typical_size,
        "edge": layout.edges,
        "n_free": layout.edges[-1],
        "prior_loc": layout.vector("loc"),
        "prior_scale": layout.vector("scale"),
        "normal_prior": layout.vector("normal_prior"),
        "n_whitened": 0,
        "origin": [],
        "basis": np.zeros((0, 0)),
    }


def _observation_data(stan: StanModel) -> dict[str, Any]:
    model, data = stan.model, stan.data
    likelihood, interior = model.likelihood, data.interior
    trials = data.rows.trials if likelihood.has_sampling_error else data.rows.trials[:0]
    return {
        "n_obs": len(data.y),
        "y": data.encoded,
        "n_counts": len(trials),
        "trials": trials,
        "sampling_variance": likelihood.sampling_variance(trials),
        "widened": int(likelihood.has_sampling_error and not likelihood.counts),
        "n_interior": 0 if interior.all() else len(interior),
        "interior": [] if interior.all() else 1.0 * interior,
    }


def _bound_data(stan: StanModel) -> dict[str, Any]:
    inflation, data = stan.inflation, stan.data
    return {
        "n_bounds": len(inflation),
        "known_log_odds": np.ravel([bound.log_odds(data.rows) for bound in inflation]),
        "at_bound": np.ravel([1.0 * (data.side == bound.side) for bound in inflation]),
    }


def _time_data(stan: StanModel) -> dict[str, Any]:
    model, rows = stan.model, stan.data.rows
    steps = rows.steps - model.origin
    gappy = bool((np.diff(steps) > 1).any())
    plain = np.array_equal(rows.time, steps) and np.array_equal(rows.clock, steps)
    order = cycles = steps[:0]
    if model.dynamics.season_length:
        # A seasonal index decays at each of its steps, observed or not, so count on the full grid.
        indices = model.dynamics.season_indices(
            model.clock(np.arange(steps[-1] + 1) + model.origin)
        )
        rank = np.argsort(np.argsort(indices, kind="stable"))[steps]
        order = np.argsort(rank)
        same_season = np.diff(indices[steps][order]) == 0
        cycles = np.append(np.where(same_season, np.diff(rank[order]), _NEW_SEASON), _NEW_SEASON)
    exact = model.likelihood.sampling_variance(rows.trials) == 0
    full_weight = np.flatnonzero(stan.data.interior & exact).tolist()
    # Like a missing value, one that the filter passes over widens the next error.
    gaps = gaps_before(steps, steps[stan.data.interior], 0).clip(max=LONGEST_WIDENED_GAP)
    return {
        "n_steps": len(steps) if gappy else 0,
        "step": steps if gappy else [],
        "gap_row": gaps + 1 if gaps.any() else [],
        "n_gaps": int(gaps.max()),
        "ar_reach": min(int(np.diff([-1, *full_weight, len(steps)]).max()), len(steps)),
        "n_clock": 0 if plain else len(steps),
        "trend_time": [] if plain else rows.time,
        "season_clock": [] if plain else rows.clock,
        "span": model.span,
        "n_season": len(order),
        "seasonal_order": order + 1,
        "time_order": np.argsort(order) + 1,
        "cycles_to_next": cycles,
    }


def _trend_data(stan: StanModel) -> dict[str, Any]:
    model, trend = stan.model, stan.model.trend
    capacity = model.likelihood.to_unit(stan.data.rows.capacity) if trend.takes_capacity else []
    return {
        "n_poly": stan.coefficients.n_poly,
        "n_changepoints": len(model.changepoints.at),
        "changepoint": model.changepoints.at,
        "gamma_mean": model.changepoints.gamma_mean,
        "delta_unit": model.changepoints.delta_unit,
        "n_capacity": len(capacity),
        "capacity": capacity,
        "n_constants": len(trend.constants()),
        "constants": trend.constants(),
        "trend_needs_link": int(trend.needs_link),
    }


def _feature_data(stan: StanModel) -> dict[str, Any]:
    seasons, linear = stan.model.seasonality, stan.coefficients
    covariates = stan.data.rows.covariates
    shifted = stan.model.seasonal_shift(stan.data.rows)
    shifted = shifted if shifted.any() else shifted[:0]
    multiplies = stan.model.multiplies
    multiplies = multiplies if multiplies.any() else multiplies[:0]
    return {
        "n_fourier": seasons.width,
        "frequency": seasons.terms["frequency"],
        "phase": seasons.phase,
        "log_harmonic": np.log(seasons.terms["harmonic"]),
        "season_of": seasons.terms["season"] + 1,
        "n_covariates": covariates.shape[1],
        "covariates": covariates.T,
        "n_shifted": len(shifted),
        "seasonal_shifts": shifted,
        "n_multiplicative": len(multiplies),
        "multiplicative": 1.0 * multiplies,
        "n_linear": len(linear.base_sd),
        "base_mean": linear.base_mean,
        "base_sd": linear.base_sd,
        "n_signed": np.count_nonzero(linear.sign),
        "with_sign": np.flatnonzero(linear.sign) + 1,
        "effect_sign": linear.sign[linear.sign != 0],
        "n_families": len(linear.families),
        "family_members": linear.families.members,
        "family_sharing": linear.families.sharing,
        "family_mean_sd": linear.families.mean_sd,
        "estimate": linear.estimate,
        "energy": linear.energy,
        "noise_level": linear.noise_level,
        "cos_step": linear.cos_step,
        "cos_season": linear.cos_season,
        "n_cycles": linear.n_cycles,
    }
