"""Compile a program once with the user's CmdStan, and run it through cmdstanpy 1.3 or 2."""

import hashlib
import logging
import os
import platform
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats
from sktime_murphet.inference.engines.base import (
    SAMPLER_STATISTICS,
    LogDensity,
    Whitening,
    chain_starts,
)
from sktime_murphet.model.settings import Settings

_ALL_DIGITS = 18
# ADVI starts from the normal approximation, which gives every parameter a scale of 1. CmdStan's
# search for a step size fails whenever none of them improves on so good a start.
_ADVI_STEP = 0.25

_INSTALL = (
    "Run `conda install -c conda-forge cmdstan` and activate that environment, or build one with "
    "`python -m cmdstanpy.install_cmdstan`, or set the CMDSTAN environment variable to the folder "
    "of one. backend='embedded' needs none."
)
# The oldest CmdStan for each major version of cmdstanpy.
_OLDEST = {1: (2, 27), 2: (2, 37)}


class _Mute(logging.Filter):
    def filter(self, record: logging.LogRecord) -> bool:
        return False


class _WithoutTraces:
    """cmdstanpy logs as it goes, and leaves notes in the environment. Threads may overlap here."""

    _VARIABLES = ("CMDSTAN", "STAN_NUM_THREADS")

    def __init__(self) -> None:
        self._lock, self._inside, self._mute = threading.Lock(), 0, _Mute()
        self._before: dict[str, str | None] = {}

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._before = {name: os.environ.get(name) for name in self._VARIABLES}
                logging.getLogger("cmdstanpy").addFilter(self._mute)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside:
                return
            logging.getLogger("cmdstanpy").removeFilter(self._mute)
            for name, value in self._before.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value


_without_traces = _WithoutTraces()


