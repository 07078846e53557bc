import copy
import io
import json
import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster, StanTrend
from sktime_murphet.model.baseline.trends import TRENDS
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.saving import formats
from tests.helpers import (
    SATURATING,
    data_for,
    fit,
    monthly,
    noise,
    rates,
    run_python,
    together,
    until,
    with_every_covariate,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.slow
def test_every_way_of_saving_gives_the_same_forecast_in_a_new_process(tmp_path):
    forecaster = fit(monthly(), random_state=None, trend=StanTrend(**SATURATING), n_draws=50)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(forecaster))
    joblib.dump(forecaster, tmp_path / "b.joblib")
    forecaster.save(tmp_path / "c").close()
    run_python(f"""
import pickle, joblib, numpy, pathlib
from sktime.base import load
folder = pathlib.Path({str(tmp_path)!r})
loaded = [pickle.loads((folder / "a.pkl").read_bytes()), joblib.load(folder / "b.joblib")]
loaded.append(load(folder / "c.zip"))
numpy.save(folder / "out.npy", [forecaster.predict_samples([-2, 1, 5]) for forecaster in loaded])
""")
    assert (
        np.load(tmp_path / "out.npy") == forecaster.predict_samples([-2, 1, 5]).to_numpy()
    ).all()


@pytest.mark.parametrize(("likelihood", "trend"), list(zip(LIKELIHOODS, TRENDS, strict=True)))
def test_the_state_names_no_class_but_the_forecaster(likelihood, trend):
    y, X, arguments = data_for(likelihood)
    X = pd.DataFrame({"x": noise(60), "kind": list("ab") * 30}, y.index).join(
        X if X is not None else []
    )
    arguments["capacity"] = 0.9 if trend == "logistic" else None
    forecaster = fit(y[:50], X[:50], trend=trend, holidays="GB", **arguments)
    saved = pickle.dumps(forecaster)
    modules = {
        text for _, text, _ in pickletools.genops(saved) if str(text).startswith("sktime_murphet")
    }
    assert modules == {"sktime_murphet.forecaster"}
    loaded = pickle.loads(saved).update(y[50:55], X, update_params=False)
    assert loaded.predict_samples(5, X).equals(
        forecaster.update(y[50:55], X, False).predict_samples(5, X)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"freq": "h", "tz": "America/New_York"},
        {"freq": "D", "tz": "UTC+05:30"},
        {"freq": "SMS"},
        {"freq": pd.DateOffset(months=1)},
        {"freq": pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")},
    ],
)
def test_calendars_survive(options):
    index = pd.date_range("2024-03-10", periods=45, **options)
    forecaster = fit(pd.Series(rates(40), index[:40]))
    forecast = copy.deepcopy(forecaster).predict(5)
    assert forecast.index.equals(index[40:])
    pd.testing.assert_series_equal(forecast, forecaster.predict(5), check_exact=True)


@pytest.mark.parametrize("pooling", [False, True])
def test_every_kind_of_covariate_survives_as_plain_data(pooling):
    y, X, arguments = with_every_covariate()
    if pooling:
        y, X = together(y, y * np.exp(noise(len(y), 0.02, seed=5))), together(X, X)
    forecaster = fit(until(y, "2023-05-14"), X, pooling=pooling, n_draws=50, **arguments)
    saved = pickle.dumps(forecaster)
    assert saved.count(b"sktime_murphet") == 1
    opened = pickle.loads(saved)
    assert opened.predict_samples(7, X).equals(forecaster.predict_samples(7, X))
    assert opened.summary().equals(forecaster.summary())


def test_an_unfitted_forecaster_survives():
    loaded = pickle.loads(pickle.dumps(MurphetForecaster(periods=[7])))
    assert (loaded.periods, loaded.is_fitted) == ([7], False)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(formats, "FORMAT", 99)
        saved = pickle.dumps(fit(monthly()))
    with pytest.raises(ValueError, match=r"format version 99 .* Upgrade"):
        pickle.loads(saved)


@pytest.mark.parametrize("weekend_sd", [0.05, 0.3])
def test_a_saved_long_run_volatility_still_scales_the_noise(weekend_sd):
    y = pd.Series(noise(200) * np.where(np.arange(200) % 7 < 5, 0.05, weekend_sd))
    fitted = fit(y, likelihood="gaussian", periods=7)._fitted_state.fitted
    saved = formats.to_plain(fitted) | {"format_version": 7}
    state = saved["state"]["content"]["state"]["content"]
    state["long_run"] = 2 + 0 * state.pop("slope")
    opened, week = formats.from_plain(saved), np.arange(7.0)
    before, after = (each.model.scales.seasonal_scale(week) for each in (fitted, opened))
    np.testing.assert_allclose(after, 3 * before)
    np.testing.assert_array_equal(opened.posterior.draws["sigma"], fitted.posterior.draws["sigma"])
    assert not (opened.state.slope.any() or opened.posterior.draws["slope_gain"].any())


