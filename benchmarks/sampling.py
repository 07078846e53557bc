"""Smallest bulk ESS a second of default NUTS, beside Prophet's MCMC."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets import read_folder
from benchmarks.models import prophet_table, quiet_prophet
from benchmarks.report import OURS
from sktime_murphet import MurphetForecaster
from sktime_murphet.report.summary import mixing

SERIES = ["hk_hotel_high_a", "retail_sales_to_inventory", "tgv_on_time_all"]
_CHAINS = 4
_PROPHET_ITERATIONS = 1000  # a chain, half of them warm-up


def murphet(y: pd.Series) -> dict[str, float]:
    began = time.perf_counter()
    forecaster = MurphetForecaster(inference="nuts", chains=_CHAINS, random_state=0).fit(y)
    seconds, found = time.perf_counter() - began, forecaster.diagnose()
    return {
        "seconds": seconds,
        "ESS": found.min_ess_bulk,
        "R-hat": found.max_r_hat,
        "divergences": found.divergences,
    }


def prophet(y: pd.Series) -> dict[str, float]:
    began = time.perf_counter()
    model = quiet_prophet(mcmc_samples=_PROPHET_ITERATIONS)
    model.fit(prophet_table(y), chains=_CHAINS, seed=0, show_progress=False)
    seconds, run = time.perf_counter() - began, model.stan_backend.stan_fit
    wanted = [
        name.partition("[")[0] in ("k", "m", "delta", "beta", "sigma_obs")
        for name in run.column_names
    ]
    found = mixing(np.swapaxes(run.draws(), 0, 1)[:, :, wanted])
    return {
        "seconds": seconds,
        "ESS": found["ess_bulk"].min(),
        "R-hat": found["r_hat"].max(),
        "divergences": run.divergences.sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--series", nargs="+", default=SERIES)
    arguments = parser.parse_args()
    series = {task.name: task.y for task in read_folder(arguments.folder)}
    with warnings.catch_warnings(action="ignore"):
        rows = {
            (name, label): model(series[name])
            for name in arguments.series
            for label, model in ((OURS, murphet), ("Prophet", prophet))
        }
    table = pd.DataFrame(rows).T
    table["ESS a second"] = table["ESS"] / table["seconds"]
    rate = table["ESS a second"].unstack()
    print(table.round(3).to_string())
    print(f"\nTimes Prophet's ESS a second\n{(rate[OURS] / rate['Prophet']).round(1).to_string()}")


if __name__ == "__main__":
    main()
