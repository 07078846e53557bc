import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter

from sktime_murphet import MurphetForecaster
from tests.helpers import fit, monthly

BAD = {
    "likelihood": ["normal", None, ["beta"]],
    "bounds": [(1, 0), (0, np.inf), 1, (0, 1, 2), ("a", "b")],
    "trials": ["n"],
    "trend": ["cubic", None],
    "capacity": [0.9],
    "n_changepoints": [-1, 2.5, True],
    "changepoints": ["2016-01", ["2030-01"], [3], ["soon"], ["2016-01", "2016-01"]],
    "delta_scale": [0, np.nan, "small"],
    "gamma_scale": [-1],
    "damping": [1.1, -0.1, None],
    "periods": [1, [12, -3], "yearly", np.inf],
    "num_harmonics": [0, 1.5, [1, 2], None],
    "auto_detect": ["yes"],
    "season_scale": [0],
    "seasonality_mode": ["both", "multiplicative"],
    "holidays": [7, "Atlantis", pd.DataFrame({"ds": ["2016-01-01"]})],
    "holiday_scale": [0],
    "regressor_mode": ["both", {"x": "multiplicative"}, {"absent": "additive"}],
    "regressor_scale": [0, {"x": -1}, {"absent": 1}],
    "dynamics": ["ar2", False],
    "inference": ["mcmc"],
    "chains": [0],
    "iter": [0, 10.5],
    "warmup": [-1],
    "adapt_delta": [1, 0],
    "max_treedepth": [0],
    "n_draws": [1, 100.0],
    "point": ["mode"],
    "backend": ["pystan"],
    "random_state": [-1, "seed"],
    "verbose": ["loud"],
    "pooling": ["yes", 2],
    "maturity": [["seen"]],
    "season_conditions": ["summer", {"summer": 1}, {"summer": "weekly"}, {"summer": []}],
    "regressor_prior": ["negative", {"x": "down"}, {"x": 0.4}, {"x": (0.4, 0)}, {"x": (1, 2, 3)}],
    "regressor_shape": ["curve", {"x": "line"}, {"x": None}, {"x": ["curve"]}],
}


def test_every_argument_has_a_bad_example():
    assert set(BAD) == set(MurphetForecaster.get_param_names())


@pytest.mark.parametrize(("name", "value"), [(n, v) for n, values in BAD.items() for v in values])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        fit(monthly(), **{name: value})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"likelihood": "normal"}, "one of 'beta', 'logit_t', 'beta_binomial', 'gaussian'"),
        ({"likelihood": "gaussian", "bounds": (0, 100)}, "bounds must be left out"),
        ({"likelihood": "beta_binomial"}, "trials must be the name of the column"),
        ({"likelihood": "beta_binomial", "trials": "n"}, "X has no column 'n'"),
        ({"likelihood": "gaussian", "trend": "logistic"}, "needs capacity"),
        ({"trend": "logistic", "capacity": 80}, "capacity=80 must be above 0 and at most 1"),
        ({"trend": "flat", "changepoints": ["2016-01"]}, "changepoints must be None"),
        ({"n_changepoints": 2, "changepoints": ["2016-01"]}, "n_changepoints must be None or 1"),
        ({"inference": "nuts", "warmup": 0}, "warmup must be at least 1 for NUTS"),
        ({"inference": "nuts", "warmup": 500, "iter": 500}, "iter must be at least warmup"),
    ],
)
def test_a_contradiction_says_what_is_allowed(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(monthly(), **arguments)


def test_numpy_values_are_accepted():
    forecaster = fit(monthly(), periods=np.array([12.0]), num_harmonics=np.int64(2), bounds=[0, 1])
    assert forecaster.get_fitted_params()["harmonics"] == [[1, 2]]


@pytest.mark.parametrize(
    "grid",
    [
        {"likelihood": ["beta", "gaussian"], "seasonality_mode": ["additive", "multiplicative"]},
        {"trend": ["linear", "logistic"], "capacity": [None, 0.9]},
        {"periods": [[12], [12, 5]], "num_harmonics": [1, [2, 1]]},
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_one_invalid_combination_scores_nan_and_the_search_goes_on(grid):
    search = ForecastingGridSearchCV(
        MurphetForecaster(n_draws=20), SingleWindowSplitter([1, 2]), grid, backend=None
    ).fit(monthly())
    assert search.cv_results_.filter(like="mean_test").iloc[:, 0].isna().sum() == 1


def test_fit_predict_leaves_nothing_of_an_earlier_fit():
    used = fit(pd.DataFrame({"a": monthly(), "b": monthly(seed=1)}))
    y = monthly(30, seed=2)
    assert used.fit_predict(y, fh=[1, 2]).equals(fit(y).predict([1, 2]))
    assert not hasattr(used, "forecasters_")
