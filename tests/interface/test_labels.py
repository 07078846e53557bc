"""Series are matched by label, pooled or not."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster
from tests.helpers import fit, noise

MONTHS = pd.period_range("2019-01", periods=40, freq="M")
LEVELS = {"east": 0.7, "north": 0.1, "west": 0.4}
pytestmark = pytest.mark.parametrize("pooling", [False, True], ids=["separate", "pooled"])


def wide(levels=LEVELS):
    columns = {
        name: level + noise(40, 0.01, seed) for seed, (name, level) in enumerate(levels.items())
    }
    return pd.DataFrame(columns, MONTHS.rename("month")).rename_axis(columns="shop")


def long(table):
    return table.unstack().to_frame("rate")


def next_rates(forecaster):
    forecast = forecaster.predict([1])
    return (
        forecast["rate"].droplevel(-1) if "rate" in forecast else forecast.bfill().iloc[0]
    ).to_dict()


@pytest.mark.parametrize("layout", [long, pd.DataFrame])
def test_the_order_of_the_series_changes_no_path(pooling, layout):
    def paths(first, then):
        forecaster = fit(layout(wide()[first][:36]), pooling=pooling, n_draws=50)
        samples = forecaster.update(layout(wide()[then][36:]), update_params=False).predict_samples(
            2
        )
        return samples.sort_index().sort_index(axis=1)

    names = list(LEVELS)
    pd.testing.assert_frame_equal(
        paths(names[::-1], names[1:] + names[:1]), paths(names, names), check_exact=True
    )


@pytest.mark.parametrize("layout", [long, pd.DataFrame])
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.filterwarnings("ignore:Series 'new'")
def test_an_update_may_hold_some_of_the_series_or_a_new_one(pooling, layout, refit):
    forecaster, table = fit(layout(wide()[:36]), pooling=pooling), wide(LEVELS | {"new": 0.25})
    forecaster.update(layout(table[["west"]][36:38]), update_params=refit)
    assert next_rates(forecaster) == pytest.approx(LEVELS, abs=0.02)
    forecaster.update(layout(table[["new", "north"]][34:]), update_params=refit)
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert next_rates(loaded) == pytest.approx(LEVELS | {"new": 0.25}, abs=0.02)
    assert loaded.cutoff[0] == MONTHS[-1]


def test_a_correction_reaches_its_series_and_leaves_the_clock(pooling):
    table = wide()
    spoilt = table.copy()
    spoilt.loc[MONTHS[30:], "west"] = 0.9
    forecaster = fit(long(spoilt), pooling=pooling).update(long(table[["west"]][30:39]))
    assert forecaster.cutoff[0] == MONTHS[-1]
    assert next_rates(forecaster) == pytest.approx(LEVELS, abs=0.04)


def test_future_x_is_matched_by_label_and_its_absence_is_named(pooling):
    X = long(pd.DataFrame(noise((40, 3)), MONTHS.rename("month"), wide().columns)).set_axis(
        ["x"], axis=1
    )
    y, past = long(wide()) + 0.02 * X.to_numpy(), X.index.get_level_values(-1) < MONTHS[38]
    forecaster = fit(y[past], X[past], pooling=pooling)
    found = forecaster.predict(2, X[~past].loc[["west", "east", "north"]])
    pd.testing.assert_frame_equal(found, forecaster.predict(2, X[~past]))
    np.testing.assert_allclose(found, y[~past], atol=0.04)
    with pytest.raises(ValueError, match="Series 'north': X has no value"):
        forecaster.predict(2, X[~past].loc[["west", "east"]])


def test_unrelated_series_get_unrelated_paths(pooling):
    paths = fit(long(wide(dict.fromkeys("abcdefghij", 0.3))), pooling=pooling).predict_samples([1])
    assert abs(np.corrcoef(paths)[np.triu_indices(10, 1)].mean()) < 0.06


def test_an_error_names_its_series_and_changes_nothing(pooling):
    forecaster, new = fit(long(wide()[:36]), pooling=pooling), wide()[36:].copy()
    before = forecaster.predict([1])
    new.loc[MONTHS[-1], "west"] = 7
    with pytest.raises(ValueError, match="Series 'west': y = 7 at 2022-04"):
        forecaster.update_predict_single(long(new), fh=[1], update_params=False)
    pd.testing.assert_frame_equal(forecaster.predict([1]), before)
    with pytest.raises(ValueError, match="index levels"):
        forecaster.update(new["east"])


def test_many_warnings_alike_become_one(pooling):
    y = long(wide(dict.fromkeys(range(12), 0.05))) * 0
    y.iloc[::9] = 0.5
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(
            y,
            (y * 0 + 2).set_axis(["n"], axis=1),
            likelihood="beta_binomial",
            trials="n",
            pooling=pooling,
        )
    (message,) = [str(warning.message) for warning in caught]
    assert message.startswith("Series 0: With about 2 trials")
    assert message.endswith("Likewise 11 more: 1, 2, 3, ...")


def test_plots_and_diagnostics_take_a_series(pooling):
    y = pd.concat({"all": long(wide())}, names=["region"])
    forecaster = fit(y, pooling=pooling, n_draws=200)
    observed = forecaster.plot(3, series=("all", "north")).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(observed, wide()["north"])
    assert forecaster.plot_components(3, series="west").axes
    assert forecaster.plot_diagnostics(series="west").axes
    assert forecaster.diagnose(series="east").coverage[0.8] == pytest.approx(0.8, abs=0.18)
    assert "sigma" in forecaster.to_arviz(series="east").posterior
    with pytest.raises(ValueError, match=r"such as \('all', 'east'\).*got 'south'"):
        forecaster.plot(3, series="south")


def test_progress_is_shown_only_when_asked(pooling, capfd):
    fit(long(wide()), pooling=pooling, n_draws=20).predict(1)
    assert capfd.readouterr() == ("", "")
    fit(long(wide()), pooling=pooling, n_draws=20, verbose=True)
    assert f"Fitting 100% |{'#' * 30}| 3/3 series" in capfd.readouterr().err


def test_the_index_levels_of_x_are_matched_by_name(pooling):
    routes = pd.MultiIndex.from_product([["a", "b"], ["a", "b"], MONTHS], names=["to", "of", "t"])
    X = pd.DataFrame({"x": noise(160)}, routes)
    y = 0.3 + 0.05 * X.set_axis(["y"], axis=1) + noise((160, 1), 0.002, seed=1)
    forecaster = fit(y, X.swaplevel(0, 1), pooling=pooling, n_draws=50)
    assert forecaster.predict_residuals(y, X).abs().mean(axis=None) < 0.005


def test_values_with_no_name_continue_the_columns_only_if_there_are_as_many(pooling):
    table = wide().reset_index(drop=True)
    forecaster = fit(table[:36], pooling=pooling).update(table[36:].to_numpy(), update_params=False)
    assert forecaster.predict([1])[0] == pytest.approx(list(LEVELS.values()), abs=0.02)
    with pytest.raises(ValueError, match=r"1 column\(s\) with no name"):
        forecaster.update(table["west"].rename(None))


@pytest.mark.parametrize("layout", [long, pd.DataFrame, lambda table: table["east"]])
def test_remembered_data_needs_no_y_for_its_residuals(pooling, layout):
    forecaster = MurphetForecaster(pooling=pooling, n_draws=20).set_config(remember_data=True)
    forecaster.fit(layout(wide()[:36]))
    forecaster.update(pd.DataFrame(layout(wide()[36:].iloc[:, ::-1])), update_params=False)
    expected = forecaster.predict_residuals(pd.DataFrame(layout(wide())))
    pd.testing.assert_frame_equal(forecaster.predict_residuals(), expected)


def test_a_failed_set_params_or_pretrain_loses_nothing(pooling):
    forecaster = fit(long(wide()), pooling=pooling, n_draws=20)
    before = forecaster.predict([1])
    with pytest.raises(ValueError, match="n_draws"):
        forecaster.set_params(n_draws=0)
    with pytest.raises(ValueError, match="infinite"):
        forecaster.pretrain(long(wide()) * np.inf)
    pd.testing.assert_frame_equal(forecaster.predict([1]), before)
