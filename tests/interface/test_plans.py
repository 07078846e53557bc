"""Totals of a period that has begun, in counts, and against chosen times."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import COUNTS, counted, fit, monthly, segments
from tests.interface.test_totals import DAYS, FUTURE, PAST, X, Y, by_pandas, forecaster  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLAN, REST = FUTURE[["n"]], 10  # of February
DATES = Y.index.get_level_values("day")
MONTHS = pd.period_range("2022-01", "2024-11", freq="M")


def february(fitted):
    """Its known values on every path, and then the paths."""
    paths, known = fitted.predict_samples(REST, PLAN), Y[PAST & (DATES.month == 2)]
    return pd.concat([pd.concat([known.iloc[:, 0]] * 100, axis=1, keys=paths.columns), paths])


@pytest.mark.parametrize("weights", [None, "size", {"a": 1, "b": 0.5, "c": 3}])
def test_a_period_that_has_begun_holds_its_observed_values(forecaster, weights):  # noqa: F811
    table = X.assign(size=1 + np.arange(240) % 11) if weights == "size" else X
    paths = february(forecaster)
    index = paths.index.to_frame()
    sizes = index["shop"].map(weights) if isinstance(weights, dict) else table[weights or "n"]
    found = forecaster.predict_total_samples(REST, table, "region", "M", weights, True)
    np.testing.assert_allclose(found, by_pandas(paths, sizes[paths.index], index["region"]))


def test_counts_are_the_successes_on_each_path(forecaster):  # noqa: F811
    paths = february(forecaster)
    successes = paths.mul(X["n"][paths.index], axis=0).round()
    found = forecaster.predict_total_samples(REST, PLAN, None, "M", None, True, counts=True)
    np.testing.assert_array_equal(found.iloc[0], successes.sum())
    by_day = forecaster.predict_total(REST, PLAN, counts=True)
    np.testing.assert_allclose(by_day["mean"], successes.groupby("day").sum().mean(axis=1)[-REST:])


def test_counts_of_a_percentage_with_forecast_trials_or_none():
    y, trials = counted(MONTHS, 0.2, 1000)
    fitted = fit(100 * y, trials, bounds=(0, 100), **COUNTS)
    found = fitted.predict_total(2, pd.DataFrame({"n": [0]}, MONTHS[-1:] + 1), counts=True)
    np.testing.assert_allclose(found["mean"], [0, 200], rtol=0.06)


@pytest.mark.parametrize(
    ("fh", "observed", "lacking"),
    [(1, False, "2024Q4 .* 2024-11"), (3, True, "2025Q1 .* 2025-03"), ([2, 4], False, "2025-02")],
)
def test_a_period_that_is_partly_covered_warns(fh, observed, lacking):
    fitted = fit(*counted(MONTHS, 0.2, 1000), **COUNTS)
    with pytest.warns(UserWarning, match=lacking):
        fitted.predict_total(fh, per="Q", include_observed=observed)
    whole = fitted.predict_total([2, 3, 4], per="Q")
    pd.testing.assert_frame_equal(
        fitted.predict_total([2, 3, 4], per="Q", include_observed=True), whole
    )


@pytest.mark.parametrize(
    ("freq", "zone", "per"), [("B", None, "M"), ("h", "Europe/Berlin", "W"), ("W", None, "Y")]
)
def test_the_period_so_far_on_other_calendars(freq, zone, per):
    times = pd.date_range(end="2024-03-31 12:00", periods=200, freq=freq, tz=zone)[:-4]
    y, trials = counted(times, 0.2, 1000)
    fitted, begun = fit(y, trials, **COUNTS), times.tz_localize(None).to_period(per)
    later = pd.date_range(times[-1], periods=60, freq=freq)[1:]
    later = later[later.tz_localize(None).to_period(per) == begun[-1]]
    none = pd.DataFrame({"n": 0}, later)
    found = fitted.predict_total(len(later), none, per=per, include_observed=True, counts=True)
    assert found["mean"].item() == pytest.approx(1000 * y[begun == begun[-1]].sum())


def test_a_value_that_is_late_or_unfinished_is_told():
    y, trials = segments(a=counted(MONTHS, 0.2, 1000), b=counted(MONTHS[:-1], 0.1, 500))
    with pytest.warns(UserWarning, match="'b': There is no value for 2024-11"):
        fit(y, trials, pooling=True, **COUNTS).predict_total(1, per="Q", include_observed=True)
    y, trials = counted(MONTHS, np.r_[[0.2] * 34, 0.1], 1000)
    fitted = fit(y, trials.assign(m=np.r_[[1] * 34, 0.5]), maturity="m", **COUNTS)
    with pytest.warns(UserWarning, match="2024-11 is not mature"):
        found = fitted.predict_total(1, per="Q", include_observed=True)
    assert found["mean"].item() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("against", [DAYS[3:20], list(DAYS[[9, 2]]), ["2024-01-07"], DAYS[4]])
def test_cells_add_up_to_the_change_against_chosen_times(forecaster, against):  # noqa: F811
    then = DATES.isin(pd.to_datetime(np.ravel(against)))
    before = np.average(Y[then].iloc[:, 0], weights=X["n"][then])
    change = forecaster.predict_total(5, per="all")["mean"].item() - before
    assert forecaster.explain_total(5, against=against).to_numpy().sum() == pytest.approx(change)


def test_against_last_year_the_season_is_no_change():
    y, trials = segments(a=counted(MONTHS, 0.2 + 0.05 * np.cos(MONTHS.month * np.pi / 6), 1e6))
    fitted = fit(y, trials, **COUNTS)
    assert fitted.explain_total(3)["rate"].item() > 0.01
    assert abs(fitted.explain_total(3, against=MONTHS[-12:-9])["rate"].item()) < 0.002


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("predict_total", {"include_observed": True}, "per must be a calendar period"),
        ("predict_total", {"include_observed": "no"}, "include_observed must be True or False"),
        ("predict_total", {"fh": [0, 1], "per": "M", "include_observed": True}, "must come after"),
        ("predict_total", {"counts": True, "weights": {"a": 1}}, "takes no weights"),
        ("explain_total", {"against": []}, "against must be"),
        ("explain_total", {"against": ["2024-01"]}, "one for each step"),
        ("explain_total", {"against": DAYS[49:51]}, "against has 2024-02-20"),
        ("explain_total", {"against": ["2023-12-31"]}, "runs from 2024-01-01 to 2024-02-19"),
        ("explain_total", {"against": [-1]}, "against: y is indexed by dates"),
    ],
)
def test_bad_requests_are_named(forecaster, method, arguments, words):  # noqa: F811
    with pytest.raises(ValueError, match=words):
        getattr(forecaster, method)(**{"fh": 3} | arguments)


def test_counts_need_trials():
    with pytest.raises(ValueError, match="has no trials"):
        fit(monthly(36)).predict_total(3, counts=True)
