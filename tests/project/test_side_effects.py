"""Importing and fitting leave the process and the disk as they were."""

import os
import signal
import subprocess
import sys
import time

import pytest

from tests.helpers import ROOT, run_python


def isolated(folder):
    places = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(folder))
    environment = {**os.environ, **places, "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    environment.pop("CMDSTAN", None)
    return {"cwd": folder, "env": environment}


@pytest.mark.slow
def test_fifty_concurrent_fits_change_nothing_and_print_nothing(tmp_path):
    code = """
import logging, os, random, signal, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pandas as pd, scipy.optimize, sktime.forecasting.base

def state():
    root = logging.getLogger()
    return (dict(os.environ), root.level, list(root.handlers), np.geterr(), random.getstate(),
            np.random.get_state()[1].tolist(), signal.getsignal(signal.SIGINT), os.getcwd())

before, filters = state(), list(warnings.filters)
from sktime_murphet import MurphetForecaster
assert not {"cmdstanpy", "matplotlib", "skpro", "holidays"} & set(sys.modules)
assert warnings.filters == filters

def forecast(seed):
    y = pd.Series(np.random.default_rng(seed).beta(30, 70, 50))
    return MurphetForecaster(random_state=seed, n_draws=50).fit(y).predict(3).tolist()

with ThreadPoolExecutor(50) as pool:
    together = list(pool.map(forecast, range(50)))
assert together[::7] == [forecast(seed) for seed in range(0, 50, 7)]
assert state() == before
"""
    run = run_python(code, **isolated(tmp_path))
    assert (run.stdout, run.stderr) == ("", "")
    assert not list(tmp_path.iterdir())


def test_names_and_modules_are_imported_when_first_used():
    code = """
import sys, sktime_murphet as package
assert set(package.__all__) <= set(dir(package)) and not hasattr(package, "nothing")
assert callable(package.read_rates) and "sktime" not in sys.modules
print(package.churn.ChurnModel.__name__, package.forecaster.MurphetForecaster.__name__)
from sktime_murphet import *
print(StanTrend.__name__, fit_churn_model.__name__)
"""
    assert run_python(code).stdout == "ChurnModel MurphetForecaster\nStanTrend fit_churn_model\n"


@pytest.mark.slow
def test_without_cmdstan_the_error_says_what_to_run(tmp_path):
    code = """
import os, pathlib, cmdstanpy
from tests.helpers import fit, monthly
old = pathlib.Path("cmdstan-2.20.0")
(old / "bin").mkdir(parents=True)
(old / "bin" / "stanc").touch()
(old / "makefile").write_text("CMDSTAN_VERSION := 2.20.0\\n")
for _ in range(2):
    try:
        fit(monthly(), backend="cmdstan")
    except RuntimeError as error:
        print(error)
    os.environ["CMDSTAN"] = str(old)
"""
    run = run_python(code, **isolated(tmp_path))
    missing, outdated = run.stdout.splitlines()
    assert "found no CmdStan. Run `conda install -c conda-forge cmdstan`" in missing
    assert "is version 2.20" in outdated
    assert "install_cmdstan" in outdated
    assert run.stderr == ""
    assert [path.name for path in tmp_path.iterdir()] == ["cmdstan-2.20.0"]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "arguments", ["inference='nuts', iter=200_000", "inference='advi', n_changepoints=200"]
)
@pytest.mark.slow
def test_ctrl_c_stops_a_long_fit(arguments):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from tests.helpers import fit, monthly
fit(monthly())
print("ready", flush=True)
fit(monthly(3000), {arguments})
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, **pipes) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
