"""A model and its observations as a Stan program with data, and Stan's vectors as named draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.model.coefficients import Coefficients
from sktime_murphet.model.dynamics import LONGEST_WIDENED_GAP, SEASON_DECAY
from sktime_murphet.model.noise import outlier_parameters
from sktime_murphet.model.observations import Observations
from sktime_murphet.model.parameters import Layout, Parameter
from sktime_murphet.model.structure import Model, Rows
from sktime_murphet.program import assemble

# So many cycles of decay that nothing passes from the end of one slot to the start of the next.
_NEW_SLOT = 1000
_NEARLY_ALL = 0.95
_MANY_CYCLES = 4


@dataclass(frozen=True)
class Problem:
    model: Model
    observed: Observations
    rows: Rows
    coefficients: Coefficients
    layout: Layout

    @classmethod
    def of(
        cls,
        model: Model,
        observed: Observations,
        rows: Rows,
        season_scale: float,
        holiday_scale: float,
    ) -> "Problem":
        head = model.likelihood
        z = head.link_values(head.encode(observed.y, observed.trials), observed.trials)
        coefficients = Coefficients.of(model, rows, z, season_scale, holiday_scale)
        relative = coefficients.estimate / coefficients.base_sd
        blocks = {
            "noise": model.scales.parameters(coefficients.likely_noise),
            "outliers": outlier_parameters(head),
            "shape": head.parameters(),
            "trend": model.trend.parameters(),
            "strength": model.seasonality.parameters(relative[coefficients.fourier]),
            "linear": [Parameter("linear", size=len(coefficients.base_sd), normal_prior=False)],
            **model.dynamics.blocks(),
            **model.changepoints.blocks(),
        }
        return cls(model, observed, rows, coefficients, Layout(blocks))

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
        linear = draws.pop("linear")
        n_poly = self.coefficients.n_poly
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

    def uncoupled(self) -> Bools:
        """The Fourier terms of periods seen so often and so evenly that they are orthogonal."""
        seasons, steps = self.model.seasonality, self.rows.steps
        uncoupled = np.zeros(self.layout.edges[-1], dtype=bool)
        plain = not self.model.multiplies.any() and not self.model.likelihood.counts
        if plain and len(steps) >= _NEARLY_ALL * (steps[-1] - steps[0] + 1):
            cycles = self.model.span / np.array(seasons.periods)[seasons.terms["season"]]
            uncoupled[self.layout.block("linear")][self.coefficients.fourier] = (
                cycles >= _MANY_CYCLES
            )
        return uncoupled

    def likely_sd(self) -> Floats:
        """A guess at each coordinate's posterior standard deviation."""
        information = self.layout.vector("information") * self.layout.vector("scale") ** 2
        return (1 + len(self.observed.y) * information) ** -0.5

    def data(self) -> dict[str, Any]:
        scales, layout = self.model.scales, self.layout
        return {
            **self._observation_data(),
            **self._time_data(),
            **self._trend_data(),
            **self._feature_data(),
            "centre": scales.centre,
            "spread": scales.spread,
            "noise_floor": scales.noise_floor,
            "level_unit": scales.level_unit,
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

    def _observation_data(self) -> dict[str, Any]:
        head, observed = self.model.likelihood, self.observed
        trials = observed.trials if head.counts else observed.trials[:0]
        side, limit = head.censoring(observed.y)
        censored = np.flatnonzero(side)
        return {
            "n_obs": len(observed.y),
            "y": head.encode(observed.y, observed.trials),
            "n_counts": len(trials),
            "trials": trials,
            "sampling_variance": head.sampling_variance(trials),
            "n_censored": len(censored),
            "censored": censored + 1,
            "exact": np.flatnonzero(side == 0) + 1 if len(censored) else [],
            "side": side[censored],
            "limit": limit[censored],
        }

    def _time_data(self) -> dict[str, Any]:
        model, rows = self.model, self.rows
        steps = rows.steps - model.origin
        elapsed = np.diff(steps)
        gappy = bool((elapsed > 1).any())
        plain = np.array_equal(rows.time, steps) and np.array_equal(rows.clock, steps)
        by_slot = cycles = steps[:0]
        if model.dynamics.season_length:
            # A slot decays at each of its steps, observed or not, so count them on the full grid.
            slots = model.dynamics.slots(model.clock(np.arange(steps[-1] + 1) + model.origin))
            visit = np.argsort(np.argsort(slots, kind="stable"))[steps]
            by_slot = np.argsort(visit)
            same_slot = np.diff(slots[steps][by_slot]) == 0
            cycles = np.append(np.where(same_slot, np.diff(visit[by_slot]), _NEW_SLOT), _NEW_SLOT)
        n_gaps = min(int(elapsed.max(initial=1)) - 1, LONGEST_WIDENED_GAP)
        return {
            "n_steps": len(steps) if gappy else 0,
            "step": steps if gappy else [],
            "gap_row": np.minimum(np.append(1, elapsed), n_gaps + 1) if gappy else [],
            "n_gaps": n_gaps,
            "n_clock": 0 if plain else len(steps),
            "trend_time": [] if plain else rows.time,
            "season_clock": [] if plain else rows.clock,
            "span": model.span,
            "n_season": len(by_slot),
            "by_slot": by_slot + 1,
            "from_slot": np.argsort(by_slot) + 1,
            "cycles_to_next": cycles,
            "season_decay": SEASON_DECAY,
        }

    def _trend_data(self) -> dict[str, Any]:
        model, trend = self.model, self.model.trend
        capacity = model.likelihood.to_unit(self.rows.capacity) if trend.takes_capacity else []
        return {
            "n_poly": self.coefficients.n_poly,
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

    def _feature_data(self) -> dict[str, Any]:
        seasons, linear = self.model.seasonality, self.coefficients
        drivers = self.rows.drivers
        return {
            "n_fourier": seasons.width,
            "frequency": seasons.terms["frequency"],
            "phase": seasons.phase,
            "log_harmonic": np.log(seasons.terms["harmonic"]),
            "season_of": seasons.terms["season"] + 1,
            "n_drivers": drivers.shape[1],
            "drivers": drivers.T,
            "multiplicative": 1.0 * self.model.multiplies,
            "any_multiplicative": int(self.model.multiplies.any()),
            "n_linear": len(linear.base_sd),
            "base_sd": linear.base_sd,
            "estimate": linear.estimate,
            "energy": linear.energy,
            "cos_step": linear.cos_step,
            "cos_season": linear.cos_season,
            "n_cycles": linear.n_cycles,
        }
