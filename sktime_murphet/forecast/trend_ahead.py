"""How long the trend lasts, and whether it bends. One-step errors say little about either."""

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats, evenly
from sktime_murphet.inference.posterior import Posterior
from sktime_murphet.model.structure import Model


def draw_damping(model: Model, posterior: Posterior, seed: int, count: int | None = None) -> Draws:
    """A trend is likely to go on for a time like that for which it has been seen."""
    if model.damping is not None:
        return {}
    count, prior = count or len(posterior.for_paths), model.priors.log_trend_lifetime
    # Laplace draws come in mirrored pairs, which stay mirrored if they share a value.
    together = 2 if posterior.method == "map" else 1
    places = evenly(np.random.default_rng([seed, 3]), -(-count // together)).repeat(together)
    lifetime = model.span * np.exp(prior.mean + prior.sd * special.ndtri(places[:count]))
    return {"damping": np.exp(-1 / lifetime)}


def draw_bends(model: Model, level: Floats, rng: Generator) -> Floats:
    """Each path's change of slope. A level far from the trend shows that the slope may drift."""
    if model.damping is not None or not model.trend.bends:
        return np.zeros(1)
    priors, places = model.priors, evenly(rng, len(level))
    share = priors.bend_share
    size = special.ndtri(np.where(places < share, places / (share or 1), 0.5))
    return priors.bend_sd * priors.trust_in_slope(model.span) * level * size
