"""Murphet's function interface, as a thin layer on the forecaster's core."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet.arrays import Floats
from sktime_murphet.checks import as_list, check_coverage, check_integer, is_number, refuse
from sktime_murphet.data.history import History, Table
from sktime_murphet.data.time_axis.spacing import read_numbers, refuse_duplicates
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecaster import MurphetForecaster
from sktime_murphet.model.priors import Priors
from sktime_murphet.model.settings import Settings
from sktime_murphet.model.structure import DesignRows
from sktime_murphet.report import diagnostics, summary
from sktime_murphet.saving import formats

_LIKELIHOODS = {"beta": "beta", "gaussian": "student_t"}
_DEFAULT_PERIOD = 12.0
_NOT_GIVEN: Any = object()


def fit_churn_model(
    t: Any,
    y: Any,
    *,
    likelihood: str = "beta",
    n_changepoints: int | None = None,
    changepoints: Any = None,
    delta_scale: float | None = None,
    gamma_scale: float | None = None,
    periods: Any = _NOT_GIVEN,
    period: Any = _NOT_GIVEN,
    num_harmonics: Any = None,
    auto_detect: bool = False,
    season_scale: float | None = None,
    inference: str = "map",
    chains: int | None = None,
    iter: int | None = None,
    warmup: int | None = None,
    adapt_delta: float | None = None,
    max_treedepth: int | None = None,
    threads_per_chain: int | None = None,
    seed: int | None = None,
    backend: str = "embedded",
) -> "ChurnModel":
    """Fit the model to values `y` at numeric times `t`, with Murphet's arguments.

    Those not listed here are as in `MurphetForecaster`, and None takes its default.

    Parameters
    ----------
    t, y : list, array or Series
        The times may have gaps, start anywhere and be fractional. NaN in `y` is skipped.
    likelihood : {"beta", "gaussian"}, default="beta"
        As in Murphet, "gaussian" is the Student-t likelihood.
    changepoints : list of float, optional
        Values of `t`.
    periods, period : float, list of float or None, default=12
        In the units of `t`; None for no seasonality. With `auto_detect` the default is none.
    threads_per_chain : int, optional
        Checked, and has no effect: the filter is sequential, so a chain uses one thread.
    seed : int, optional
        The same seed gives the same fit.

    Examples
    --------
    >>> t = np.arange(36)
    >>> model = fit_churn_model(t, 0.05 + 0.01 * np.sin(2 * np.pi * t / 12), seed=0)
    >>> model.predict([39, 45]).round(2).tolist()
    [0.06, 0.04]
    """
    if likelihood not in tuple(_LIKELIHOODS):
        refuse("likelihood", likelihood, "'beta' or 'gaussian' (MurphetForecaster has more)")
    if threads_per_chain is not None:
        check_integer("threads_per_chain", threads_per_chain, 1)
    if seed is not None:
        check_integer("seed", seed, 0, ", or None")
    history = _history(t, y)
    optional = {
        "delta_scale": delta_scale,
        "gamma_scale": gamma_scale,
        "num_harmonics": num_harmonics,
        "season_scale": season_scale,
        "chains": chains,
        "iter": iter,
        "adapt_delta": adapt_delta,
        "max_treedepth": max_treedepth,
    }
    given: dict[str, Any] = {name: value for name, value in optional.items() if value is not None}
    forecaster = MurphetForecaster(
        likelihood=_LIKELIHOODS[likelihood],
        n_changepoints=n_changepoints,
        changepoints=changepoints,
        periods=_periods_in_steps(periods, period, auto_detect, history.axis.unit),
        auto_detect=auto_detect,
        inference=inference,
        warmup=warmup,
        backend=backend,
        random_state=seed,
        **given,
    )
    fitted = Fitted.fit(Settings.from_attributes(forecaster).coherent(), history, Priors())
    diagnostics.warn_if_unreliable(fitted)
    return ChurnModel(fitted)


def _numbers(name: str, values: Any) -> Floats:
    try:
        column = pd.Series(values)
        if column.dtype.kind in "mM":
            raise TypeError("dates belong in MurphetForecaster")
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a one-dimensional list of numbers: {error}.") from None


def _times(name: str, values: Any) -> Floats:
    times = _numbers(name, values)
    if not np.isfinite(times).all():
        raise ValueError(f"{name} must be finite, but holds {times[~np.isfinite(times)][0]}.")
    return times


def _history(t: Any, y: Any) -> Any:
    times, values = _times("t", t), _numbers("y", y)
    if len(times) != len(values) or len(times) < 2:
        raise ValueError(
            f"t and y must have the same length, of at least 2; got {len(times)} and {len(values)}."
        )
    refuse_duplicates(pd.Index(times), "t")
    order = np.argsort(times)
    axis = read_numbers(times[order])
    return History(axis, axis.known_steps, values[order], Table.empty())


def _periods_in_steps(periods: Any, period: Any, auto_detect: bool, unit: float) -> list[float]:
    given = [value for value in (periods, period) if value is not _NOT_GIVEN]
    if len(given) == 2:
        raise ValueError("period is another name for periods: pass only one of them.")
    if not given:
        given = [None if auto_detect else _DEFAULT_PERIOD]
    lengths = [] if given[0] is None else as_list(given[0])
    if not all(is_number(length) and length / unit > 2 - 1e-9 for length in lengths):
        refuse("periods", given[0], f"None, or at least twice the step of t, which is {unit:g}")
    return [round(length / unit, 9) for length in lengths]


class _Saveable:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __getstate__(self) -> dict[str, Any]:
        return formats.to_plain(self._fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fitted = formats.from_plain(state)


class FitResult(_Saveable):
    """The parameters, as cmdstanpy hands them over. Rates of change are per step of `t`."""

    def _variables(self, names: list[str] | None, draws: Any) -> dict[str, summary.Variable]:
        found = summary.variables(self._fitted.model, draws, aligned=True)
        for name in names or []:
            if name not in found:
                raise ValueError(f"This model has no variable {name!r}. It has {list(found)}.")
        return found if names is None else {name: found[name] for name in names}

    def stan_variable(self, var: str) -> Any:
        """For MAP the value at the mode; otherwise the draws, along the first axis."""
        posterior = self._fitted.posterior
        if posterior.method == "map":
            return self._variables([var], posterior.mode)[var].values.T.copy()[0]
        return self._variables([var], posterior.draws)[var].values.T.copy()

    def draws_pd(self, vars: str | list[str] | None = None) -> pd.DataFrame:
        """One row for each draw, and columns such as `k` and `delta[1]`."""
        wanted = None if vars is None else as_list(vars)
        chosen = self._variables(wanted, self._fitted.posterior.draws)
        names, _, values = summary.flattened(chosen)
        return pd.DataFrame(values.T, columns=names)


class ChurnModel(_Saveable):
    """What `fit_churn_model` returns. Predictions within the history are one step ahead."""

    @property
    def fit_result(self) -> FitResult:
        return FitResult(self._fitted)

    fit = fit_result

    def _at(self, t_new: Any, statistic: Any) -> Floats:
        """A statistic of the draws at each time, in the order asked."""
        times, places = np.unique(_times("t_new", t_new), return_inverse=True)
        if not len(times):
            return statistic(np.zeros((0, self._fitted.n_draws)))
        return simulation.reduced(self._fitted, self._rows(times), statistic)[places]

    def _rows(self, times: Floats) -> DesignRows:
        axis = self._fitted.model.axis
        rows = simulation.rows_for(self._fitted, axis.nearest(times), Table.empty())
        exact = axis.locate(times) - axis.time(np.array([self._fitted.model.origin]))
        return replace(rows, time=exact, clock=exact)

    def predict(self, t_new: Any, method: str = "mean_params") -> Floats:
        """The median forecast ("mean_params"), or one simulated path ("sample"), at `t_new`."""
        if method == "sample":
            return self._at(t_new, lambda values: values[:, 0])
        if method != "mean_params":
            refuse("method", method, "'mean_params' or 'sample'")
        return self._at(t_new, lambda values: np.median(values, axis=1))

    def predict_interval(self, t_new: Any, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper ends of the central interval at `t_new`."""
        check_coverage(coverage)
        levels = simulation.interval_levels([coverage])
        lower, upper = self._at(t_new, lambda values: np.quantile(values, levels, axis=1).T).T
        return lower, upper

    def summary(self, coverage: float = 0.95) -> pd.DataFrame:
        """As `MurphetForecaster.summary`."""
        check_coverage(coverage)
        return summary.summarise(self._fitted, coverage)
