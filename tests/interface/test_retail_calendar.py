"""Months of 4, 4 and 5 weeks. pandas's own 52-53 week years are the truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_murphet import MurphetForecaster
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
