"""Hold a custom trend's two interpretations to each other.

stanli differentiates the code in a fit, and merely evaluates it in a forecast. Those are separate
interpreters, and a fault in either would otherwise pass in silence.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.inference.engines.base import LogDensity
from sktime_murphet.inference.laplace import NoMode
from sktime_murphet.model.stan.program import compile_program, read_piece
from sktime_murphet.model.stan.stan_model import StanModel
from sktime_murphet.model.stan_trend import TrendError, UserTrend

_AGREEMENT = 1e-6


@contextmanager
def blaming_the_trend(stan: StanModel, density: LogDensity) -> Iterator[None]:
    """Turn the failures of a fit with a custom trend into errors about that trend."""
    if not isinstance(stan.model.trend, UserTrend):
        yield
        return
    start = stan.layout.vector("start")
    try:
        density.evaluate(start)
    except RuntimeError as error:
        raise TrendError.of_the_engine(f"The model cannot be built: {error}.") from None
    try:
        yield
    except NoMode:
        check_curve(stan, start)
        raise TrendError(
            "The optimiser found no mode with this StanTrend. See that it is smooth in its "
            "parameters, that its scale is right, and that its priors let it come near y. "
            "If so, write it with whole-vector operations, which stanli runs most surely."
        ) from None


def check_curve(stan: StanModel, raw: Floats) -> None:
    """Raise unless the fit's and the forecast's curves agree at those unconstrained values."""
    model, layout, trend = stan.model, stan.layout, stan.model.trend
    if not isinstance(trend, UserTrend):
        return
    import stanli

    time = stan.data.rows.time
    u, theta = time / model.span, (layout.vector("loc") + layout.vector("scale") * raw)
    theta = theta[layout.block("trend")]
    forecast = trend.curve(u[:, None], layout.named(raw[:, None]), 0.0, u)[:, 0]
    source = read_piece("trend_check").replace("#include <trend>", trend.stan_functions())
    data = {"n_obs": len(u), "n_theta": len(theta), "u": u, "constants": trend.constants()}
    try:
        program = stanli.Model(mir=compile_program(source), data=data)
        fitted = program.log_prob_grad(np.append(np.ones(len(u)), theta))[1][: len(u)]
    except RuntimeError as error:
        raise TrendError.of_the_engine(f"trend() cannot be differentiated: {error}.") from None
    wrong = np.flatnonzero(~(np.abs(fitted - forecast) <= _AGREEMENT * np.abs(forecast).max()))
    if len(wrong):
        one, other = (trend.lower + trend.width * curve[wrong[0]] for curve in (fitted, forecast))
        raise TrendError.of_the_engine(
            f"At t = {time[wrong[0]]:g}, trend() gives {one:.7g} in the fit and {other:.7g} in a "
            "forecast."
        )
