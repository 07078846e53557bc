import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from sktime_murphet.forecast import simulation
from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import daily, data_for, fit, noise, wave

FH = [-30, -1, 0, 1, 2, 8]


@pytest.mark.parametrize(
    ("likelihood", "mode"),
    [*((likelihood, "additive") for likelihood in LIKELIHOODS), ("gaussian", "multiplicative")],
)
def test_components_add_up_to_the_predictor_of_each_path(likelihood, mode):
    y, X, arguments = data_for(likelihood, n=70)
    X = pd.DataFrame({"x": noise(70)}, y.index).join(X if X is not None else [])
    forecaster = fit(
        y[:60],
        X[:60],
        holidays="GB",
        periods=[12, 5],
        seasonality_mode=mode,
        n_draws=90,
        **arguments,
    )
    samples = forecaster.predict_component_samples(FH, X)
    names = ["trend", "seasonality_12", "seasonality_5", "x", "holidays", "dynamics"]
    ((_, _, (fitted, rows)),) = forecaster._query(forecaster.fh, X).predict(lambda *asked: asked)
    predictor = simulation.all_paths(fitted, rows).predictor
    np.testing.assert_allclose(sum(samples[name] for name in names), predictor, atol=1e-12)
    means = forecaster.predict_components(FH, X)
    assert means.columns.tolist() == names
    np.testing.assert_allclose(means.sum(axis=1), predictor.mean(axis=1), atol=1e-12)


def test_each_component_is_the_effect_that_was_simulated():
    X = daily(noise(314, seed=1)).to_frame("x")
    X -= X[:300].mean()
    truth = pd.DataFrame(
        {
            "trend": -1 + 0.002 * np.arange(314),
            "seasonality_7": 0.3 * wave(314, 7),
            "x": 0.2 * X["x"],
        }
    )
    forecaster = fit(
        expit(truth.sum(axis=1) + noise(314, 0.04))[:300], X[:300], damping=1, dynamics="ar1"
    )
    parts = forecaster.predict_components(range(-299, 15), X)
    np.testing.assert_allclose(parts[truth.columns], truth, atol=0.03)
    on_the_link_scale = logit(forecaster.predict_samples(range(-299, 15), X)).mean(axis=1)
    np.testing.assert_allclose(parts.sum(axis=1), on_the_link_scale, atol=0.01)
