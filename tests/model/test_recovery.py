"""On data simulated from the model, parameters are recovered and intervals cover."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import assert_near_truth, fit, wave


def simulate(
    n,
    seed,
    likelihood="beta",
    rho=0.6,
    alpha=0.0,
    psi=0.0,
    g=0.0,
    power=0.0,
    k=0.001,
    slope_gain=0.0,
):
    rng = np.random.default_rng(seed)
    baseline = -1 + k * np.arange(n) + 0.4 * wave(n, 12) + 0.2 * wave(n, 6, np.pi / 2)
    level, slope, echo, season, z = 0.0, 0.0, 0.0, np.zeros(12), np.empty(n)
    for t in range(n):
        mu = baseline[t] + level + slope + season[t % 12] + echo
        scale = 0.1 * np.exp(power * (np.hypot(mu, 2) - np.hypot(baseline.mean(), 2)))
        if likelihood == "beta":
            p = expit(mu)
            phi = 1 / (p * (1 - p) * scale**2)
            z[t] = logit(rng.beta(p * phi + 0.5, (1 - p) * phi + 0.5))
        else:
            z[t] = mu + scale * (rng.normal() if likelihood == "gaussian" else rng.standard_t(4))
        after_level = z[t] - baseline[t] - level
        after_season = after_level - slope - season[t % 12]
        slope = 0.95 * (slope + slope_gain * (1 - rho) * (after_level - slope))
        level, echo = psi * (level + alpha * after_level), rho * after_season
        season[t % 12] = 0.95 * (season[t % 12] + g * after_season)
    return pd.Series(expit(z) if likelihood in ("beta", "logit_t") else z)


def fit_like_the_truth(y, **arguments):
    return fit(y, periods=12, num_harmonics=2, n_changepoints=0, damping=1.0, **arguments)


@pytest.mark.parametrize("likelihood", ["beta", "logit_t", "gaussian", "student_t"])
def test_known_parameters_are_recovered(likelihood):
    y = simulate(1200, 0, likelihood)
    summary = fit_like_the_truth(y, likelihood=likelihood, dynamics="ar1").summary()
    truth = {"m": -1, "k": 0.001, "rho": 0.6, "sigma": 0.1, "A_sin[1]": 0.4, "B_cos[2]": 0.2}
    truth |= {"B_cos[1]": 0, "dispersion_power": 0} | (
        {"nu": 4} if likelihood.endswith("_t") else {}
    )
    assert_near_truth(summary, truth)
    assert summary.loc["rho", "sd"] < 0.04
    assert summary.loc["A_sin[1]", "sd"] < 0.02


def test_the_adaptive_gains_are_recovered():
    truth = {"rho": -0.2, "alpha": 0.4, "psi": 0.95, "g": 0.15}
    summary = fit_like_the_truth(simulate(3000, 1, k=0, **truth)).summary()
    assert_near_truth(summary, truth)
    assert (summary.loc[["rho", "g"], "sd"] < 0.04).all()
    # At this psi the slope stage decays as the level does, and can take a part of its work.
    assert (summary.loc[["alpha", "psi"], "sd"] < 0.08).all()


def test_the_gain_of_the_slope_is_recovered():
    truth = {"rho": 0.2, "alpha": 0.4, "psi": 0.98, "slope_gain": 0.1}
    y = simulate(3000, 1, "gaussian", k=0, **truth)
    summary = fit_like_the_truth(y, likelihood="gaussian").summary()
    assert_near_truth(summary, truth)
    assert summary.loc["slope_gain", "sd"] < 0.03


def test_dispersion_that_grows_toward_a_bound_is_recovered():
    summary = fit_like_the_truth(simulate(2000, 2, power=0.35, k=-0.002), dynamics="ar1").summary()
    assert_near_truth(summary, {"dispersion_power": 0.35})
    assert summary.loc["dispersion_power", "sd"] < 0.04


@pytest.mark.parametrize(
    ("dynamics", "gains"),
    [("ar1", {}), ("adaptive", {"rho": 0.2, "alpha": 0.3, "psi": 0.96, "g": 0.1})],
)
@pytest.mark.slow
def test_intervals_cover_at_their_nominal_rate(dynamics, gains):
    inside = []
    for seed in range(150):
        y = simulate(132, seed, **gains)
        forecaster = fit_like_the_truth(y[:120], dynamics=dynamics, random_state=seed)
        actual = y[120:].to_numpy()[:, None]
        ends = forecaster.predict_interval(12, coverage=[0.8, 0.95]).to_numpy()
        inside.append((ends[:, ::2] <= actual) & (actual <= ends[:, 1::2]))
    assert (np.abs(np.mean(inside, axis=(0, 1)) - [0.8, 0.95]) < [0.05, 0.025]).all()
