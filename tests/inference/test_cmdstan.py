"""The compiled engine, on a real CmdStan. Without one these tests fail; they never skip."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import StanTrend
from sktime_murphet.model.baseline.trends import TRENDS
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.stan.program import read_piece
from tests.helpers import (
    ROOT,
    SATURATING,
    data_for,
    fit,
    monthly,
    noise,
    run_python,
    stan_model_of,
    width,
    with_every_covariate,
)
from tests.manual import matches, run_examples

pytestmark = pytest.mark.cmdstan


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    # pytest-xdist's workers share the parent folder.
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
        patch.setenv("SKTIME_MURPHET_CACHE", str(shared / "cache"))
        yield


@pytest.mark.parametrize(
    ("likelihood", "trend"),
    [
        ("beta", "linear"),
        # Each is one more program to compile.
        *(
            pytest.param(*pair, marks=pytest.mark.exhaustive)
            for pair in [
                ("logit_t", "step"),
                ("beta_binomial", "logistic"),
                ("gaussian", "quadratic"),
                ("student_t", "custom"),
                ("negbinomial", "diffusion"),
                ("beta", "flat"),
            ]
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:NUTS may not", "ignore:ADVI has not")
def test_both_engines_agree_on_every_likelihood_and_trend(likelihood, trend):
    y, X, arguments = data_for(likelihood, n=76)
    X = pd.DataFrame({"x": noise(76, seed=3)}, y.index).join(X if X is not None else [])
    y = y.mask(np.isin(np.arange(76), [9, 10, 40]))[:72]
    y.iloc[[20, 33, 50] if trend == "linear" else [20]] = 0  # a chance of zero, or an outlier
    arguments |= {
        "trend": StanTrend(**SATURATING) if trend == "custom" else trend,
        "holidays": "GB",
    }
    if likelihood == "gaussian":
        arguments["seasonality_mode"] = "multiplicative"
    embedded, compiled = (fit(y, X, backend=name, **arguments) for name in ("embedded", "cmdstan"))
    expected = embedded.summary()
    apart = (compiled.summary()["mean"] - expected["mean"]).abs() / expected["sd"]
    # The ridge along which rho and alpha trade off is so flat that the optimisers stop apart on it.
    assert apart.max() < 0.25 and apart.drop(["rho", "alpha"]).max() < 0.15
    assert width(compiled, 4, X).mean() == pytest.approx(width(embedded, 4, X).mean(), rel=0.1)
    for inference in ("advi", "nuts"):
        found = fit(y, X, backend="cmdstan", inference=inference, chains=2, iter=400, **arguments)
        assert (
            np.abs(found.predict(4, X) - embedded.predict(4, X)) < 0.3 * width(embedded, 4, X)
        ).all()


def assert_translates(source, folder):
    import cmdstanpy

    (program := folder / "model.stan").write_text(source)
    stanc = os.path.join(cmdstanpy.cmdstan_path(), "bin", "stanc")
    run = subprocess.run([stanc, program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_cmdstans_own_compiler_translates_every_program(likelihood, tmp_path):
    y, X, arguments = data_for(likelihood, n=20)
    for trend in [*TRENDS, StanTrend(**SATURATING)]:
        capacity = {"capacity": 2 * y.max() if y.max() > 1 else 1.0} if trend == "logistic" else {}
        forecaster = fit(y, X, trend=trend, n_draws=2, periods=None, **arguments, **capacity)
        assert_translates(stan_model_of(forecaster).source(), tmp_path)


@pytest.mark.parametrize("length", [1, 3, 40])
@pytest.mark.parametrize("dynamics", ["adaptive", "ar1", None])
@pytest.mark.filterwarnings("ignore:y has only")
def test_models_with_empty_parts(length, dynamics):
    arguments = {"periods": None, "n_changepoints": 0, "dynamics": dynamics}
    compiled = fit(monthly(length), backend="cmdstan", **arguments)
    np.testing.assert_allclose(
        compiled.predict(3), fit(monthly(length), **arguments).predict(3), atol=0.01
    )


def test_both_engines_agree_on_every_kind_of_covariate():
    y, X, arguments = with_every_covariate()
    expected, compiled = (
        fit(y, X, backend=name, **arguments).summary() for name in ("embedded", "cmdstan")
    )
    covariates = expected.filter(regex="^(beta|conditional|holiday|replaces|season_change)", axis=0)
    assert len(covariates) == 4 + 6 + 3 + 3 + 1
    assert ((compiled["mean"] - covariates["mean"]).abs() / covariates["sd"]).max() < 0.2


def test_the_posteriors_agree_within_monte_carlo_error():
    y = monthly(72)
    embedded, compiled = (
        fit(y, backend=name, inference="nuts").summary() for name in ("embedded", "cmdstan")
    )
    error = embedded["sd"] * np.sqrt(1 / embedded["ess_bulk"] + 1 / compiled["ess_bulk"])
    assert ((embedded["mean"] - compiled["mean"]).abs() <= 4 * error).all()  # 0 for a constant row
    np.testing.assert_allclose(
        compiled["upper"] - compiled["lower"], embedded["upper"] - embedded["lower"], rtol=0.3
    )
    advi = fit(y, backend="cmdstan", inference="advi")
    assert advi.diagnose().converged
    assert ((advi.summary()["mean"] - compiled["mean"]).abs() / compiled["sd"]).max() < 0.6


@pytest.mark.parametrize(
    "inference", ["map", "advi", pytest.param("nuts", marks=pytest.mark.exhaustive)]
)
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_every_seed_gives_the_embedded_engines_forecast(inference):
    def deciles(**arguments):
        # On so short a series, CmdStan's own search for ADVI's step size fails for some seeds.
        forecaster = fit(monthly(12), inference=inference, n_draws=4000, **arguments)
        return forecaster.predict_quantiles(3, alpha=[0.1, 0.5, 0.9]).to_numpy()

    expected = deciles()
    for seed in range(10):
        apart = np.abs(deciles(backend="cmdstan", random_state=seed) - expected)
        assert (apart < 0.2 * np.ptp(expected, axis=1, keepdims=True)).all(), seed


@pytest.mark.parametrize("inference", ["advi", "nuts"])
def test_a_run_that_fails_names_the_remedy(inference, monkeypatch):
    def without_data(self, **arguments):
        return usual(self, **(arguments | {"data": {}}))

    import cmdstanpy

    method = "variational" if inference == "advi" else "sample"
    usual = getattr(cmdstanpy.CmdStanModel, method)
    monkeypatch.setattr(cmdstanpy.CmdStanModel, method, without_data)
    with pytest.raises(RuntimeError, match=f"{inference.upper()} failed.*Use inference='map'"):
        fit(monthly(12), backend="cmdstan", inference=inference)


def test_advi_warns_when_it_has_not_converged():
    with pytest.warns(UserWarning, match="ADVI has not converged"):
        fit(monthly(), backend="cmdstan", inference="advi", iter=5)


@pytest.mark.parametrize("inference", ["map", "advi", "nuts"])
@pytest.mark.filterwarnings("ignore:NUTS may not", "ignore:ADVI has not")
def test_a_fit_is_silent_reproducible_and_leaves_no_file(
    inference, tmp_path, monkeypatch, capfd, caplog
):
    import cmdstanpy

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    caplog.set_level(logging.DEBUG)
    before = set(os.listdir(cmdstanpy._TMPDIR))
    first, second = (
        fit(monthly(), backend="cmdstan", inference=inference, iter=100) for _ in range(2)
    )
    assert first.predict_samples(3).equals(second.predict_samples(3))
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not list(tmp_path.iterdir())
    assert set(os.listdir(cmdstanpy._TMPDIR)) == before


@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_verbose_shows_progress(capfd):
    fit(monthly(), backend="cmdstan", inference="nuts", chains=1, iter=200, verbose=True)
    assert "chain 1" in capfd.readouterr().err


def test_the_manuals_example_prints_what_it_shows(tmp_path):
    _, (example, printed) = run_examples(ROOT / "docs" / "inference.md", tmp_path)
    assert matches(example["shown"], printed), printed


def test_a_saved_forecaster_needs_no_cmdstan(tmp_path):
    forecaster = fit(monthly(), backend="cmdstan")
    (tmp_path / "saved.pkl").write_bytes(pickle.dumps(forecaster))
    bare = {"HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    code = "import pickle; print(pickle.load(open('saved.pkl', 'rb')).predict(3).tolist())"
    assert run_python(code, tmp_path, bare).stdout.strip() == str(forecaster.predict(3).tolist())


@pytest.mark.exhaustive
def test_a_killed_build_and_two_at_once_leave_a_sound_cache(tmp_path):
    code = """
