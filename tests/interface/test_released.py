"""What each release offered keeps working: its saved forecasters, signatures, flags and forms."""

import inspect
import json
import pickle
import re
from dataclasses import replace
from functools import partial, reduce
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from tests.fixtures import cases, parameters, surface
from tests.helpers import ROOT, fit, run_python

FIXTURES = ROOT / "tests" / "fixtures"
FIRST, SECOND, THIRD = RELEASES = ["5706ae1", "0a999a4", "ebcb670"]
CASES = cases.cases()


def pinned(name, release):
    return json.loads((FIXTURES / release / f"{name}.json").read_text())


EXPECTED, SIGNATURES, FORMS, PARAMETERS = (
    {release: pinned(name, release) for release in RELEASES}
    for name in ("expected", "signatures", "forms", "parameters")
)
saved_cases = pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in EXPECTED[release] if name in CASES],
)


def load(release, name):
    if release == FIRST and name in ("panel", "columns") and pd.__version__.startswith("2."):
        pytest.skip("that release saved many series with pandas 3's own objects")
    return pickle.loads((FIXTURES / release / f"{name}.pkl").read_bytes())


def assert_same_parameters(found, expected):
    assert expected.keys() <= found.keys()
    # These rows were not inferred. They showed rules of forecasting, and now have neutral values.
    kept = [key for key in expected if not re.search("future_psi|future_alpha|event_chance", key)]
    assert {key: found[key] for key in kept} == pytest.approx({key: expected[key] for key in kept})


def assert_same_forecast(found, expected, share=0.2, grid=0.0):
    """Within a share of the 80% interval, as NumPy may change its random numbers."""
    expected = np.array(expected)
    assert (
        np.abs(found - expected) <= grid + share * np.ptp(expected, axis=1, keepdims=True)
    ).all()


def assert_near_forecast(found, expected):
    """Each median lies in the other's 80% interval."""
    for one, other in ((found, np.array(expected)), (np.array(expected), found)):
        assert ((other[:, 0] <= one[:, 1]) & (one[:, 1] <= other[:, 2])).all()


@saved_cases
def test_a_saved_forecaster_opens_forecasts_and_updates_as_it_did(release, name):
    forecaster, case, expected = load(release, name), CASES[name], EXPECTED[release][name]
    # Scattered zeros and the steps after a jump are forecast by today's rules.
    assert_forecast = assert_near_forecast if name in ("zeros", "events") else assert_same_forecast
    if name == "beta_binomial":  # one path can move a quantile by a whole count
        assert_forecast = partial(assert_same_forecast, grid=1 / case.X["n"].min())
    means, saved = cases.means(forecaster), expected["means"]
    if name == "pool_of_drivers":  # each series' own rows follow today's rule for a stated effect
        assert {key: means[key] for key in saved} == pytest.approx(saved, abs=0.01)
        saved = {key: mean for key, mean in saved.items() if re.search("shared|sigma", key)}
    assert_same_parameters(means, saved)
    assert_forecast(cases.quantiles(forecaster, case), expected["quantiles"])
    if "anomalies" in expected:
        assert cases.anomalies(forecaster) == expected["anomalies"]
    forecaster = pickle.loads(pickle.dumps(forecaster))
    forecaster.update(case.split()[1], case.X, update_params=False)
    assert_forecast(cases.quantiles(forecaster, case), expected["updated"])


@saved_cases
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_saved_forecaster_refits_like_a_new_one(release, name):
    forecaster, case = load(release, name), CASES[name]
    fresh = forecaster.clone().fit(case.y, case.X)
    forecaster.update(case.split()[1], case.X)
    assert forecaster.cutoff[0] == fresh.cutoff[0]
    assert surface.form(forecaster.predict(2, case.X)) == surface.form(fresh.predict(2, case.X))
    # A refit starts from the last mode, which can tip a borderline event near the end.
    assert_forecast = assert_near_forecast if name == "events" else assert_same_forecast
    found, expected = cases.quantiles(forecaster, case), cases.quantiles(fresh, case)
    if name == "zeros":  # a tenth of its paths are 0, so one path can move that decile anywhere
        zeros = [(each.predict_samples(6) == 0).mean(axis=None) for each in (forecaster, fresh)]
        assert zeros[0] == pytest.approx(zeros[1], abs=0.01)
        found, expected = found[:, 1:], expected[:, 1:]
    assert_forecast(found, expected)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(("name", "column"), [("panel", "rate"), ("columns", "high")])
