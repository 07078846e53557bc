"""The wide protocol: its tasks, its two halves, and how their scores are put together."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.protocol import Split
from benchmarks.report import REFERENCE

RIVALS = ["AutoETS", "Fracast", "Recent"]
CHOOSING, CONFIRMING = "choosing", "confirming"
_BLUNDER = 2  # times the median of the rivals' CRPS


def read_tasks(folder: Path) -> pd.DataFrame:
    """Sorted by season and name, the sources go to each half in turn, so both get every kind."""
    if not (folder / "wide.csv").is_file():
        raise SystemExit(f"{folder} has no wide.csv. docs/benchmarks.md describes the layout.")
    tasks = pd.read_csv(folder / "wide.csv", parse_dates=["last"], dtype={"series": str})
    sources = tasks.groupby("source")["season"].first().sort_values(kind="stable").index
    return tasks.assign(half=np.where(tasks["source"].isin(sources[::2]), CHOOSING, CONFIRMING))


@cache
def _read_file(file: Path) -> tuple[pd.DataFrame, str]:
    frequency = pd.read_csv(file.with_name("index.csv"), index_col="name").loc[file.stem, "freq"]
    return pd.read_csv(file, index_col="ds", parse_dates=True, dtype={"series": str}), frequency


def has_trials(folder: Path, task: Any) -> bool:
    return "trials" in _read_file(folder / task["file"])[0]


def split_of(folder: Path, task: Any, column: str = "y") -> Split:
    table, frequency = _read_file(folder / task["file"])
    if "series" in table:
        table = table[table["series"] == task["series"]]
    y = table.loc[table["y"].notna(), column]
    times = pd.date_range(y.index[0], task["last"], freq=frequency)
    ahead = pd.date_range(task["last"], periods=task["horizon"] + 1, freq=frequency)[1:]
    return y.reindex(times), y.reindex(ahead)


def ratio_by_source(scores: pd.DataFrame, column: str) -> pd.Series:
    by_series = scores.groupby(["source", "file", "series"])
    ratios = by_series[column].sum() / by_series[REFERENCE].sum()
    return np.exp(np.log(ratios).groupby("source").mean())


def against_rivals(scores: pd.DataFrame, column: str) -> pd.Series:
    return scores[column] / scores[RIVALS].median(axis=1)


def figures(scores: pd.DataFrame, column: str = "crps") -> dict[str, float]:
    """Of one column of CRPS, without the tasks that failed. Only ours have a coverage."""
    failures, scores = int(scores[column].isna().sum()), scores.dropna(subset=column)
    logs = np.log(ratio_by_source(scores, column))
    by_half = np.exp(logs.groupby(scores.groupby("source")["half"].first()).mean())
    found = {
        "CRPS": float(np.exp(logs.mean())),
        **by_half.to_dict(),
        "blunders %": 100 * float((against_rivals(scores, column) > _BLUNDER).mean()),
        "failures": failures,
    }
    if column == "crps":
        covered = scores.groupby("source")[["coverage80", "coverage95"]].mean().mean()
        found |= {"80% covers": covered["coverage80"], "95% covers": covered["coverage95"]}
    return found
