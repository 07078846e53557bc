import pickle

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy.special import expit

from sktime_murphet import StanTrend
from sktime_murphet.model.stan_trend import _FAMILIES
from tests.helpers import SATURATING, assert_near_truth, fit, monthly, noise

T = np.arange(150.0)
CURVE = 1 - 3 * np.exp(-0.04 * T)
Y = pd.Series(expit(CURVE + noise(150, 0.05)))[:100]
LINE = "vector trend(vector t, real a) { return a + 0 * t; }"


@pytest.mark.parametrize("inference", ["map", "advi"])
def test_parameters_outputs_and_forecast_are_recovered(inference):
    forecaster = fit(Y, trend=StanTrend(**SATURATING), dynamics=None, inference=inference)
    assert_near_truth(forecaster.summary(), {"top": 1, "rate": 0.04, "start": -2})
    np.testing.assert_allclose(forecaster.predict(50), expit(CURVE[100:]), atol=0.01)
    np.testing.assert_allclose(forecaster.predict_components(3)["ceiling"], 1, atol=0.05)


def test_a_trend_in_the_units_of_y():
    trend = StanTrend(LINE, {"a": "uniform(10, 90)"}, scale="response")
    forecaster = fit(pd.Series(40 + noise(80)), bounds=(5, 100), trend=trend, dynamics=None)
    assert forecaster.get_fitted_params()["a"] == pytest.approx(40, abs=0.4)


def test_it_survives_cloning_and_pickling():
    forecaster = fit(Y, trend=StanTrend(**SATURATING), n_draws=50)
    expected = forecaster.predict(3)
    assert forecaster.clone().fit(Y).predict(3).equals(expected)
    assert pickle.loads(pickle.dumps(forecaster)).predict(3).equals(expected)


def test_names_may_be_the_ones_that_the_model_uses():
    code = """
        vector recurrence(vector t, real rho) { return rho + 0 * t; }  // trend(a) {
        vector capacity(vector t, real sigma) { return sigma + 0 * t; }
        vector trend(vector u, real sigma, real rho) {
          return recurrence(u, rho) + capacity(u, sigma);
        }
    """
    trend = StanTrend(
        code, {"rho": "normal(7, 0.01)", "sigma": "normal(0, 10)"}, outputs=["capacity"]
    )
    found = fit(
        pd.Series(3 + noise(80, 0.1)), likelihood="gaussian", trend=trend, dynamics="ar1"
    ).get_fitted_params()
    assert (found["trend_rho"], found["trend_sigma"], found["sigma"]) == pytest.approx(
        (7, -4, 0.1), abs=0.05
    )


def test_every_family_of_prior_has_stans_meaning():
    # No parameter touches the data, so each posterior is its prior.
    priors = {
        "normal(2, 0.5)": 2,
        "student_t(4, 2, 0.5)": 2,
        "cauchy(2, 0.1)": 2,
        "logistic(2, 0.5)": 2,
        "lognormal(1, 0.1)": np.e,
        "exponential(4)": 0.25,
        "gamma(50, 10)": 5,
        "inv_gamma(50, 10)": 0.2,
        "weibull(8, 3)": 3,
        "beta(30, 10)": 0.75,
        "uniform(-3, 1)": -1,
    }
    assert len(priors) == len(_FAMILIES)
    named = {f"p{place}": prior for place, prior in enumerate(priors)}
    code = (
        f"vector trend(vector t, {', '.join(f'real {name}' for name in named)}) {{ return 0 * t; }}"
    )
    mode = fit(
        monthly(), trend=StanTrend(code, named), n_draws=10
    )._fitted_state.fitted.posterior.mode
    assert [mode[f"user_{name}"][0] for name in named] == pytest.approx(
        list(priors.values()), rel=0.03
    )


def test_a_mistake_gives_the_compilers_message_and_the_users_line():
    code = "vector trend(vector t, real a) {\n  real b = 2 * a;\n  return b * tt;\n}"
    with pytest.raises(ValueError, match=r"(?s)Line 3: return b \* tt;.*line 3.*tt.* not in scope"):
        StanTrend(code, {"a": "normal(0, 1)"})


@pytest.mark.parametrize(
    ("code", "parameters", "options", "message"),
    [
        (LINE, {}, {}, "takes 'a'"),
        (LINE, {"a": "normal(0, 1)", "b": "normal(0, 1)"}, {}, "has 'b'"),
        (LINE, {"a": "normal(0, -1)"}, {}, "prior of 'a'"),
        (LINE, {"a": "normal(0, 1); target += 1"}, {}, "prior of 'a'"),
        (LINE, {"a": "normal(0, 1)"}, {"outputs": ["top"]}, "must define `vector top"),
        (LINE, {"a": "normal(0, 1)"}, {"scale": "logit"}, "scale must be"),
        ("real trend(real t) { return t; }", {}, {}, "must define `vector trend"),
    ],
)
def test_a_wrong_description_is_named(code, parameters, options, message):
    with pytest.raises(ValueError, match=message):
        StanTrend(code, parameters, **options)


def test_a_trend_that_is_not_finite_in_the_horizon_is_refused():
    trend = StanTrend(
        "vector trend(vector t, real a) { return a * sqrt(70 - t); }", {"a": "normal(0, 1)"}
    )
    with pytest.raises(ValueError, match="not finite at t = 71"):
        fit(monthly(), trend=trend).predict(20)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("vector[rows(t)] o; for (i in 1:rows(t)) o[i] = a + 0.001 * exp(a); return o;", "loops"),
        ("return rep_vector(logit(inc_beta(2, 3, inv_logit(a))), rows(t));", "commoner functions"),
        ("return log(-1 - t) * a;", "not finite at t = 0"),
        ("return rep_vector(a, 3);", "not in y|one for each"),
    ],
)
def test_stan_that_cannot_be_run_is_blamed_on_the_trend(body, message):
    trend = StanTrend(f"vector trend(vector t, real a) {{ {body} }}", {"a": "normal(0, 1)"})
    with pytest.raises(ValueError, match=message) as caught:
        fit(monthly(), trend=trend)
    assert "StanTrend" in str(caught.value)


def test_interpreters_that_disagree_are_caught_in_the_fit(monkeypatch):
    real = stanli.Function.__call__
    monkeypatch.setattr(stanli.Function, "__call__", lambda *given: real(*given) + 0.01)
    with pytest.raises(ValueError, match=r"At t = 0, trend\(\) gives -0\.\d+ in the fit and"):
        fit(monthly(), trend=StanTrend(LINE, {"a": "normal(0, 1)"}))
