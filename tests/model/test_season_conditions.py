import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tests.helpers import fit, noise, together, until

DAYS = pd.date_range("2023-01-02", "2024-06-09")
WEEKEND, SUMMER = DAYS.dayofweek >= 5, DAYS.month.isin([6, 7, 8])
X, WEEKLY = pd.DataFrame({"summer": SUMMER}, DAYS), {"season_conditions": {"summer": 7}}


def truth(summer):
    return 0.5 + WEEKEND * np.where(summer, -0.4, 0.4)


def seen(z, seed=0):
    return pd.Series(expit(z + noise(len(z), 0.05, seed)), DAYS)[:-14]


@pytest.fixture(scope="module")
def forecaster():
    return fit(seen(truth(SUMMER))[:-20], X, **WEEKLY).update(
        seen(truth(SUMMER)), X, update_params=False
    )


def test_the_season_acts_only_where_its_condition_holds(forecaster):
    np.testing.assert_allclose(logit(forecaster.predict(14, X)), truth(SUMMER)[-14:], atol=0.08)
    parts = forecaster.predict_components(14, X)
    assert (parts["seasonality_7_summer"][~SUMMER[-14:]] == 0).all()
    added = parts["seasonality_7_summer"] + parts["summer"]
    np.testing.assert_allclose(added, -0.8 * (WEEKEND & SUMMER)[-14:], atol=0.08)


def test_the_summary_has_its_fourier_terms(forecaster):
    fourier = forecaster.summary().filter(like="conditional", axis=0)["mean"]
    assert fourier.index[0] == "conditional[summer: period 7, sin 1]"
    # By Parseval's theorem, whatever their phase.
    assert (fourier**2).sum() / 2 == pytest.approx(np.var(0.8 * WEEKEND[:7]), rel=0.1)


def test_a_daily_pattern_for_term_time():
    hours = pd.date_range("2024-01-01", periods=24 * 43, freq="h")
    term = pd.DataFrame({"term": (np.arange(len(hours)) // 240) % 2 == 0}, hours)
    z = 0.5 * np.sin(hours.hour * np.pi / 12) + 0.8 * (term["term"] & hours.hour.isin([8, 15]))
    y = expit(z + noise(len(z), 0.05))[: 24 * 39]
    forecast = fit(y, term, season_conditions={"term": [24]}).predict(96, term)
    np.testing.assert_allclose(logit(forecast), z[-96:], atol=0.12)


@pytest.mark.parametrize("alike", [True, False])
def test_in_a_pool_the_series_may_share_their_summers_or_not(alike):
    summers = [SUMMER if alike or place % 2 else DAYS.month.isin([12, 1, 2]) for place in range(4)]
    y = together(*(seen(truth(summer), seed) for seed, summer in enumerate(summers)))
    tables = together(*(pd.DataFrame({"summer": summer}, DAYS) for summer in summers))
    late = y.drop(y.loc[[0]].index[:200])  # the common series is then unlike the stacked panel
    pool = fit(until(late, "2024-05-01"), tables, pooling=True, **WEEKLY)
    forecast = pool.update(late, tables, update_params=False).predict(14, tables)
    expected = np.concatenate([truth(summer)[-14:] for summer in summers])
    np.testing.assert_allclose(logit(forecast.to_numpy().ravel()), expected, atol=0.1)
    assert "seasonality_7_summer" in pool.predict_components(1, tables)
    assert len(pool.summary().loc["(shared)"].filter(like="conditional", axis=0)) == 6


def test_a_condition_that_was_never_met_is_left_out_with_a_warning():
    young = fit(seen(truth(SUMMER))["2024":], X, **WEEKLY)
    with pytest.warns(UserWarning, match="'summer' of X is 1 at 2024-06-01.*unknown"):
        np.testing.assert_allclose(logit(young.predict(14, X)), truth(False)[-14:], atol=0.08)


def test_a_condition_must_be_a_boolean_column_of_x(forecaster):
    y = seen(truth(SUMMER))
    with pytest.raises(ValueError, match="season_conditions names 'summer', but the regressors"):
        fit(y, **WEEKLY)
    for pooling, data in ((False, (y, 2 * X)), (True, (together(y, y), together(X, 2 * X)))):
        with pytest.raises(ValueError, match=r"True or False, but has 2\.0 at 2023-06-01"):
            fit(*data, pooling=pooling, **WEEKLY)
    with pytest.raises(ValueError, match=r"True or False, but has 0\.5 at 2024-06-01"):
        forecaster.predict(14, X / 2)


@pytest.mark.parametrize("days_false", [0, 2])
@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.filterwarnings("ignore:.*Its effect is unknown")
def test_a_condition_that_always_held_keeps_its_season_and_widens_the_interval(days_false, pooling):
    t, z = np.arange(91), -0.5 - 0.5 * WEEKEND[:91]
    term = pd.DataFrame({"term": (t < 84) & ((t < 30) | (t >= 30 + days_false))}, DAYS[:91])
    y = [pd.Series(expit(z + noise(91, 0.03, seed)), DAYS[:91])[:84] for seed in range(3)]
    y, term = (together(*y), together(*[term] * 3)) if pooling else (y[0], term)
    forecaster = fit(y, term, season_conditions={"term": 7}, pooling=pooling)
    off, on = (
        logit(forecaster.predict_quantiles(7, future, alpha=[0.1, 0.5, 0.9]).to_numpy()[:7])
        for future in (term, term | True)
    )
    np.testing.assert_allclose(on[:, 1], z[84:], atol=0.05)
    np.testing.assert_allclose(off[:, 1], z[84:], atol=0.1)
    assert np.ptp(off[5]) > 2 * np.ptp(on[5])


@pytest.mark.filterwarnings("ignore:.*Its effect is unknown")
def test_with_no_usual_season_it_still_acts_only_where_its_condition_holds():
    term = pd.DataFrame({"term": DAYS[-15] >= DAYS}, DAYS)
    forecaster = fit(seen(truth(False)), term, season_conditions={"term": 7}, periods=None)
    assert (forecaster.predict_components(7, term)["seasonality_7_term"] == 0).all()
