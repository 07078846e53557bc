"""Score the default forecaster on short histories, and just after a surprise."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks import report
from benchmarks.datasets import Task, read_folder
from benchmarks.models import murphet
from benchmarks.protocol import Split, backtest


def splits_at(task: Task, moments: pd.DataFrame) -> Iterator[Split]:
    for first, last in zip(moments["first"], moments["last"], strict=True):
        after = task.y.index.get_loc(last) + 1
        yield task.y[first:last], task.y.iloc[after : after + task.horizon]


def run(tasks: list[Task], moments: pd.DataFrame) -> pd.DataFrame:
    by_name, rows = {task.name: task for task in tasks}, []
    with warnings.catch_warnings(action="ignore"):
        for (name, kind), chosen in moments.groupby(["series", "task"]):
            task = by_name[name]
            labels = {"model": report.OURS, "series": name, "task": kind}
            rows.append(labels | backtest(task, murphet, splits_at(task, chosen)))
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds rates/, moments.csv and its baselines")
    folder = parser.parse_args().folder
    moments = pd.read_csv(folder / "moments.csv", parse_dates=["first", "last"])
    ours = run(read_folder(folder / "rates"), moments)
    scores = pd.concat([ours, pd.read_csv(folder / "moments_baselines.csv")])
    for kind, part in scores.groupby("task"):
        print(f"\n{kind}: {part['series'].nunique()} series; CRPS and MAE are ratios to AutoETS")
        print(report.accuracy(part).round(3).to_string())
    print(f"\nFailures: {ours['failures'].sum()}; out of bounds: {ours['out_of_bounds'].sum()}")


if __name__ == "__main__":
    main()
