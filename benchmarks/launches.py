"""How often the manual's test of a launch finds an effect where there was no launch.

python -m benchmarks.launches DATA
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

from benchmarks.panels import read_panels
from sktime_murphet import MurphetForecaster

_LEAST_POINTS = 24


def effect(y: pd.Series, untouched: pd.Series, n_before: int) -> pd.Series:
    """Draws of the mean effect after the launch, in points."""
    X = logit(untouched).to_frame("untouched")
    fitted = MurphetForecaster(random_state=0).fit(y[:n_before], X[:n_before])
    without = fitted.predict_samples(len(y) - n_before, X[n_before:])
    return 100 * (y[n_before:].mean() - without.mean())


def placebos(rates: pd.DataFrame, horizon: int, count: int) -> Iterator[pd.Series]:
    """A random series and date, with the series whose earlier changes were most like its own."""
    rng, inside = np.random.default_rng(0), rates.where((rates > 0) & (rates < 1))
    first, done = max(len(rates) // 2, _LEAST_POINTS), 0
    for cut in rng.integers(first, len(rates) - horizon, 20 * count, endpoint=True):
        table, name = inside[: cut + horizon], rng.choice(rates.columns)
        others = table.drop(columns=name).dropna(axis=1, subset=table.index[cut:])
        changes = logit(table[:cut]).diff()
        likeness = changes[others.columns].apply(changes[name].corr, min_periods=_LEAST_POINTS - 1)
        if others.empty or likeness.isna().all() or table[name][cut:].isna().any():
            continue
        untouched = table[likeness.idxmax()]
        yield effect(table[name].where(untouched.notna()), untouched, cut)
        if (done := done + 1) == count:
            return


def false_alarms(folder: Path, count: int) -> pd.DataFrame:
    """For each panel and made-up launch, whether each interval leaves out zero."""
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, panel in read_panels(folder / "panels"):
            for draws in placebos(panel.y, panel.horizon, count):
                tail = 2 * min(np.mean(draws > 0), np.mean(draws < 0))
                rows.append({"panel": name, "80%": tail < 0.2, "95%": tail < 0.05})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--launches", type=int, default=25, help="for each panel")
    arguments = parser.parse_args()
    found = false_alarms(arguments.folder, arguments.launches)
    print(found.groupby("panel").mean().assign(launches=found["panel"].value_counts()).round(2))
    print(f"All {len(found)}:", found.drop(columns="panel").mean().round(3).to_dict())


if __name__ == "__main__":
    main()
