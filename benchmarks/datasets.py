"""The series to score: a folder of them, or a few that the dependencies ship."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Task:
    name: str
    y: pd.Series
    season: int
    horizon: int
    trials: pd.Series | None = None

    @property
    def frequency(self) -> str:
        letter = self.y.index.freqstr[0]
        names = {"h": "hourly", "D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly"}
        return names.get(letter, self.y.index.freqstr)


def read_folder(folder: Path) -> list[Task]:
    """`index.csv` lists name, freq, season and horizon; each `<name>.csv` has `ds,y`."""
    if not (folder / "index.csv").is_file():
        raise SystemExit(f"{folder} has no index.csv. docs/benchmarks.md describes the layout.")
    tasks = []
    for row in pd.read_csv(folder / "index.csv").itertuples():
        table = pd.read_csv(folder / f"{row.name}.csv", index_col="ds", parse_dates=True)
        table = table.asfreq(row.freq)
        tasks.append(Task(row.name, table["y"], row.season, row.horizon, table.get("trials")))
    return tasks


def shipped() -> list[Task]:
    """US quarterly rates, 1959-2009, from the `macrodata` set of statsmodels."""
    from statsmodels.datasets import macrodata

    table = macrodata.load_pandas().data
    table.index = pd.date_range("1959-01-01", periods=len(table), freq="QS")
    rates = {
        "unemployment": table["unemp"] / 100,
        "treasury_bill_rate": table["tbilrate"] / 100,
        "consumption_share": table["realcons"] / table["realgdp"],
        "investment_share": table["realinv"] / table["realgdp"],
    }
    return [Task(name, y, season=4, horizon=8) for name, y in rates.items()]
