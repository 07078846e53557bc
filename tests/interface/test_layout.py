"""Data that is no time series gets one line with its cause, and a remedy that works."""

import numpy as np
import pandas as pd
import pytest

from sktime_murphet import MurphetForecaster
from tests.helpers import fit, monthly

Y = monthly(24).rename("rate")
X = pd.DataFrame({"price": [4, 5, 6] * 9}, pd.period_range(Y.index[0], periods=27))
PANEL = pd.concat({"a": Y, "b": Y / 2}).to_frame()


def refusal(call):
    with pytest.raises(TypeError) as raised:  # as sktime's own error is
        call()
    assert len(str(raised.value)) < 200 and "\n" not in str(raised.value)
    return str(raised.value)


@pytest.mark.parametrize(
    ("owner", "call"),
    [
        ("y", lambda: fit(Y[::-1])),
        ("y", lambda: fit(Y.to_timestamp()[::-1])),
        ("y", lambda: fit(Y.reset_index(drop=True)[::-1])),
        ("y", lambda: fit(PANEL[::-1])),
        ("y", lambda: MurphetForecaster(pooling=True).pretrain(PANEL[::-1])),
        ("y", lambda: fit(Y[:20]).update(Y[20:][::-1])),
        ("y", lambda: fit(Y[:20]).score(Y[20:][::-1], fh=[1, 2, 3, 4])),
        ("X", lambda: fit(Y, X[::-1])),
        ("X", lambda: fit(Y.set_axis(np.arange(24, dtype="u4")), X.reset_index(drop=True)[::-1])),
        ("X", lambda: fit(Y, X).predict(3, X[::-1])),
        ("X", lambda: fit(Y, X).predict_interval(3, X[::-1])),
    ],
)
def test_times_that_run_newest_first(owner, call):
    message = refusal(call)
    assert f"of {owner} run newest first" in message and f"{owner}.sort_index()" in message


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (Y.iloc[[0, 2, 1, 3]], "out of order: 2015-02 comes after 2015-03"),
        (PANEL.iloc[[*range(24), 25, 24]], "in 'b': 2015-01 comes after 2015-02"),
        (Y.set_axis(Y.index.astype(str)), "holds string values"),
        (Y.set_axis(Y.index.to_timestamp().date), "holds date values"),
        (Y.set_axis(Y.index.insert(3, pd.NaT)[:-1]), "missing date, in row 3"),
        (PANEL.swaplevel(), "put them last"),
        (PANEL["rate"], "y.to_frame()"),
        (pd.concat([Y, Y], axis=1), "two columns named 'rate'"),
        (list(Y), "pd.Series(y)"),
    ],
)
def test_other_causes(y, cause):
    assert cause in refusal(lambda: fit(y))


@pytest.mark.parametrize("pooling", [False, True])
def test_a_panel_with_two_rows_for_one_time_is_refused(pooling):
    twice = pd.concat([PANEL, 2 * PANEL[-1:]])
    assert "two rows for 'b'/2016-12" in refusal(lambda: fit(twice, pooling=pooling))
    assert "two rows" in refusal(lambda: fit(PANEL, pooling=pooling).update(twice[-2:]))


def test_a_score_is_the_mean_absolute_percentage_error():
    forecaster = fit(Y[:20])
    errors = (forecaster.predict([1, 2, 3, 4]) / Y[20:] - 1).abs()
    assert forecaster.score(Y[20:], fh=[1, 2, 3, 4]) == pytest.approx(errors.mean())
