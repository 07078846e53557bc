"""Effects that are curves, or that saturate, for a series alone and in a pool."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from sktime_murphet.pooling.effects import truncated
from tests.helpers import daily, fit, noise, together

N = 200
LAYOUTS = ["alone", "pool", "pool with one column"]


def both_extremes(celsius):
    return 0.05 * np.abs(celsius - 16)


def diminishing(spend):
    return 0.8 * spend / (spend + 20)


def fitted(effect, shape, ahead, layout="alone", seed=0, **arguments):
    """A forecaster whose column ran from 0 to 40, and its X, which goes on with those values."""
    ys, Xs = [], []
    for place in range(1 if layout == "alone" else 4):
        rng = np.random.default_rng([seed, place * (layout == "pool")])
        x = np.append(rng.uniform(0, 40, N), ahead)
        ys.append(daily(expit(-2 + effect(x[:N]) + noise(N, 0.04, 10 * seed + place))))
        Xs.append(daily(x).to_frame("x"))
    y, X = (ys[0], Xs[0]) if layout == "alone" else (together(*ys), together(*Xs))
    shapes = shape and {"x": shape}
    return fit(y, X, regressor_shape=shapes, pooling=layout != "alone", **arguments), X


def log_odds(forecaster, count, X):
    return 2 + logit(forecaster.predict(count, X).to_numpy().reshape(-1, count))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("shape", "effect"), [("curve", both_extremes), ("saturating", diminishing)]
)
def test_the_effect_is_forecast_as_one_component_and_summarised(shape, effect, layout):
    ahead = np.array([1.0, 8, 16, 25, 39])
    forecaster, X = fitted(effect, shape, ahead, layout)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    assert np.abs(log_odds(forecaster, 5, X) - effect(ahead)).max() < 0.07
    component = forecaster.predict_components(5, X)["x"].to_numpy()[:5]
    assert np.ptp(component - effect(ahead)) < 0.1
    table = forecaster.summary()
    rows = (table if layout == "alone" else table.loc["(shared)"]).filter(like="curve[x=", axis=0)
    at = rows.index.str[8:-1].astype(float).to_numpy()
    assert len(rows) == 5 and np.ptp(rows["mean"] - effect(at)) < 0.1


@pytest.mark.parametrize("layout", LAYOUTS[:2])
def test_a_curve_is_held_outside_the_range_seen(layout):
    forecaster, X = fitted(both_extremes, "curve", [-30, 0, 40, 100], layout)
    with pytest.warns(UserWarning, match="held at that of the nearer end"):
        effect = forecaster.predict_components(4, X)["x"].to_numpy()
    np.testing.assert_allclose(effect[[0, 2]], effect[[1, 3]], atol=1e-12)


@pytest.mark.parametrize("layout", LAYOUTS[:2])
@pytest.mark.parametrize(
    "effect",
    [diminishing, lambda x: -diminishing(x), np.zeros_like, lambda x: (x / 40) ** 2, both_extremes],
    ids=["rises", "falls", "none", "convex", "turns"],
)
def test_every_draw_of_a_saturating_effect_is_monotone_and_diminishing(effect, layout):
    forecaster, X = fitted(effect, "saturating", np.linspace(-10, 70, 9), layout, n_draws=200)
    draws = forecaster.predict_component_samples(9, X)["x"]
    gains = np.diff(draws.to_numpy()[:9].T, axis=1)
    gains *= np.sign(gains.sum(axis=1, keepdims=True))
    assert gains.min() >= -1e-9 and np.diff(gains, axis=1).max() <= 1e-9


@pytest.mark.parametrize("layout", LAYOUTS[:2])
def test_a_column_without_an_effect_is_not_given_a_direction(layout):
    def excludes_zero(seed):
        forecaster, _ = fitted(np.zeros_like, "saturating", [], layout, seed, n_draws=200)
        row = forecaster.summary().filter(like="curve[", axis=0).iloc[0]
        return row["lower"] * row["upper"] >= 0

    assert sum(map(excludes_zero, range(8))) <= 2


def test_a_stated_sign_holds_for_a_saturating_effect():
    forecaster, X = fitted(diminishing, "saturating", [1, 39], regressor_prior={"x": "negative"})
    assert -0.1 < np.diff(forecaster.predict_components(2, X)["x"])[0] <= 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_plot_has_the_curve_and_its_band(layout):
    forecaster, _ = fitted(both_extremes, "curve", [], layout)
    figure = forecaster.plot_components(series=None if layout == "alone" else 0)
    (panel,) = [ax for ax in figure.axes if ax.get_title("left") == "x"]
    x, change = panel.lines[0].get_data()
    assert panel.get_xlabel() == "x" and x[change.argmin()] == pytest.approx(16, abs=2)
    assert np.corrcoef(change, both_extremes(x))[0, 1] > 0.97 and len(panel.collections) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regressor_shape": {"kind": "curve"}}, "'kind', which holds categories"),
        ({"regressor_shape": {"y": "curve"}}, "names 'y', but the regressors"),
        ({"regressor_shape": {"x": "curve"}, "regressor_prior": {"x": "positive"}}, "left out"),
        ({"regressor_shape": {"x": "saturating"}, "regressor_prior": {"x": (1, 1)}}, "left out"),
    ],
)
def test_a_shape_that_cannot_hold_is_refused(arguments, message):
    y = daily(expit(noise(30, 0.1)))
    X = pd.DataFrame({"x": noise(30), "kind": np.resize(["a", "b"], 30)}, y.index)
    with pytest.raises(ValueError, match=message):
        fit(y, X, **arguments)


@pytest.mark.parametrize("shape", ["curve", "saturating"])
@pytest.mark.parametrize("values", [[3.0], [0.0, 1.0], [0, 0, 0, 0, 1e9], [-5e-7, -4e-7, -1e-7]])
def test_a_column_of_few_values_may_have_a_shape(shape, values):
    x = np.resize(values, 65)
    z = 0.5 * (x == max(values))
    y, X = daily(expit(z + noise(65, 0.03)))[:60], daily(x).to_frame("x")
    forecaster = fit(y, X, regressor_shape={"x": shape}, periods=None)
    assert forecaster.summary().index.is_unique
    if len(values) != 3 or shape == "curve":  # those three make a convex effect
        np.testing.assert_allclose(logit(forecaster.predict(5, X)), z[60:], atol=0.06)


def test_collinear_signed_effects_have_the_moments_of_the_cut_distribution():
    covariance = np.array([[1, -0.9, 0.3], [-0.9, 1, -0.5], [0.3, -0.5, 1]])
    mean, signs = np.array([-0.5, 1.0, 0.2]), np.array([1.0, 1, 0])
    draws = stats.multivariate_normal(mean, covariance).rvs(400_000, random_state=0)
    kept = draws[(draws * signs >= 0).all(axis=1)]
    found = truncated(mean, covariance, signs)
    np.testing.assert_allclose(found[0], kept.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(found[1], np.cov(kept.T), atol=0.03)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("effect", "wrong", "right"),
    [
        (both_extremes, None, "curve"),
        (both_extremes, "saturating", "curve"),
        (diminishing, None, "saturating"),
    ],
)
def test_diagnose_names_a_curve_that_is_left_and_its_remedy_works(effect, wrong, right, layout):
    def advice(shape):
        forecaster, _ = fitted(effect, shape, [], layout)
        return " ".join(forecaster.diagnose(series=None if layout == "alone" else 0).advice)

    assert "regressor_shape={'x': 'curve'}" in advice(wrong) and "'x'" not in advice(right)
