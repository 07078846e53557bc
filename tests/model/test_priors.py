"""The priors that the design is given are the ones that act, in Stan and after saving."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from sktime_murphet import MurphetForecaster
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.saving import formats
from tests.helpers import daily, fit, monthly, noise, settings_of, stan_model_of, wave


def fitted_under(priors):
    y = monthly()
    history = History.read(y, None, *read_index(y.index))
    return Fitted.fit(settings_of(MurphetForecaster(random_state=0)), history, priors)


def test_tight_priors_pin_their_parameters():
    priors = Priors(alpha=Normal(0, 1e-3), outlier_width=Normal(0, 1e-3), widest_outlier=5)
    draws = fitted_under(replace(priors, season_sd=1e-9)).posterior.draws
    np.testing.assert_allclose(draws["alpha"], 0.5, atol=0.01)
    np.testing.assert_allclose(draws["outlier_width"], 3, atol=0.01)
    assert np.abs(draws["effects"]).max() < 1e-4


def test_priors_are_saved_with_the_model():
    priors = Priors(psi=Normal(1.0, 0.5), holiday_sd=2.0)
    assert formats.from_plain(formats.to_plain(fitted_under(priors))).model.priors == priors


def prior_of(name, y):
    return next(each for each in stan_model_of(fit(y)).layout.parameters if each.name == name)


def test_a_level_is_expected_to_fade_sooner_the_more_a_repeated_season_explains():
    def lowered(season, n):
        y = daily(expit(season * wave(n, 7) + noise(n, 0.1)))
        return (Priors().psi.mean - prior_of("psi", y).loc) / Priors().psi_per_seasonal_share

    # A wave of height a has the variance a^2 / 2, and its first cycle does not count.
    assert lowered(0.0, 700) == pytest.approx(0, abs=0.02)
    assert lowered(0.1 * 2**0.5, 700) == pytest.approx(0.5, abs=0.06)
    assert lowered(2.0, 700) == pytest.approx(0.99, abs=0.02)
    assert lowered(2.0, 14) == pytest.approx(0.5, abs=0.05)


def test_few_points_are_not_taken_to_show_that_the_noise_has_changed():
    prior = prior_of("volatility_weight", monthly(25))
    assert prior.scale == pytest.approx(0.2 * Priors().volatility_weight.sd)
    found = [fit(monthly(20, seed)).get_fitted_params()["volatility_weight"] for seed in range(10)]
    np.testing.assert_allclose(found, 0.5, atol=0.05)


def test_values_at_a_bound_buy_no_harmonics():
    y = monthly(72).where(np.arange(72) % 9 == 0, 1.0)
    assert fit(y)._fitted_state.fitted.model.seasonality.harmonics == [[1, 2]]
