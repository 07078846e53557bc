"""Time and memory of a fit and 12-step intervals, on simulated panels of 60 monthly rates.

Or that of one day's update of a daily pool, beside its fit.
"""

import argparse
import logging
import pickle
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.models import ets_or_arima
from sktime_murphet import MurphetForecaster

_MONTHS, _HORIZON, _DAYS = 60, 12, 730


def simulated(count: int) -> pd.DataFrame:
    """Months by series."""
    rng, t = np.random.default_rng(0), np.arange(_MONTHS)[:, None]
    common = 0.3 * np.sin(2 * np.pi * t / 12) + rng.normal(0, 0.03, (_MONTHS, 1)).cumsum(axis=0)
    own = rng.normal(0, 0.02, (_MONTHS, count)).cumsum(axis=0) + rng.normal(
        0, 0.08, (_MONTHS, count)
    )
    months = pd.date_range("2020-01-01", periods=_MONTHS, freq="MS")
    return pd.DataFrame(special.expit(rng.normal(-2, 0.5, count) + common + own), months)


def murphet(table: pd.DataFrame, pooling: bool) -> Any:
    forecaster = MurphetForecaster(pooling=pooling, random_state=0).fit(table.unstack().to_frame())
    forecaster.predict_interval(_HORIZON, coverage=0.8)
    return forecaster


def auto_ets(table: pd.DataFrame) -> None:
    model = ets_or_arima("AutoETS", 12, 24, _MONTHS)
    for z in special.logit(table.to_numpy().T):
        model.forecast(z, h=_HORIZON, level=[80])


def prophet_batch(table: pd.DataFrame) -> None:
    from prophet_batch import forecast_many

    rows = table.rename_axis(index="ds", columns="unique_id").unstack().rename("y").reset_index()
    forecast_many(rows, periods=_HORIZON, freq="MS", include_history=False, seed=0, n_jobs=1)


MODELS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "pooled": partial(murphet, pooling=True),
    "separate": partial(murphet, pooling=False),
    "AutoETS": auto_ets,
    "prophet-batch": prophet_batch,
}


def measure(model: str, count: int) -> dict[str, Any]:
    """In a process of its own, so that the peak of memory is this run's."""
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        MODELS[model](simulated(3))  # untimed, to load and compile
        table, began = simulated(count), time.perf_counter()
        fitted = MODELS[model](table)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    saved = np.nan if fitted is None else len(pickle.dumps(fitted)) / 1e6
    return {
        "seconds": seconds,
        "ms a series": 1000 * seconds / count,
        "peak MB": peak / 1e3,
        "pickle MB": saved,
    }


def daily_update(count: int) -> dict[str, float]:
    rng, t = np.random.default_rng(0), np.arange(_DAYS + 1)[:, None]
    own = rng.normal(0, 0.01, (len(t), count)).cumsum(axis=0) + rng.normal(0, 0.08, (len(t), count))
    z = rng.normal(-2, 0.5, count) + 0.3 * (t % 7 > 4) + own
    table = pd.DataFrame(special.expit(z), pd.date_range("2022-01-03", periods=len(t)))
    old, new = (part.unstack().to_frame() for part in (table[:-1], table[-1:]))
    murphet(simulated(3), pooling=True)  # untimed, to load and compile
    began = time.perf_counter()
    forecaster = MurphetForecaster(pooling=True, random_state=0).fit(old)
    fitted = time.perf_counter()
    forecaster.update(new, update_params=False)
    fit, update = fitted - began, time.perf_counter() - fitted
    return {"fit, s": fit, "update, s": update, "ratio": update / fit}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[2000])
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--update", action="store_true", help="time a daily update instead")
    arguments, rows = parser.parse_args(), {}
    if arguments.update:
        found = {count: daily_update(count) for count in arguments.series}
        print(pd.DataFrame(found).T.round(2).to_string())
        return
    for model in arguments.models:
        for count in arguments.series:
            with ProcessPoolExecutor(1) as process:
                rows[model, count] = process.submit(measure, model, count).result()
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main()