@contextmanager
def _naming_the_remedy(method: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise RuntimeError(
            f"CmdStan's {method} failed on this series. Use inference='map' or "
            f"backend='embedded', or try another random_state. It said: {error}"
        ) from error


class CmdStanEngine:
    def __init__(self) -> None:
        with _without_traces:
            self._installation = find_cmdstan()

    @contextmanager
    def _run(
        self, density: LogDensity, whitening: Whitening
    ) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The compiled model and the arguments that every method takes. Read results inside."""
        with _without_traces, tempfile.TemporaryDirectory(prefix="murphet-") as folder:
            executable = executable_for(density.source, self._installation)
            model = cmdstanpy.CmdStanModel(exe_file=executable)
            data = os.path.join(folder, "data.json")
            cmdstanpy.write_stan_json(data, density.data_in(whitening))
            yield model, {"data": data, "output_dir": folder, "sig_figs": _ALL_DIGITS}

    def optimize(self, density: LogDensity, whitening: Whitening, rough: bool) -> Whitening:
        with self._run(density, whitening) as (model, common):
            try:
                run = model.optimize(
                    **common, inits=0, seed=1, algorithm="lbfgs", require_converged=False
                )
            except RuntimeError:
                if np.isfinite(density.evaluate(whitening.origin)[0]):
                    raise
                return whitening  # a bad start, which the caller will replace
            return whitening.moved(run.stan_variable("free"))

    def sample(
        self, density: LogDensity, whitening: Whitening, settings: Settings, seed: int
    ) -> tuple[Floats, dict[str, Floats]]:
        with self._run(density, whitening) as (model, common), _naming_the_remedy("NUTS"):
            inits = []
            for chain, start in enumerate(chain_starts(whitening, settings.chains, seed)):
                inits.append(os.path.join(common["output_dir"], f"start{chain}.json"))
                cmdstanpy.write_stan_json(inits[-1], {"free": start})
            run = model.sample(
                **common,
                inits=inits,
                seed=seed,
                chains=settings.chains,
                iter_warmup=settings.warmup_iterations,
                iter_sampling=settings.iter - settings.warmup_iterations,
                adapt_delta=float(settings.adapt_delta),
                max_treedepth=settings.max_treedepth,
                step_size=0.3,
                show_progress=bool(settings.verbose),
            )
            table, names = np.swapaxes(run.draws(), 0, 1), list(run.column_names)
        free = [place for place, name in enumerate(names) if name.startswith("free")]
        statistics = {
            name: table[:, :, names.index(key)] for key, name in SAMPLER_STATISTICS.items()
        }
        return table[:, :, free], statistics

    def variational(
        self, density: LogDensity, whitening: Whitening, settings: Settings, count: int, seed: int
    ) -> tuple[Floats, bool]:
        with self._run(density, whitening) as (model, common), _naming_the_remedy("ADVI"):
            try:
                model.variational(
                    **common,
                    inits=0,
                    seed=seed,
                    algorithm="meanfield",
                    adapt_engaged=False,
                    eta=_ADVI_STEP,
                    iter=settings.iter,
                    grad_samples=10,
                    elbo_samples=400,
                    draws=count,
                    require_converged=False,
                )
            except ValueError as error:
                # cmdstanpy cannot read a run that did not adapt, and 1.3 tries to at once.
                if "adaptation block" not in str(error.__cause__):
                    raise
            logs = Path(common["output_dir"]).glob("*stdout*")
            converged = any("ELBO CONVERGED" in log.read_text(errors="replace") for log in logs)
            table = pd.read_csv(next(Path(common["output_dir"]).glob("*.csv")), comment="#")
        return table.filter(regex=r"^free\.").to_numpy()[1:], converged  # row 0 is the mean


def find_cmdstan() -> str:
    """The version and folder of a CmdStan that cmdstanpy can drive."""
    try:
        folder = cmdstanpy.cmdstan_path()
    except ValueError as error:
        raise RuntimeError(f"backend='cmdstan' found no CmdStan. {_INSTALL} ({error})") from None
    version = cmdstanpy.cmdstan_version()
    oldest = _OLDEST[int(cmdstanpy.__version__.split(".")[0])]
    if version is not None and tuple(version) < oldest:
        keep = (
            " To keep this one, run `pip install 'cmdstanpy<2'`." if version >= _OLDEST[1] else ""
        )
        raise RuntimeError(
            f"The CmdStan in {folder} is version {version[0]}.{version[1]}, and with cmdstanpy "
            f"{cmdstanpy.__version__} it must be {oldest[0]}.{oldest[1]} or later. {_INSTALL}{keep}"
        )
    # An executable loads CmdStan's libraries from this folder, so a move needs a new one.
    return f"{version} {os.path.realpath(folder)}"


def cache_folder() -> Path:
    if chosen := os.environ.get("SKTIME_MURPHET_CACHE"):
        return Path(chosen)
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(root) / "sktime-murphet"


def executable_for(source: str, installation: str) -> Path:
    key = hashlib.sha256("\n".join([source, installation, platform.machine()]).encode()).hexdigest()
    folder = cache_folder()
    executable = folder / f"murphet_{key[:24]}{'.exe' if os.name == 'nt' else ''}"
    if executable.exists():
        return executable
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _alone(executable):
            if not executable.exists():
                _compile(source, executable)
    except OSError as error:
        raise RuntimeError(
            f"Cannot keep compiled models in {folder}: {error}. "
            "Set SKTIME_MURPHET_CACHE to a folder that you can write to."
        ) from error
    return executable


@contextmanager
def _alone(executable: Path) -> Iterator[None]:
    """Wait for any other build of this program, and clear away those that were killed."""
    if sys.platform == "win32":  # no flock; builds may repeat, and the rename keeps them sound
        yield
        return
    import fcntl

    with executable.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for abandoned in executable.parent.glob(f"{executable.stem}-build-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        yield


def _compile(source: str, executable: Path) -> None:
    with tempfile.TemporaryDirectory(
        prefix=f"{executable.stem}-build-", dir=executable.parent
    ) as build:
        program = Path(build) / f"{executable.stem}.stan"
        program.write_text(source, encoding="utf-8")
        # Only a finished executable ever gets the cached name.
        os.replace(cmdstanpy.compile_stan_file(program), executable)
