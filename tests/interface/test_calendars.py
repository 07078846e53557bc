"""sktime's methods that step through time work on every calendar that `fit` takes."""

import numpy as np
import pandas as pd
import pytest
from sktime.split import ExpandingWindowSplitter

from tests.helpers import fit, forecast_error, monthly, noise, rates

DAYS, HOURS = pd.date_range("2024-01-01", periods=200), pd.date_range("2024", periods=400, freq="h")
CALENDARS = {
    "mid-month": pd.date_range("2019-01", periods=40, freq="MS") + pd.Timedelta(days=14),
    "month starts": pd.date_range("2019-01", periods=40, freq="MS"),
    "half-months": pd.DatetimeIndex(pd.date_range("2019-01", periods=40, freq="SMS").to_numpy()),
    "clock change": pd.date_range("2024-03-29 14:00", periods=40, freq="h", tz="Europe/Paris"),
    "missing row": DAYS[:41].delete(37),
    "three days a week": DAYS[DAYS.dayofweek.isin([1, 3, 5])][:40],
    "three times a day": HOURS[HOURS.hour.isin([9, 12, 17])][:40],
    "business days": pd.DatetimeIndex(pd.bdate_range("2024", periods=40).to_numpy()),
    "periods": pd.period_range("2019-01", periods=41, freq="M").delete(37),
    "integers": pd.Index(np.arange(5, 46)).delete(37),
}


@pytest.fixture(params=CALENDARS)
def y(request):
    return pd.Series(rates(40), CALENDARS[request.param])


def test_residuals_are_y_less_the_one_step_predictions(y):
    forecaster = fit(y, n_draws=20)
    expected = y.to_numpy() - forecaster.predict(y.index if y.index.dtype != int else y.index - 45)
    forecaster.predict([1, 2])
    residuals = forecaster.predict_residuals(y)
    assert residuals.index.equals(y.index)
    np.testing.assert_allclose(residuals, expected)
    assert len(forecaster.predict()) == 2


def test_update_predict_is_a_loop_of_single_updates(y):
    forecaster = fit(y[:35], n_draws=20)
    found = forecaster.update_predict(y[35:], update_params=False)
    assert forecaster.cutoff[0] == y.index[34]
    looped = [forecaster.update_predict_single(y[[t]], 1, None, False) for t in y.index[35:39]]
    assert found.index.tolist() == [each.index[0] for each in looped]
    np.testing.assert_allclose(found, np.concatenate(looped))


@pytest.mark.parametrize("pooling", [False, True])
def test_update_predict_over_a_panels_own_history_does_not_see_ahead(pooling):
    y = pd.concat({shop: monthly(48, shop) for shop in range(3)}).to_frame()
    late = y.index.get_level_values(1) >= "2018-07"
    y[y.index.get_level_values(1) >= "2018-09"] /= 4
    cv = ExpandingWindowSplitter(fh=1, initial_window=2, step_length=10)
    found = fit(y, pooling=pooling, n_draws=50).update_predict(y[late], cv, update_params=False)
    assert found.index.unique(1).tolist() == [pd.Period("2018-09", "M")]
    assert (found.to_numpy() > 2 * y.loc[found.index].to_numpy()).all()


@pytest.mark.parametrize("pooling", [False, True])
def test_each_series_of_a_panel_has_residuals_at_its_own_times(pooling):
    y = pd.concat({"old": monthly(40), "young": monthly(40, 1)[25:]}).to_frame()
    X = pd.DataFrame({"x": noise(len(y))}, y.index)
    y.iloc[7] = np.nan
    forecaster = fit(y, X, pooling=pooling, n_draws=20)
    residuals = forecaster.predict_residuals(y, X)
    assert residuals.isna().equals(y.isna())
    predicted = forecaster.predict([-1, 0], X)
    np.testing.assert_allclose(residuals.loc[predicted.index], y.loc[predicted.index] - predicted)
    with pytest.raises(ValueError, match="series 'new', which the forecaster has not seen"):
        forecaster.predict_residuals(y.rename(index={"young": "new"}))


@pytest.mark.parametrize("weekdays", [[1, 3, 5], [0, 3], [0, 2, 4], [5, 6]])
def test_fixed_weekdays_are_a_daily_grid_with_missing_rows(weekdays):
    index = DAYS[DAYS.dayofweek.isin(weekdays)].delete(9)
    # The noise alone has an sd of 0.012, and the last day stands out by 0.12.
    assert forecast_error(0.5 * (index.dayofweek == weekdays[-1]), index, 6).max() < 0.025


def test_weeks_that_change_their_day_are_not_taken_for_a_timetable():
    index = DAYS[:100:7].append(DAYS[101::7])
    with pytest.raises(ValueError, match="cannot be inferred"):
        fit(pd.Series(rates(len(index)), index))


@pytest.mark.parametrize("kind", ["array", "polars"])
def test_rows_with_no_index_follow_the_cutoff(kind):
    kind = np.asarray if kind == "array" else pytest.importorskip("polars").from_pandas
    y, X = pd.DataFrame({"y": rates(48)}), pd.DataFrame({"x": noise(51)})
    bare = fit(kind(y[:40]), kind(X[:40])).update(kind(y[40:]), kind(X[40:48]))
    indexed = fit(y[:40], X[:40]).update(y[40:], X[40:48])
    assert bare.cutoff[0] == 47
    for future in (X[48:], X):
        found = np.asarray(bare.predict([1, 2, 3], kind(future)))[:, -1]
        np.testing.assert_allclose(found, indexed.predict([1, 2, 3], X)["y"])
