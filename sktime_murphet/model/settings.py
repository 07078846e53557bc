"""The forecaster's arguments, checked."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.checks import (
    as_list,
    check_integer,
    flag,
    for_each_column,
    is_auto,
    is_number,
    one_of,
    positive,
    refuse,
)
from sktime_murphet.model.baseline.curves import SATURATING, SHAPES
from sktime_murphet.model.baseline.holiday_calendars import check_sources
from sktime_murphet.model.baseline.regressors import SIGNS
from sktime_murphet.model.baseline.trends import TRENDS
from sktime_murphet.model.likelihoods import LIKELIHOODS
from sktime_murphet.model.stan_trend import StanTrend

_DENOMINATORS = "the name of the column of X with the denominators"
MODES = ("additive", "multiplicative")
_LONGEST_DEFAULT_WARMUP = 200  # enough, as the chains start whitened and near the mode


@dataclass(frozen=True)
class Settings:
    """`MurphetForecaster` documents each field. Here each is checked alone."""

    likelihood: str
    bounds: Any
    trials: Hashable
    trend: Any
    capacity: Any
    n_changepoints: int | None
    changepoints: Any
    delta_scale: float
    gamma_scale: float
    damping: Any
    periods: Any
    num_harmonics: Any
    auto_detect: bool
    season_scale: float
    seasonality_mode: str
    holidays: Any
    holiday_scale: float
    regressor_mode: Any
    regressor_scale: Any
    dynamics: str | None
    inference: str
    chains: int
    iter: int
    warmup: int | None
    adapt_delta: float
    max_treedepth: int
    n_draws: int
    point: str
    backend: str
    random_state: Any
    verbose: bool
    pooling: bool
    maturity: Hashable
    season_conditions: Any
    regressor_prior: Any
    regressor_shape: Any

    @classmethod
    def arguments_of(cls, forecaster: Any) -> dict[str, Any]:
        return {field.name: getattr(forecaster, field.name) for field in fields(cls)}

    @classmethod
    def from_attributes(cls, forecaster: Any) -> "Settings":
        return cls(**cls.arguments_of(forecaster))

    def __post_init__(self) -> None:
        self._check_likelihood()
        self._check_trend()
        self._check_seasonality()
        self._check_covariates()
        self._check_inference()

    @property
    def warmup_iterations(self) -> int:
        return min(self.iter // 2, _LONGEST_DEFAULT_WARMUP) if self.warmup is None else self.warmup

    @property
    def has_calendar_periods(self) -> bool:
        """Whether the periods are those of the index's frequency."""
        return is_auto(self.periods) and not self.auto_detect

    @property
    def capacity_column(self) -> str | None:
        return self.capacity if isinstance(self.capacity, str) else None

    def draw_seed(self) -> int:
        """A seed from `random_state`, which is left as it was."""
        source = copy.deepcopy(self.random_state)
        if isinstance(source, np.random.RandomState):
            source = source.randint(2**31 - 1)
        return int(np.random.default_rng(source).integers(1, 2**30))

    def coherent(self) -> "Settings":
        """Check the arguments against one another.

        That waits for a fit: a search scores a failed fit as NaN, but ends if `set_params` fails.
        """
        self._check_against_likelihood()
        self._check_against_trend()
        listed = [] if self.periods is None or is_auto(self.periods) else [as_list(self.periods)]
        if len(as_list(self.num_harmonics)) not in (1, *map(len, listed)):
            refuse("num_harmonics", self.num_harmonics, "one number, or one for each of periods")
        for column, shape in (self.regressor_shape or {}).items():
            prior = (self.regressor_prior or {}).get(column)
            if prior is not None and not (shape == SATURATING and isinstance(prior, str)):
                allowed = "left out beside regressor_shape, or a sign for a saturating effect"
                refuse(f"regressor_prior[{column!r}]", prior, allowed)
        if self.inference == "nuts":
            limits.ITERATIONS.check(self.chains * self.iter)
            if self.warmup == 0:
                refuse("warmup", 0, "at least 1 for NUTS, which tunes itself then; try None")
            if self.iter < self.warmup_iterations + 4:
                refuse("iter", self.iter, "at least warmup + 4, as it counts the warm-up too")
        return self

    def _check_against_likelihood(self) -> None:
        likelihood = LIKELIHOODS[self.likelihood]
        if not likelihood.bounded and tuple(self.bounds) != (0, 1):
            bounded = [name for name, other in LIKELIHOODS.items() if other.bounded]
            refuse("bounds", self.bounds, f"left out unless likelihood is one of {bounded}")
        if likelihood.needs_trials and self.trials is None:
            refuse("trials", self.trials, _DENOMINATORS)
        if not likelihood.needs_trials and self.trials is not None:
            refuse("trials", self.trials, "None unless likelihood='beta_binomial'")

        if self.maturity is not None:
            if not likelihood.bounded or self.bounds[0] != 0:
                refuse("maturity", self.maturity, "None unless y is a rate whose bounds start at 0")
            if self.maturity in (self.trials, self.capacity_column):
                refuse(
                    "maturity", self.maturity, "a column of its own, not that of trials or capacity"
                )

        def check_mode(name: str, mode: Any) -> None:
            if mode == "multiplicative" and likelihood.bounded:
                refuse(
                    name,
                    mode,
                    f"'additive' for likelihood={self.likelihood!r}: on the logit scale an "
                    "additive term already multiplies the odds",
                )

        check_mode("seasonality_mode", self.seasonality_mode)
        for_each_column("regressor_mode", self.regressor_mode, check_mode)

    def _check_against_trend(self) -> None:
        built_in = None if isinstance(self.trend, StanTrend) else TRENDS[self.trend]
        if self.capacity is not None and not (built_in and built_in.takes_capacity):
            refuse("capacity", self.capacity, "None unless trend='logistic'")
        if self.changepoints is not None:
            count = len(self.changepoints)
            if count and not (built_in and built_in.has_changepoints):
                refuse("changepoints", self.changepoints, "None for a trend without changepoints")
            if self.n_changepoints not in (None, count):
                refuse("n_changepoints", self.n_changepoints, f"None or {count}, as changepoints")

    def _check_likelihood(self) -> None:
        one_of("likelihood", self.likelihood, LIKELIHOODS)
        pair = as_list(self.bounds)
        if len(pair) != 2 or not all(map(is_number, pair)) or pair[0] >= pair[1]:
            refuse("bounds", self.bounds, "two finite numbers (lower, upper) with lower < upper")
        if not isinstance(self.trials, Hashable):
            refuse("trials", self.trials, _DENOMINATORS)
        if not isinstance(self.maturity, Hashable):
            refuse("maturity", self.maturity, "the name of a column of X, or None")
        one_of("dynamics", self.dynamics, ("adaptive", "ar1", None))

    def _check_trend(self) -> None:
        if not isinstance(self.trend, StanTrend):
            one_of("trend", self.trend, TRENDS, " or a StanTrend")
        if not (is_number(self.capacity) or isinstance(self.capacity, str | None)):
            refuse("capacity", self.capacity, "a finite number or the name of a column of X")
        if self.n_changepoints is not None:
            check_integer("n_changepoints", self.n_changepoints, 0)
            limits.CHANGEPOINTS.check(self.n_changepoints)
        if self.changepoints is not None:
            if not pd.api.types.is_list_like(self.changepoints):
                refuse("changepoints", self.changepoints, "a list of index labels, or None")
            limits.CHANGEPOINTS.check(len(self.changepoints))
        positive("delta_scale", self.delta_scale)
        positive("gamma_scale", self.gamma_scale)
        if not is_auto(self.damping) and not (is_number(self.damping) and 0 <= self.damping <= 1):
            refuse("damping", self.damping, "'auto' or a number from 0 to 1")

    def _check_seasonality(self) -> None:
        if self.periods is not None and not is_auto(self.periods):
            _check_periods("periods", self.periods, "'auto', None, or ")
        for column, periods in _entries("season_conditions", self.season_conditions, "7"):
            _check_periods(f"season_conditions[{column!r}]", periods, "one or more ")
            if not as_list(periods):
                refuse(f"season_conditions[{column!r}]", periods, "at least one period")
        if not is_auto(self.num_harmonics):
            for count in as_list(self.num_harmonics):
                check_integer("num_harmonics", count, 1, ", a list of them, or 'auto'")
                limits.HARMONICS.check(count)
        flag("auto_detect", self.auto_detect)
        positive("season_scale", self.season_scale)
        one_of("seasonality_mode", self.seasonality_mode, MODES)

    def _check_covariates(self) -> None:
        if self.holidays is not None:
            check_sources(self.holidays)
        positive("holiday_scale", self.holiday_scale)
        if self.regressor_mode is not None:
            for_each_column("regressor_mode", self.regressor_mode, partial(one_of, options=MODES))
        for_each_column("regressor_scale", self.regressor_scale, positive)
        for column, prior in _entries("regressor_prior", self.regressor_prior, "'negative'"):
            pair = isinstance(prior, tuple | list | np.ndarray) and len(as_list(prior)) == 2
            stated = pair and all(map(is_number, prior)) and prior[1] > 0
            if not (stated or (isinstance(prior, str) and prior in SIGNS)):
                allowed = "'negative', 'positive', or a pair (mean, sd) with an sd above 0"
                refuse(f"regressor_prior[{column!r}]", prior, allowed)
        for column, shape in _entries("regressor_shape", self.regressor_shape, "'curve'"):
            one_of(f"regressor_shape[{column!r}]", shape, SHAPES)

    def _check_inference(self) -> None:
        one_of("inference", self.inference, ("map", "advi", "nuts"))
        one_of("backend", self.backend, ("embedded", "cmdstan"))
        one_of("point", self.point, ("median", "mean"))
        check_integer("chains", self.chains, 1)
        check_integer("iter", self.iter, 1)
        if self.warmup is not None:
            check_integer("warmup", self.warmup, 0, ", or None")
        if not (is_number(self.adapt_delta) and 0 < self.adapt_delta < 1):
            refuse("adapt_delta", self.adapt_delta, "a number between 0 and 1")
        check_integer("max_treedepth", self.max_treedepth, 1)
        check_integer("n_draws", self.n_draws, 2)
        limits.DRAWS.check(self.n_draws)
        generators = (np.random.RandomState, np.random.Generator)
        if self.random_state is not None and not isinstance(self.random_state, generators):
            check_integer("random_state", self.random_state, 0, ", a NumPy generator, or None")
        flag("verbose", self.verbose)
        flag("pooling", self.pooling)


def _check_periods(name: str, value: Any, others: str) -> None:
    periods = as_list(value)
    limits.TERMS.check(len(periods))
    if not all(is_number(period) and period >= 2 for period in periods):
        refuse(name, value, f"{others}numbers of steps of at least 2")


def _entries(name: str, value: Any, example: str) -> list[tuple[Hashable, Any]]:
    if not isinstance(value, Mapping | None):
        refuse(name, value, f"None, or a dict by column of X, such as {{'column': {example}}}")
    return list((value or {}).items())
