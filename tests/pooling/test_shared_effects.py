"""Paths carry the uncertainty of the effects that a pool's series share."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.pool_designs import forecast_total
from tests.helpers import daily, fit, noise, together

SD, COUNT, LENGTH = 0.1, 12, 60


def pool_of(**columns):
    """Of white noise, with an effect of 0.2 for each column."""
    tables = [
        pd.DataFrame({name: daily(values[i]) for name, values in columns.items()})
        for i in range(COUNT)
    ]
    y = [0.2 * X.sum(axis=1)[:LENGTH] + noise(LENGTH, SD, i) for i, X in enumerate(tables)]
    X = together(*tables)
    return fit(together(*y), X, likelihood="gaussian", pooling=True, periods=None), X


def switched_on(series, steps):
    """And then in every series at the step after the history."""
    x = np.zeros((COUNT, LENGTH + 1))
    x[series, steps] = x[:, LENGTH] = 1
    return x


def added_variance(pool, X):
    on, off = (pool.predict_total_samples(1, each).var(axis=1).item() for each in (X, 0 * X))
    return on - off


def test_a_total_after_a_pilot_is_as_unsure_as_its_effect():
    pool, X = pool_of(x=switched_on(slice(2), slice(30, 32)))
    sd = pool.summary().loc[("(shared)", "beta[x]"), "sd"]
    assert 1 < sd / (SD / np.sqrt(4)) < 2  # four values, of two series that may not be typical
    assert added_variance(pool, X) == pytest.approx(sd**2, rel=0.2)
    draws = pool.predict_component_samples(1, X)["x"].to_numpy()
    assert (draws == draws[0]).all() and draws[0].std() == pytest.approx(sd, rel=0.1)


def test_effects_that_were_only_seen_together_are_known_in_their_sum():
    x = switched_on(slice(6), slice(20, 40))
    pool, X = pool_of(a=x, b=x)
    apart = pool.predict_total_samples(1, X.assign(b=0)).std(axis=1).item()
    assert apart > 2 * pool.predict_total_samples(1, X).std(axis=1).item()


def test_an_effect_that_a_series_has_always_had_adds_no_doubt_to_it():
    pool, X = pool_of(x=switched_on(slice(6), slice(None)))
    spread = pool.predict_samples(1, X).std(axis=1)
    assert spread[:6].mean() == pytest.approx(SD, rel=0.15)


@pytest.mark.exhaustive
def test_a_total_after_a_pilot_covers():
    held = [forecast_total("after a pilot", seed)["95% covers"] for seed in range(100, 120)]
    assert np.mean(held) >= 0.9
