"""Fits off the main thread, in a child process because a failure here is a crash."""

import pytest

from tests.helpers import run_python

pytestmark = pytest.mark.slow
PRELUDE = """
import warnings
from concurrent.futures import ThreadPoolExecutor
from sktime_murphet import StanTrend
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.baseline.trends import TRENDS
from tests.helpers import *
warnings.simplefilter("ignore")

def on_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()
"""


def test_every_built_in_piece_runs_on_any_thread():
    run = run_python(
        PRELUDE
        + """
def forecast(likelihood, trend, inference):
    y, X, arguments = data_for(likelihood, n=30)
    y = y.astype(float)
    y.iloc[[4, 5, 9, 20]] = [np.nan, np.nan, 0, 0 if trend == "linear" else np.nan]
    if not LIKELIHOODS[likelihood].bounded:
        arguments["seasonality_mode"] = "multiplicative"
        arguments["capacity"] = 99 if trend == "logistic" else None
    options = {"chains": 1, "iter": 10, "n_draws": 10, "max_treedepth": 2, "holidays": "GB"}
    return fit(y, X, trend=trend, inference=inference, **options, **arguments).predict(2).tolist()

cases = [*zip(LIKELIHOODS, TRENDS), ("beta", "logistic"), ("gaussian", "logistic")]
print({on_a_thread(forecast, *c, i) == forecast(*c, i) for c in cases for i in ("map", "nuts")})
"""
    )
    assert run.stdout == "{True}\n"


CUSTOM = """
def forecast(body):
    trend = StanTrend("vector trend(vector t, real a) { %s }" % body, {"a": "normal(0, 1)"})
    return fit(monthly(), trend=trend, n_draws=10)

FMAX = "return fmax(a - t, a);"
CDF = """ + repr(
    "vector[rows(t)] o; for (i in 1:rows(t)) o[i] = -von_mises_cdf(t[i] / 50 | a, 2); return o;"
)


def test_a_custom_trend_may_use_any_function_on_any_thread():
    run = run_python(
        PRELUDE
        + CUSTOM
        + """
for body in (FMAX, CDF):
    here, there = forecast(body), on_a_thread(forecast, body)
    print(on_a_thread(here.predict, 2).equals(there.predict(2)))
try:
    on_a_thread(forecast, "return log(-1 - t) * a;")
except RuntimeError as error:
    print(error)
"""
    )
    assert run.stdout.startswith("True\nTrue\nThe StanTrend's trend() is not finite")
    assert not run.stderr


def test_another_thread_may_have_loaded_stanli():
    first = "import threading; t = threading.Thread(target=__import__, args=['stanli']); t.start()"
    last = "\nprint(len(forecast(FMAX).predict(2)), len(forecast(CDF).anomalies()) < 9)"
    assert run_python(f"{first}; t.join()" + PRELUDE + CUSTOM + last).stdout == "2 True\n"


def test_a_pool_runs_on_any_thread():
    run = run_python(
        PRELUDE
        + """
def forecast():
    y = pd.concat({(shop % 2, shop): monthly(30, shop) for shop in range(4)}).to_frame()
    X = pd.DataFrame({"x": noise(120)}, y.index)
    return fit(y, X, pooling=True, n_draws=10).predict([0], X)["r"].tolist()

print(on_a_thread(forecast) == forecast())
"""
    )
    assert run.stdout == "True\n"
