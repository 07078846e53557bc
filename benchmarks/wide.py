"""Score the default forecaster on the wide protocol, whole or with a mechanism switched off."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import wide_tasks
from benchmarks.protocol import LEVELS, score
from benchmarks.report import OURS
from benchmarks.switches import NOTHING, SWITCHES
from sktime_murphet import MurphetForecaster

_PICTURED = (6, 3)
_HORIZONS_SHOWN = 6


def scored(folder: Path, switch: str, task: dict[str, Any]) -> dict[str, Any]:
    train, test = wide_tasks.split_of(folder, task)
    with warnings.catch_warnings(action="ignore"), SWITCHES[switch].off() as arguments:
        try:
            forecaster = MurphetForecaster(random_state=0, **arguments).fit(train)
        except RuntimeError:  # no mode. `figures` counts these
            return task
        quantiles = forecaster.predict_quantiles(len(test), alpha=LEVELS.tolist()).to_numpy()
    return task | score(test.to_numpy(), quantiles) | {"quantiles": quantiles}


def run(folder: Path, tasks: pd.DataFrame, switch: str) -> pd.DataFrame:
    with ProcessPoolExecutor() as workers:
        work = partial(scored, folder, switch)
        return pd.DataFrame(workers.map(work, tasks.to_dict("records"), chunksize=8))


def draw_worst(folder: Path, scores: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    scores = scores.assign(loss=wide_tasks.against_rivals(scores, "crps"))
    figure = Figure(figsize=(12, 12), layout="constrained")
    figure.suptitle("The worst tasks: history, what came (red), and the median and 80% interval")
    worst = scores.nlargest(np.prod(_PICTURED), "loss").to_dict("records")
    for task, ax in zip(worst, figure.subplots(*_PICTURED).flat, strict=False):
        train, test = wide_tasks.split_of(folder, task)
        ahead, at = np.arange(1, len(test) + 1), dict(zip(LEVELS, task["quantiles"].T, strict=True))
        shown = train.to_numpy()[-_HORIZONS_SHOWN * len(test) :]
        ax.plot(np.arange(1 - len(shown), 1), shown, "k.-", linewidth=0.7, markersize=2)
        ax.fill_between(ahead, at[0.1], at[0.9], alpha=0.25)
        ax.plot(ahead, at[0.5], ahead, test.to_numpy(), "r.", markersize=4)
        name = f"{Path(task['file']).stem} {task['series']}".removesuffix(" -")
        title = f"{name}\nto {task['last']:%Y-%m-%d}: {task['loss']:.1f} times the rivals' CRPS"
        ax.set_title(title, fontsize=9, parse_math=False)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds wide.csv and the files that it names")
    mechanisms = [name for name in SWITCHES if name != NOTHING]
    parser.add_argument("--without", nargs="+", choices=[*mechanisms, "each"], default=[])
    parser.add_argument("--scores", type=Path, help="write the scores of each task here")
    parser.add_argument("--picture", type=Path, help="draw the worst tasks here")
    parser.add_argument("--hold-out", action="store_true", help="score the hold-out too")
    arguments = parser.parse_args()

    tasks = wide_tasks.read_tasks(arguments.folder)
    if not arguments.hold_out:
        tasks = wide_tasks.without_hold_out(tasks)
    scores = run(arguments.folder, tasks, NOTHING)
    if arguments.scores:
        scores.drop(columns="quantiles").to_csv(arguments.scores, index=False)
    if arguments.picture:
        draw_worst(arguments.folder, scores, arguments.picture)
    for name, part in [*scores.groupby("part"), *[("all", scores)] * arguments.hold_out]:
        rows = {OURS: wide_tasks.figures(part)}
        rows |= {rival: wide_tasks.figures(part, rival) for rival in wide_tasks.RIVALS}
        size = f"{len(part)} tasks from {part['source'].nunique()} sources"
        print(f"\n{name.capitalize()}: {size}; ratios to Chronos-2")
        print(pd.DataFrame(rows).T.round(3).to_string(na_rep=""))
    for column in ("table", "frequency"):
        print(f"\n{wide_tasks.figures_by(scores, column).round(3).to_string()}")
    by_source = wide_tasks.ratio_by_source(scores, "crps")
    print(f"\nThe sources that lose most\n{by_source.nlargest(10).round(2).to_string()}")
    for name in mechanisms if "each" in arguments.without else arguments.without:
        found = wide_tasks.figures(run(arguments.folder, tasks, name))
        cells = ", ".join(f"{label} {value:.3f}" for label, value in found.items())
        print(f"Without {name}: {cells}", flush=True)


if __name__ == "__main__":
    main()
