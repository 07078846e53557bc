"""What does not match the fit gets a warning, and what does gets none."""

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster
from tests.helpers import COUNTS, counted, daily, fit, monthly, rates, segments

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.period_range("2021-01", periods=51, freq="M")
SIZES = {"home": 5000, "firm": 900}


def table(months, sizes=SIZES):
    return segments(**{name: counted(months, 0.1, size, size) for name, size in sizes.items()})


Y, X = table(MONTHS[:48])
PLAN = table(MONTHS[48:])[1]


@pytest.fixture(scope="module", params=[False, True], ids=["separate", "pooled"])
def fitted(request):
    return fit(Y, X, pooling=request.param, n_draws=50, **COUNTS)


@pytest.fixture
def forecaster(fitted):
    return MurphetForecaster.load_from_serial(fitted.save()[1])


SLIPS = {
    "rows for 'Firm', which .* are forecast": PLAN.rename(index={"firm": "Firm"}),
    "column 'customers', which .* in 'n' are forecast": PLAN.rename(columns={"n": "customers"}),
    "'home', 'firm' for 2024-01, .* none for 2025-01": table(MONTHS[36:39])[1],
    "for 2024-12, .* none for 2025-03": table(MONTHS[47:50])[1],
    "for 2021-01, .* none for 2025-01": X,
    "rows for 'school'": table(MONTHS[48:], SIZES | {"school": 50})[1],
}
METHODS = ["predict", "predict_interval", "predict_trials", "predict_total", "explain_total"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_in_a_plan_is_named_once(fitted, method, words):
    with pytest.warns(UserWarning, match=words) as caught:
        getattr(fitted, method)(3, SLIPS[words])
    assert len(caught) == 1


@pytest.mark.parametrize("fh", [2, 3, 5])
@pytest.mark.parametrize("plan", [PLAN, PLAN.loc[["firm"]], pd.concat([X, PLAN[:3]]).sort_index()])
def test_a_plan_may_cover_more_or_less_than_is_asked(fitted, plan, fh):
    found = fitted.predict_trials(fh, plan)["n"]
    given = found.index.intersection(plan.index)
    assert len(given) and (found[given] == plan["n"][given]).all()


def test_weights_are_used_or_named(fitted):
    weights = {"home": 1, "firm": 2}
    expected = fitted.predict_total(3, PLAN.assign(w=np.repeat([1, 2], 3)), weights="w")
    with pytest.warns(UserWarning, match="number for 'school', which .* leaves it out"):
        found = fitted.predict_total(3, PLAN, weights=weights | {"school": 3})
    pd.testing.assert_frame_equal(found, expected)


def test_an_x_that_was_given_with_y_need_not_go_on(forecaster):
    y, table_of_y = table(MONTHS[48:49])
    assert len(forecaster.update_predict_single(y, [1], table_of_y, update_params=False)) == 2
    assert len(forecaster.fit_predict(Y, X, [1])) == 2


def test_a_regressor_that_the_fit_did_not_have():
    y = monthly(40)
    forecaster, price = fit(y[:36]), pd.DataFrame({"price": 1.0}, y.index[36:])
    with pytest.warns(UserWarning, match="column 'price'"):
        forecaster.predict(2, price)
    with pytest.warns(UserWarning, match="column 'price'"):
        forecaster.update(y[36:], price, update_params=False)


def test_an_update_under_another_name(forecaster):
    y, trials = table(MONTHS[48:49])
    with pytest.warns(UserWarning, match="column 'uptime', and the fit had 'rate'") as caught:
        forecaster.update(y.set_axis(["uptime"], axis=1), trials, update_params=False)
    assert len(caught) == 1 and forecaster.cutoff[0] == MONTHS[48]
    with pytest.warns(UserWarning, match="'Firm ', where the fit had 'firm'"):
        forecaster.update(*table(MONTHS[:50], {"Firm ": 900}), update_params=False)
    forecaster.update(*table(MONTHS[:50], {"firm 2": 900}), update_params=False)


@pytest.mark.parametrize("names", [("churn", None), (None, "churn"), ("churn", "churn")])
def test_a_series_with_no_name_continues_any(names):
    y = monthly(40)
    forecaster = fit(y[:36].rename(names[0])).update(y[36:].rename(names[1]), update_params=False)
    assert forecaster.cutoff[0] == y.index[-1]


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2020-03", periods=1, freq="M"),
        pd.date_range("2020-03-01", periods=1, freq="MS"),
        pd.DatetimeIndex(["2020-03-01", "2020-04-01"]),
        pd.DatetimeIndex(["2020-01-05", "2020-01-12", "2020-01-19"]),
    ],
)
def test_months_or_weeks_taken_as_days(times):
    with pytest.warns(UserWarning, match=r"rows of y are \d+ steps apart"):
        fit(daily(rates(60))).update(pd.Series(0.3, times), update_params=False)


