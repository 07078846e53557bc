"""Which signs in the command's backtest foretell how the next forecast does."""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.wide_tasks import read_tasks, split_of
from sktime_murphet.command import flags
from sktime_murphet.command.backtest import BacktestErrors, Comparison, naive_forecasts
from sktime_murphet.command.forecasting import Job
from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.reading import read_data
from sktime_murphet.command.words.display import Display
from sktime_murphet.command.words.trust import TrackRecord


def judged(folder: Path, task: Any) -> dict[str, Any]:
    """The backtest's signs on a task's history, and what then happened."""
    past, future = split_of(folder, task)
    with tempfile.TemporaryDirectory() as temporary, warnings.catch_warnings(action="ignore"):
        past.rename_axis("ds").to_csv(file := Path(temporary, "rates.csv"))
        options = flags.parser()
        data = read_data(options, vars(options.parse_args([str(file), "--unit", "fraction"])))
        outcome = Job(data, task["horizon"], None).run()
    fans = outcome.fans
    actual = future.reindex(data.dates(fans.steps)).to_numpy()
    if outcome.backtest is None or np.isnan(actual).all():
        return {}
    score = outcome.backtest.total
    ours = BacktestErrors.from_forecast(actual, *fans.total.T[[LOW, POINT, HIGH]])
    naive = naive_forecasts(data.values, outcome.horizon, data.season)[score.rival]
    return {
        "table": task["table"],
        "any record": True,
        "warned": bool(TrackRecord.from_outcome(outcome, Display(data)).warning),
        "clearly better": score.of_the_point == Comparison.BETTER,
        "clearly worse": score.of_the_point == Comparison.WORSE,
        "range held under half": np.nanmean(score.ours.held) < 0.5,
        "under three tests": outcome.backtest.folds < 3,
        "miss": np.nanmean(ours.point),
        "naive miss": np.nanmean(np.abs(actual - naive[0, fans.steps - data.steps[-1] - 1])),
        "held": np.nanmean(ours.held),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for the wide benchmark")
    folder = parser.parse_args().folder
    tasks = read_tasks(folder)
    tasks = tasks.sort_values("last").groupby(["file", "series"], dropna=False).tail(2)
    with ProcessPoolExecutor() as workers:
        rows = workers.map(partial(judged, folder), tasks.to_dict("records"))
        found = pd.DataFrame(filter(None, rows))
    found["closer"] = found["miss"] < found["naive miss"]
    found["ratio"] = found["miss"] / found["naive miss"]
    print(f"{len(found)} of {len(tasks)} tasks could be tested. In the horizon that followed:")
    signs = found.select_dtypes(bool).drop(columns="closer")
    found = pd.concat([found[signs[sign]].assign(sign=sign) for sign in signs])
    for by in (["sign"], ["sign", "table"]):
        table = found.groupby(by, sort=False).agg(
            tasks=("held", "size"),
            closer=("closer", "mean"),
            median_ratio=("ratio", "median"),
            held=("held", "mean"),
        )
        print(f"\n{table.round(2).to_string()}")


if __name__ == "__main__":
    main()