def test_a_saved_forecasters_members_predict_frames(release, name, column):
    assert list(load(release, name).forecasters_.iloc[-1, -1].predict(1).columns) == [column]


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_churn_model_opens(release):
    (model, result), expected = load(release, "churn"), EXPECTED[release]["churn"]
    means = cases.means(model)
    assert_same_parameters(means, expected["means"])
    assert_same_forecast(cases.churn_values(model), expected["quantiles"])
    assert result.draws_pd("k")["k"].mean() == pytest.approx(expected["means"]["k"])


@pytest.mark.slow
@pytest.mark.parametrize("case", PARAMETERS[THIRD])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_new_fit_has_every_key_and_row_that_a_release_had(case):
    now = parameters.names_of(case)
    for release in (release for release in RELEASES if case in PARAMETERS[release]):
        for kind, names in PARAMETERS[release][case].items():
            assert names and set(names) - set(now[kind]) == set(), (release, kind)


@pytest.mark.filterwarnings("ignore:NUTS may not")
def test_a_row_whose_mechanism_is_gone_has_a_neutral_value():
    forecaster = fit(parameters.cases()["at both bounds"][0], inference="nuts", chains=2, iter=60)
    table = forecaster.summary()
    assert forecaster.get_fitted_params()["upper_stickiness"] == 0
    assert table.loc["lower_stickiness", "mean":"r_hat"].tolist() == [0, 0, 0, 0, 1]
    assert table.loc["future_psi"].tolist() == table.loc["psi"].tolist()
    assert table.notna().all(axis=None)


@pytest.mark.parametrize("release", [SECOND, THIRD])
@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("first", ["series", "columns", "panel"])
def test_a_file_with_parts_of_two_fits_opens_as_the_last(first, pooling, release):
    forecaster = pickle.loads(load(release, "unusual_states")[f"refitted after {first}", pooling])
    for _ in range(2):
        forecast = forecaster.predict([1])
        assert (forecast.name, forecast.index[0]) == ("rate", cases.MONTHS[15])
        assert forecast.item() == pytest.approx(0.88, abs=0.02)
        forecaster = pickle.loads(pickle.dumps(forecaster))
    assert forecaster.update(forecast, update_params=False).cutoff[0] == cases.MONTHS[15]


@pytest.mark.parametrize("release", [SECOND, THIRD])
@pytest.mark.parametrize("pooling", [False, True])
def test_a_file_saved_after_update_predict_has_the_right_labels(pooling, release):
    forecaster = pickle.loads(load(release, "unusual_states")["after update_predict", pooling])
    means = forecaster.predict_proba([1]).mean().iloc[0].to_dict()
    assert means == pytest.approx({"shop 0": 0.12, "shop 3": 0.25}, abs=0.03)


@pytest.mark.parametrize("release", [SECOND, THIRD])
@pytest.mark.parametrize("state", ["only pretrained", "pretrained after a fit"])
def test_a_saved_panel_waits_for_its_fit(state, release):
    forecaster = pickle.loads(load(release, "unusual_states")[state, True])
    assert (forecaster.state, forecaster.cutoff) == ("pretrained", None)
    forecaster.fit(pd.Series([0.5, 0.51], cases.MONTHS[13:15]))
    assert "(shared)" in forecaster.summary().index


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in SIGNATURES[release]]
)
def test_arguments_keep_their_order_and_defaults_and_new_ones_are_optional(release, name):
    now, released = surface.signature_of(name), SIGNATURES[release][name]
    assert now[: len(released)] == released
    assert all("=" in added for added in now[len(released) :])


@pytest.mark.parametrize("release", [SECOND, THIRD])
def test_the_commands_flags_take_what_they_took(release):
    now = surface.flags()
    for flag, released in pinned("flags", release).items():
        assert set(released["choices"]) <= set(now[flag]["choices"]), flag
        assert released | {"choices": []} == now[flag] | {"choices": []}, flag


