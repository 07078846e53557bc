"""Time and memory against the length of the history, and the costs of production use."""

import pickle
import resource
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

from sktime_murphet import MurphetForecaster, fit_churn_model


def hourly(length: int) -> pd.Series:
    rng, t = np.random.default_rng(0), np.arange(length)
    wander = pd.Series(rng.normal(0, 0.5, length)).ewm(alpha=0.1).mean().to_numpy()
    z = -1 + 0.5 * np.sin(2 * np.pi * t / 24) + wander + rng.normal(0, 0.1, length)
    return pd.Series(1 / (1 + np.exp(-z)), pd.date_range("2010", periods=length, freq="h"))


def fit(y: pd.Series, **arguments: object) -> MurphetForecaster:
    return MurphetForecaster(random_state=0, **arguments).fit(y)


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def one_length(length: int) -> str:
    y = hourly(length)
    fit(y[:50])
    # By default a longer history also gets a yearly season, which makes the model bigger.
    fixed = seconds(lambda: fit(y, periods=[24, 168]).predict_interval(48))
    default = seconds(lambda: fit(y).predict_interval(48))
    return (
        f"{length:>7,} points: {fixed:.2f} s with a day and a week, {default:.2f} s by default, "
        f"peak {peak_megabytes():.0f} MB"
    )


def many_fits() -> str:
    y, peaks = hourly(400), []
    for count in range(1, 1001):
        fit(y).predict(3)
        if count in (100, 1000):
            peaks.append(f"{peak_megabytes():.0f} MB after {count}")
    return f"Peak memory over fits of 400 points: {', '.join(peaks)}"


def updates(length: int) -> str:
    y = hourly(length + 20)
    medians = []
    for refit in (True, False):
        forecaster, times = fit(y[:length]), []
        for place in range(length, len(y)):
            began = time.perf_counter()
            forecaster.update(y[place : place + 1], update_params=refit)
            times.append(1000 * (time.perf_counter() - began))
        medians.append(np.median(times))
    slow, quick = medians
    return f"Update of {length} points: refit {slow:.1f} ms, filter alone {quick:.1f} ms"


def refusals() -> str:
    y = hourly(50)
    forecaster, times = fit(y), []
    for request in (
        lambda: forecaster.predict(10**9),
        lambda: fit(y, num_harmonics=10**6),
        lambda: fit_churn_model([0, 1, 10**12], y[:3]),
    ):
        began = time.perf_counter()
        try:
            request()
        except ValueError:
            times.append(1000 * (time.perf_counter() - began))
    return f"Oversized requests: {len(times)} of 3 refused, the slowest in {max(times):.1f} ms"


def import_time() -> str:
    code = (
        "import time, sktime.forecasting.base as base; base.BaseForecaster; "
        "began = time.perf_counter(); from sktime_murphet import MurphetForecaster; "
        "print(time.perf_counter() - began)"
    )
    times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    return f"Import after sktime's forecasting base: {np.median(times):.3f} s"


def help_time() -> str:
    def seconds(*command: str) -> float:
        run = partial(subprocess.run, [sys.executable, *command], capture_output=True, check=True)
        return float(np.median(timeit.repeat(run, number=1)))

    ours = seconds("-c", "from sktime_murphet.command.main import main; main()", "--help")
    return f"--help: {ours:.3f} s; importing pandas: {seconds('-c', 'import pandas'):.3f} s"


def main() -> None:
    # A new process for each, because a peak of memory never comes down.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for length in (3_000, 30_000, 87_660):
            print(pool.submit(one_length, length).result())
        print(pool.submit(many_fits).result())
    print(f"Pickle of 400 points: {len(pickle.dumps(fit(hourly(400)))) / 1000:.0f} kB")
    print(updates(60), updates(400), refusals(), import_time(), help_time(), sep="\n")


if __name__ == "__main__":
    main()
