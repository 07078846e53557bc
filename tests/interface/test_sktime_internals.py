"""The private parts of sktime that the adapter leans on. A failure here names what has changed."""

import inspect

import pandas as pd
import pytest
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster

from sktime_murphet import MurphetForecaster
from sktime_murphet.adapter.sktime_internals import SktimeInternals
from sktime_murphet.distribution import PathDistribution
from tests.helpers import fit, monthly

# Those that sktime's extension template asks a forecaster to fill.
HOOKS = {"_fit", "_update", "_pretrain", "_get_fitted_params"}
HOOKS |= {f"_predict{kind}" for kind in ("", "_interval", "_quantiles", "_var", "_proba")}
OVERRIDDEN = {"_set_cutoff_from_y": ["self", "y"], "_check_fh": ["self", "fh", "pred_int"]}
OVERRIDDEN["_check_X_y"] = ["self", "X", "y"]
CALLED = {"_check_X": ["self", "X"]}


def test_private_methods_are_overridden_in_one_place():
    ours = [kind for kind in MurphetForecaster.__mro__ if kind.__module__.startswith("sktime_mur")]
    found = {
        (kind, name)
        for kind in ours
        for name, value in vars(kind).items()
        if name.startswith("_") and not name.endswith("__") and name not in HOOKS
        if hasattr(BaseForecaster, name) and not isinstance(value, dict)
    }
    assert found == {(SktimeInternals, name) for name in OVERRIDDEN}


@pytest.mark.parametrize(("name", "arguments"), (OVERRIDDEN | CALLED).items())
def test_sktime_still_has_the_method(name, arguments):
    found = list(inspect.signature(getattr(BaseForecaster, name)).parameters)
    assert found[: len(arguments)] == arguments


def test_sktime_sets_its_cutoff_only_in_set_cutoff_from_y():
    assert fit(monthly()[:50]).update(monthly()[50:], update_params=False)._cutoff is None


@pytest.mark.parametrize("method", ["fit", "predict_interval", "predict_quantiles", "predict_var"])
def test_sktime_hands_its_hooks_what_check_fh_makes_of_the_horizon_as_given(method, monkeypatch):
    def hook(self, fh, **rest):
        raise LookupError(fh)

    forecaster, given = fit(monthly(), n_draws=2), range(1, 3)
    monkeypatch.setattr(MurphetForecaster, "_check_fh", lambda _, fh, pred_int=False: [fh])
    monkeypatch.setattr(MurphetForecaster, f"_{method}", hook)
    with pytest.raises(LookupError) as seen:
        getattr(forecaster, method)(fh=given, **({"y": monthly()} if method == "fit" else {}))
    assert seen.value.args[0][0] is given


def test_check_X_y_gives_x_and_then_y_without_taking_a_panel_apart():
    y = pd.concat({"a": monthly(), "b": monthly()}).to_frame()
    X, checked, *schemas = MurphetForecaster()._check_X_y(X=y + 1, y=y)
    assert X.equals(y + 1) and checked.equals(y)
    assert schemas == [None, None]


def test_sktime_keeps_the_horizon_in_fh_and_remembered_data_in_y():
    forecaster = MurphetForecaster().set_config(remember_data=True).fit(monthly(), fh=[2])
    assert forecaster._fh is forecaster.fh
    assert forecaster._y.equals(monthly())


def test_skpro_still_finds_labels_in_the_methods_that_the_distribution_overrides():
    for name in ("_loc", "_at", "_get_indexer_like_pandas"):
        ours, theirs = (getattr(kind, name) for kind in (PathDistribution, BaseDistribution))
        assert list(inspect.signature(ours).parameters) == list(
            inspect.signature(theirs).parameters
        )


def test_sktime_marks_a_pretrained_forecaster_with_state_and_pretrained_attrs():
    panel = pd.concat({"a": monthly(20), "b": monthly(20, 1)}).to_frame()
    pretrained, marked = MurphetForecaster(pooling=True).pretrain(panel), MurphetForecaster()
    marked._mark_pretrained()
    for name in ("_state", "_pretrained_attrs"):
        assert getattr(pretrained, name) == getattr(marked, name), name
