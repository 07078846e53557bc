"""How long the level, the trend and a new season will last.

One-step errors say little about that, however sure the posterior is. So each draw gets its own
lifetimes, which act only past the last observation.
"""

import numpy as np
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.priors import Normal
from sktime_murphet.model.structure import Model


def draw_lifetimes(model: Model, draws: Draws, method: str, rng: np.random.Generator) -> Draws:
    """The future's values, for the parts that the model has and the user has not set."""
    count, priors, varied = len(draws["sigma"]), model.priors, {}

    def evenly() -> Floats:
        # Laplace draws come in mirrored pairs, which stay mirrored if they share a value.
        together = 2 if method == "map" else 1
        distinct = -(-count // together)
        return np.repeat((rng.permutation(distinct) + 0.5) / distinct, together)[:count]

    def spread_over(prior: Normal) -> Floats:
        return prior.mean + prior.sd * special.ndtri(evenly())

    if "psi" in draws:
        # Without the cap, a few paths would be random walks that swamp a distant forecast's mean.
        change = np.minimum(spread_over(priors.lifetime_shift), priors.lifetime_shift.sd)
        varied["psi"] = special.expit(special.logit(draws["psi"]) + change)
        # A short history cannot show how far the level wanders over a longer time.
        sd = priors.gain_shift_sd / (1 + model.span / priors.gain_shift_span)
        varied["alpha"] = special.expit(special.logit(draws["alpha"]) + spread_over(Normal(0, sd)))
    if model.damping is None:
        # A trend is likely to go on for a time like that for which it has been seen.
        varied["damping"] = np.exp(-np.exp(-spread_over(priors.log_trend_lifetime)) / model.span)
    # Over its first cycle, a season cannot be told from a bend in the level.
    cycles = (model.span + 1) / np.array(model.seasonality.periods)
    doubt = priors.season_doubt * np.clip(3 - 2 * cycles, 0, 1)  # gone by a cycle and a half
    if doubt.any():
        varied["season_repeats"] = 1.0 * (evenly() > doubt[:, None])
    return varied
