"""Groups whose history is longer than the window that their departure is learned from."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sktime_murphet.pooling.deviation import WINDOW
from tests.helpers import fit, noise


def test_fitted_values_keep_their_group_before_its_window():
    n, levels = WINDOW + 100, {"a": -0.6, "b": 0.0, "c": 0.6}
    series = [(group, member) for group in levels for member in range(3)]
    z = np.array([-2 + levels[g] + noise(n, 0.05, seed) for seed, (g, _) in enumerate(series)])
    index = pd.MultiIndex.from_product([levels, range(3), range(n)])
    forecaster = fit(pd.DataFrame({"y": expit(z.ravel())}, index), pooling=True)
    early = np.arange(20, 80)
    fitted = logit(forecaster.predict((early - n + 1).tolist()).to_numpy()).reshape(len(series), -1)
    assert np.abs(fitted - z[:, early]).mean() < 0.06  # the noise alone gives 0.04
