"""Series with known truth, written without the package's own model code."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sktime.forecasting.base import ForecastingHorizon

from sktime_murphet import MurphetForecaster
from sktime_murphet.adapter.config import Config
from sktime_murphet.model.stan.stan_model import StanModel

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
COUNTS = {"likelihood": "beta_binomial", "trials": "n"}
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared/data")


def fit(y, X=None, **arguments):
    return MurphetForecaster(**{"random_state": 0, **arguments}).fit(y, X)


def fit_on_link(z, likelihood, n_fitted=None):
    """Fit daily link-scale values under a head, and filter in those past `n_fitted`.

    Also gives the function from y back to the link scale.
    """
    rng, X, arguments = np.random.default_rng(0), None, {"likelihood": likelihood}
    y, to_link = daily(expit(z)), logit
    if likelihood == "beta_binomial":
        y, X = daily(rng.binomial(10**5, y) / 1e5), pd.DataFrame({"n": 10**5}, y.index)
        arguments["trials"] = "n"
    elif likelihood == "negbinomial":
        y, to_link = daily(rng.poisson(1e5 * np.exp(z))), lambda count: np.log(count / 1e5)
    elif likelihood in ("gaussian", "student_t"):
        y, to_link = daily(z), np.asarray
    forecaster = fit(y[:n_fitted], X, **arguments)
    if n_fitted is not None and n_fitted < len(y):
        forecaster.update(y[n_fitted:], X, update_params=False)
    return forecaster, to_link


def forecast_error(z, index, ahead, **arguments):
    """Of a fit to noisy values around the logits z, against the truth at the last steps."""
    y = pd.Series(expit(z + noise(len(index), 0.05)), index)
    forecast = fit(y[:-ahead], **{"n_draws": 200, **arguments}).predict(
        ForecastingHorizon(index[-ahead:], is_relative=False)
    )
    return np.abs(forecast.to_numpy() - expit(z)[-ahead:])


def settings_of(forecaster):
    return Config.from_forecaster(forecaster).settings


def stan_model_of(forecaster):
    fitted = forecaster._fitted_state.fitted
    return StanModel.from_data(
        fitted.model, fitted.model.data(fitted.history), settings_of(forecaster)
    )


def noise(n, sd=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, sd, n)


def ar1(n, rho, sd, seed=0):
    errors = noise(n + 100, sd, seed)
    for t in range(1, len(errors)):
        errors[t] += rho * errors[t - 1]
    return errors[100:]


def wave(n, period, phase=0.0):
    return np.sin(2 * np.pi * np.arange(n) / period + phase)


def rates(n, period=12, seed=0):
    return expit(-0.5 + 0.4 * wave(n, period) + ar1(n, 0.5, 0.08, seed))


def monthly(n=60, seed=0):
    return pd.Series(rates(n, seed=seed), pd.period_range("2015-01", periods=n, freq="M"), name="r")


def daily(values, start="2020-01-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="D"))


def segments_table(names):
    """Three years of counts. Segment i has 5,000 (i + 1) customers, and a churn of (2 + i % 5)%."""
    rng, months = np.random.default_rng(0), pd.period_range("2022-01", periods=36, freq="M")
    table = pd.DataFrame(
        [
            (name, str(month), 5000 * (place + 1))
            for place, name in enumerate(names)
            for month in months
        ],
        columns=["segment", "month", "customers"],
    )
    churn = 0.02 + 0.01 * (np.arange(len(table)) // 36 % 5)
    return table.assign(churned=rng.binomial(table["customers"], churn))


def counted(times, rate, trials, seed=0):
    """y and X for `COUNTS`."""
    trials = np.broadcast_to(trials, len(times)).round().astype(int)
    y = np.random.default_rng(seed).binomial(trials, rate) / trials
    return pd.Series(y, times, name="rate"), pd.DataFrame({"n": trials}, times)


def segments(**parts):
    """One y and one X from several."""
    y, X = (
        pd.concat({name: part[side] for name, part in parts.items()}, names=["segment", "time"])
        for side in (0, 1)
    )
    return y.to_frame(), X


def shared_rate(name):
    return pd.read_csv(SHARED / "rates" / f"{name}.csv", index_col="ds", parse_dates=True)


def width(forecaster, fh, X=None, coverage=0.8):
    lower, upper = forecaster.predict_interval(fh, X, coverage=coverage).to_numpy().T
    return upper - lower


def assert_near_truth(summary, truth, sds=3.5):
    """Each true value lies within a few posterior standard deviations of the estimate."""
    for name, value in truth.items():
        row = summary.loc[name]
        assert abs(row["mean"] - value) < sds * row["sd"], (name, value, row.to_dict())


def run_python(code, cwd=ROOT, env=None):
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=env, capture_output=True, text=True, timeout=600
    )
    assert run.returncode == 0, run.stderr
    return run


SATURATING = {
    "code": """
        vector ceiling(vector t, real top) { return rep_vector(top, rows(t)); }
        vector trend(vector t, real top, real rate, real start) {
          return ceiling(t, top) + (start - top) * exp(-rate * t);
        }""",
    "parameters": {"top": "normal(0, 3)", "rate": "lognormal(-3, 1)", "start": "uniform(-4, 4)"},
    "outputs": ["ceiling"],
}


def data_for(likelihood, n=60, seed=0):
    """y, X and arguments that suit a head."""
    y, rng = monthly(n, seed), np.random.default_rng(seed)
    if likelihood == "negbinomial":
        return pd.Series(rng.poisson(60 * y), y.index), None, {"likelihood": likelihood}
    if likelihood == "beta_binomial":
        X = pd.DataFrame({"n": rng.integers(20, 400, n)}, y.index)
        return rng.binomial(X["n"], y) / X["n"], X, {"likelihood": likelihood, "trials": "n"}
    return y, None, {"likelihood": likelihood}


def together(*parts):
    """Series or tables, one for each segment, as a panel."""
    return pd.DataFrame(pd.concat(dict(enumerate(parts)), names=["segment", "time"]))


def until(panel, last):
    return panel[panel.index.get_level_values(-1) <= pd.Timestamp(last)]


def with_every_covariate(n=140):
    """y, X and arguments: a season that changed and one with a condition, days off, and priors."""
    days, t = pd.date_range("2023-01-02", periods=n), np.arange(n)
    weekend, off = days.dayofweek >= 5, t % 11 == 3
    X = pd.DataFrame({"up": noise(n, seed=1), "down": noise(n, seed=2), "term": t % 40 < 20}, days)
    X["free"] = False
    z = -0.8 * (weekend | off) + 0.1 * X["up"] + 0.2 * X["term"] * (days.dayofweek == 0)
    y = expit(z + 0.7 * ((days.dayofweek == 2) & (t > 100)) + noise(n, 0.04))
    holidays = pd.DataFrame({"holiday": np.resize(list("abc"), off.sum()), "ds": days[off]})
    known = {"up": "positive", "down": "negative", "free": (0.4, 0.05)}
    return y, X, {"holidays": holidays, "season_conditions": {"term": 7}, "regressor_prior": known}
