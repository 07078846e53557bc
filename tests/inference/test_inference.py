import json
import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import optimize, special

from sktime_murphet import StanTrend
from sktime_murphet.inference import laplace
from sktime_murphet.inference.engines.base import LogDensity, Whitening, _as_json
from sktime_murphet.inference.engines.embedded import EmbeddedEngine
from tests.helpers import SATURATING, data_for, fit, monthly, stan_model_of, width

SHORT_NUTS = {"inference": "nuts", "chains": 2, "iter": 60, "n_draws": 50}


@pytest.fixture(scope="module")
def nuts():
    return fit(monthly(96), inference="nuts")


def test_default_nuts_mixes_and_pickles_to_under_a_megabyte(nuts):
    assert len(pickle.dumps(nuts)) < 1e6
    diagnosis = nuts.diagnose()
    assert nuts.summary().notna().all(axis=None)
    assert diagnosis.converged
    assert (diagnosis.divergences, diagnosis.max_treedepth_hits) == (0, 0)
    assert diagnosis.min_ess_bulk > 400


# rho and alpha trade off along a flat ridge, so their mode lies well off their mean.
@pytest.mark.parametrize(("inference", "shift"), [("advi", 0.5), ("map", 1.0)])
def test_approximations_are_close_to_nuts(nuts, inference, shift):
    forecaster = fit(monthly(96), inference=inference)
    exact, found = (f.summary().drop("noise_gain") for f in (nuts, forecaster))
    assert ((found["mean"] - exact["mean"]).abs() < shift * exact["sd"]).all()
    assert 0.8 < (found["sd"] / exact["sd"]).median() < 1.2
    np.testing.assert_allclose(forecaster.predict(12), nuts.predict(12), atol=0.008)
    assert width(forecaster, 12).mean() == pytest.approx(width(nuts, 12).mean(), rel=0.15)


@pytest.mark.parametrize("inference", ["advi", "map"])
@pytest.mark.slow
def test_approximate_forecast_quantiles_are_those_of_nuts(inference):
    def quantiles(method):
        forecaster = fit(monthly(96), inference=method, n_draws=20_000)
        return forecaster.predict_quantiles(24, alpha=[0.025, 0.1, 0.5, 0.9, 0.975]).to_numpy()

    exact, found = quantiles("nuts"), quantiles(inference)
    off = np.abs(found - exact) / (exact[:, [3]] - exact[:, [1]])  # in widths of the 80% interval
    # Both are normal around the mode, so they miss the long upper tails of sigma and alpha.
    assert off[:, 2].max() < 0.04
    assert off[:, [1, 3]].max() < 0.1
    assert off.mean() < 0.06


def test_r_hat_and_ess_are_those_of_arviz(nuts):
    import arviz

    data, summary = nuts.to_arviz(), nuts.summary()
    assert data.posterior["delta"].shape == (4, 1000, 3)
    assert data.sample_stats["diverging"].shape == (4, 1000)
    assert float(arviz.rhat(data, var_names="rho")["rho"]) == pytest.approx(
        summary.loc["rho", "r_hat"]
    )
    assert float(arviz.ess(data, var_names="k")["k"]) == pytest.approx(
        summary.loc["k", "ess_bulk"], rel=0.02
    )
    np.testing.assert_allclose(
        data.posterior["delta"].mean(("chain", "draw")),
        summary.filter(like="delta", axis=0)["mean"],
        rtol=1e-4,
    )


def test_the_mode_is_the_one_that_a_strict_optimiser_finds():
    forecaster = fit(monthly(96))
    fitted = forecaster._fitted_state.fitted
    density = LogDensity.from_stan_model(stan_model_of(forecaster))
    ours = np.concatenate(list(fitted.posterior.raw_mode.values()))
    strict = optimize.minimize(
        lambda x: tuple(-part for part in density.evaluate(x)), ours, jac=True, tol=1e-9
    )
    assert -strict.fun - density.evaluate(ours)[0] < 0.01


def summary_with_every_probe(monkeypatch, y):
    monkeypatch.setattr(laplace, "_CLUSTERS", ())
    monkeypatch.setattr(laplace, "_MANY_CYCLES", np.inf)
    return fit(y).summary()


def test_probing_coordinates_together_changes_little(monkeypatch):
    quick = fit(monthly(200)).summary()["sd"]
    exact = summary_with_every_probe(monkeypatch, monthly(200))["sd"]
    np.testing.assert_allclose(quick, exact, rtol=0.15)