from sktime_murphet.inference.engines.cmdstan import executable_for, find_cmdstan
print(executable_for("parameters { real x; } model { target += -x * x; }", find_cmdstan()))
"""

    def start():
        environment = {**os.environ, "SKTIME_MURPHET_CACHE": str(tmp_path)}
        options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
        return subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env=environment, **options)

    with start() as killed:
        while killed.poll() is None and not list(tmp_path.glob("*-build-*/*.hpp")):
            time.sleep(0.1)
        os.killpg(killed.pid, signal.SIGKILL)
    assert list(tmp_path.glob("*-build-*"))

    first, second = (process.communicate()[0] for process in [start(), start()])
    executable, lock = sorted(tmp_path.iterdir())
    assert first == second == f"{executable}\n"
    assert "stan_version_major" in subprocess.check_output([executable, "info"], text=True)
    assert lock.suffix == ".lock"
    built = executable.stat().st_mtime_ns
    assert start().communicate()[0] == first
    assert executable.stat().st_mtime_ns == built


def test_cmdstans_own_compiler_translates_the_panels_program(tmp_path):
    assert_translates(read_piece("panel"), tmp_path)


@pytest.mark.exhaustive
def test_both_engines_pool_a_panel_alike():
    y = pd.concat({shop: monthly(48, seed=shop) for shop in range(5)}).to_frame()
    embedded, compiled = (fit(y, pooling=True, backend=name) for name in ("embedded", "cmdstan"))
    sizes = [f.summary()["mean"].filter(like="own_sd") for f in (embedded, compiled)]
    np.testing.assert_allclose(*sizes, rtol=0.25)
    np.testing.assert_allclose(
        compiled.predict_interval(6), embedded.predict_interval(6), atol=0.005
    )


def test_both_engines_let_holidays_borrow_alike():
    days = pd.date_range("2023-01-01", periods=200)
    y = pd.Series(0.4 - 0.1 * days.isin(days[[1, 15, 50, 148, 169, 184]]) + noise(200, 0.01), days)
    compiled, embedded = (
        fit(y, holidays="US", backend=backend).summary().filter(like="day[", axis=0)["mean"]
        for backend in ("cmdstan", "embedded")
    )
    assert embedded["unseen_day[public holidays]"] == pytest.approx(-0.44, abs=0.1)
    np.testing.assert_allclose(compiled, embedded, atol=0.01)


@pytest.mark.parametrize("threads", [None, "7"])
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_nuts_leaves_the_environment_as_it_was(threads, monkeypatch):
    monkeypatch.delenv("STAN_NUM_THREADS", raising=False)
    if threads:
        monkeypatch.setenv("STAN_NUM_THREADS", threads)
    before = dict(os.environ)
    fit(monthly(20), backend="cmdstan", inference="nuts", chains=2, iter=20)
    assert dict(os.environ) == before
