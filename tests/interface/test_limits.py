"""Oversized requests are refused before they allocate."""

import gc
import sys
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster, fit_churn_model, limits, read_rates
from sktime_murphet.command.main import main
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.inference.engines.base import LogDensity
from tests.helpers import daily, fit, monthly, noise, rates, run_python

FAR = pd.Series([0.1, 0.2, 0.3], [0, 1, 10**12])
LONG = pd.Series(0.2 + noise(70_000, 0.01))
EVENTS = pd.DataFrame({"holiday": "sale", "ds": pd.date_range("2020", periods=3000)})
TOO_MANY = pd.MultiIndex.from_product([range(limits.SERIES.most + 1), [0, 1]])


def shops(count):
    index = pd.MultiIndex.from_product([range(count), range(10)])
    return pd.DataFrame({"y": 0.2 + noise(len(index), 0.01)}, index)


@cache
def fitted(n_series=1, **arguments):
    return fit(shops(n_series) if n_series > 1 else monthly(), **arguments)


def one():
    return fitted()


def pool():
    return fitted(220, pooling=True, n_draws=2000)


def wide():
    return fitted(n_draws=20_000)


@cache
def many_terms():
    return fit(LONG[:9], periods=[1009, 1013], num_harmonics=200, n_draws=2)


def with_conditional_seasons(count, periods):
    y = pd.DataFrame({"y": LONG[: 1000 * count]}).set_axis(
        pd.MultiIndex.from_product([range(count), range(1000)])
    )
    return fit(y, y > 0.2, pooling=True, num_harmonics=200, season_conditions={"y": periods})


def file_of(text="", size=None):
    Path("in.csv").write_text(text)
    if size:
        with open("in.csv", "r+b") as file:
            file.truncate(size)
    return "in.csv"


def command(dates, *flags):
    rows = [f"2024-01-01 0{hour}:00,s{n},0.{hour + 1}" for hour in range(8) for n in range(30)]
    text = "\n".join(["date,shop,rate", *rows, *(f"{d} 08:00,s0,0.1" for d in dates.split())])
    main([file_of(text), "--by", "shop", *flags])


# By the limit that each must meet.
REQUESTS = {
    "HISTORY": {
        "far labels": lambda: fit(FAR),
        "far dates": lambda: fit(FAR.set_axis(pd.to_datetime([0, 1, 10**9], unit="s"))),
        "far update": lambda: fit(FAR[:2]).update(FAR[2:], update_params=False),
        "far past step": lambda: one().predict([-(10**15)]),
        "series far apart": lambda: fit(
            pd.concat({"a": FAR[:2], "b": FAR[2:]}).to_frame(), pooling=True
        ),
        "far t": lambda: fit_churn_model(FAR.index, FAR),
        "far fractional t": lambda: fit_churn_model(FAR.index / 2, FAR),
        "two far t": lambda: fit_churn_model([0, 10**12], [0.1, 0.2]),
    },
    "HORIZON": {
        "fh": lambda: one().predict(10**9),
        "fh in fit": lambda: MurphetForecaster().fit(monthly(), fh=10**9),
        "one far step": lambda: one().predict([10**9]),
        "one far date": lambda: one().predict(pd.PeriodIndex.from_ordinals([10**7], freq="M")),
        "far t_new": lambda: fit_churn_model(range(9), rates(9)).predict([1e300]),
    },
    "POOLED_HORIZON": {
        "points": lambda: pool().predict(3001),
        "one far step": lambda: pool().predict([99_999]),
        "totals": lambda: pool().predict_total(20_000),
        "components": lambda: pool().predict_components(99_999),
        "residuals": lambda: pool().predict_residuals(shops(2).rename(index={9: 50_000}, level=1)),
        "the command": lambda: command("2024-01-01", "--horizon", "100000"),
    },
    "TIMES": {"range": lambda: one().predict_samples(range(1, 10**9))},
    "COVARIANCE": {"matrix": lambda: one().predict_var(20_000, cov=True)},
    "SAMPLES": {
        "paths": lambda: wide().predict_samples(6000),
        "distribution": lambda: wide().predict_proba(6000),
        "components": lambda: one().predict_component_samples(50_000),
    },
    "SIMULATION": {"points": lambda: wide().predict(60_000)},
    "RESULT_ROWS": {"points": lambda: pool().predict(pd.RangeIndex(-460_000, 1))},
    "RESULT_VALUES": {
        "paths": lambda: pool().predict_samples(2500),
        "distribution": lambda: pool().predict_proba(2500),
        "components": lambda: pool().predict_component_samples(1500),
        "totals": lambda: pool().predict_total(2500, by=0),
        "quantiles": lambda: one().predict_quantiles(
            60_000, alpha=[*np.linspace(0.1, 0.9, 20_000)]
        ),
    },
    "DRAWS": {"n_draws": lambda: fit(monthly(), n_draws=10**9)},
    "ITERATIONS": {"iter": lambda: fit(monthly(), inference="nuts", iter=10**9)},
    "HARMONICS": {"num_harmonics": lambda: fit(monthly(), num_harmonics=10**6)},
    "CHANGEPOINTS": {"n_changepoints": lambda: fit(monthly(), n_changepoints=10**6)},
    "TERMS": {
        "seasons": lambda: fit(monthly(), periods=[1009, 1013, 1019], num_harmonics=200),
        "categories": lambda: fit(LONG[:5000], LONG[:5000].astype(str).to_frame("kind")),
        "a pool": lambda: with_conditional_seasons(2, [1009, 1013, 1019]),
        "events": lambda: fit(daily(rates(2000)), holidays=EVENTS.assign(holiday=EVENTS.index)),
    },
    "CELLS": {
        "seasons": lambda: fit(LONG, periods=[1009, 1013], num_harmonics=200),
        "a pool": lambda: with_conditional_seasons(70, [1009, 1013]),
        "an update": lambda: many_terms().update(LONG[9:], update_params=False),
    },
    "EVENT_DAYS": {"windows": lambda: fit(monthly(), holidays=EVENTS.assign(upper_window=366))},
    "SEASON_STATE": {"period": lambda: fit(LONG[:3000], periods=[1000], n_draws=100_000)},
    "SERIES": {"panel": lambda: fit(pd.DataFrame({"y": 0.5}, TOO_MANY))},
    "STRAY_GAP": {
        "a later year": lambda: command("2026-01-01"),
        "one on each side": lambda: command("2004-01-01 2042-01-01"),
        "an earlier century": lambda: command("1924-01-01"),
    },
    "FILE_BYTES": {"file": lambda: read_rates(file_of(size=limits.FILE_BYTES.most + 1))},
    "FILE_ROWS": {"file": lambda: read_rates(file_of("\n" * limits.FILE_ROWS.most + "ds,y\n\n"))},
    "FILE_CELLS": {"file": lambda: read_rates(file_of("a," * 20_000 + "\n2024,1" * 6000))},
}
CASES = [(limit, name) for limit, requests in REQUESTS.items() for name in requests]


