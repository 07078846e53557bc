"""Denominators, Prophet's trends and the adoption curve, each on real series."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets import read_folder
from benchmarks.models import murphet, prophet_table, quiet_prophet
from benchmarks.protocol import backtest
from benchmarks.report import geometric_mean
from sktime_murphet import MurphetForecaster


def read(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col="ds", parse_dates=True)["y"].sort_index()


def denominators(folder: Path) -> pd.DataFrame:
    """CRPS of `beta_binomial`, given the future trials, over that of `beta`."""
    counted = partial(murphet, likelihood="beta_binomial", trials="trials")
    rows = {
        task.name: {
            "median trials": task.trials.median(),
            "ratio": backtest(task, counted)["crps"] / backtest(task, murphet)["crps"],
        }
        for task in read_folder(folder)
        if task.trials is not None
    }
    table = pd.DataFrame(rows).T.sort_values("median trials")
    table.loc["geometric mean", "ratio"] = geometric_mean(table["ratio"])
    return table


def against_prophet(y: pd.Series, growth: str, ahead: int = 365) -> dict[str, float]:
    """The distance between the two trends, in standard deviations of y."""
    capacity = float(np.ceil(y.max() * 2) / 2) if growth == "logistic" else None
    theirs = quiet_prophet(growth=growth, uncertainty_samples=0)
    theirs.fit(prophet_table(y).assign(cap=capacity))
    future = theirs.make_future_dataframe(ahead).assign(cap=capacity)
    expected = theirs.predict(future).set_index("ds")["trend"]
    # Prophet's changepoint_prior_scale, in our units.
    unit = y.std() / y.max() if capacity is None else np.log(y / (capacity - y)).std()
    ours = MurphetForecaster(
        likelihood="gaussian",
        dynamics=None,
        trend=growth,
        capacity=capacity,
        changepoints=list(theirs.changepoints),
        delta_scale=theirs.changepoint_prior_scale / (10 * unit),
        gamma_scale=10,
        damping=1,
        periods=[7, 365.25],
        num_harmonics=[3, 10],
        random_state=0,
    )
    found = ours.fit(y).predict_components(expected.index)["trend"]
    distance = (found - expected) / y.std()
    return {
        "correlation": found.corr(expected),
        "RMS in history": np.sqrt((distance[:-ahead] ** 2).mean()),
        "RMS a year ahead": np.sqrt((distance[-ahead:] ** 2).mean()),
    }


def adoption(y: pd.Series, trend: str, held_out: int = 1825) -> dict[str, float]:
    forecaster = MurphetForecaster(
        likelihood="negbinomial", trend=trend, periods=[7, 365.25], random_state=0
    )
    fan = forecaster.fit(y[:-held_out]).predict_quantiles(
        held_out, alpha=[0.025, 0.1, 0.5, 0.9, 0.975]
    )
    lowest, low, median, high, highest = fan.to_numpy().T
    actual = y[-held_out:]
    return {
        "MAE": (actual - median).abs().mean(),
        "80% covers": actual.between(low, high).mean(),
        "95% covers": actual.between(lowest, highest).mean(),
        "first year": median[:365].mean(),
        "last year": median[-365:].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds rates/ and other/")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore")
    stars = read(folder / "other" / "tensorflow_stars.csv")[20:]
    trends = {
        (name, growth): against_prophet(
            read(folder / "other" / f"example_wp_log_{name}.csv"), growth
        )
        for name in ("peyton_manning", "R")
        for growth in ("linear", "logistic")
    }
    tables = {
        "CRPS of beta_binomial / beta": denominators(folder / "rates"),
        "Trend against Prophet's": pd.DataFrame(trends).T,
        "TensorFlow's stars": pd.DataFrame(
            {t: adoption(stars, t) for t in ("diffusion", "linear")}
        ).T,
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