@pytest.mark.parametrize(
    "times",
    [
        pd.bdate_range("2020-03-05", periods=4),
        pd.bdate_range("2020-03-06", periods=1),
        pd.DatetimeIndex(["2020-01-05", "2020-02-01"]),
        pd.DatetimeIndex(["2020-01-05", "2020-01-09", "2020-02-01"]),
    ],
)
def test_scattered_days_are_days(times):
    forecaster = fit(daily(rates(60))).update(pd.Series(0.3, times), update_params=False)
    assert forecaster.cutoff[0] == max(times[-1], pd.Timestamp("2020-02-29"))


def test_days_taken_as_months():
    days = pd.DatetimeIndex(["2018-01-01", "2018-01-31", "2018-02-01"])
    with pytest.warns(UserWarning, match="less than a step apart"):
        fit(monthly(36)).update(pd.Series(0.3, days), update_params=False)


def test_days_among_business_days_are_days():
    days = pd.bdate_range(end="2024-05-01", periods=60)
    later = pd.Series(0.3, pd.date_range("2024-05-02", periods=2))
    assert fit(pd.Series(rates(60), days)).update(later, update_params=False).cutoff[0].day == 3


def test_revised_trials_under_another_name(forecaster):
    y, trials = table(MONTHS[47:48])
    with pytest.warns(UserWarning, match="X has rows for 'Firm'"):
        forecaster.update(y, trials.rename(index={"firm": "Firm"}), update_params=False)


def test_a_plan_by_month_for_a_fit_by_day():
    forecaster = fit(*counted(pd.date_range("2024-01-01", periods=60), 0.1, 100), **COUNTS)
    plan = pd.DataFrame({"n": 3000}, pd.date_range("2024-03-01", periods=2, freq="MS"))
    with pytest.warns(UserWarning, match="rows of X are 30 steps apart"):
        forecaster.predict_total(61, plan, per="all")


@pytest.mark.parametrize("year", [2052, 2026])
def test_a_mistyped_year_in_an_update_is_told_once(forecaster, year):
    slip = pd.period_range(f"{year}-01", periods=2, freq="M")
    with pytest.warns(UserWarning, match=f"between 2024-12 and {year}-01") as caught:
        forecaster.update(*table(slip[:1]), update_params=False)
    assert len(caught) == 1
    assert forecaster.update(*table(slip[1:]), update_params=False).cutoff[0] == slip[1]


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("slip", ["2052-01", "2012-01"])
def test_a_mistyped_year_in_a_fit(pooling, slip):
    months = MONTHS[:48].append(pd.PeriodIndex([slip], freq="M")).sort_values()
    with pytest.warns(UserWarning) as caught:
        fit(*table(months), pooling=pooling, **COUNTS)
    assert sum(slip in str(w.message) and "mistyped" in str(w.message) for w in caught) == 1


def test_a_closure_in_a_long_history_is_no_slip():
    y = monthly(96)
    assert fit(y.drop(y.index[40:54])).cutoff[0] == y.index[-1]
