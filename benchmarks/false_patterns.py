"""How often a fit finds a pattern or a drift, or `diagnose` blames a term, where there is none."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

from sktime_murphet import MurphetForecaster

ROWS = ("pattern", "drift", "may_recur")
ADVICE = {"curve named": "leaves a curve", "size named": "The size of"}


class Design(NamedTuple):
    """Each but "growth" has a steady season and AR(1) errors, and whatever else is listed."""

    freq: str
    length: int
    noise: str = "AR(1)"
    covariates: bool = False  # a price, a promotion and the US holidays, all with steady effects


DESIGNS = {
    "Days": Design("D", 1100),
    "Days, under two years": Design("D", 600),
    "Days that wander": Design("D", 1100, "walk"),
    "Days with heavy tails": Design("D", 600, "heavy"),
    "Days with a level shift": Design("D", 800, "shift"),
    "Days of thin counts": Design("D", 800, "counts"),
    "Days whose noise falls as visits grow": Design("D", 240, "growth"),
    "Days with regressors and holidays": Design("D", 1500, covariates=True),
    "Business days with the same": Design("B", 600, "walk", covariates=True),
    "Hours": Design("h", 1500),
    "Weeks": Design("W", 300),
    "Weeks, under two years": Design("W", 90),
    "Months": Design("MS", 120),
    "Months that wander": Design("MS", 60, "walk"),
    "Months whose swing varies at random": Design("MS", 120, "swing"),
    "Quarters": Design("QS", 40, "heavy"),
}
_PERIODS = {"D": 7, "B": 5, "h": 24, "W": 365.25 / 7, "MS": 12, "QS": 4}


def made_up(design: Design, seed: int) -> tuple[pd.Series, pd.DataFrame | None, dict[str, Any]]:
    """y, X and the forecaster's arguments."""
    rng, count, period = np.random.default_rng(seed), design.length, _PERIODS[design.freq]
    start = pd.Timestamp("2015") + pd.Timedelta(days=int(rng.integers(1500)))
    times, step = pd.date_range(start, periods=count, freq=design.freq), np.arange(count)
    errors = rng.standard_t(3, count) if design.noise == "heavy" else rng.standard_normal(count)
    z = -1 + 0.05 * signal.lfilter([1], [1, -rng.uniform(0, 0.7)], errors)
    size = (
        1 + 0.3 * (design.noise == "swing") * rng.normal(size=count)[(step // period).astype(int)]
    )
    z += 0.3 * size * np.sin(2 * np.pi * step / period)
    z += (design.noise == "walk") * rng.normal(0, 0.025, count).cumsum()
    z += (design.noise == "shift") * 0.5 * (step > rng.integers(count))
    if design.noise == "growth":
        visits = np.geomspace(5, 50_000, count).astype(int)
        return pd.Series(rng.binomial(visits, 0.2) / visits, times), None, {}
    if design.noise == "counts":
        y, X = rng.binomial(30, special.expit(z)) / 30, pd.DataFrame({"n": 30}, times)
        return pd.Series(y, times), X, {"likelihood": "beta_binomial", "trials": "n"}
    if not design.covariates:
        return pd.Series(special.expit(z), times), None, {}
    import holidays

    X = pd.DataFrame(
        {"price": rng.normal(50, 5, count), "promotion": rng.random(count) < 0.1}, times
    )
    off = times.isin(pd.to_datetime(list(holidays.country_holidays("US", years=set(times.year)))))
    z += 0.4 * X["promotion"].to_numpy() - 0.02 * (X["price"].to_numpy() - 50) - 0.5 * off
    return pd.Series(special.expit(z), times), X, {"holidays": "US"}


def found(design: Design, seed: int) -> dict[str, bool]:
    y, X, arguments = made_up(design, seed)
    with warnings.catch_warnings(action="ignore"):
        forecaster = MurphetForecaster(random_state=0, **arguments).fit(y, X)
    names, advice = forecaster.summary().index, " ".join(forecaster.diagnose().advice)
    rows = {row: bool(names.str.startswith(f"{row}[").any()) for row in ROWS}
    return rows | {"any of them": any(rows.values())} | {n: w in advice for n, w in ADVICE.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=500, help="series of each design")
    seeds = range(parser.parse_args().seeds)
    with ProcessPoolExecutor() as workers:
        shares = {
            name: pd.DataFrame(workers.map(found, [design] * len(seeds), seeds, chunksize=5)).mean()
            for name, design in DESIGNS.items()
        }
    table = 100 * pd.DataFrame(shares).T
    table.loc["All"] = table.mean()
    print(f"Percent of {len(seeds)} series each\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
