"""Hold a custom trend's two interpretations to each other.

stanli differentiates the code in a fit, and merely evaluates it in a forecast. Those are separate
interpreters, and a fault in either would otherwise pass in silence.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.inference.engines.base import Target
from sktime_murphet.inference.laplace import NoMode
from sktime_murphet.model.stan.program import compile_program, read_piece
from sktime_murphet.model.stan.stan_model import Problem
from sktime_murphet.model.stan_trend import TrendError, UserTrend

_AGREEMENT = 1e-6


@contextmanager
def blaming_the_trend(problem: Problem, target: Target) -> Iterator[None]:
    """Turn the failures of a fit with a custom trend into errors about that trend."""
    if not isinstance(problem.model.trend, UserTrend):
        yield
        return
    start = problem.layout.vector("start")
    try:
        target.density(start)
    except RuntimeError as error:
        raise TrendError.of_the_engine(f"The model cannot be built: {error}.") from None
    try:
        yield
    except NoMode:
        check_curve(problem, start)
        raise TrendError(
            "The optimiser found no mode with this StanTrend. See that it is smooth in its "
            "parameters, that its scale is right, and that its priors let it come near y. "
            "If so, write it with whole-vector operations, which stanli runs most surely."
        ) from None


def check_curve(problem: Problem, raw: Floats) -> None:
    """At one value of the unconstrained parameters."""
    model, layout, trend = problem.model, problem.layout, problem.model.trend
    if not isinstance(trend, UserTrend):
        return
    import stanli

    time = problem.track.rows.time
    u, theta = time / model.span, (layout.vector("loc") + layout.vector("scale") * raw)
    theta = theta[layout.block("trend")]
    forecast = trend.curve(u[:, None], layout.named(raw[:, None]), 0.0, u)[:, 0]
    source = read_piece("trend_check").replace("#include <trend>", trend.stan_functions())
    data = {"n_obs": len(u), "n_theta": len(theta), "u": u, "constants": trend.constants()}
    try:
        probe = stanli.Model(mir=compile_program(source), data=data)
        fitted = probe.log_prob_grad(np.append(np.ones(len(u)), theta))[1][: len(u)]
    except RuntimeError as error:
        raise TrendError.of_the_engine(f"trend() cannot be differentiated: {error}.") from None
    wrong = np.flatnonzero(~(np.abs(fitted - forecast) <= _AGREEMENT * np.abs(forecast).max()))
    if len(wrong):
        one, other = (trend.lower + trend.width * curve[wrong[0]] for curve in (fitted, forecast))
        raise TrendError.of_the_engine(
            f"At t = {time[wrong[0]]:g}, trend() gives {one:.7g} in the fit and {other:.7g} in a "
            "forecast."
        )
