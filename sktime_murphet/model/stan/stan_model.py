"""A model and its observations as Stan's parameters and data, and Stan's vectors as named draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.filter import LONGEST_WIDENED_GAP, gaps_before
from sktime_murphet.model.inflation import BoundChance, bound_chances, bound_parameters
from sktime_murphet.model.parameters import Layout, Parameter
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.stan.coefficients import Coefficients
from sktime_murphet.model.stan.program import assemble
from sktime_murphet.model.structure import Model, Track

# So many cycles of decay that nothing passes from the end of one slot to the start of the next.
_NEW_SLOT = 1000


@dataclass(frozen=True)
class Problem:
    model: Model
    track: Track
    coefficients: Coefficients
    bounds: list[BoundChance]
    layout: Layout

    @classmethod
    def of(cls, model: Model, track: Track, settings: Settings) -> "Problem":
        head, priors = model.likelihood, model.priors
        coefficients = Coefficients.of(model, track, settings)
        bounds = bound_chances(track, model)
        blocks = {
            "noise": model.scales.parameters(
                coefficients.likely_noise, head.link != "identity", priors
            ),
            "outliers": head.outlier_parameters(priors),
            "shape": head.parameters(priors),
            "bounds": [p for bound in bounds for p in bound_parameters(bound.side, priors)],
            "trend": model.trend.parameters(priors),
            "trend_strength": coefficients.trend_strength(),
            "strength": model.seasonality.parameters(coefficients.season_sizes, priors),
            "families": coefficients.families.parameters(priors),
            "linear": [Parameter("linear", size=len(coefficients.base_sd), normal_prior=False)],
            **model.dynamics.blocks(priors, int(track.trusted.sum()), coefficients.seasonal_share),
            **model.changepoints.blocks(priors),
        }
        return cls(model, track, coefficients, bounds, Layout(blocks))

    def source(self) -> str:
        head, trend = self.model.likelihood, self.model.trend
        return assemble(head.link, head.stan_files, trend.stan_functions(), trend.stan_prior())

    def draws(self, raw: Floats, around: Floats | None = None) -> Draws:
        """Named values of columns of unconstrained vectors.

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
                draws["linear"][signed] = self._named(raw)["linear"][signed]
        linear = draws.pop("linear")
        n_poly = self.coefficients.n_poly
        draws.pop("family_mean", None)
        return {**draws, "poly": linear[:n_poly], "effects": linear[n_poly:]}

    def _named(self, raw: Floats) -> Draws:
        draws = self.layout.named(raw)
        return draws | {"linear": self.coefficients.values(draws)}

    def prior_precision(self, raw: Floats) -> Floats:
        """About the least curvature that the posterior can have along each coordinate."""
        precision = np.ones(len(raw))
        linear = self.coefficients.prior_precision(self.layout.named(raw[:, None]))
        precision[self.layout.places["linear"]] = linear[:, 0]
        return precision

    def likely_sd(self) -> Floats:
        """A guess at each coordinate's posterior standard deviation."""
        information = self.layout.vector("information") * self.layout.vector("scale") ** 2
        return (self.layout.vector("soon_sd") ** -2 + len(self.track.y) * information) ** -0.5


def stan_data(problem: Problem) -> dict[str, Any]:
    model, layout = problem.model, problem.layout
    scales, priors = model.scales, model.priors
    return {
        **_observation_data(problem),
        **_bound_data(problem),
        **_time_data(problem),
        **_trend_data(problem),
        **_feature_data(problem),
        "centre": scales.centre,
        "spread": scales.spread,
        "first_level_sd": model.first_level_sd,
        "noise_floor": scales.noise_floor(priors),
        "most_outlier_share": priors.most_outlier_share,
        "widest_outlier": priors.widest_outlier,
        "gamma_shape": priors.gamma_shape,
        "level_unit": scales.level_unit,
        "rounding": scales.rounding,
        "first_noise": scales.first_noise,
        "usual_error": scales.error,
        "slot_factor": scales.slot_factor(problem.track.rows.clock),
        "typical_size": scales.size,
        "edge": layout.edges,
        "n_free": layout.edges[-1],
        "prior_loc": layout.vector("loc"),
        "prior_scale": layout.vector("scale"),
        "normal_prior": layout.vector("normal_prior"),
        "n_whitened": 0,
        "origin": [],
        "basis": np.zeros((0, 0)),
    }


