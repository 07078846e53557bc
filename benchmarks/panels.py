"""Score pooled and separate fits, and their peers, on a folder of panels."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import panel_peers
from benchmarks.protocol import CRPS_LEVELS
from benchmarks.report import geometric_mean
from sktime_murphet import MurphetForecaster

REFERENCE = "separate"
FOLDERS = ("panels", "more_panels")
_ORIGINS = 3
_YOUNG_VALUES = {"h": 12, "D": 5, "W": 6, "M": 4, "Q": 3}


@dataclass(frozen=True)
class Panel:
    """Each table is times by series, and goes on over the horizon; `y` is NaN there."""

    y: pd.DataFrame
    sizes: pd.DataFrame
    counted: bool  # whether the sizes are trials
    groups: pd.Series | None
    season: int
    horizon: int


# To paths: series x steps x draws.
Forecast = Callable[[Panel], np.ndarray]


def long(panel: Panel, table: pd.DataFrame, name: str) -> pd.DataFrame:
    keys = list(table)
    if panel.groups is not None:
        keys = list(zip(panel.groups[keys], keys, strict=True))
    return pd.concat([table[series] for series in table], keys=keys).to_frame(name)


def fitted(panel: Panel, **arguments: object) -> tuple[MurphetForecaster, pd.DataFrame | None]:
    """With an X that goes on over the horizon."""
    X = long(panel, panel.sizes, "trials") if panel.counted else None
    if panel.counted:
        arguments |= {"likelihood": "beta_binomial", "trials": "trials"}
    y = long(panel, panel.y[: -panel.horizon], "y")
    return MurphetForecaster(random_state=0, **arguments).fit(y, X), X


def murphet(panel: Panel, **arguments: object) -> np.ndarray:
    forecaster, X = fitted(panel, **arguments)
    paths = forecaster.predict_samples(panel.horizon, X).to_numpy()
    return paths.reshape(panel.y.shape[1], panel.horizon, -1)


MODELS: dict[str, Forecast] = {
    "pooled": partial(murphet, pooling=True),
    "separate": murphet,
    "AutoETS": panel_peers.auto_ets,
    "LightGBM": panel_peers.lightgbm,
}


def read_panels(folder: Path) -> Iterator[tuple[str, Panel]]:
    for row in pd.read_csv(folder / "index.csv").itertuples():
        table = pd.read_csv(folder / f"{row.name}.csv", parse_dates=["ds"], dtype={"series": str})
        size = next((name for name in ("trials", "weight") if name in table), None)
        table["size"] = table[size] if size else 1.0
        y, sizes = (
            table.pivot(index="ds", columns="series", values=name).asfreq(row.freq)
            for name in ("y", "size")
        )
        groups = table.groupby("series")["group"].first() if "group" in table else None
        yield row.name, Panel(y, sizes, size == "trials", groups, row.season, row.horizon)


def read_all(folder: Path) -> Iterator[tuple[str, Panel]]:
    for part in FOLDERS:
        if (folder / part).is_dir():
            yield from read_panels(folder / part)


def origins(whole: Panel) -> Iterator[tuple[Panel, np.ndarray]]:
    """The series that take part, and their values over the horizon: series by steps."""
    for back in range(_ORIGINS, 0, -1):
        cut = len(whole.y) - back * whole.horizon
        past, future = whole.y[:cut], whole.y[cut : cut + whole.horizon]
        kept = (past.count() >= 3) & (past[-whole.horizon :].count() > 0) & (future.count() > 0)
        y = pd.concat([past, future * np.nan]).loc[:, kept]
        yield (
            replace(whole, y=y, sizes=whole.sizes.loc[y.index, kept]),
            future.loc[:, kept].to_numpy().T,
        )


def with_young_series(panel: Panel) -> Panel:
    y = panel.y.copy()
    for name in y.columns[::3]:
        y.loc[y[name].dropna().index[: -_YOUNG_VALUES[y.index.freqstr[0]]], name] = np.nan
    return replace(panel, y=y)


def score(actual: np.ndarray, paths: np.ndarray) -> dict[str, float]:
    """A tie with an interval's end counts in proportion."""
    known = ~np.isnan(actual)
    actual, paths = actual[known, None], paths[known]
    errors = actual - np.quantile(paths, CRPS_LEVELS, axis=1).T
    tied = np.isclose(paths, actual, rtol=0, atol=1e-6)
    low = ((paths < actual) & ~tied).mean(axis=1)
    high = low + tied.mean(axis=1) + 1e-9
    scores = {"crps": 2 * np.maximum(CRPS_LEVELS * errors, (CRPS_LEVELS - 1) * errors).mean()}
    for name, tail in (("cover80", 0.1), ("cover95", 0.025)):
        inside = np.minimum(high, 1 - tail) - np.maximum(low, tail)
        scores[name] = np.mean(np.maximum(inside, 0) / (high - low))
    return scores


def backtest(whole: Panel, forecast: Forecast) -> pd.DataFrame:
    rows = []
    for panel, actual in origins(whole):
        paths = forecast(panel)
        weights = np.nan_to_num(panel.sizes[-panel.horizon :].to_numpy().T) * ~np.isnan(actual)
        shares = weights / np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
        total = (shares * np.nan_to_num(actual)).sum(axis=0)
        rows += [
            {"task": "series", **score(actual, paths)},
            {"task": "young", **score(actual[::3], forecast(with_young_series(panel))[::3])},
            {"task": "total", **score(total, np.einsum("sh,shd->hd", shares, paths))},
        ]
    return pd.DataFrame(rows).groupby("task", sort=False).mean().reset_index()


def against_separate(scores: pd.DataFrame) -> pd.DataFrame:
    """With each CRPS over that of separate fits on the same panel."""
    reference = scores.loc[scores["model"] == REFERENCE, ["panel", "task", "crps"]]
    both = scores.merge(reference, on=["panel", "task"], suffixes=("", "_reference"))
    return both.assign(ratio=both["crps"] / both["crps_reference"])


def headline(scores: pd.DataFrame) -> pd.DataFrame:
    return (
        against_separate(scores)
        .groupby(["task", "model"], sort=False)
        .agg(
            CRPS=("ratio", geometric_mean),
            worst=("ratio", "max"),
            cover80=("cover80", "mean"),
            cover95=("cover95", "mean"),
        )
        .sort_index(level=0, sort_remaining=False)
    )


def _scored(model: str, name: str, panel: Panel) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        return backtest(panel, MODELS[model]).assign(model=model, panel=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds panels/, more_panels/ or both")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    arguments = parser.parse_args()
    models = dict.fromkeys([*arguments.models, REFERENCE])
    for folder in filter(Path.is_dir, (arguments.folder / part for part in FOLDERS)):
        work = [(model, *each) for each in read_panels(folder) for model in models]
        with ProcessPoolExecutor() as workers:
            scores = pd.concat(workers.map(_scored, *zip(*work, strict=True)))
        each = against_separate(scores).pivot(
            index=["model", "panel"], columns="task", values="ratio"
        )
        print(f"{folder.name}: CRPS over that of separate fits")
        for table in (headline(scores), each.drop(REFERENCE)):
            print(f"{table.round(3).to_string()}\n")


if __name__ == "__main__":
    main()
