import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sktime_murphet.model.likelihoods import LIKELIHOODS
from tests.helpers import ar1, daily, fit, fit_on_link, needs_shared_data, noise, shared_rate, wave

T = np.arange(120)


def clean(seed):
    """Noise with an sd of 0.05, of four kinds in turn, and a head for it."""
    errors = noise(120, 0.05, seed)
    kinds = [errors, errors.cumsum(), ar1(120, 0.6, 0.05, seed), errors + 0.3 * wave(120, 7)]
    return kinds[seed % 4] - 1, list(LIKELIHOODS)[seed // 4 % 6]


@pytest.mark.slow
def test_clean_series_are_flagged_under_once_in_200_points():
    flagged = [len(fit_on_link(*clean(seed))[0].anomalies()) for seed in range(48)]
    assert np.mean(flagged) / 120 < 1 / 200


@pytest.mark.parametrize("kind", ["outlier", "shift"])
@pytest.mark.slow
def test_nine_in_ten_jumps_of_six_sd_get_the_right_date_and_kind(kind):
    right = []
    for seed in range(48):
        (z, likelihood), at = clean(seed), 15 + 17 * seed % 90
        moved = at == T if kind == "outlier" else at <= T
        found = fit_on_link(z + 0.3 * (-1) ** (seed // 2) * moved, likelihood)[0].anomalies()
        right.append(found["kind"].get(daily(z).index[at]) == kind)
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("dynamics", ["adaptive", "ar1", None])
def test_the_table_says_what_was_expected_and_how_unlikely_the_value_was(dynamics):
    y = daily(30 + noise(120, 0.5) - 12 * np.isin(T, [40, 41, 42])).rename_axis("day")
    found = fit(y, bounds=(0, 100), dynamics=dynamics).anomalies()
    assert list(found) == ["actual", "expected", "probability", "kind"]
    found = found[found["probability"] < 1e-4]
    pd.testing.assert_series_equal(found["actual"], y[40:43], check_names=False, check_freq=False)
    np.testing.assert_allclose(found["expected"], 30, atol=1)
    assert (found.index.name, set(found["kind"])) == ("day", {"outlier"})


@pytest.mark.parametrize(("then", "kind"), [(0, "outlier"), (1, "shift")])
def test_a_wild_last_value_is_undecided_until_later_ones_settle_it(then, kind):
    y = daily(expit(-1 + noise(120, 0.05) + 0.8 * ((T == 110) + then * (T > 110))))
    forecaster, day = fit(y[:111]), y.index[110]
    assert forecaster.anomalies().loc[day, "kind"] == "undecided"
    assert f"undecided: {y[day]:.4g} at {day.date()}" in forecaster.diagnose().advice[-1]
    forecaster.update(y[111:], update_params=False)
    assert forecaster.anomalies()["kind"][day:].to_dict() == {day: kind}
    assert "undecided" not in str(forecaster.diagnose())


def test_a_rare_zero_is_flagged_and_a_common_one_is_not():
    y = daily(0.3 + noise(400, 0.01))
    assert (
        fit(y.mask(np.isin(np.arange(400), [50, 90, 300]), 0)).anomalies()["actual"] == 0
    ).sum() == 3
    assert not (fit(y.mask(noise(400, seed=1) > 0.8, 0)).anomalies()["actual"] == 0).any()


def test_asking_changes_no_forecast_and_many_series_keep_their_labels():
    y = daily(expit(noise(120, 0.05)))
    panel = pd.concat({"a": y, "b": y.mask(T == 70, 0.9)}, names=["shop", "day"]).to_frame("r")
    forecaster = fit(panel)
    before, found = forecaster.predict(2), forecaster.anomalies()
    assert found.index.names == ["shop", "day"]
    assert found["probability"].idxmin() == ("b", y.index[70])
    pd.testing.assert_frame_equal(forecaster.predict(2), before)


@pytest.mark.filterwarnings("ignore:y has only", "ignore:y is constant")
@pytest.mark.parametrize("values", [[0.2], [0.2, 0.9, 0.2], [0.3] * 30, [0.0] * 30])
def test_too_little_to_judge_gives_an_empty_table(values):
    assert fit(daily(values)).anomalies().empty


@needs_shared_data
def test_the_airlines_spring_of_2020():
    y = shared_rate("us_load_factor_domestic")["y"][:"2020-12"]
    forecaster = fit(y)
    assert {3, 4} <= set(forecaster.anomalies().loc["2020"].index.month)
    assert len(fit(shared_rate("us_load_factor_domestic")["y"]).anomalies()["2020":]) < 10
    february, april = forecaster.predict([2, 4])
    assert april > february - 0.03


@pytest.mark.parametrize("decay", [0.6, 0.8, 0.95])
def test_the_recovery_from_a_shock_is_not_listed(decay):
    z = -1 + noise(120, 0.04) - 2 * (T >= 50) * decay ** np.maximum(T - 50, 0)
    found = fit(daily(expit(z))).anomalies().query("probability < 1e-4")
    assert (found.index[0], set(found["kind"])) == (daily(z).index[50], {"outlier"})
    assert len(found) <= 2  # of the 5 to 45 values that are far out


@pytest.mark.parametrize("depth", [0.1, 0])
def test_a_long_outage_that_ended_is_one_row(depth):
    y = daily(0.3 + noise(120, 0.01)).mask((T >= 60) & (T < 75), depth)
    found = fit(y).anomalies().query("probability < 0.02 and actual < 0.2 or kind == 'shift'")
    assert found["kind"].to_dict() == {y.index[60]: "outlier"}


@pytest.mark.parametrize("seed", range(12))
def test_the_forecast_does_what_the_table_says(seed):
    at, lasts = 100 + seed, seed % 2
    y = daily(expit(-1 + noise(120, 0.05, seed) + 0.6 * ((at == T) + lasts * (at < T))))
    forecaster = fit(y)
    assert forecaster.anomalies().loc[y.index[at], "kind"] == ["outlier", "shift"][lasts]
    assert forecaster.predict([1]).iloc[0] == pytest.approx(expit(-1 + 0.6 * lasts), abs=0.02)


def test_a_pool_reports_a_rare_zero():
    y = daily(0.3 + noise(120, 0.01))
    panel = pd.concat({"a": y, "b": y.mask(T == 70, 0), "c": y / 2}).to_frame("r")
    assert fit(panel, pooling=True).anomalies().loc[("b", y.index[70]), "kind"] == "outlier"
