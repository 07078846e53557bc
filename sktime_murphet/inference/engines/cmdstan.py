"""Run a program as a CmdStan executable, through cmdstanpy 1.3 or 2."""

import logging
import os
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
from sktime_murphet.inference.engines.base import SAMPLER_STATISTICS, Frame, Target, chain_starts
from sktime_murphet.inference.engines.cmdstan_cache import executable_for, find_cmdstan
from sktime_murphet.model.settings import Settings

_ALL_DIGITS = 18
# ADVI starts from the normal approximation, which gives every parameter a scale of 1. CmdStan's
# search for a step size fails whenever none of them improves on so good a start.
_ADVI_STEP = 0.25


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
    def _run(self, target: Target, frame: Frame) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The compiled model and the arguments that every method takes. Read results inside."""
        with _without_traces, tempfile.TemporaryDirectory(prefix="murphet-") as folder:
            model = cmdstanpy.CmdStanModel(
                exe_file=executable_for(target.source, self._installation)
            )
            data = os.path.join(folder, "data.json")
            cmdstanpy.write_stan_json(data, target.data_in(frame))
            yield model, {"data": data, "output_dir": folder, "sig_figs": _ALL_DIGITS}

    def optimize(self, target: Target, frame: Frame, rough: bool) -> Frame:
        with self._run(target, frame) as (model, common):
            try:
                run = model.optimize(
                    **common, inits=0, seed=1, algorithm="lbfgs", require_converged=False
                )
            except RuntimeError:
                if np.isfinite(target.density(frame.origin)[0]):
                    raise
                return frame  # a bad start, which the caller will replace
            return Frame(frame.origin + frame.basis @ run.stan_variable("free"), frame.basis)

    def sample(
        self, target: Target, frame: Frame, settings: Settings, seed: int
    ) -> tuple[Floats, dict[str, Floats]]:
        with self._run(target, frame) as (model, common), _naming_the_remedy("NUTS"):
            inits = []
            for chain, start in enumerate(chain_starts(frame, settings.chains, seed)):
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
        return table[:, :, free], {
            name: table[:, :, names.index(column)] for column, name in SAMPLER_STATISTICS.items()
        }

    def variational(
        self, target: Target, frame: Frame, settings: Settings, count: int, seed: int
    ) -> tuple[Floats, bool]:
        with self._run(target, frame) as (model, common), _naming_the_remedy("ADVI"):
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
