import pickle
import sys
from itertools import combinations, pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

from tests.helpers import daily, fit, monthly, noise, rates


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def forecaster():
    return fit(100 * monthly(), bounds=(0, 100), changepoints=["2017-01"], n_draws=100)


def lines_of(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def day(text):
    return dates.date2num(np.datetime64(text))


def test_plot_shows_history_fit_and_fan_in_the_users_units(forecaster):
    _, ax = plt.subplots()
    assert forecaster.plot(6, ax=ax) is ax.figure
    lines = lines_of(ax)
    np.testing.assert_allclose(lines["observed"][:, 1], 100 * monthly())
    np.testing.assert_allclose(lines["median forecast"][:, 1], forecaster.predict(6))
    np.testing.assert_allclose(
        lines["fit, one step ahead"][:, 1], forecaster.predict(range(-58, 1))
    )
    assert lines["median forecast"][0, 0] == day("2020-01-01")
    assert "changepoint" not in lines
    outer = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert outer.max() == pytest.approx(
        forecaster.predict_interval(6, coverage=0.95).max(axis=None)
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date", "r")


def test_plot_marks_anomalies_and_the_one_changepoint_that_changed():
    y = daily(0.3 + 0.004 * np.maximum(np.arange(90) - 45, 0) + noise(90, 0.003))
    y.iloc[70] = 0.1
    arguments = {"changepoints": y.index[[20, 45, 65]], "dynamics": "ar1", "gamma_scale": 10}
    ax = fit(y, delta_scale=0.1, periods=None, **arguments).plot(3, history=90).axes[0]
    assert [line.get_xydata()[0, 0] for line in ax.lines if line.get_linestyle() == ":"] == [
        day("2020-02-15")
    ]
    assert [day("2020-03-11"), 0.1] in lines_of(ax)["outlier"].tolist()


def test_a_long_history_is_cut_to_what_the_forecast_can_be_read_by():
    forecaster = fit(daily(rates(700, 7)), periods=7, n_draws=20)
    shown = [len(lines_of(forecaster.plot(14, history=n).axes[0])["observed"]) for n in (None, 999)]
    assert shown == [84, 700]


def test_seasons_are_one_cycle_under_the_calendars_names_and_in_the_units_of_y():
    index = pd.date_range("2021-01-06", periods=800)
    july = 3 * np.cos(2 * np.pi * (index.dayofyear - 196) / 365.25)
    y = pd.Series(50 + 5 * (index.dayofweek == 5) + july + noise(800, 0.3), index, name="full (%)")
    trend, weekly, yearly, _ = axes = fit(y, bounds=(0, 100), n_draws=100).plot_components(7).axes
    assert [ax.get_title("left") for ax in axes] == ["Trend", "Weekly", "Yearly", "Passing swings"]
    assert (trend.get_ylabel(), weekly.get_ylabel()) == ("full (%)", "change in full (%)")

    def along_the_ticks(ax):
        values = np.interp(ax.get_xticks(), *ax.lines[0].get_data())
        return dict(zip((tick.get_text() for tick in ax.get_xticklabels()), values, strict=True))

    week, year = along_the_ticks(weekly), along_the_ticks(yearly)
    assert list(week) == ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    assert week["Sat"] - week["Wed"] == pytest.approx(5, abs=0.3)
    assert (len(weekly.lines[0].get_xdata()), len(year)) == (7, 12)
    assert year["Jul"] - year["Jan"] == pytest.approx(5.8, abs=0.5)


@pytest.mark.parametrize("pooling", [False, True])
def test_the_trend_panel_shows_a_collapse(pooling):
    months = np.arange(96)
    level = 0.7 - 0.45 * (months >= 60) * 0.9 ** np.maximum(months - 60, 0)
    season, index = 0.03 * np.sin(np.pi * months / 6), monthly(96).index
    y = pd.DataFrame({n: level + season + noise(96, 0.005, n) for n in range(3)}, index)
    trend = fit(y, pooling=pooling, n_draws=100).plot_components(series=1).axes[0]
    np.testing.assert_allclose(trend.lines[0].get_ydata(), level, atol=0.04)


@pytest.mark.parametrize("pooling", [False, True])
def test_a_panel_gets_small_multiples(pooling):
    y = pd.concat({f"${n}$": monthly(30, n) / (n + 1) for n in range(5)}).to_frame()
    forecaster = fit(y, pooling=pooling, n_draws=20)
    figure = forecaster.plot(3)
    figure.canvas.draw()
    medians = [lines_of(ax)["median forecast"][:, 1] for ax in figure.axes]
    np.testing.assert_allclose(np.ravel(medians), forecaster.predict(3)["r"])
    chosen = forecaster.plot(3, series=["$4$", "$0$"]).axes
    assert [ax.get_title("left") for ax in chosen] == [r"\$4\$", r"\$0\$"]


def test_a_pools_components_start_at_the_series_own_level():
    levels = {"low": 0.02, "middle": 0.1, "high": 0.4}
    y = pd.DataFrame({n: p * (1 + noise(36, 0.02, len(n))) for n, p in levels.items()})
    y.loc[24:, "high"] += 0.2
    forecaster = fit(y, pooling=True, n_draws=200)
    own, level = {}, {}
    for name in levels:
        axes = forecaster.plot_components(3, series=name).axes
        level[name], own[name] = (axes[place].lines[0].get_ydata() for place in (0, -1))
        np.testing.assert_allclose(level[name][:36], y[name], rtol=0.08)
    # Less its own departure, each series is at the level that they share.
    shared = [level[name] - own[name] for name in levels]
    np.testing.assert_allclose(shared[0], shared[2], rtol=0.1)


@pytest.mark.parametrize(
    ("scale", "arguments", "label"),
    [(1, {}, "3.5%"), (100, {"bounds": (0, 100)}, "3.5"), (1, {"likelihood": "gaussian"}, "0.035")],
)
def test_only_shares_are_labelled_in_percent(scale, arguments, label):
    forecaster = fit(scale * pd.Series(0.035 + noise(30, 0.003)), n_draws=20, **arguments)
    for figure in (forecaster.plot(3), forecaster.plot_components(3)):
        figure.axes[0].set_yticks(scale * np.array([0.03, 0.035, 0.04]))
        assert figure.axes[0].get_yticklabels()[1].get_text() == label


@pytest.mark.parametrize("method", ["plot", "plot_components"])
def test_a_figure_keeps_its_labels_through_a_pickle(method):
    forecaster = fit(pd.DataFrame({n: monthly(24, n) for n in range(2)}), pooling=True, n_draws=20)
    for series in [0, None] if method == "plot" else [0]:
        figure = pickle.loads(pickle.dumps(getattr(forecaster, method)(3, series=series)))
        assert figure.axes[0].yaxis.get_major_formatter()(0.035) == "3.5%"


@pytest.mark.slow
def test_no_text_overlaps_among_24_panels_with_long_names():
    name = "NORTHERN REGIONAL SERVICE via the old harbour line and the airport junction, " * 2
    y = pd.concat({f"{name}route {n}": monthly(14, n) for n in range(25)}).to_frame(name)
    figure = fit(y, pooling=True, n_draws=20).plot(3)
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    assert len(boxes) == 24
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert len({ax.get_title("left") for ax in figure.axes}) == 24
    for ax in figure.axes:
        assert ax.get_position().width > 0.15
        ticks = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert not any(one.overlaps(other) for one, other in pairwise(ticks))
    assert len(ticks) > 1


def test_the_history_can_be_drawn_after_a_forecast_with_x():
    X = pd.DataFrame({"promotion": np.arange(50) % 5 == 0})
    forecaster = fit(pd.Series(rates(48)), X[:48], n_draws=20)
    forecaster.predict(2, X[48:])
    for figure in (forecaster.plot(), forecaster.plot_components()):
        assert max(line.get_xydata()[-1, 0] for line in figure.axes[0].lines) == 47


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


@pytest.mark.slow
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