def test_uneven_noise_does_not_swell_the_doubt_about_a_season(monkeypatch):
    hours = pd.date_range("2024-01-01", periods=24 * 42, freq="h")
    day = 2 * np.pi * hours.hour / 24
    rush = 1.5 * np.exp(-0.5 * (hours.hour - 8) ** 2) * (hours.dayofweek < 5)
    sd = np.where(hours.hour < 6, 0.6, 0.03)
    z = -2 + np.sin(day) + rush + sd * np.random.default_rng(0).standard_normal(len(hours))
    y = pd.Series(special.expit(np.asarray(z)), hours)
    quick = fit(y).summary()["sd"].drop("noise_gain")
    exact = summary_with_every_probe(monkeypatch, y)["sd"].drop("noise_gain")
    # The noise differs twentyfold, so the shortcut is at its worst.
    assert (quick / exact).between(1 / 4, 2).all()
    assert np.abs(np.log(quick / exact)).median() < 0.15


def test_data_reach_the_embedded_engine_unchanged():
    data = {"n": 2, "none": [], "empty": np.zeros((0, 4)), "steps": np.array([1, 5])}
    data["drivers"] = np.array([[0.1, 1 / 3, -1e-300], [1 / 3, 0.1, 0.0]])
    assert json.loads(_as_json(data)) == {name: np.asarray(x).tolist() for name, x in data.items()}


def test_a_bad_nuts_run_warns_once_and_is_reproducible():
    with pytest.warns(UserWarning, match="NUTS may not have converged") as caught:
        forecaster = fit(monthly(), max_treedepth=1, **SHORT_NUTS)
        forecaster.predict(3)
        diagnosis = forecaster.diagnose()
    assert len(caught) == 1
    assert not diagnosis.converged
    assert diagnosis.max_treedepth_hits > 0
    assert "raise max_treedepth" in str(diagnosis)


@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_divergences_are_counted():
    diagnosis = fit(monthly(), adapt_delta=0.02, **SHORT_NUTS).diagnose()
    assert diagnosis.divergences > 0
    assert "raise adapt_delta" in str(diagnosis)


@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_verbose_shows_a_progress_bar_and_changes_no_draw(capfd):
    quiet = fit(monthly(), **SHORT_NUTS).predict_samples(2)
    assert capfd.readouterr() == ("", "")
    assert fit(monthly(), verbose=True, **SHORT_NUTS).predict_samples(2).equals(quiet)
    shown = capfd.readouterr().err
    assert "NUTS   0%" in shown
    assert f"100% |{'#' * 30}| 60/60" in shown


def test_advi_warns_when_it_has_not_converged():
    with pytest.warns(UserWarning, match="ADVI has not converged"):
        assert not fit(monthly(), inference="advi", iter=1).diagnose().converged


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["advi", "nuts"])
@pytest.mark.parametrize(
    ("likelihood", "trend"),
    [
        ("logit_t", "step"),
        ("beta_binomial", "logistic"),
        ("gaussian", "quadratic"),
        ("student_t", "custom"),
        ("negbinomial", "diffusion"),
    ],
)
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_every_likelihood_and_trend_agrees_with_its_map_forecast(inference, likelihood, trend):
    y, X, arguments = data_for(likelihood)
    arguments |= {
        "trend": StanTrend(**SATURATING) if trend == "custom" else trend,
        "holidays": "GB",
    }
    expected = fit(y, X, **arguments)
    found = fit(y, X, inference=inference, chains=2, iter=200, **arguments)
    assert (np.abs(found.predict(4) - expected.predict(4)) < 0.3 * width(expected, 4)).all()


def stall(monkeypatch, times):
    calls, optimize = [], EmbeddedEngine.optimize

    def stalling(self, density, frame, rough):
        if rough:
            calls.append(frame.origin)
        if len(calls) <= times:
            return Whitening(np.full(len(frame.origin), 1e6), frame.basis)
        return optimize(self, density, frame, rough)

    monkeypatch.setattr(EmbeddedEngine, "optimize", stalling)
    return calls


def test_a_stalled_optimiser_starts_again_elsewhere(monkeypatch):
    expected = fit(monthly()).predict(6)
    starts = stall(monkeypatch, times=1)
    pd.testing.assert_series_equal(fit(monthly()).predict(6), expected, atol=0.003)
    assert not np.allclose(starts[0], starts[1])


def test_an_optimiser_that_always_stalls_fails_clearly(monkeypatch):
    stall(monkeypatch, times=np.inf)
    with pytest.raises(RuntimeError, match="found no mode from 5 starts"):
        fit(monthly())


def test_a_fit_builds_its_stan_model_and_filters_its_zeros_once():
    y = monthly(80)
    y.iloc[[10, 50]], y.iloc[30] = 0, 0.9
    with (
        mock.patch("stanli.Model", wraps=stanli.Model) as built,
        mock.patch("sktime_murphet.forecast.fitted.fit_inflation") as filtered_again,
    ):
        forecaster = fit(y)
        forecaster.predict(3)
    assert len(forecaster._fitted_state.fitted.detection.at_fit)
    assert (built.call_count, filtered_again.call_count) == (1, 0)
