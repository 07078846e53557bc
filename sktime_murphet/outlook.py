"""What the history cannot show. It widens the forecasts of the adaptive filter, and no others."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats

# One-step errors say little about how long a level lasts, and claim to know it well. So forecasts
# average over a spread of lifetimes, given here on the logit of psi.
LIFETIME_SHIFT = -0.25
LIFETIME_SD = 2.0
VOLATILITY_SD = 0.25
JUMPS_PER_HISTORY = 1.0
_SHORTEST_HISTORY = 24


@dataclass(frozen=True)
class Outlook:
    psi: Floats | None  # for each draw; None leaves the forecasts as the posterior has them
    volatility_sd: float = 0.0  # of the log of each path's noise scale
    jump_chance: float = 0.0  # at each step
    jump_scale: float = 0.0

    @classmethod
    def of(cls, draws: Draws, n_steps: int, wander: float, seed: int) -> "Outlook":
        """`wander` is how far the series has strayed from its trend, seasons and drivers."""
        if "psi" not in draws:
            return cls(None)
        count = len(draws["psi"])
        spread = special.ndtri((np.random.default_rng([seed, 3]).permutation(count) + 0.5) / count)
        psi = special.expit(special.logit(draws["psi"]) + LIFETIME_SHIFT + LIFETIME_SD * spread)
        return cls(psi, VOLATILITY_SD, JUMPS_PER_HISTORY / max(n_steps, _SHORTEST_HISTORY), wander)

    def applied_to(self, draws: Draws) -> Draws:
        return draws if self.psi is None else {**draws, "psi": self.psi}
