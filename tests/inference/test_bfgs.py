import numpy as np
from scipy.optimize import rosen, rosen_der

from sktime_murphet.inference.engines.embedded import bfgs


def valley(x):
    return -rosen(x), -rosen_der(x)


def test_it_finds_the_top_of_a_curved_ridge():
    point, converged, _ = bfgs(valley, np.full(6, -0.5), 1e-6, 500)
    assert converged
    np.testing.assert_allclose(point, 1, atol=1e-5)


def test_it_says_when_it_ran_out_of_steps():
    assert not bfgs(valley, np.full(6, -0.5), 1e-6, 3)[1]


def test_it_backs_away_from_where_the_objective_is_undefined():
    def gamma(x):
        return (np.sum(3 * np.log(x) - 30 * x), 3 / x - 30) if x.min() > 0 else (-np.inf, 0 * x)

    np.testing.assert_allclose(bfgs(gamma, np.array([1.0, 2.0]), 1e-5, 200)[0], 0.1, rtol=1e-5)
    assert not bfgs(gamma, np.array([-1.0, 2.0]), 1e-5, 200)[1]
