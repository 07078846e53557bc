"""How often the manual's tests of a launch find a made-up effect, and cover it.

python -m benchmarks.launches DATA
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

from benchmarks.panels import Panel, read_panels
from sktime_murphet import MurphetForecaster

_LEAST_POINTS = 24
CUT = 0.1  # of the rate


def effect(y: pd.Series, untouched: pd.Series, n_before: int) -> pd.Series:
    """Draws of the mean effect after the launch, in points."""
    X = logit(untouched).to_frame("untouched")
    fitted = MurphetForecaster(random_state=0).fit(y[:n_before], X[:n_before])
    without = fitted.predict_samples(len(y) - n_before, X[n_before:])
    return 100 * (y[n_before:].mean() - without.mean())


def effect_in_a_pool(rates: pd.DataFrame, name: str, n_before: int) -> pd.Series:
    """Draws of the mean effect on one column after the launch, in points."""
    during, hidden = rates.index[n_before:], rates.copy()
    hidden.loc[during, name] = np.nan
    fitted = MurphetForecaster(pooling=True, random_state=0).fit(hidden)
    without = fitted.predict_samples(during)[name]
    return 100 * (rates.loc[during, name].mean() - without.mean())


def placebos(
    rates: pd.DataFrame, horizon: int, count: int
) -> Iterator[tuple[pd.DataFrame, str, pd.Series]]:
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
        yield rates[: cut + horizon].dropna(axis=1, how="all"), name, table[likeness.idxmax()]
        if (done := done + 1) == count:
            return


def _on_a_panel(label: str, panel: Panel, count: int) -> pd.DataFrame:
    rows = []
    for rates, name, untouched in placebos(panel.y, panel.horizon, count):
        n_before = len(rates) - panel.horizon
        truth = -100 * CUT * rates[name][n_before:].mean()
        rates.loc[rates.index[n_before:], name] *= 1 - CUT
        y = rates[name].where(untouched.notna() & rates[name].between(0, 1, "neither"))
        with warnings.catch_warnings(action="ignore"):
            alone, pooled = effect(y, untouched, n_before), effect_in_a_pool(rates, name, n_before)
        for recipe, draws in {"regressor": alone, "pool": pooled}.items():
            tail = 2 * min(np.mean(draws > truth), np.mean(draws < truth))
            scores = {
                "found": draws.quantile(0.975) < 0,
                "80% covers": tail >= 0.2,
                "95% covers": tail >= 0.05,
            }
            rows.append({"panel": label, "recipe": recipe, **scores})
    return pd.DataFrame(rows)


def made_up(folder: Path, count: int) -> pd.DataFrame:
    """For each panel, made-up cut and recipe: whether it is found, and each interval covers it."""
    labels, panels = zip(*read_panels(folder), strict=True)
    with ProcessPoolExecutor() as workers:
        return pd.concat(workers.map(_on_a_panel, labels, panels, [count] * len(labels)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--launches", type=int, default=25, help="for each panel")
    arguments = parser.parse_args()
    found = made_up(arguments.folder / "panels", arguments.launches)
    print(found.groupby(["panel", "recipe"]).mean().unstack().round(2).to_string())
    print(
        f"All {len(found) // 2}:\n{found.drop(columns='panel').groupby('recipe').mean().round(3)}"
    )


if __name__ == "__main__":
    main()
