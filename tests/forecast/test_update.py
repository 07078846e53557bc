import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sktime.split import ExpandingWindowSplitter

from sktime_murphet.forecast import filtering
from sktime_murphet.inference.engines.base import LogDensity
from sktime_murphet.inference.engines.embedded import EmbeddedEngine
from tests.helpers import ar1, daily, fit, monthly, noise, wave

Y = monthly(72)


def samples(forecaster, X=None):
    return forecaster.predict_samples([1, 2, 3], X)


def test_without_a_refit_the_forecast_reacts_and_stan_does_not_run(monkeypatch):
    y = pd.Series(0.4 + ar1(100, 0.9, 0.01))
    forecaster = fit(y)
    parameters, before = forecaster.summary(), forecaster.predict([4]).iloc[0]
    monkeypatch.delattr(LogDensity, "embedded")
    forecaster.update(pd.Series([0.5, 0.5, 0.5], [100, 101, 102]), update_params=False)
    assert forecaster.predict([1]).index[0] == 103
    assert forecaster.predict([1]).iloc[0] > before + 0.05
    pd.testing.assert_frame_equal(forecaster.summary(), parameters)


def test_new_points_may_come_at_once_singly_overlapping_or_revised():
    def after(*parts):
        forecaster = fit(Y[:60])
        for part in parts:
            forecaster.update(part, update_params=False)
        return samples(forecaster)

    expected = after(Y[60:])
    for parts in (
        [Y[place : place + 1] for place in range(60, 72)],
        [Y[50:66], Y],
        [Y[55:] / 2, Y[55:]],
        [Y[60:] / 2, Y[66:], Y[60:66]],
        [Y[60:], Y[64:] * np.nan],
    ):
        pd.testing.assert_frame_equal(after(*parts), expected)
    assert not np.allclose(after(Y[60:], Y[70:71] / 2), expected)


@pytest.mark.parametrize("update_params", [False, True])
def test_a_gap_before_new_dates_equals_nan(update_params):
    y = Y.to_timestamp()
    skipped = fit(y[:60]).update(y.iloc[[64, 66, 68]], update_params=update_params)
    padded = y[60:69].where(y[60:69].index.isin(y.index[[64, 66, 68]]))
    pd.testing.assert_frame_equal(
        samples(skipped), samples(fit(y[:60]).update(padded, None, update_params))
    )
    assert skipped.cutoff.freqstr == "MS"


def test_a_refit_uses_all_the_data_and_starts_from_the_last_mode(monkeypatch):
    # At the usual tolerance, two starts stop at different places on the ridge of rho and alpha.
    monkeypatch.setattr("sktime_murphet.inference.engines.embedded._GRADIENT_TOLERANCE", 1e-3)
    forecaster, starts, optimize = fit(Y[:60]), [], EmbeddedEngine.optimize
    mode = np.concatenate(list(forecaster._fitted_state.fitted.posterior.raw_mode.values()))

    def watching(self, target, frame, rough):
        starts.append(frame.origin)
        return optimize(self, target, frame, rough)

    monkeypatch.setattr(EmbeddedEngine, "optimize", watching)
    forecaster.update(Y[58:])
    np.testing.assert_array_equal(starts[0], mode)
    np.testing.assert_allclose(
        forecaster.predict_interval(6), fit(Y).predict_interval(6), atol=0.003
    )


def test_regressors_are_carried_through_updates():
    X = pd.DataFrame(
        {"x": noise(75), "kind": ["a", "b"] * 33 + ["c"] * 9},
        pd.period_range("2015-01", periods=75, freq="M"),
    )
    forecaster = fit(Y[:60], X[:60])
    with pytest.raises(ValueError, match="'kind' at 2020-01"):
        forecaster.update(Y[60:66], update_params=False)
    forecaster.update(Y[60:66], X, update_params=False)
    with pytest.raises(ValueError, match="unseen category 'c'"):
        forecaster.update(Y[66:], X, update_params=False)
    forecaster.update(Y[66:], X[66:72])
    np.testing.assert_allclose(forecaster.predict(3, X), fit(Y, X[:72]).predict(3, X), atol=0.003)


@pytest.mark.parametrize("update_params", [False, True])
@pytest.mark.parametrize("value", [1.5, np.inf])
@pytest.mark.parametrize("many", [False, True])
def test_a_failed_update_changes_nothing(update_params, value, many):
    y = pd.DataFrame({"a": Y, "b": Y / 2}) if many else Y.to_frame()
    forecaster = fit(y[:60])
    expected, cutoff = samples(forecaster), forecaster.cutoff
    spoilt = y[58:].copy()
    spoilt.iloc[-1, -1] = value
    with pytest.raises(ValueError, match="2020-12"):
        forecaster.update(spoilt, update_params=update_params)
    assert forecaster.cutoff.equals(cutoff)
    pd.testing.assert_frame_equal(samples(pickle.loads(pickle.dumps(forecaster))), expected)


@pytest.mark.parametrize("seen", [60, 72])
def test_update_predict_never_looks_ahead(seen):
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    spiked = Y.mask(Y.index == "2020-06", 0.9)
    forecaster = fit(Y[:seen], dynamics="ar1")
    calm, shaken = (forecaster.update_predict(y[60:], cv, update_params=False) for y in (Y, spiked))
    assert calm.index.equals(Y.index[61:])
    np.testing.assert_allclose(calm[:"2020-06"], shaken[:"2020-06"])
    assert shaken["2020-07"] > calm["2020-07"] + 0.05
    assert forecaster.cutoff[0] == Y.index[seen - 1]


@pytest.mark.parametrize("columns", [1, 2])
def test_arrays_follow_the_cutoff(columns):
    y = pd.DataFrame(np.column_stack([Y, Y / 2])[:, :columns])
    found = fit(y[:60].to_numpy()).update(y[60:].to_numpy(), update_params=False).predict(3)
    assert isinstance(found, np.ndarray)
    expected = fit(y[:60]).update(y[60:], update_params=False).predict(3)
    np.testing.assert_array_equal(found.reshape(3, columns), expected)
    at_once = fit(y[:60].to_numpy()).update_predict_single(y[60:].to_numpy(), 3, None, False)
    np.testing.assert_array_equal(np.reshape(np.asarray(at_once), (3, columns)), expected)
    with pytest.raises(ValueError, match="cannot be placed in time"):
        fit(Y).update(np.array([0.3]))


def test_the_mode_can_stand_for_every_draw_in_the_distant_past(monkeypatch):
    y = daily(expit(-2 + 0.3 * wave(900, 7) + noise(900, 0.01, 1).cumsum() + noise(900, 0.05)))
    quick = fit(y)._fitted_state.fitted.state
    monkeypatch.setattr(filtering, "_MEMORY", len(y))
    exact = fit(y)._fitted_state.fitted.state
    assert not np.array_equal(quick.season, exact.season)
    for part in (
        "level",
        "slope",
        "season",
        "ar",
    ):  # within a twentieth of the noise, for every draw
        np.testing.assert_allclose(getattr(quick, part), getattr(exact, part), atol=0.0025)
    np.testing.assert_allclose(quick.volatility, exact.volatility, atol=0.05)
