"""Compute Chronos-2's scores, and compare them with those that the other benchmarks read."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import wide_tasks, wider_panels
from benchmarks.protocol import LEVELS, score
from benchmarks.report import geometric_mean

_CONTEXT = 2048  # steps

# From a history (series by steps) and a horizon, to quantiles: series by steps by LEVELS.
Network = Callable[[np.ndarray, int], np.ndarray]


def load(model: str) -> Network:
    from chronos import Chronos2Pipeline

    pipeline = Chronos2Pipeline.from_pretrained(model, device_map="cpu")

    def forecast(history: np.ndarray, horizon: int) -> np.ndarray:
        (quantiles,), _ = pipeline.predict_quantiles([history], horizon, LEVELS.tolist())
        return quantiles.numpy()

    return forecast


def _quantiles(network: Network, history: pd.DataFrame, horizon: int) -> np.ndarray:
    return network(history[-_CONTEXT:].to_numpy(np.float32, copy=True).T, horizon).clip(0, 1)


def on_series(network: Network, folder: Path) -> pd.DataFrame:
    """The wide benchmark's tasks, each with its scores."""
    rows = []
    for task in wide_tasks.read_tasks(folder).to_dict("records"):
        train, test = wide_tasks.split_of(folder, task)
        began = time.perf_counter()
        (quantiles,) = _quantiles(network, train.to_frame(), len(test))
        seconds = time.perf_counter() - began
        rows.append(task | score(test.to_numpy(), quantiles) | {"seconds": seconds})
    return pd.DataFrame(rows)


def on_panels(network: Network, folder: Path) -> pd.DataFrame:
    """The mean scores of each of the wider panels' tasks."""
    (stored, every), rows = wider_panels.read_panels(folder), []
    for name, whole in every.items():
        for task, panel, kept, actual in wider_panels.tasks(whole):
            quantiles = _quantiles(network, panel.y[: -panel.horizon], panel.horizon)[kept]
            found = score(actual.ravel(), quantiles.reshape(-1, len(LEVELS)))
            rows.append({"panel": name, "task": task} | found)
    return pd.DataFrame(rows).groupby(["panel", "task"]).mean().reset_index().merge(stored)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for the wide benchmark")
    parser.add_argument("--model", default="amazon/chronos-2", help="on Hugging Face, or a folder")
    parser.add_argument("--panels", action="store_true", help="score the wider panels instead")
    parser.add_argument("--scores", type=Path, help="write the scores of each task here")
    arguments = parser.parse_args()

    scores = (on_panels if arguments.panels else on_series)(load(arguments.model), arguments.folder)
    if arguments.scores:
        scores.to_csv(arguments.scores, index=False)
    scores["ratio"] = scores["crps"] / scores[wide_tasks.REFERENCE]
    close = np.isclose(scores["ratio"], 1, rtol=0.01)
    print(f"{close.sum()} of {len(scores)} scores are within 1% of the stored ones.")
    if arguments.panels:
        table = scores.groupby(["part", "task"]).agg(
            CRPS=("ratio", geometric_mean), cover80=("coverage80", "mean")
        )
    else:
        print(f"The median forecast took {scores['seconds'].median():.2f} s.")
        table = wide_tasks.figures_by(scores, "part")
    print(f"CRPS is a ratio to the stored one.\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
