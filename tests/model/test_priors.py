"""The priors that the design is given are the ones that act, in Stan and after saving."""

from dataclasses import replace

import numpy as np

from sktime_murphet import MurphetForecaster
from sktime_murphet.data.history import History
from sktime_murphet.data.time_axis.spacing import read_index
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.model.priors import Normal, Priors
from sktime_murphet.model.stan.program import read_piece
from sktime_murphet.saving import formats
from tests.helpers import monthly


def fitted_under(priors):
    y = monthly()
    history = History.read(y, None, *read_index(y.index))
    return Fitted.of(MurphetForecaster(random_state=0)._settings(), history, priors)


def test_tight_priors_pin_their_parameters():
    priors = Priors(alpha=Normal(0, 1e-3), outlier_width=Normal(0, 1e-3), widest_outlier=5)
    draws = fitted_under(replace(priors, season_sd=1e-9)).posterior.draws
    np.testing.assert_allclose(draws["alpha"], 0.5, atol=0.01)
    np.testing.assert_allclose(draws["outlier_width"], 3, atol=0.01)
    assert np.abs(draws["effects"]).max() < 1e-4


def test_priors_are_saved_with_the_model():
    priors = Priors(psi=Normal(1.0, 0.5), holiday_sd=2.0)
    assert formats.from_plain(formats.to_plain(fitted_under(priors))).model.priors == priors


def test_the_model_block_stays_short():
    assert len(read_piece("program").partition("\nmodel {")[2].splitlines()) <= 60
