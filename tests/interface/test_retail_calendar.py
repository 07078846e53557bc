"""Months of 4, 4 and 5 weeks. pandas's own 52-53 week years are the truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_murphet import MurphetForecaster
from sktime_murphet.command.main import main
from sktime_murphet.data.time_axis.spacing import read_index
from tests.helpers import fit, noise, together, until, wave


def month_ends(weeks=(4, 5, 4), **year):
    rule = pd.offsets.FY5253(**{"startingMonth": 1, "weekday": 5, "variation": "nearest", **year})
    years = pd.date_range("2010-01-01", periods=25, freq=rule)
    within = pd.to_timedelta(7 * np.cumsum([0, *weeks * 4][:-1]), unit="D")
    return pd.DatetimeIndex([start + gone for start in years for gone in within])


ENDS = month_ends()  # the months up to ENDS[36] and ENDS[96] have a 53rd week
Z = -2 + 0.3 * wave(len(ENDS), 12)
Y = pd.Series(expit(Z + noise(len(ENDS), 0.03)), ENDS)


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4)])
@pytest.mark.parametrize("year", [{}, {"variation": "last"}, {"startingMonth": 9}])
@pytest.mark.parametrize("starts", [False, True])
def test_after_one_long_year_the_others_are_foreseen(weeks, year, starts):
    dates = month_ends(weeks, **year) + pd.Timedelta(days=int(starts))
    axis, steps = read_index(dates[1:80].delete([7, 20, 21]))
    assert steps.tolist() == np.delete(np.arange(79), [7, 20, 21]).tolist()
    assert axis.natural_periods() == [12]
    assert axis.labels(np.arange(len(dates) - 1)).tolist() == dates[1:].tolist()


@pytest.mark.parametrize("zone", [None, "America/Chicago"])
def test_the_forecast_has_the_season_and_the_dates(zone):
    y = Y.tz_localize(zone)
    forecast = pickle.loads(pickle.dumps(fit(y[30:90]))).predict(12)
    assert forecast.index.tolist() == y.index[90:102].tolist()
    np.testing.assert_allclose(forecast, expit(Z[90:102]), atol=0.01)


@pytest.mark.parametrize("pooling", [None, False, True])
@pytest.mark.parametrize("update_params", [False, True])
def test_a_first_53rd_week_is_taken_from_a_horizon_or_an_update(pooling, update_params):
    y = Y[40:] if pooling is None else together(Y[40:], Y[45:] * 1.1, Y[50:] * 0.9)
    forecaster = fit(until(y, ENDS[90]), pooling=bool(pooling))

    def dates(fh):
        return forecaster.predict(fh).index.get_level_values(-1).unique().tolist()

    assert dates(ENDS[91:100]) == ENDS[91:100].tolist()
    forecaster.update(until(y, ENDS[98]), update_params=update_params)
    assert forecaster.cutoff[0] == ENDS[98]
    assert dates(3) == ENDS[99:102].tolist()


def test_a_backtest_across_a_53rd_week():
    folds = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=50, step_length=3)
    scores = evaluate(MurphetForecaster(random_state=0), folds, Y[40:102], error_score="raise")
    assert scores.iloc[:, 0].max() < 0.06


def test_other_dates_are_still_refused():
    for stray in (ENDS[91] + pd.Timedelta(days=1), ENDS[91] + pd.Timedelta(days=14)):
        with pytest.raises(ValueError, match="off the series' grid of '4-4-5' steps"):
            fit(Y[60:90]).predict(pd.DatetimeIndex([stray]))
    weeks = np.random.default_rng(0).choice([4, 5], 40).cumsum()
    with pytest.raises(ValueError, match="cannot be inferred"):
        read_index(ENDS[0] + pd.to_timedelta(7 * weeks, unit="D"))


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4)])
@pytest.mark.parametrize("starts", [False, True])
def test_each_month_is_totalled_under_its_own_name(weeks, starts):
    """The year ends near 31 January, so the month that ends it is January."""
    dates = month_ends(weeks) + pd.Timedelta(days=int(starts))
    forecaster = fit(Y[:60].set_axis(dates[:60]), n_draws=20)
    months = forecaster.predict_total(24, per="M")
    names = pd.period_range("2015-02" if starts else "2015-01", periods=24, freq="M")
    assert months.index.equals(names)
    np.testing.assert_allclose(months, forecaster.predict_total(24))
    quarters = forecaster.predict_total(24, per="Q-JAN")["mean"]
    np.testing.assert_allclose(quarters, months["mean"].groupby(names.asfreq("Q-JAN")).mean())


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4)])
@pytest.mark.parametrize(("weekday", "shift"), [(4, 0), (5, 0), (5, 1), (6, 1)])
def test_any_year_of_months_takes_the_next(weeks, weekday, shift):
    dates = month_ends(weeks, weekday=weekday) + pd.Timedelta(days=shift)
    for first in range(1, 140, 6):
        axis, _ = read_index(dates[first : first + 12])
        assert axis.steps(dates[first + 12 : first + 24]).tolist() == list(range(12, 24))


def test_second_tuesdays_stay_second_tuesdays():
    dates = pd.DatetimeIndex(list(pd.date_range("2015", periods=120, freq="WOM-2TUE")))
    for first in range(0, 100, 5):
        axis, steps = read_index(dates[first : first + 9])
        assert axis.labels(steps[0] + np.arange(20)).equals(dates[first : first + 20])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("calendar", ["retail", "weekdays"])
@pytest.mark.parametrize("joins_later", [False, True])
@pytest.mark.filterwarnings("ignore:.*y has only")
def test_a_young_series_fitted_separately_has_the_panels_calendar(calendar, count, joins_later):
    dates = ENDS[30:] if calendar == "retail" else pd.bdate_range("2024-01-02", periods=100)
    y = Y[:100].set_axis(dates[:100])
    panel = together(y[:64], y[64 - count : 64])  # it ends on a Friday, or before a 53rd week
    forecaster = fit(panel.loc[[0]] if joins_later else panel, n_draws=20)
    if joins_later:
        forecaster.update(panel.loc[[1]])
    assert forecaster.predict(6).loc[1].index.tolist() == dates[64:70].tolist()
    forecaster = pickle.loads(pickle.dumps(forecaster)).update(together(y[64:66], y[64:66]))
    young = forecaster.forecasters_.iloc[1, 0]
    assert young.predict_interval(2).index.tolist() == dates[66:68].tolist()


def test_a_series_with_longer_steps_than_its_panel_keeps_them():
    days = pd.date_range("2024-01-01", periods=70)
    y = together(Y[:70].set_axis(days), Y[:10].set_axis(days[::7]))
    assert fit(y, n_draws=20).predict([1]).index.tolist() == [
        (0, pd.Timestamp("2024-03-11")),
        (1, pd.Timestamp("2024-03-11")),
    ]


def test_the_command_backtests_across_a_first_53rd_week_and_names_each_month(tmp_path, capsys):
    y = Y[:60].set_axis(month_ends((5, 4, 4))[:60])
    y.rename("y").rename_axis("ds").to_csv(tmp_path / "in.csv")
    main([str(tmp_path / "in.csv"), "--horizon", "12"])
    shown = capsys.readouterr().out
    assert "For Jan to Dec 2015 as a whole" in shown and "  2016-01-02  " in shown
    assert "In 3 tests on the past" in shown
