"""All of sktime's checks, on every head whose support holds their values (reals from 0 to 25)."""

import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from sktime_murphet import MurphetForecaster

SMALL = {"n_draws": 10, "random_state": 0, "periods": None, "n_changepoints": 0, "dynamics": None}
OTHER_HEADS = [
    MurphetForecaster(likelihood="logit_t", bounds=(-100, 200), **SMALL),
    MurphetForecaster(likelihood="student_t", **SMALL),
]
POOL = MurphetForecaster(bounds=(-100, 200), pooling=True, **(SMALL | {"dynamics": "adaptive"}))


def check(obj, test_name):
    results = check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
    assert set(results.values()) == {"PASSED"}


@parametrize_with_checks([MurphetForecaster, POOL])
@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_sktime_check(obj, test_name):
    check(obj, test_name)


@parametrize_with_checks(OTHER_HEADS)
@pytest.mark.filterwarnings("ignore")
@pytest.mark.exhaustive
def test_sktime_check_of_the_other_likelihoods(obj, test_name):
    check(obj, test_name)


def test_no_check_is_skipped_by_a_tag_and_the_beta_likelihood_is_checked():
    tags = MurphetForecaster.get_class_tags()
    assert not [name for name, value in tags.items() if name.startswith("tests:skip") and value]
    assert MurphetForecaster.create_test_instance().likelihood == "beta"
