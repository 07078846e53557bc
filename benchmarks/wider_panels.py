"""Score pools against separate fits, and against Chronos-2 with each whole panel in view."""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import panels, wide_tasks
from benchmarks.report import geometric_mean

_LEAST_STEPS, _LEAST_SERIES = 10, 3
_MODELS = ("pooled", "separate")


def read_panels(folder: Path) -> tuple[pd.DataFrame, dict[str, panels.Panel]]:
    """Chronos-2's CRPS for each panel and task, with the part that it is in; and the panels."""
    rivals = pd.read_csv(folder / "wider_panels.csv")[["panel", "task", wide_tasks.REFERENCE]]
    parts = wide_tasks.read_tasks(folder).groupby("source")["part"].first()
    every = dict(panels.read_panels(folder / "wider"))
    return rivals.join(parts, on="panel"), {name: every[name] for name in rivals["panel"]}


def tasks(whole: panels.Panel) -> Iterator[tuple[str, panels.Panel, slice, np.ndarray]]:
    """Each one's name, its panel without the trials, the series to score, and their values."""
    for panel, actual in panels.origins(replace(whole, counted=False)):
        if len(panel.y) - panel.horizon >= _LEAST_STEPS and len(actual) >= _LEAST_SERIES:
            yield "series", panel, np.s_[:], actual
            yield "young", panels.with_young_series(panel), np.s_[::3], actual[::3]


def scored(name: str, whole: panels.Panel) -> pd.DataFrame:
    """The mean scores of each model, on all series and on the young ones."""
    with warnings.catch_warnings(action="ignore"):
        rows = [
            {"task": task, "model": model} | panels.score(actual, panels.MODELS[model](panel)[kept])
            for task, panel, kept, actual in tasks(whole)
            for model in _MODELS
        ]
    return pd.DataFrame(rows).groupby(["task", "model"]).mean().reset_index().assign(panel=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds wider/ and wider_panels.csv")
    parser.add_argument("--hold-out", action="store_true", help="score the hold-out too")
    arguments = parser.parse_args()

    rivals, every = read_panels(arguments.folder)
    if not arguments.hold_out:
        rivals = wide_tasks.without_hold_out(rivals)
    names = rivals["panel"].unique()
    with ProcessPoolExecutor() as workers:
        scores = pd.concat(workers.map(scored, names, map(every.get, names))).merge(rivals)
    scores = panels.against_separate(scores)
    scores["to_chronos"] = scores["crps"] / scores[wide_tasks.REFERENCE]
    table = scores.groupby(["part", "task", "model"]).agg(
        panels=("panel", "size"),
        to_separate=("ratio", geometric_mean),
        worst=("ratio", "max"),
        to_chronos=("to_chronos", geometric_mean),
        cover80=("cover80", "mean"),
    )
    print(f"CRPS as a ratio\n{table.round(3).to_string()}")
    pooled = scores[scores["model"] == "pooled"]
    each = pooled.pivot(index=["part", "panel"], columns="task", values=["ratio", "to_chronos"])
    print(each.rename(columns={"ratio": "to_separate"}).round(2).to_string())


if __name__ == "__main__":
    main()
