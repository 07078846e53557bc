"""The noise of one value: the head's own, mixed with a wider copy of itself."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from sktime_murphet.arrays import Draws, Floats
from sktime_murphet.model.likelihoods import Likelihood
from sktime_murphet.model.parameters import Parameter
from sktime_murphet.model.priors import Priors


def outlier_parameters(likelihood: Likelihood, priors: Priors) -> list[Parameter]:
    if not likelihood.has_outliers:
        return []

    def share(x: Floats) -> Floats:
        return priors.most_outlier_share * special.expit(x)

    def width(x: Floats) -> Floats:
        return 1 + (priors.widest_outlier - 1) * special.expit(x)

    return [
        Parameter.under("outlier_share", priors.outlier_share, share, information=0.01),
        Parameter.under("outlier_width", priors.outlier_width, width, information=0.02),
    ]


def draw_error(
    likelihood: Likelihood, rng: Generator, mu: Floats, scale: Floats, draws: Draws
) -> Floats:
    """One link-scale error for each draw, some of them outliers."""
    if likelihood.has_outliers:
        wide = rng.random(mu.shape) < draws["outlier_share"]
        scale = np.where(wide, scale * draws["outlier_width"], scale)
    return likelihood.draw_error(rng, mu, scale, draws)


def log_density(
    likelihood: Likelihood, y: Any, trials: Any, mu: Floats, scale: Floats, draws: Draws
) -> Floats:
    """The log density of one value under each draw."""
    usual = likelihood.log_density(y, trials, mu, scale, draws)
    if not likelihood.has_outliers:
        return usual
    wide = likelihood.log_density(y, trials, mu, scale * draws["outlier_width"], draws)
    share = draws["outlier_share"]
    return np.logaddexp(usual + np.log1p(-share), wide + np.log(share))
