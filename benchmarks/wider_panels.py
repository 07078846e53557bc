"""Score pools against Chronos-2, which also had each whole panel in view."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks import panels, wide_tasks
from benchmarks.report import geometric_mean

_LEAST_STEPS, _LEAST_SERIES = 10, 3


def scored(name: str, whole: panels.Panel) -> pd.DataFrame:
    """The mean scores of all series, and of the young ones. The trials are left out."""
    rows, pooled = [], panels.MODELS["pooled"]
    with warnings.catch_warnings(action="ignore"):
        for panel, actual in panels.origins(replace(whole, counted=False)):
            if len(panel.y) - panel.horizon >= _LEAST_STEPS and len(actual) >= _LEAST_SERIES:
                young = pooled(panels.with_young_series(panel))[::3]
                rows.append({"task": "series", **panels.score(actual, pooled(panel))})
                rows.append({"task": "young", **panels.score(actual[::3], young)})
    return pd.DataFrame(rows).groupby("task").mean().reset_index().assign(panel=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds wider/ and wider_panels.csv")
    parser.add_argument("--hold-out", action="store_true", help="score the hold-out too")
    arguments = parser.parse_args()

    rivals = pd.read_csv(arguments.folder / "wider_panels.csv")
    if not arguments.hold_out:
        tasks = wide_tasks.without_hold_out(wide_tasks.read_tasks(arguments.folder))
        rivals = rivals[rivals["panel"].isin(tasks["source"])]
    every, names = dict(panels.read_panels(arguments.folder / "wider")), rivals["panel"].unique()
    with ProcessPoolExecutor() as workers:
        scores = pd.concat(workers.map(scored, names, map(every.get, names))).merge(rivals)
    scores["ratio"] = scores["crps"] / scores[wide_tasks.REFERENCE]
    table = scores.groupby("task").agg(CRPS=("ratio", geometric_mean), cover80=("cover80", "mean"))
    print(f"{len(names)} panels; CRPS is a ratio to Chronos-2's\n{table.round(3).to_string()}")
    print(scores.pivot(index="panel", columns="task", values="ratio").round(2).to_string())


if __name__ == "__main__":
    main()