# Released forms that were wrong: their layouts, their calls, and the text to mend in them. With
# none, the second release's form counts, if it had one.
CORRECTED = {
    "a frame or an array came back as a nameless Series": (
        ["frame", "array", "series, then a frame", "series, then an array"],
        ["update_predict_single"],
        None,
    ),
    "a panel's only column was called 0": (
        ["panel", "hierarchy", "categorical panel"],
        ["update_predict", "update_predict over two steps", "update_predict_single"],
        {"None] ['Index'] ['0']": "'measure'] ['Index'] ['z']", "None, None": "None, 'measure'"}
        | {", 0)": ", 'z')"},
    ),
    "a distribution's column was not that of the quantiles": (
        ["array panel"],
        ["predict_proba", "predict_proba mean"],
        {"['0']": "['var_0']"},
    ),
    "each value less every prediction": (["array"], ["predict_residuals"], {", 17)": ", 1)"}),
    "a level of the columns came twice": (
        ["columns in groups"],
        [
            *("predict", "predict_interval", "predict_quantiles", "predict_var", "predict_var cov"),
            *("updated predict", "updated predict_quantiles", "member predict at the last fh"),
            "fit_predict",
        ],
        None,
    ),
}


def promised_forms(layout, pooling):
    """The first release's where it had one, and else the earliest that had."""
    first = dict(FORMS[FIRST][layout])
    for layouts, calls, mends in CORRECTED.values():
        for call in calls if layout in layouts else []:
            form = first.pop(call)
            if mends:
                first[call] = reduce(lambda text, mend: text.replace(*mend), mends.items(), form)
    forms = FORMS[THIRD][layout] | FORMS[SECOND][layout] | first
    if not pooling:
        return forms
    of_members = ("member", "forecasters_", "summary", "get_fitted_params")
    kept = {call: form for call, form in forms.items() if not any(w in call for w in of_members)}
    return kept | FORMS[THIRD][f"pooled {layout}"] | FORMS[SECOND][f"pooled {layout}"]


@pytest.mark.slow
@pytest.mark.parametrize("layout", surface.layouts())
@pytest.mark.parametrize("pooling", [False, True], ids=["separate", "pooled"])
@pytest.mark.filterwarnings("ignore:empty y passed")
def test_results_keep_their_types_labels_and_names(layout, pooling):
    promised = promised_forms(layout, pooling)
    assert len(promised) > 10
    assert surface.forms_of(layout, promised, pooling=pooling) == promised


def test_the_functions_results_keep_their_forms():
    assert (
        surface.other_forms()
        == FORMS[THIRD]["other"] | FORMS[SECOND]["other"] | FORMS[FIRST]["other"]
    )


def test_columns_in_groups_keep_each_level_once():
    y, _ = surface.layouts()["columns in groups"]
    forecaster = fit(y, n_draws=2)
    for frame in (forecaster.predict(1), forecaster.predict_var(1)):
        pd.testing.assert_index_equal(frame.columns, y.columns)
    columns = forecaster.predict_quantiles(1, alpha=[0.5]).columns
    assert (list(columns), columns.names) == (
        [("south", "z", 0.5), ("south", "a", 0.5)],
        ["region", "shop", None],
    )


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
    assert "Possible values: 0% to 50%" in shown
    assert "2013-01-01" in shown
    assert (tmp_path / "fan.png").stat().st_size > 1000


def test_the_demo_still_takes_whole_numbers_for_percentages(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("ds,y\n" + "".join(f"201{n},3{n % 3}\n" for n in range(9)))
    import_module("sktime_murphet.demo").main(["in.csv"])
    assert "Units: percent (30 is 30%)" in capsys.readouterr().out
    assert (tmp_path / "forecast.png").stat().st_size > 1000


def test_the_demo_still_takes_the_first_of_two_dates_and_names_its_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"201{n}-01-01,0.3{n % 3},201{n}-12-31" for n in range(9)]
    (tmp_path / "in.csv").write_text("\n".join(["start,y,end", *rows]))
    import_module("sktime_murphet.demo").main(["in.csv", "--output", "fan"])
    assert (tmp_path / "fan.png").stat().st_size > 1000


def test_a_holiday_saved_by_its_name_alone_is_warned_of_once_it_is_gone():
    forecaster = load(FIRST, "holidays")
    forecaster._fitted_state.fitted.model.holidays.calendars[0].known["Gone Day"] = np.zeros(
        0, dtype=int
    )
    effects = forecaster._fitted_state.fitted.model.holidays.effects
    effects[0] = replace(effects[0], name="Gone Day")
    with pytest.warns(UserWarning, match="has no 'Gone Day' any more"):
        forecaster.predict(3)
