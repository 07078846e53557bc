"""Each series' weight in a total: a column of X, a number for each series, or the trials."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.adapter import mismatches
from sktime_murphet.adapter.predictions import ONE, Query, to_frame
from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.checks import refuse
from sktime_murphet.data.history import History
from sktime_murphet.data.panel import Shape, rows_by_instance
from sktime_murphet.data.totals import ABSENT, last_steps_if_ended
from sktime_murphet.forecast.paths import MOST_TRIALS, usual_log_trials
from sktime_murphet.forecast.simulation import all_paths
from sktime_murphet.model.structure import DesignRows
from sktime_murphet.notices import Label, named


class Sizes(NamedTuple):
    """What a series knows of its own weight at some steps."""

    steps: Ints
    given: Floats  # NaN where it is not
    drawn: Floats  # steps by paths, or by 1
    probability: Floats  # of having any, unless the series has ended

    def on_paths(self, last: float) -> Floats:
        """For a series that ends at the step `last`."""
        drawn = self.drawn * np.maximum(self.probability * (self.steps <= last), ABSENT)[:, None]
        return np.where(np.isnan(self.given)[:, None], drawn, self.given[:, None])


def paths_and_sizes(series: Any, rows: DesignRows) -> tuple[Floats, Sizes]:
    paths = all_paths(series, rows)
    return paths.values, _sizes(series, rows, paths.trials)


def _usual_sizes(series: Any, rows: DesignRows) -> Sizes:
    usual = np.exp(usual_log_trials(series, rows)).clip(1, MOST_TRIALS)
    return _sizes(series, rows, usual[:, None])


def _sizes(series: Any, rows: DesignRows, drawn: Floats) -> Sizes:
    ones = np.ones(len(rows.steps))
    if not series.model.likelihood.needs_trials:
        return Sizes(rows.steps, np.nan * ones, drawn, ones)
    # A gap in the history had no trials.
    forecast = series.trials_forecast
    probability = (rows.steps > forecast.last) * forecast.probability(rows.clock)
    return Sizes(rows.steps, rows.trials, drawn, probability)


def require_trials(query: Query) -> Hashable:
    if (trials := query.config.arguments["trials"]) is None:
        raise ValueError(
            "This forecaster has no trials. Fit it with likelihood='beta_binomial', and with "
            "trials= the column of X that holds them."
        )
    return trials


def expected_trials(query: Query) -> pd.DataFrame:
    """The result of `predict_trials`."""
    shape, trials = query.state.shape, require_trials(query)
    lasts = _last_steps(query.state.all_series(), trials)
    limits.RESULT_ROWS.check(len(lasts) * len(query.fh))
    found = (
        (label, times, (sizes.on_paths(lasts[label]).round().astype(np.int64), ONE))
        for label, times, sizes in query.predict(_usual_sizes)
    )
    columns = shape.columns if shape.wide else pd.Index([trials], tupleize_cols=False)
    return to_frame(shape, found).set_axis(columns, axis=1)


def _last_steps(every: dict[Label, Any], trials: Hashable) -> dict[Label, float]:
    """Infinite for a series that goes on."""
    found = last_steps_if_ended([series.history for series in every.values()], trials)
    return dict(zip(every, found, strict=True))


class Weights:
    def __init__(
        self,
        given: Any,
        trials: Hashable,
        X: pd.DataFrame | None,
        shape: Shape,
        every: dict[Label, Any],
    ) -> None:
        self._shape, self._given, self._numbers = shape, given, None
        self.series, self._trials = every, trials
        if given is None:
            return
        if pd.api.types.is_list_like(given) and not isinstance(given, tuple):
            self._numbers = _by_label(given, shape, list(every))
        elif X is not None and given in X:
            self._times, self._rows = X.index.get_level_values(-1), rows_by_instance(X.index)
            numbers = pd.to_numeric(X[given], errors="coerce")
            self._column = numbers.to_numpy(dtype=float, na_value=np.nan)
        else:
            allowed = "a column of X, a dict or Series of a number for each series, or None"
            refuse("weights", given, allowed)

    @cached_property
    def lasts(self) -> dict[Label, float]:
        return _last_steps(self.series, self._trials)

    def ahead(self, label: Label, times: pd.Index, sizes: Sizes) -> Floats:
        """Times by paths, or by 1."""
        if self._given is None:
            return sizes.on_paths(self.lasts[label])
        return _checked(label, times, self._from_the_user(label, times))[:, None]

    def behind(self, label: Label, times: pd.Index) -> tuple[Floats, Floats]:
        """The values that a series has at past times, and their weights."""
        model, history = self.series[label].model, self.series[label].history
        observed = model.observations(history)
        kept = np.isin(observed.steps, model.axis.nearest(times))
        if not kept.any():
            return np.zeros(0), np.zeros(0)
        return observed.y[kept], self._at(label, history, observed.steps[kept], model.trials_column)

    def _at(self, label: Label, history: History, steps: Ints, trials: Hashable) -> Floats:
        if self._given is None:
            return np.ones(len(steps)) if trials is None else history.table.numbers(trials, steps)
        times = history.axis.labels(steps)
        weights = self._from_the_user(label, times)
        if self._numbers is None:
            known = history.table.numbers(self._given, steps)
            weights = np.where(np.isnan(weights), known, weights)
        too = ", and at those of the history that fh is compared with or added to"
        return _checked(label, times, weights, too)

    def _from_the_user(self, label: Label, times: pd.Index) -> Floats:
        if self._numbers is not None:
            return np.full(len(times), self._numbers[label], dtype=float)
        if (rows := self._rows.get(self._shape.instance(label))) is None:
            return np.full(len(times), np.nan)
        found = self._times[rows].get_indexer(times)
        return np.where(found >= 0, self._column[rows][found], np.nan)


def _checked(label: Label, times: pd.Index, weights: Floats, which: str = "") -> Floats:
    wrong = np.flatnonzero(~((weights >= 0) & np.isfinite(weights)))
    if len(wrong):
        whose = f" of series {named(label)}" if label else ""
        raise ValueError(
            f"The weight{whose} at {times[wrong[0]]} is {weights[wrong[0]]:g}. "
            f"Give every series a finite weight of 0 or more at every time{which}."
        )
    return weights


def _by_label(given: Any, shape: Shape, labels: list[Label]) -> dict[Label, float]:
    if not isinstance(given, Mapping | pd.Series):
        refuse("weights", given, "a dict or Series by label, as a list could pair them wrongly")
    numbers = {key if isinstance(key, tuple) else (key,): value for key, value in given.items()}
    found, used = {}, set()
    for label in labels:
        key = shape.instance(label) if shape.levels else label
        if key not in numbers and key[-1:] not in numbers:
            raise ValueError(
                f"weights has no number for the series {named(key)}. Add one, or 0 to leave it out."
            )
        found[label] = numbers.get(key, numbers.get(key[-1:], np.nan))
        used |= {key, key[-1:]}
    mismatches.check_weights([key for key in numbers if key not in used and numbers[key] != 0])
    return found
