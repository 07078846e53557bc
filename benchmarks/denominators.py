"""What it costs not to know the future trials: for single series, and for a panel's total."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import panels, wide_tasks
from benchmarks.protocol import LEVELS, score
from benchmarks.report import geometric_mean
from sktime_murphet import MurphetForecaster

COUNTS = {"likelihood": "beta_binomial", "trials": "trials"}


def scored(folder: Path, counted: bool, task: dict[str, Any]) -> dict[str, Any]:
    train, test = wide_tasks.split_of(folder, task)
    X = wide_tasks.split_of(folder, task, "trials")[0].to_frame() if counted else None
    with warnings.catch_warnings(action="ignore"):
        forecaster = MurphetForecaster(random_state=0, **(COUNTS if counted else {})).fit(train, X)
        quantiles = forecaster.predict_quantiles(len(test), alpha=LEVELS.tolist()).to_numpy()
    return task | score(test.to_numpy(), quantiles)


def total_scores(whole: panels.Panel) -> dict[str, float]:
    """Means over the origins. The true trials are 0 where a series has no value."""
    rows = []
    for panel, actual in panels.origins(whole):
        weights = np.nan_to_num(panel.sizes[-panel.horizon :].to_numpy().T) * ~np.isnan(actual)
        seen = weights.any(axis=0)
        total = np.nansum(weights * actual, axis=0)[seen] / weights.sum(axis=0)[seen]
        future = pd.DataFrame(weights.T, panel.y.index[-panel.horizon :], panel.y.columns)
        with warnings.catch_warnings(action="ignore"):
            forecaster, row = panels.fitted(panel, pooling=True)[0], {}
        for name, X in (("known", panels.long(panel, future, "trials")), ("forecast", None)):
            paths = forecaster.predict_total_samples(1 + np.flatnonzero(seen), X).to_numpy()
            row |= {f"{key} {name}": value for key, value in panels.score(total, paths).items()}
        rows.append(row)
    means = pd.DataFrame(rows).mean()
    ratio = means["crps forecast"] / means["crps known"]
    return {"CRPS ratio": ratio, **means[["cover80 known", "cover80 forecast"]]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for the wide benchmark")
    folder = parser.parse_args().folder
    tasks = wide_tasks.without_hold_out(wide_tasks.read_tasks(folder))
    tasks = [task for task in tasks.to_dict("records") if wide_tasks.has_trials(folder, task)]
    counted = {name: panel for name, panel in panels.read_all(folder) if panel.counted}
    with ProcessPoolExecutor() as workers:
        rows = {}
        for name, with_counts in (("counts", True), ("the rate alone", False)):
            scores = workers.map(partial(scored, folder, with_counts), tasks, chunksize=8)
            rows[name] = wide_tasks.figures(pd.DataFrame(scores))
        print(f"{len(tasks)} wide tasks with counts\n{pd.DataFrame(rows).T.round(3).to_string()}")
        totals = pd.DataFrame(workers.map(total_scores, counted.values()), list(counted))
    totals.loc["all"] = totals.mean().to_dict() | {
        "CRPS ratio": geometric_mean(totals["CRPS ratio"])
    }
    print(f"\nTotals with forecast trials, against known ones\n{totals.round(3).to_string()}")


if __name__ == "__main__":
    main()
