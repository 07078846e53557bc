import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

from tests.helpers import fit, monthly, noise, rates


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def forecaster():
    return fit(100 * monthly(), bounds=(0, 100), changepoints=["2017-01"], n_draws=100)


def test_plot_shows_history_fan_and_changepoints_in_the_users_units(forecaster):
    _, ax = plt.subplots()
    assert forecaster.plot(6, ax=ax) is ax.figure
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    np.testing.assert_allclose(lines["observed"][:, 1], 100 * monthly())
    np.testing.assert_allclose(lines["median forecast"][:, 1], forecaster.predict(6))
    assert lines["median forecast"][0, 0] == dates.date2num(np.datetime64("2020-01-01"))
    assert lines["changepoint"][0, 0] == dates.date2num(np.datetime64("2017-01-01"))
    outer = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert outer.max() == pytest.approx(
        forecaster.predict_interval(6, coverage=0.95).max(axis=None)
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date", "r")


def test_plot_components_has_a_labelled_panel_for_each(forecaster):
    axes = forecaster.plot_components(6).axes
    assert [ax.get_title("left") for ax in axes] == ["trend", "seasonality_12", "dynamics"]
    assert [ax.get_ylabel() for ax in axes] == ["r", "% change in odds", "% change in odds"]
    np.testing.assert_allclose(axes[0].lines[0].get_ydata(), 37.7, atol=3)


def test_plot_diagnostics_shows_the_diagnosis(forecaster):
    _, axes = plt.subplots(2, 2)
    forecaster.plot_diagnostics(ax=axes)
    np.testing.assert_allclose(
        [bar.get_height() for bar in axes[0, 1].patches[:3]], forecaster.diagnose().acf[:3]
    )
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes.flat)


def test_a_single_axes_is_divided_and_a_wrong_number_refused(forecaster):
    _, ax = plt.subplots()
    forecaster.plot_components(3, ax=ax)
    assert len(ax.child_axes) == 3
    with pytest.raises(ValueError, match="ax must be 4 axes"):
        forecaster.plot_diagnostics(ax=plt.subplots(3)[1])


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(43), pd.date_range("2024-03-30", periods=43, freq="h", tz="CET")]
)
@pytest.mark.parametrize("fh", [None, [1], [-2, 3]])
def test_any_index_and_horizon_can_be_drawn(index, fh):
    X = pd.DataFrame({"$x_{": noise(43)}, index)
    forecaster = fit(
        pd.Series(rates(40), index[:40], name="cost in $ or $_"),
        X[:40],
        n_draws=20,
        trend="logistic",
    )
    for figure in (forecaster.plot(fh, X), forecaster.plot_components(fh, X)):
        figure.canvas.draw()
        assert figure.axes[0].get_xlabel() == ("time" if index.dtype.kind == "i" else "date")


def test_without_matplotlib_the_error_says_what_to_install(forecaster, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        forecaster.plot(3)
