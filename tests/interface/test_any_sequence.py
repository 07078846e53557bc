"""After any sequence of calls, a forecaster answers as a fresh one would on the same data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sktime.exceptions import NotFittedError

from sktime_murphet import MurphetForecaster
from tests.helpers import noise

pytestmark = pytest.mark.filterwarnings("ignore:pretrain has no effect")

MONTHS = pd.period_range("2020-01", periods=80, freq="M", name="month")
FITTED, NOISE = 14, 0.002
NAMES = ["a", "b", "c"]
LAYOUTS = {
    "series": lambda table: table["a"],
    "frame": lambda table: table[["a"]],
    "columns": lambda table: table,
    "panel": lambda table: table.unstack().to_frame("rate"),
    "hierarchy": lambda table: pd.concat({"all": LAYOUTS["panel"](table)}, names=["region"]),
    "panel of columns": lambda table: pd.concat({"x": table, "y": 1 - table}, names=["region"]),
}
orders, seeds = st.permutations(NAMES), st.integers(0, 5)


def table_of(seed):
    """Every series of every seed is at a level of its own."""
    levels = 0.1 + 0.03 * seed + 0.25 * np.arange(3)
    return pd.DataFrame(levels + noise((80, 3), NOISE, seed), MONTHS, pd.Index(NAMES, name="shop"))


def answers(forecaster):
    return [
        forecaster.predict([1]),
        forecaster.predict_quantiles([1], alpha=[0.5]),
        forecaster.predict_proba([1]).mean(),
    ]


class Calls(RuleBasedStateMachine):
    """Beside the forecaster, it keeps only what the calls so far should amount to."""

    @initialize(pooling=st.booleans(), layout=st.sampled_from(list(LAYOUTS)), seed=seeds)
    def start(self, pooling, layout, seed):
        self.arguments = {"pooling": pooling, "periods": None, "n_draws": 40, "random_state": 0}
        self.forecaster, self.panels = MurphetForecaster(**self.arguments), []
        self.fit(layout, seed, NAMES)

    def rows(self, first, last, order=None):
        return LAYOUTS[self.layout](self.table[order or self.order][first:last])

    @rule(layout=st.sampled_from(list(LAYOUTS)), seed=seeds, order=orders)
    def fit(self, layout, seed, order):
        self.layout, self.table, self.order = layout, table_of(seed), order
        self.inferred = self.seen = FITTED
        self.forecaster.fit(self.rows(0, FITTED))
        self.check()

    @rule(seed=seeds)
    def pretrain(self, seed):
        self.panels.append(LAYOUTS["panel"](table_of(seed).add_suffix(str(seed))[:FITTED]))
        self.forecaster.pretrain(self.panels[-1])
        self.check_unfitted()

    @precondition(lambda self: self.seen)
    @rule(count=st.integers(1, 2), order=orders, refit=st.booleans(), predicting=st.booleans())
    def update(self, count, order, refit, predicting):
        new = self.rows(self.seen - 1, self.seen + count, order)
        if predicting:
            self.forecaster.update_predict_single(new, [1, 2], update_params=refit)
        else:
            self.forecaster.update(new, update_params=refit)
        self.seen += count
        self.inferred = self.seen if refit else self.inferred
        self.check()

    @precondition(lambda self: self.seen)
    @rule(order=orders, fewer=st.booleans(), reset=st.booleans())
    def update_predict(self, order, fewer, reset):
        if fewer and reset and self.layout not in ("series", "frame"):
            order = order[:1]
        new = self.rows(self.seen, self.seen + 3, order)
        self.forecaster.update_predict(new, update_params=False, reset_forecaster=reset)
        self.seen += 0 if reset else 2  # the last row is only ever forecast
        self.check()

    @precondition(lambda self: self.seen)
    @rule(order=orders)
    def fail_to_update(self, order):
        with pytest.raises(ValueError, match="outside"):
            self.forecaster.update(self.rows(self.seen, self.seen + 1, order) + 5)
        self.check()

    @rule(change=st.sampled_from([{"pooling": True}, {"pooling": False}, {"point": "mean"}]))
    def set_params(self, change):
        self.arguments |= change
        self.forecaster.set_params(**change)
        self.check_unfitted()

    @rule()
    def clone(self):
        self.forecaster = self.forecaster.clone()
        self.check_unfitted()

    @rule()
    def save_and_open(self):
        self.forecaster = pickle.loads(pickle.dumps(self.forecaster))
        self.check() if self.seen else self.check_unfitted()

    def check_unfitted(self):
        self.seen = 0
        assert self.forecaster.state == ("pretrained" if self.panels else "new")
        assert self.forecaster.cutoff is None
        with pytest.raises(NotFittedError):
            self.forecaster.predict([1])

    def fresh(self):
        forecaster = MurphetForecaster(**self.arguments)
        for panel in self.panels:
            forecaster.pretrain(panel)
        forecaster.fit(self.rows(0, self.inferred))
        if self.seen > self.inferred:
            forecaster.update(self.rows(self.inferred, self.seen), update_params=False)
        return forecaster

    def check(self):
        found, truth = answers(self.forecaster), self.rows(self.seen, self.seen + 1)
        assert self.forecaster.cutoff[0] == MONTHS[self.seen - 1]
        assert type(found[0]) is type(truth)
        pd.testing.assert_frame_equal(pd.DataFrame(found[0]), pd.DataFrame(truth), atol=7 * NOISE)
        # A refit starts from the last mode, and a pool keeps each series' scale over an update.
        tolerance = 0 if self.seen == FITTED else 2 * NOISE
        for ours, fresh in zip(found, answers(self.fresh()), strict=True):
            pd.testing.assert_frame_equal(
                pd.DataFrame(ours), pd.DataFrame(fresh), rtol=0, atol=tolerance
            )


@pytest.mark.slow
def test_a_few_sequences():
    run_state_machine_as_test(Calls, settings=settings(max_examples=8, stateful_step_count=8))


@pytest.mark.exhaustive
def test_many_sequences():
    run_state_machine_as_test(Calls, settings=settings(max_examples=150, stateful_step_count=14))


@pytest.mark.slow
@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.parametrize("layout", ["series", "columns", "panel"])
def test_the_sequences_that_once_went_wrong(pooling, layout):
    calls = Calls()
    calls.start(pooling, layout, 0)
    calls.update_predict(NAMES[::-1], fewer=False, reset=True)
    calls.update_predict(NAMES[::-1], fewer=True, reset=True)
    calls.pretrain(1)
    calls.fit("series", 5, NAMES)
    calls.save_and_open()


@pytest.mark.parametrize(("layout", "pooling"), [("series", 0), ("panel", 0), ("panel", 1)])
def test_predicting_changes_nothing_that_is_saved(layout, pooling):
    forecaster = MurphetForecaster(pooling=pooling, periods=None, n_draws=40, random_state=0)
    forecaster.fit(LAYOUTS[layout](table_of(0)[:FITTED]))
    forecaster.predict([1])  # sktime notes the last horizon
    state, saved = forecaster._fitted_state, pickle.loads(pickle.dumps(forecaster))
    answers(forecaster), forecaster.predict_total([1]), forecaster.anomalies()
    assert forecaster._fitted_state is state
    assert pickle.dumps(pickle.loads(pickle.dumps(forecaster))) == pickle.dumps(saved)
