import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sktime_murphet.data.totals import rate_and_mix
from tests.helpers import COUNTS, counted, daily, fit, rates, segments
from tests.interface.test_totals import DAYS, FUTURE, PAST, X, Y, forecaster  # noqa: F401

MONTHS = pd.period_range("2021-01", periods=39, freq="M")
LATE = np.arange(39) >= 36


def explained(y, X, **arguments):
    seen = y.index.get_level_values("time") < MONTHS[36]
    return fit(y[seen], X[seen], pooling=True, **COUNTS).explain_total(3, X[~seen], **arguments)


def test_a_total_that_falls_while_no_rate_does():
    parts = explained(
        *segments(
            mobile=counted(MONTHS, 0.02, np.where(LATE, 3e6, 1e6)),
            desktop=counted(MONTHS, 0.08, 1e6),
        )
    )
    # A quarter of the visits move, and the total is 4.25% half-way.
    expected = [[0, 0.25 * (0.02 - 0.0425)], [0, -0.25 * (0.08 - 0.0425)]]
    np.testing.assert_allclose(parts.loc[["mobile", "desktop"]], expected, atol=3e-4)


def test_a_rate_that_moves_is_charged_to_its_series():
    sale = 1.0 * (np.arange(39) % 12 < 3)
    y, X = segments(a=counted(MONTHS, 0.1 + 0.1 * sale, 1e6), b=counted(MONTHS, 0.3, 3e6))
    parts = explained(y, X.assign(sale=np.r_[sale, 0 * sale]))
    np.testing.assert_allclose(parts.loc[["a", "b"]], [[0.025, 0], [0, 0]], atol=2e-3)


def test_a_series_that_has_just_ended_is_all_mix():
    y, X = segments(closed=counted(MONTHS[:-4], 0.3, 100), open=counted(MONTHS, 0.1, 100))
    parts = fit(y, X, pooling=True, **COUNTS).explain_total(12).loc["closed"]
    assert parts["rate"] == 0
    assert parts["mix"] == pytest.approx(-0.4 * (0.3 - 0.14), rel=0.2)


@pytest.mark.parametrize("weights", [None, "size", {"a": 1, "b": 0.5, "c": 3}])
@pytest.mark.parametrize("given_trials", [False, True])
def test_the_cells_add_up_to_the_change(forecaster, weights, given_trials):  # noqa: F811
    table = X.assign(size=1 + np.arange(240) % 11)
    sizes = (
        table.index.get_level_values("shop").map(weights)
        if isinstance(weights, dict)
        else table[weights or "n"]
    )
    before = PAST & (Y.index.get_level_values("day") >= DAYS[40])
    was = np.average(Y[before].iloc[:, 0], weights=np.asarray(sizes)[before])
    table = table if given_trials else table[["size"]]
    will_be = forecaster.predict_total(10, table, per="all", weights=weights)["mean"].item()
    parts = forecaster.explain_total(10, table, weights=weights)
    assert parts.sum(axis=None) == pytest.approx(will_be - was, abs=1e-12)
    assert (list(parts), parts.index.names) == (["rate", "mix"], ["region", "shop"])
    by_region = forecaster.explain_total(10, table, by="region", weights=weights)
    pd.testing.assert_frame_equal(by_region, parts.groupby("region").sum())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_going_back_undoes_each_cell_and_a_newcomer_is_all_mix(seed):
    rng = np.random.default_rng(seed)
    shares = rng.random((2, 5)) * [[0, 1, 1, 1, 1], [1, 1, 1, 1, 0]]
    shares /= shares.sum(axis=1, keepdims=True)
    before, after = np.stack([shares, shares * rng.random((2, 5))], axis=1)
    cells = rate_and_mix(before, after)
    np.testing.assert_allclose(cells, -rate_and_mix(after, before))
    assert cells.sum() == pytest.approx(after[1].sum() - before[1].sum())
    assert not cells[[0, -1], 0].any()


def test_one_series_and_several_columns():
    y = daily(rates(60, 7))
    alone = fit(y)
    change = alone.predict_samples(7).mean(axis=None) - y[-7:].mean()
    np.testing.assert_allclose(alone.explain_total(7), [[change, 0]])
    table = pd.DataFrame({"a": y, "b": y / 2})
    assert fit(table).explain_total(7).index.tolist() == ["a", "b"]
    parts = fit(pd.concat({"x": table, "y": table / 2})).explain_total(7)
    assert parts["b"].shape == (2, 2)


@pytest.mark.parametrize(
    ("fh", "arguments", "message"),
    [
        ([0, 1], {}, "fh must come after"),
        (3, {"weights": "size"}, "those of the history that fh is compared with"),
        (3, {"weights": dict.fromkeys("abc", 0)}, "no total to compare"),
        (3, {"by": "country"}, "among the index levels"),
        (51, {}, "history has only 50"),
    ],
)
def test_bad_requests_are_named(forecaster, fh, arguments, message):  # noqa: F811
    with pytest.raises(ValueError, match=message):
        forecaster.explain_total(fh, FUTURE, **arguments)
