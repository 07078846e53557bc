"""Pools on simulated panels: a known effect, a total after a rollout, and unlike shapes."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal, special

from benchmarks.panels import score
from sktime_murphet import MurphetForecaster

EFFECT = 0.2
_HORIZON, _ROLLOUT = 12, 3
_LEVELS, _CUSTOMERS = np.c_[[-2.6, -3.2, -3.5, -4.2]], np.c_[[50_000, 12_000, 4_000, 2_000]]
Arrays = tuple[np.ndarray, np.ndarray]  # series by steps


def _walks(rng: Generator, sd: float, *shape: int) -> np.ndarray:
    return rng.normal(0, sd, shape).cumsum(axis=-1)


def _wandering(rng: Generator, count: int = 10, length: int = 48) -> np.ndarray:
    levels = rng.normal(-2, 0.3, (count, 1)) + _walks(rng, 0.04, length)
    return levels + _walks(rng, 0.05, count, length) + rng.normal(0, 0.03, (count, length))


def _staggered(rng: Generator, count: int = 10, length: int = 48) -> np.ndarray:
    return 1.0 * (np.arange(length) >= rng.integers(length // 6, length - 4, (count, 1)))


def _at_once(treated: int, count: int) -> np.ndarray:
    return 1.0 * np.outer(np.arange(count) < treated, np.arange(48) >= 30)


def _uneven(rng: Generator) -> Arrays:
    x = _staggered(rng)
    return _wandering(rng) + rng.normal(0, 0.1, (10, 1)) * x, x


def _by_region(rng: Generator) -> Arrays:
    z = _wandering(rng, 6).repeat(4, axis=0) + _walks(rng, 0.02, 24, 48)
    return z + rng.normal(0, 0.03, z.shape), _staggered(rng, 6).repeat(4, axis=0)


def _short_lived(rng: Generator) -> Arrays:
    z = signal.lfilter([1], [1, -0.8], rng.normal(0, 0.08, (10, 48)))
    return z - 2 + 0.3 * np.sin(np.arange(48) * np.pi / 6), _staggered(rng)


# Each gives the log odds without the effect, and the regressor.
EFFECTS: dict[str, Callable[[Generator], Arrays]] = {
    "staggered rollout": lambda rng: (_wandering(rng), _staggered(rng)),
    "half at once": lambda rng: (_wandering(rng), _at_once(5, 10)),
    "one of eight": lambda rng: (_wandering(rng, 8), _at_once(1, 8)),
    "one of two": lambda rng: (_wandering(rng, 2), _at_once(1, 2)),
    "wandering price": lambda rng: (_wandering(rng), _walks(rng, 0.2, 10, 48)),
    "uneven effects": _uneven,
    "by region": _by_region,
    "AR(1) and a season": _short_lived,
    "white noise": lambda rng: (rng.normal(-2, 0.1, (10, 48)), _staggered(rng)),
    "heavy tails": lambda rng: (
        _wandering(rng) + 0.05 * rng.standard_t(2, (10, 48)),
        _staggered(rng),
    ),
    "counts": lambda rng: (_wandering(rng), _staggered(rng)),
    "600 days": lambda rng: (_wandering(rng, 6, 600), _staggered(rng, 6, 600)),
}


def _offer(lifts: list[float], offered: Callable[[Generator], np.ndarray], sd: float) -> Any:
    """Four segments of unlike size with their own `lifts`. Their deviations walk by `sd` a step."""

    def design(rng: Generator) -> tuple[np.ndarray, np.ndarray, list[float]]:
        season = 0.15 * np.cos(np.arange(1, 49) * np.pi / 6) + rng.normal(0, 0.03, 48)
        z = _LEVELS + season + rng.normal(0, 0.04, (4, 48)) + _walks(rng, sd, 4, 48)
        return z, offered(rng), lifts

    return design


def _now_and_then(rng: Generator) -> np.ndarray:
    return 1.0 * (rng.random((4, 48)) < 0.25)


# Each gives the log odds without the effects, the regressor, and each series' effect.
OWN_EFFECTS = {
    "only the largest": _offer([-0.3, 0, 0, 0], _now_and_then, 0),
    "only the second": _offer([0, -0.3, 0, 0], _now_and_then, 0),
    "all four": _offer([-0.3] * 4, _now_and_then, 0),
    "the largest, for good": _offer([-0.3, 0, 0, 0], lambda rng: _staggered(rng, 4), 0.02),
}


def _piloted(treated: int, steps: int, last: int) -> np.ndarray:
    """In a few of 20 series for a few steps, and then in all of them past the history."""
    t = np.arange(48 + _ROLLOUT)
    pilot = np.outer(np.arange(20) < treated, (last - steps <= t) & (t < last))
    return 1.0 * (pilot | (t >= 48))


def _steady(rng: Generator) -> np.ndarray:
    return rng.normal(-2, 0.3, (20, 1)) + rng.normal(0, 0.1, (20, 48 + _ROLLOUT))


def _rolled_out(rng: Generator) -> np.ndarray:
    return np.pad(_staggered(rng, 20), [(0, 0), (0, _ROLLOUT)], mode="edge")


# The same, with the steps of a forecast in which the regressor is on in every series.
ROLLOUTS: dict[str, Callable[[Generator], Arrays]] = {
    "after a pilot": lambda rng: (_steady(rng), _piloted(2, 2, 40)),
    "during a pilot": lambda rng: (_steady(rng), _piloted(3, 3, 48)),
    "a pilot among walks": lambda rng: (_wandering(rng, 20, 48 + _ROLLOUT), _piloted(2, 2, 40)),
    "after a staggered rollout": lambda rng: (_steady(rng), _rolled_out(rng)),
    "the same among walks": lambda rng: (_wandering(rng, 20, 48 + _ROLLOUT), _rolled_out(rng)),
}


def _mirrored(rng: Generator) -> np.ndarray:
    return np.outer([1, 1, 1, -1, -1, -1], _walks(rng, 0.06, 72)) + rng.normal(-2, 0.02, (6, 72))


def _opposite_seasons(rng: Generator) -> np.ndarray:
    season = 0.4 * np.sin(np.arange(72) * np.pi / 6)
    return np.outer([1, 1, 1, -1, -1], season) + rng.normal(-2, 0.05, (5, 72))


def _daily_shapes(rng: Generator) -> np.ndarray:
    hours, peaks = np.arange(1000) % 24, rng.uniform(0, 24, (2, 6, 1))
    bumps = np.exp(4 * (np.cos((hours - peaks) * np.pi / 12) - 1))
    echo = signal.lfilter([1], [1, -0.6], rng.normal(0, 0.08, (6, 1000)))
    return -2 + 1.5 * bumps[0] + 0.7 * bumps[1] + echo


def _one_shifts(count: int, rng: Generator) -> np.ndarray:
    shift = 1.5 * np.outer(np.arange(count) == 0, np.arange(72) >= rng.integers(30, 57))
    return rng.normal(-2, 0.05, (count, 72)) + shift


def _unlike(rng: Generator) -> np.ndarray:
    z = np.vstack([_walks(rng, 0.1, 72), 0.5 * np.sin(np.arange(72) * np.pi / 6), np.zeros(72)])
    return z + rng.normal(-2, 0.04, z.shape)


SHAPES: dict[str, Callable[[Generator], np.ndarray]] = {
    "mirrored walks": _mirrored,
    "opposite seasons": _opposite_seasons,
    "own daily shapes": _daily_shapes,
    "one of two shifts": lambda rng: _one_shifts(2, rng),
    "one of three shifts": lambda rng: _one_shifts(3, rng),
    "three unlike series": _unlike,
    "unrelated walks": lambda rng: _walks(rng, 0.05, 8, 72) + rng.normal(-2, 0.03, (8, 72)),
}


def _stacked(rows: np.ndarray, name: str, per_region: int = 0) -> pd.DataFrame:
    frequency = {600: "D", 1000 - _HORIZON: "h"}.get(rows.shape[1], "MS")
    times = pd.date_range("2020-01-01", periods=rows.shape[1], freq=frequency)
    keys = [(i // per_region, i) if per_region else i for i in range(len(rows))]
    return pd.concat([pd.Series(row, times) for row in rows], keys=keys).to_frame(name)


def estimate(design: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    z, x = EFFECTS[design](rng)
    y, per_region = special.expit(z + EFFECT * x), 4 * (design == "by region")
    X, arguments = _stacked(x, "x", per_region), {}
    if design == "counts":
        y, X = rng.binomial(1000, y) / 1000, X.assign(n=1000)
        arguments = {"likelihood": "beta_binomial", "trials": "n"}
    forecaster = MurphetForecaster(pooling=True, random_state=0, n_draws=50, **arguments)
    with warnings.catch_warnings(action="ignore"):
        forecaster.fit(_stacked(y, "y", per_region), X)
    row = forecaster.summary().xs("beta[x]", level=-1).iloc[0]
    covered = row["lower"] < EFFECT < row["upper"]
    return {"95% covers": covered, "squared": (row["mean"] - EFFECT) ** 2, "sd": row["sd"]}


def estimate_each(design: str, seed: int) -> dict[tuple[str, int], float]:
    """Each series' effect, as `summary` gives it and as its paths have it."""
    rng = np.random.default_rng(seed)
    z, x, lifts = OWN_EFFECTS[design](rng)
    trials = np.broadcast_to(_CUSTOMERS, z.shape)
    y = rng.binomial(trials, special.expit(z + np.c_[lifts] * x)) / trials
    forecaster = MurphetForecaster("beta_binomial", trials="n", pooling=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        forecaster.fit(_stacked(y, "y"), _stacked(x, "x").join(_stacked(trials, "n")))
    rows = forecaster.summary().xs("beta[x]", level=-1).iloc[1:]
    on, off = (
        forecaster.predict_samples(1, _stacked(np.full((4, 49), each), "x").assign(n=10**9))
        for each in (1.0, 0.0)
    )
    low, high = np.quantile(special.logit(on) - special.logit(off), [0.025, 0.975], axis=1)
    columns = {
        "mean": rows["mean"],
        "sd": rows["sd"],
        "95% covers": (rows["lower"] < lifts) & (lifts < rows["upper"]),
        "on the paths": (low < lifts) & (lifts < high),
    }
    return {(name, i + 1): v for name, values in columns.items() for i, v in enumerate(values)}


def forecast_total(design: str, seed: int) -> dict[str, float]:
    z, x = ROLLOUTS[design](np.random.default_rng(seed))
    y, X = special.expit(z + EFFECT * x), _stacked(x, "x")
    forecaster = MurphetForecaster(pooling=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        forecaster.fit(_stacked(y[:, :-_ROLLOUT], "y"), X)
    paths = forecaster.predict_total_samples(_ROLLOUT, X, per="all").to_numpy()
    truth = y[:, -_ROLLOUT:].mean()
    rank = abs(np.mean(paths < truth) - 0.5)
    error = (paths.mean() - truth) ** 2
    return {
        "95% covers": rank < 0.475,
        "80% covers": rank < 0.4,
        "squared": error,
        "sd": paths.std(),
    }


def compare(shape: str, seed: int) -> dict[str, float]:
    y, found = special.expit(SHAPES[shape](np.random.default_rng(seed))), {}
    for name, pooling in (("separate", False), ("pooled", True)):
        forecaster = MurphetForecaster(pooling=pooling, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            paths = forecaster.fit(_stacked(y[:, :-_HORIZON], "y")).predict_samples(_HORIZON)
        scores = score(y[:, -_HORIZON:].ravel(), paths.to_numpy())
        found |= {name: scores["crps"], f"{name} covers": scores["cover80"]}
    return found


def _means(function: Callable[..., dict], names: list[str], seeds: int) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([names, range(seeds)])
    with ProcessPoolExecutor() as workers:
        rows = pd.DataFrame(workers.map(function, *zip(*index, strict=True)), index)
    return rows.groupby(level=0, sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    every = [*EFFECTS, *OWN_EFFECTS, *ROLLOUTS, *SHAPES]
    parser.add_argument("--only", nargs="+", choices=every, default=every)
    arguments = parser.parse_args()
    for title, function, designs in [
        (f"An effect of {EFFECT}", estimate, EFFECTS),
        ("The total, once the regressor is on everywhere", forecast_total, ROLLOUTS),
    ]:
        if names := [name for name in arguments.only if name in designs]:
            table = _means(function, names, arguments.seeds)
            table["error"] = table.pop("squared") ** 0.5
            print(f"{title}\n{table.round(4).to_string()}\n")
    if names := [name for name in arguments.only if name in OWN_EFFECTS]:
        table = _means(estimate_each, names, arguments.seeds)
        table = table.set_axis(pd.MultiIndex.from_tuples(table), axis=1).stack(future_stack=True)
        print(f"An effect of -0.3 or none in each series, largest first\n{table.round(3)}\n")
    if names := [name for name in arguments.only if name in SHAPES]:
        table = _means(compare, names, arguments.seeds)
        table["CRPS ratio"] = table.pop("pooled") / table.pop("separate")
        print(f"Pooled against separate fits\n{table.round(2).to_string()}")


if __name__ == "__main__":
    main()
