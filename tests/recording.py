"""Record seeded results through the public names, to show that a change of the code alters none.

Run `python -m tests.recording FILE` before the change, which writes FILE, and again after it, which
compares with FILE. Results depend on the machine and its libraries, so none is kept in git.
"""

import contextlib
import io
import pickle
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from sktime_murphet import MurphetForecaster, StanTrend, fit_churn_model
from sktime_murphet.command.main import main
from tests import helpers
from tests.fixtures.cases import Case, cases

LIKELIHOODS = ["beta", "logit_t", "beta_binomial", "gaussian", "student_t", "negbinomial"]
TRENDS = ["step", "quadratic", "flat", "logistic", "diffusion"]
COMMANDS = [
    [],
    ["examples/churn.csv"],
    ["examples/churn.csv", "--by", "segment", "--target", "3%"],
    ["examples/cohorts.csv"],
    ["examples/occupancy.csv"],
    ["examples/on_time.csv"],
    ["examples/subscriptions.csv", "--start", "started", "--end", "cancelled", "--per", "M"],
]


def _pool_of(likelihood):
    """Three series: one with an outlier, one with a level shift, and a young one."""
    parts = [helpers.data_for(likelihood, seed=seed) for seed in range(3)]
    ys = [y.astype(float) for y, _, _ in parts]
    if likelihood != "beta_binomial":
        ys[0].iloc[20] *= 2
        ys[1].iloc[40:] = (ys[1].iloc[40:] / 2).round(0 if likelihood == "negbinomial" else 9)
    X = None if parts[0][1] is None else helpers.together(*(X for _, X, _ in parts))
    return Case(helpers.together(*ys[:2], ys[2][44:]), X, parts[0][2] | {"pooling": True})


def _all_cases():
    found, y = cases(), helpers.monthly()
    for likelihood in LIKELIHOODS:
        found[likelihood] = Case(*helpers.data_for(likelihood))
        found[f"pool, {likelihood}"] = _pool_of(likelihood)
    for trend in TRENDS:
        found[trend] = Case(y, None, {"trend": trend})
    variants = {
        "own trend": {"trend": StanTrend(**helpers.SATURATING)},
        "ar1": {"dynamics": "ar1", "point": "mean"},
        "no dynamics": {"dynamics": None, "damping": 0.9},
        "multiplicative": {"likelihood": "gaussian", "seasonality_mode": "multiplicative"},
        "detected periods": {"auto_detect": True},
        "advi": {"inference": "advi"},
    }
    found |= {name: Case(y, None, arguments) for name, arguments in variants.items()}
    found["every term"] = Case(*helpers.with_every_covariate())
    hours = pd.date_range("2024-01-01", periods=24 * 35, freq="h")
    z = helpers.wave(len(hours), 24) * np.where(hours.dayofweek < 5, 1.5, 0.3)
    hourly = pd.Series(expit(z + helpers.ar1(len(hours), 0.6, 0.1)), hours)
    found["hourly"] = Case(hourly.mask(hours.hour < 4, 0.0))
    days = helpers.daily(helpers.rates(800, 7))
    days = (days * (1 + 0.5 * (days.index.day == 1))).mask(days.index.dayofweek == 6, 0.0)
    dates = pd.DataFrame({"holiday": "sale", "ds": ["25/03/2020", "02/04/2021", "08/03/2022"]})
    found["patterns"] = Case(days, None, {"holidays": ["GB-ENG", dates]})
    found["weekly"] = Case(days.resample("W").mean(), None, {"holidays": "US"})
    found["gaps"] = Case(y.mask(np.arange(60) % 7 == 3).drop(y.index[[10, 11]]))
    found["pool of columns"] = Case(found["columns"].y, None, {"pooling": True})
    zeros = helpers.together(*(days[:120] * share for share in (1, 0.8)), days[60:120].clip(0.01))
    found["pool at a bound"] = Case(zeros, None, {"pooling": True})
    counts = found["beta_binomial"]
    found["unknown trials"] = Case(counts.y[:54], counts.X[:54], counts.arguments)
    return found


