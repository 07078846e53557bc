"""What a release offered keeps working: its saved forecasters and its signatures."""

import inspect
import json
import pickle
from dataclasses import replace
from importlib import import_module
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import sktime_murphet
from tests.fixtures import cases
from tests.helpers import ROOT, run_python

RELEASE = ROOT / "tests" / "fixtures" / "5706ae1"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())
CASES = cases.cases()


def load(name):
    if name in ("panel", "columns") and pd.__version__.startswith("2."):
        pytest.skip("that release saved many series with pandas 3's own objects")
    return pickle.loads((RELEASE / f"{name}.pkl").read_bytes())


def assert_same_forecast(found, expected, share=0.2):
    """Within a share of the 80% interval, as NumPy may change its random numbers."""
    expected = np.array(expected)
    assert (np.abs(found - expected) <= share * np.ptp(expected, axis=1, keepdims=True)).all()


@pytest.mark.parametrize("name", CASES)
def test_a_saved_forecaster_opens_forecasts_and_updates_as_it_did(name):
    forecaster, case, expected = load(name), CASES[name], EXPECTED[name]
    means = cases.means(forecaster)
    assert {key: means[key] for key in expected["means"]} == pytest.approx(expected["means"])
    assert_same_forecast(cases.quantiles(forecaster, case), expected["quantiles"])
    forecaster = pickle.loads(pickle.dumps(forecaster))
    forecaster.update(case.split()[1], case.X, update_params=False)
    assert_same_forecast(cases.quantiles(forecaster, case), expected["updated"])


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_saved_forecaster_refits_like_a_new_one(name):
    forecaster, case = load(name), CASES[name]
    fresh = forecaster.clone().fit(case.y, case.X)
    forecaster.update(case.split()[1], case.X)
    assert forecaster.cutoff[0] == fresh.cutoff[0]
    assert_same_forecast(cases.quantiles(forecaster, case), cases.quantiles(fresh, case))


def test_a_saved_churn_model_opens():
    (model, result), expected = load("churn"), EXPECTED["churn"]
    means = cases.means(model)
    assert {key: means[key] for key in expected["means"]} == pytest.approx(expected["means"])
    assert_same_forecast(cases.churn_values(model), expected["quantiles"])
    assert result.draws_pd("k")["k"].mean() == pytest.approx(expected["means"]["k"])


def written(parameter):
    text = "*" * (parameter.kind is parameter.KEYWORD_ONLY) + parameter.name
    if parameter.default is parameter.empty:
        return text
    return f"{text}={'...' if type(parameter.default) is object else repr(parameter.default)}"


@pytest.mark.parametrize(("name", "released"), SIGNATURES.items(), ids=SIGNATURES)
def test_arguments_keep_their_order_and_defaults_and_new_ones_are_optional(name, released):
    parameters = inspect.signature(attrgetter(name)(sktime_murphet)).parameters
    now = [written(parameter) for parameter in parameters.values()]
    assert now[: len(released)] == released
    assert all("=" in added for added in now[len(released) :])


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("forecaster", "MurphetForecaster"),
        ("model.stan_trend", "StanTrend"),
        ("churn", "ChurnModel"),
        ("churn", "FitResult"),
    ],
)
def test_the_classes_that_pickles_name_stay_in_their_modules(module, name):
    assert inspect.isclass(getattr(import_module(f"sktime_murphet.{module}"), name))


@pytest.mark.slow
def test_the_demo_keeps_its_module_and_flags(tmp_path):
    rows = [f"{year}-01-01,{30 + year % 3},1" for year in range(2000, 2012)]
    (tmp_path / "in.csv").write_text("\n".join(["ds,share,other", *rows]))
    flags = "in.csv --column share --bounds 0 50 --horizon 2 --output fan.png"
    code = f"""
import runpy, sys
sys.argv[1:] = {flags.split()}
runpy.run_module("sktime_murphet.demo", run_name="__main__")
"""
    shown = run_python(code, cwd=tmp_path).stdout
    assert "Bounds: 0 to 50" in shown
    assert "2013-01-01" in shown
    assert (tmp_path / "fan.png").stat().st_size > 1000


def test_the_demo_still_takes_whole_numbers_for_percentages(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("ds,y\n" + "".join(f"201{n},3{n % 3}\n" for n in range(9)))
    import_module("sktime_murphet.demo").main(["in.csv"])
    assert "Bounds: 0 to 100" in capsys.readouterr().out
    assert (tmp_path / "forecast.png").stat().st_size > 1000


def test_a_holiday_saved_by_its_name_alone_is_warned_of_once_it_is_gone():
    forecaster = load("holidays")
    forecaster._fitted.model.holidays.calendars[0].known["Gone Day"] = np.zeros(0, dtype=int)
    effects = forecaster._fitted.model.holidays.effects
    effects[0] = replace(effects[0], name="Gone Day")
    with pytest.warns(UserWarning, match="has no 'Gone Day' any more"):
        forecaster.predict(3)
