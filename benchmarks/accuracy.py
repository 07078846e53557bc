"""Score the default forecaster and its peers on a folder of rate series."""

import argparse
import gc
import warnings
from pathlib import Path

import pandas as pd

from benchmarks import report
from benchmarks.datasets import Task, read_folder, shipped
from benchmarks.models import MODELS
from benchmarks.protocol import backtest


def run(tasks: list[Task], models: list[str]) -> pd.DataFrame:
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for name in models:  # untimed, to load and compile what each model needs
            backtest(min(tasks, key=lambda task: len(task.y)), MODELS[name])
        gc.freeze()  # or one sweep of the libraries' objects lands on whichever fit is running
        for task in tasks:
            for name in models:
                labels = {"model": name, "series": task.name, "frequency": task.frequency}
                rows.append(labels | backtest(task, MODELS[name]))
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="default: four series of statsmodels")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--baselines", type=Path, help="earlier scores to compare the peers with")
    parser.add_argument("--scores", type=Path, help="write the scores of each series here")
    parser.add_argument("--picture", type=Path, help="draw them here")
    arguments = parser.parse_args()

    tasks = read_folder(arguments.folder) if arguments.folder else shipped()
    scores = run(tasks, list(dict.fromkeys([report.OURS, *arguments.models, report.REFERENCE])))
    if arguments.scores:
        scores.to_csv(arguments.scores, index=False)
    tables = {
        f"{len(tasks)} series; CRPS and MAE are ratios to AutoETS": report.headline(scores),
        "CRPS by frequency, and our coverage": report.by_frequency(scores),
        "Our worst series": report.ratios(scores, "crps").nlargest(5, report.OURS),
    }
    if arguments.baselines:
        earlier = pd.read_csv(arguments.baselines)
        tables["CRPS over that of the baselines"] = report.agreement(scores, earlier)
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")
    if arguments.picture:
        report.draw(scores, arguments.picture)


if __name__ == "__main__":
    main()