def _forecasts(forecaster, X):
    fh, first = [1, 2, 3, 6], {}
    found = {
        "samples": forecaster.predict_samples(fh, X),
        "in sample": forecaster.predict_samples([-2, -1, 0], X),
        "points": forecaster.predict(fh, X),
        "intervals": forecaster.predict_interval(fh, X, coverage=[0.5, 0.9]),
        "variance": forecaster.predict_var(fh, X),
        "components": forecaster.predict_components(fh, X),
        "total": forecaster.predict_total(fh, X, per="all"),
        "explained": forecaster.explain_total([1, 2], X),
        "summary": forecaster.summary(),
        "anomalies": forecaster.anomalies(),
        "cutoff": str(forecaster.cutoff),
    }
    found["density"] = forecaster.predict_proba(fh, X).log_pdf(pd.DataFrame(found["points"]))
    if forecaster.trials is not None:
        found["trials"] = forecaster.predict_trials(fh, X)
    points = pd.DataFrame(found["points"])
    if points.index.nlevels > 1:
        first["series"] = points.index[0][:-1]
    elif points.shape[1] > 1:
        first["series"] = points.columns[0]
    found["diagnosis"] = str(forecaster.diagnose(**first))
    parameters = forecaster.get_fitted_params().items()
    numbers = {name: value for name, value in parameters if isinstance(value, float | np.ndarray)}
    return found | {"parameter names": str([name for name, _ in parameters]), **numbers}


def _of_case(name):
    case = _all_cases()[name]
    (past, new), X = case.split(), case.X
    forecaster = case.new_forecaster().fit(past, X)
    saved = pickle.dumps(forecaster)
    found = {"fit": _forecasts(forecaster, X), "residuals": forecaster.predict_residuals(past, X)}
    times = past.index.get_level_values(-1)
    old = past[times == times.unique().sort_values()[-3]]
    early = new[new.index.get_level_values(-1) == new.index.get_level_values(-1).min()]
    updates = {"filter": (early, False), "correction": (old * 0, False), "refit": (early, True)}
    for kind, (rows, refit) in updates.items():
        updated = pickle.loads(saved).update(rows, X, update_params=refit)
        found[kind] = {
            "samples": updated.predict_samples([1, 2], X),
            "summary": updated.summary(),
            "anomalies": updated.anomalies(),
        }
    found["update_predict"] = forecaster.update_predict(new[:2], X=X, update_params=False)
    return found


def _of_backtest():
    y = _pool_of("beta").y.drop((0, pd.Period("2019-12", "M")))
    forecaster = MurphetForecaster(pooling=True, n_draws=100, random_state=0)
    return forecaster.fit(y, fh=[1, 2]).predict_quantiles([1, 2])


def _of_churn_model():
    model = fit_churn_model(np.arange(48) / 2, helpers.rates(48), period=6, seed=0)
    return {"points": model.predict([3.2, 25, 30]), "draws": model.fit_result.draws_pd()}


def _of_command(arguments):
    printed = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        page, table = Path(folder, "report.html"), Path(folder, "forecast.csv")
        main([*arguments, "--report", str(page), "--output", str(table)])
        files = {path.name: path.read_text() for path in (page, table)}
        return files | {"printed": printed.getvalue().replace(folder, "")}


def _with_warnings(job):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results = job()
    ours = [str(each.message) for each in caught if each.category is UserWarning]
    return {"results": results, "warnings": "\n".join(ours)}


def differences(old, new, path=()):
    """The path to each result that differs by more than rounding."""
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        return [found for key in old for found in differences(old[key], new[key], (*path, key))]
    try:
        if isinstance(old, pd.DataFrame | pd.Series):
            assert type(old) is type(new)
            frames = pd.DataFrame(old), pd.DataFrame(new)
            pd.testing.assert_frame_equal(*frames, rtol=1e-9, atol=1e-12)
        elif isinstance(old, float | np.ndarray):
            np.testing.assert_allclose(new, old, rtol=1e-9, atol=1e-12)
        else:
            assert not isinstance(old, dict) and old == new
    except AssertionError:
        return [path]
    return []


def record():
    jobs = {" ".join(["command", *each]): partial(_of_command, each) for each in COMMANDS}
    jobs |= {name: partial(_of_case, name) for name in _all_cases()}
    jobs |= {"backtest": _of_backtest, "fit_churn_model": _of_churn_model}
    with ProcessPoolExecutor() as workers:
        return dict(zip(jobs, workers.map(_with_warnings, jobs.values()), strict=True))


if __name__ == "__main__":
    file, results = Path(sys.argv[1]), record()
    if file.exists():
        changed = differences(pickle.loads(file.read_bytes()), results)
        print(*changed, f"{len(changed)} results of {len(results)} cases differ.", sep="\n")
        sys.exit(bool(changed))
    file.write_bytes(pickle.dumps(results))
    print(f"Recorded {len(results)} cases.")