def test_a_forecaster_saved_in_format_1_opens_whole():
    forecaster = pickle.loads((FIXTURES / "format_1.pkl").read_bytes())
    expected = json.loads((FIXTURES / "format_1.json").read_text())
    index = pd.date_range("2024-03-01", periods=3, freq="D", tz="Europe/Paris")
    X = pd.DataFrame({"price": [1.0, 2.0, 3.0], "kind": ["a", "b", "a"]}, index)
    # Components hold no fresh random draws at the first step, so NumPy's samplers may change.
    first = forecaster.predict_components([1], X).iloc[0]
    assert first.to_dict() == pytest.approx(expected["components"], abs=0.01)
    means = forecaster.summary()["mean"]
    assert means["slope_gain"] == means["noise_gain"] == 0
    means = means.drop(["future_psi", "future_alpha", "event_chance", "slope_gain", "noise_gain"])
    assert means.to_dict() == pytest.approx(expected["means"])
    assert forecaster.predict(3, X).tolist() == pytest.approx(expected["forecast"], abs=1.5)
    forecaster.update(pd.Series([40.0, 41.0], index[:2]), X)
    assert forecaster.predict([1], X).index[0] == index[2]


@pytest.mark.parametrize("inference", ["map", "advi"])
def test_a_400_point_forecaster_pickles_to_under_a_megabyte(inference):
    assert len(pickle.dumps(fit(monthly(400), inference=inference))) < 1e6


def without_pandas(forecaster):
    """Saved and opened again, by an unpickler that refuses pandas's classes."""

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("pandas"), (module, name)
            return super().find_class(module, name)

    return Strict(io.BytesIO(pickle.dumps(forecaster))).load()


@pytest.mark.parametrize("layout", ["frame", "columns", "panel", "pool", "pretrained"])
def test_nothing_of_pandas_is_saved(layout):
    index = pd.date_range("2021-01", periods=34, freq="MS", tz="CET") + pd.DateOffset(days=14)
    y = pd.DataFrame({"a": rates(30), "b": rates(30, seed=1)}, index[:30])
    X = pd.DataFrame({"cohort": pd.cut(noise(34), [-9, 0, 9])}, index)
    if layout != "columns":
        y = y[["a"]]
    if layout not in ("frame", "columns"):
        labels = pd.period_range("2020-01", periods=2, freq="M")
        y, X = (pd.concat(dict.fromkeys(labels, part), names=["born", "t"]) for part in (y, X))
    events = pd.DataFrame({"holiday": ["a", "b"], "ds": index[[3, 9]], "note": [None, "x"]})
    forecaster = MurphetForecaster(
        holidays=[events],
        changepoints=index[[12]],
        pooling=layout in ("pool", "pretrained"),
        n_draws=20,
    )
    if layout == "pretrained":
        forecaster.pretrain(y, X)
    expected = forecaster.fit(y, X).predict(index[31:], X)
    loaded = without_pandas(forecaster)
    pd.testing.assert_frame_equal(loaded.predict(X=X), expected)
    pd.testing.assert_frame_equal(loaded.holidays[0], events)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["a", None]),
        pd.Index([1, None], dtype="Int64", name=("a", 1)),
        pd.CategoricalIndex(pd.cut([1, 5], 2)),
        pd.timedelta_range("1D", periods=2),
        pd.period_range("2020", periods=2, freq="Q"),
        pd.date_range("2020", periods=2, freq=pd.offsets.CustomBusinessDay(weekmask="Sun Mon")),
        pd.MultiIndex.from_product([["a"], pd.RangeIndex(2)]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_an_argument_of_any_pandas_type_comes_back_the_same(index):
    loaded = without_pandas(MurphetForecaster(changepoints=index)).changepoints
    pd.testing.assert_index_equal(loaded, index)


@pytest.mark.parametrize("kind", ["dictionary", "decimal", "zoned"])
def test_a_table_of_any_arrow_type_comes_back_with_its_values(kind):
    arrow = pytest.importorskip("pyarrow")
    values = {
        "dictionary": arrow.array(["sale"]).dictionary_encode(),
        "decimal": arrow.array([1], arrow.decimal128(5, 2)),
        "zoned": arrow.array([0], arrow.timestamp("us", "Europe/Paris")),
    }[kind]
    table = pd.DataFrame({"holiday": pd.arrays.ArrowExtensionArray(values), "ds": "2020-01-01"})
    loaded = without_pandas(MurphetForecaster(holidays=table)).holidays
    assert loaded["holiday"].tolist() == table["holiday"].tolist()