def _observation_data(problem: Problem) -> dict[str, Any]:
    model, track = problem.model, problem.track
    head, trusted = model.likelihood, track.trusted
    trials = track.rows.trials if head.has_sampling_error else track.rows.trials[:0]
    return {
        "n_obs": len(track.y),
        "y": track.encoded,
        "n_counts": len(trials),
        "trials": trials,
        "sampling_variance": head.sampling_variance(trials),
        "widened": int(head.has_sampling_error and not head.counts),
        "n_trusted": 0 if trusted.all() else len(trusted),
        "trusted": [] if trusted.all() else 1.0 * trusted,
    }


def _bound_data(problem: Problem) -> dict[str, Any]:
    bounds, track = problem.bounds, problem.track
    return {
        "n_bounds": len(bounds),
        "bound_side": [bound.side for bound in bounds],
        "known_log_odds": np.ravel([bound.log_odds(track.rows) for bound in bounds]),
        "landed": np.ravel([1.0 * (track.side == bound.side) for bound in bounds]),
    }


def _time_data(problem: Problem) -> dict[str, Any]:
    model, rows = problem.model, problem.track.rows
    steps = rows.steps - model.origin
    gappy = bool((np.diff(steps) > 1).any())
    plain = np.array_equal(rows.time, steps) and np.array_equal(rows.clock, steps)
    by_slot = cycles = steps[:0]
    if model.dynamics.season_length:
        # A slot decays at each of its steps, observed or not, so count them on the full grid.
        slots = model.dynamics.slots(model.clock(np.arange(steps[-1] + 1) + model.origin))
        visit = np.argsort(np.argsort(slots, kind="stable"))[steps]
        by_slot = np.argsort(visit)
        same_slot = np.diff(slots[steps][by_slot]) == 0
        cycles = np.append(np.where(same_slot, np.diff(visit[by_slot]), _NEW_SLOT), _NEW_SLOT)
    exact = model.likelihood.sampling_variance(rows.trials) == 0
    whole = np.flatnonzero(problem.track.trusted & exact).tolist()
    # Like a missing value, one that the filter passes over widens the next error.
    gaps = gaps_before(steps, steps[problem.track.trusted], 0).clip(max=LONGEST_WIDENED_GAP)
    return {
        "n_steps": len(steps) if gappy else 0,
        "step": steps if gappy else [],
        "gap_row": gaps + 1 if gaps.any() else [],
        "n_gaps": int(gaps.max()),
        "echo_reach": min(int(np.diff([-1, *whole, len(steps)]).max()), len(steps)),
        "n_clock": 0 if plain else len(steps),
        "trend_time": [] if plain else rows.time,
        "season_clock": [] if plain else rows.clock,
        "span": model.span,
        "n_season": len(by_slot),
        "by_slot": by_slot + 1,
        "from_slot": np.argsort(by_slot) + 1,
        "cycles_to_next": cycles,
    }


def _trend_data(problem: Problem) -> dict[str, Any]:
    model, trend = problem.model, problem.model.trend
    capacity = model.likelihood.to_unit(problem.track.rows.capacity) if trend.takes_capacity else []
    return {
        "n_poly": problem.coefficients.n_poly,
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


def _feature_data(problem: Problem) -> dict[str, Any]:
    seasons, linear = problem.model.seasonality, problem.coefficients
    drivers = problem.track.rows.drivers
    changed = problem.model.changed(problem.track.rows)
    changed = changed if changed.any() else changed[:0]
    multiplies = problem.model.multiplies
    multiplies = multiplies if multiplies.any() else multiplies[:0]
    return {
        "n_fourier": seasons.width,
        "frequency": seasons.terms["frequency"],
        "phase": seasons.phase,
        "log_harmonic": np.log(seasons.terms["harmonic"]),
        "season_of": seasons.terms["season"] + 1,
        "n_drivers": drivers.shape[1],
        "drivers": drivers.T,
        "n_changed": len(changed),
        "season_changes": changed,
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