def refuse(limit, name):
    with pytest.raises((ValueError, SystemExit), match="over the limit of") as refusal:
        REQUESTS[limit][name]()
    assert getattr(limits, limit).what in str(refusal.value)


@cache
def prepare():
    for forecaster in (one, pool, wide, many_terms):
        forecaster().predict_proba(1)


def test_every_limit_is_tried():
    assert set(REQUESTS) == {n for n, limit in vars(limits).items() if type(limit) is limits.Limit}


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("limit", "name"), CASES)
@pytest.mark.filterwarnings("ignore:y has only")
def test_a_request_past_a_limit_is_refused_before_allocating(limit, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare()
    # To count its rows, a file of 10 MB is held as bytes and as text.
    assert peak_megabytes(lambda: refuse(limit, name)) < (25 if limit == "FILE_ROWS" else 20)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_every_refusal_and_a_small_file_fit_under_a_cap_on_memory(tmp_path):
    """The cap also counts what is reserved and never touched, and what Python does not trace."""
    run_python(f"""
import os, resource
from tests.interface.test_limits import *
os.chdir({str(tmp_path)!r})
prepare()
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 150 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for case in CASES:
    refuse(*case)
assert len(read_rates(file_of("ds,y\\n2024-01,0.1\\n2024-02,0.2"))[0]) == 2
""")


@pytest.mark.parametrize("mode", [None, "r", "rb"])
def test_reading_a_small_file_reserves_little(mode, tmp_path):
    (path := tmp_path / "in.csv").write_text("ds,y\n2024-01,0.1\n2024-02,0.2")
    with path.open(mode or "r") as file:
        assert peak_megabytes(lambda: read_rates(file if mode else path)) < 5


@pytest.mark.exhaustive
def test_ten_years_of_hourly_data_fit():
    index = pd.date_range("2010-01-01", periods=87_660 + 24, freq="h")
    y = pd.Series(rates(len(index), 24), index)
    forecaster = fit(y[:-24])
    assert forecaster.get_fitted_params()["periods"] == [24, 168, 8766]
    assert np.abs(forecaster.predict(24) - y[-24:]).mean() < 0.03


def test_fits_keep_nothing_alive():
    def alive():
        gc.collect()
        return sum(isinstance(item, LogDensity | Fitted) for item in gc.get_objects())

    before = alive()
    for seed in range(3):
        fit(monthly(seed=seed)).predict(3)
    assert alive() == before
