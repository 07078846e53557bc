"""The wide protocol: its tasks, its two halves, and how their scores are put together."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.protocol import Split

REFERENCE = "Chronos2"
RIVALS = [REFERENCE, "AutoETS", "Recent"]
CHOOSING, CONFIRMING = "choosing", "confirming"
CHOSEN_ON, HOLD_OUT = "chosen on", "hold-out"
TABLES = ("wide.csv", "wider.csv")
_BLUNDER = 2  # times the median of the rivals' CRPS
_MOST_RATIO = 10  # a series that is constant for a while can have nearly any ratio
_FAR_BEHIND = 1.2
_FREQUENCIES = {"h": "hourly", "D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly"}


def read_tasks(folder: Path) -> pd.DataFrame:
    """The tasks of both tables. The second may be absent."""
    if not (folder / TABLES[0]).is_file():
        raise SystemExit(f"{folder} has no wide.csv. docs/benchmarks.md describes the layout.")
    tables = [_read_table(folder / name) for name in TABLES if (folder / name).is_file()]
    tasks = pd.concat(tables, ignore_index=True)
    codes = [_read_file(folder / file)[1][0] for file in tasks["file"]]
    return tasks.assign(frequency=[_FREQUENCIES.get(code, code) for code in codes])


def _read_table(file: Path) -> pd.DataFrame:
    """Sorted by season and name, the sources go to each half in turn, so both get every kind."""
    tasks = pd.read_csv(file, parse_dates=["last"], dtype={"series": str})
    sources = tasks.groupby("source")["season"].first().sort_values(kind="stable").index
    half = np.where(tasks["source"].isin(sources[::2]), CHOOSING, CONFIRMING)
    part = np.where((half == CONFIRMING) & (file.name != TABLES[0]), HOLD_OUT, CHOSEN_ON)
    return tasks.assign(half=half, table=file.name, part=part)


def without_hold_out(tasks: pd.DataFrame) -> pd.DataFrame:
    """The tasks that a change may be chosen on: all but the second table's confirming half."""
    return tasks[tasks["part"] == CHOSEN_ON]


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
    return np.exp(np.log(ratios.clip(1 / _MOST_RATIO, _MOST_RATIO)).groupby("source").mean())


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
        "sources over 1.2": int((logs > np.log(_FAR_BEHIND)).sum()),
        "blunders %": 100 * float((against_rivals(scores, column) > _BLUNDER).mean()),
        "failures": failures,
    }
    if column == "crps":
        covered = scores.groupby("source")[["coverage80", "coverage95"]].mean().mean()
        found |= {"80% covers": covered["coverage80"], "95% covers": covered["coverage95"]}
    return found


def figures_by(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    """Our figures for each value of a column, such as the frequency."""
    groups = scores.groupby(column)
    table = pd.DataFrame({value: figures(part) for value, part in groups}).T
    return table.assign(sources=groups["source"].nunique())
