"""The seconds that `read_rates` takes on a million rows of each shape."""

import io
import time

import numpy as np
import pandas as pd

from sktime_murphet import read_rates

SIDE = 1000


def tables() -> dict[str, tuple[pd.DataFrame, dict[str, str]]]:
    rng, size = np.random.default_rng(0), SIDE * SIDE
    visits = rng.poisson(500, size)
    panel = pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2020", periods=SIDE).strftime("%d/%m/%Y"), SIDE),
            "shop": np.repeat([f"shop {number}" for number in range(SIDE)], SIDE),
            "orders": rng.binomial(visits, 0.1),
            "visits": visits,
        }
    )
    rates = panel.assign(rate=(panel["orders"] / visits).round(5))
    times = pd.Timestamp("2023") + pd.to_timedelta(np.sort(rng.integers(0, 6e7, size)), "s")
    ends = times + pd.to_timedelta(rng.integers(0, 9e7, size), "s")
    log = pd.DataFrame({"at": times, "bought": rng.choice(["yes", "no"], size)})
    by_day = {"successes": "bought", "per": "D"}
    return {
        "counts by segment": (panel, {"successes": "orders", "trials": "visits", "by": "shop"}),
        "dates across": (
            rates.pivot(index="shop", columns="date", values="rate").reset_index(),
            {},
        ),
        "visits": (log, by_day),
        "visits, US style": (log.assign(at=times.strftime("%m/%d/%Y %I:%M:%S %p")), by_day),
        "visits, with offsets": (
            log.assign(at=times.tz_localize("UTC").tz_convert("America/Chicago")),
            by_day,
        ),
        "subscriptions": (
            pd.DataFrame({"from": times, "to": ends.where(ends < times[-1])}),
            {"start": "from", "end": "to"},
        ),
    }


if __name__ == "__main__":
    for name, (table, arguments) in tables().items():
        file, began = io.StringIO(table.to_csv(index=False)), time.perf_counter()
        read_rates(file, **arguments)
        print(f"{name}: {time.perf_counter() - began:.1f} s")
