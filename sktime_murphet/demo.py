"""Backtest and forecast a rate, print the tables and save a fan chart."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.data.csv_series import read_series
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecaster import MurphetForecaster
from sktime_murphet.optional import require

_FOLDS = 6
_PERCENT_SHARE = 0.1  # with fewer values above 1, they are more likely mistakes than percentages
_LEAST_HISTORY = 12
_LONGEST_DEFAULT_HORIZON = 24


def unemployment() -> pd.Series:
    """The US unemployment rate (Bureau of Labor Statistics), as statsmodels ships it."""
    table = require("statsmodels.datasets.macrodata", "demo").load_pandas().data
    index = pd.date_range("1959-01-01", periods=len(table), freq="QS")
    return pd.Series(table["unemp"].to_numpy(), index, name="US unemployment rate (%)")


def backtest(forecaster: MurphetForecaster, y: pd.Series, horizon: int) -> pd.DataFrame:
    """Forecasts from origins one horizon apart, beside repeating the last value."""
    rows = {}
    for cut in range(len(y) - _FOLDS * horizon, len(y), horizon):
        train, test = y.iloc[: max(cut, 0)], y.iloc[cut : cut + horizon].dropna()
        if train.count() < _LEAST_HISTORY or test.empty:
            continue
        fan = forecaster.clone().fit(train).predict_quantiles(test.index, alpha=[0.1, 0.5, 0.9])
        low, median, high = fan.to_numpy().T
        rows[train.index[-1]] = {
            "MAE": (test - median).abs().mean(),
            "naive MAE": (test - train.dropna().iloc[-1]).abs().mean(),
            "in 80% interval": test.between(low, high).mean(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return (
        table
        if table.empty
        else pd.concat([table.set_axis(table.index.astype(str)), table.mean().to_frame("mean").T])
    )


def run(y: pd.Series, bounds: Any, horizon: int | None, output: Path) -> None:
    figure = require("matplotlib.figure", "demo").Figure(figsize=(9, 4.2), layout="constrained")
    if bounds is None:
        bounds = (0.0, 100.0) if (y > 1).sum() > _PERCENT_SHARE * y.count() else (0.0, 1.0)
    forecaster = MurphetForecaster(bounds=bounds, random_state=0).fit(y)
    axis, steps = read_index(y.index)
    y = y.reindex(axis.with_frequency(axis.labels(np.arange(steps[0], steps[-1] + 1))))
    if horizon is None:
        season = round(min(forecaster.get_fitted_params()["periods"], default=0))
        horizon = max(1, min(max(season, 8), _LONGEST_DEFAULT_HORIZON, len(y) // 4))

    first, last = (axis.describe(step) for step in steps[[0, -1]])
    print(f"{y.name}: {y.count()} values from {first} to {last}, with a mean of {y.mean():.4g}")
    print(f"Bounds: {bounds[0]:g} to {bounds[1]:g}")
    scores = backtest(forecaster, y, horizon)
    print(f"\nBacktest, {horizon} steps ahead of each origin")
    print("Too few values." if scores.empty else scores.to_string(float_format="{:.3g}".format))

    fan = forecaster.predict_quantiles(horizon, alpha=[0.025, 0.1, 0.5, 0.9, 0.975])
    fan.columns = ["2.5%", "10%", "median", "90%", "97.5%"]
    print(f"\nForecast\n{fan.to_string(float_format='{:.4g}'.format)}")
    ax = figure.subplots()
    forecaster.plot(horizon, ax=ax)
    if len(y) > 15 * horizon:
        end = axis.labels(steps[-1:] + horizon + 1)[0]
        ax.set_xlim(y.index[-15 * horizon].tz_localize(None), end.tz_localize(None))
    figure.savefig(output, dpi=110)
    print(f"\nSaved {output}")


def main(command: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m sktime_murphet.demo", description=__doc__)
    parser.add_argument("csv", nargs="?", type=Path, help="columns ds,y; default: US unemployment")
    parser.add_argument("--column", help="the column of values, if it is not y")
    parser.add_argument("--bounds", type=float, nargs=2, help="default: 0 1, or 0 100 for percents")
    parser.add_argument("--horizon", type=int, help="steps to forecast")
    parser.add_argument("--output", type=Path, default=Path("forecast.png"))
    arguments = parser.parse_args(command)
    if arguments.horizon is not None and arguments.horizon < 1:
        parser.error("--horizon must be at least 1")
    try:
        y = read_series(arguments.csv, arguments.column) if arguments.csv else unemployment()
        run(y, arguments.bounds, arguments.horizon, arguments.output)
    except (ImportError, OSError, ValueError) as error:
        sys.exit(f"Cannot forecast {arguments.csv or 'the example'}: {error}")


if __name__ == "__main__":
    main()
