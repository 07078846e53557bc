import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from tests.helpers import ar1, fit, monthly, noise, wave


def test_summary_and_fitted_params_use_murphets_names():
    forecaster = fit(monthly(), likelihood="student_t", trend="quadratic", num_harmonics=2)
    summary, found = forecaster.summary(), forecaster.get_fitted_params()
    assert summary.columns.tolist() == ["mean", "sd", "lower", "upper", "unit"]
    assert {"k", "m", "q", "delta[3]", "gamma", "rho", "A_sin[2]", "B_cos[1]", "nu"} < set(
        summary.index
    )
    assert summary.loc["noise_gain", "mean"] == found["noise_gain"] == 0  # a former parameter
    summary = summary.drop("noise_gain")
    assert ((summary["lower"] < summary["mean"]) & (summary["mean"] < summary["upper"])).all()
    assert found["A_sin"][1] == pytest.approx(summary.loc["A_sin[2]", "mean"])
    assert (forecaster.summary(coverage=0.5)["upper"][summary.index] < summary["upper"]).all()
    assert forecaster.to_arviz().posterior["k"].mean() == pytest.approx(found["k"])


def test_acf_and_ljung_box_are_those_of_statsmodels():
    diagnosis = fit(monthly(120)).diagnose()
    lags = len(diagnosis.acf)
    np.testing.assert_allclose(diagnosis.acf, acf(diagnosis.residuals, nlags=lags)[1:], atol=1e-12)
    expected = acorr_ljungbox(diagnosis.residuals, lags=[lags]).iloc[0].tolist()
    assert [diagnosis.ljung_box_statistic, diagnosis.ljung_box_pvalue] == pytest.approx(expected)


def test_a_right_model_has_nothing_to_change():
    y = monthly(300).mask(noise(300) > 1.5)
    diagnosis = fit(y).diagnose()
    assert diagnosis.converged
    assert diagnosis.advice == []
    assert diagnosis.coverage == pytest.approx({0.8: 0.8, 0.95: 0.95}, abs=0.06)
    assert diagnosis.residuals.index.equals(y.dropna().index)


def test_autocorrelation_and_a_missing_season_get_advice():
    y = pd.Series(ar1(300, 0.8, 1))
    assert "dynamics='adaptive'" in str(fit(y, likelihood="gaussian", dynamics=None).diagnose())
    seasonal = pd.Series(3.0 * (np.arange(300) % 7 == 0) + noise(300))
    assert "add the missing cycle to periods" in str(
        fit(seasonal, likelihood="gaussian").diagnose()
    )


def test_the_wrong_noise_gets_advice():
    y = pd.Series(wave(600, 9) + np.random.default_rng(0).standard_cauchy(600))
    assert "heavy-tailed" in str(fit(y, likelihood="gaussian", dynamics=None).diagnose())


def test_ties_at_small_counts_are_not_mistaken_for_bad_coverage():
    y = pd.Series(np.random.default_rng(0).poisson(0.4, 600))
    assert fit(y, likelihood="negbinomial").diagnose().advice == []


@pytest.mark.parametrize(("periods", "sines"), [([4, 5], [1, 3, 4]), (2, [])])
def test_a_two_step_cycle_has_no_sine(periods, sines):
    forecaster = fit(monthly(), periods=periods)
    assert forecaster.summary().filter(like="A_sin", axis=0).index.tolist() == [
        f"A_sin[{i}]" for i in sines
    ]
    found = forecaster.get_fitted_params()
    assert (np.flatnonzero(found["A_sin"]) + 1).tolist() == sines
    assert found["A_sin"].shape == found["B_cos"].shape
    assert forecaster.to_arviz().posterior["A_sin"].shape[-1] == len(sines)
