"""The sktime forecaster."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import diagnostics, limits, plotting, simulation, summary
from sktime_murphet.fitted import Fitted
from sktime_murphet.history import History
from sktime_murphet.settings import Settings, check_coverage
from sktime_murphet.sktime_base import FittedForecaster
from sktime_murphet.time_axis.spacing import read_index, refuse_duplicates


class MurphetForecaster(FittedForecaster):
    """Bayesian forecaster of rates, which never leaves its bounds.

    On the link scale, a trend with smooth changepoints, Fourier seasonality, regressors and
    holidays are added to a small filter that follows the recent level, season and error. Points,
    intervals and quantiles all come from one set of simulated posterior predictive paths.
    In-sample predictions are one step ahead. The ideas are those of Murphet, Prophet and
    Prophetverse.

    Parameters
    ----------
    likelihood : str, default="beta"
        "beta", "logit_t" or "beta_binomial" for rates; "gaussian" or "student_t" for any real
        values; "negbinomial" for counts.
    bounds : (float, float), default=(0.0, 1.0)
        The range of a rate; (0, 100) for percentages.
    trials : str, optional
        The column of X with the denominators, for "beta_binomial".
    trend : str or StanTrend, default="linear"
        "linear", "step", "quadratic", "flat", "logistic" or "diffusion".
    capacity : float or str, optional
        The ceiling of a "logistic" trend in the units of y, or the column of X that holds it.
        For a rate it defaults to the upper bound.
    n_changepoints : int, optional
        How many to spread over the first 80% of the history. By default one for every 10
        observations, up to 3 with adaptive dynamics and 10 without. The flat, diffusion and
        custom trends have none.
    changepoints : list of index labels, optional
        Where they are instead.
    delta_scale : float, default=0.02
        The prior scale of a change at a changepoint. Larger is more flexible.
    gamma_scale : float, default=3.0
        The prior scale of the changepoints' steepness. Larger is sharper.
    damping : float or "auto", default="auto"
        Past the history, each step moves the trend this many times as far as the one before.
        "auto" is 0.95 for the linear, step and quadratic trends, and 1 (none) for the others.
    periods : float, list of float, "auto" or None, default="auto"
        Seasonal periods in steps. "auto" reads the frequency of the index.
    num_harmonics : int, list of int or "auto", default="auto"
        For each period. "auto" is all of them up to a period of 24 steps, else 3 to 12.
    auto_detect : bool, default=False
        Find periods in the spectrum, in place of "auto" or beside those listed.
    season_scale : float, default=1.0
        Multiplies the prior scale of the seasonality.
    seasonality_mode : {"additive", "multiplicative"}, default="additive"
        Whether seasons and holidays add to the trend or scale with it.
    holidays : str or pandas.DataFrame, optional
        A country code, or a table with the columns ``holiday``, ``ds`` and, if wanted,
        ``lower_window`` and ``upper_window``.
    holiday_scale : float, default=1.0
        Multiplies the prior scale of the holidays' effects.
    regressor_mode : str or dict, optional
        "additive" or "multiplicative", for all columns of X or by name. By default as
        ``seasonality_mode``.
    regressor_scale : float or dict, default=1.0
        Multiplies the prior scale of the regressors' effects, for all or by name.
    dynamics : {"adaptive", "ar1", None}, default="adaptive"
        The full filter, an AR(1) error alone, or independent errors.
    inference : {"map", "advi", "nuts"}, default="map"
        "map" draws from a normal approximation at the mode.
    chains : int, default=4
        For NUTS; they run in parallel.
    iter : int, default=1200
        For NUTS, iterations in each chain, warm-up included. For ADVI, the most iterations.
    warmup : int, optional
        For NUTS. By default half of ``iter``, up to 200.
    adapt_delta : float, default=0.8
        For NUTS, the acceptance rate to aim for.
    max_treedepth : int, default=10
        For NUTS.
    n_draws : int, default=1000
        The number of simulated paths.
    point : {"median", "mean"}, default="median"
        What ``predict`` returns.
    backend : {"embedded", "cmdstan"}, default="embedded"
        Run Stan in this process, or compile the model with your CmdStan.
    random_state : int or NumPy generator, optional
        The same value gives the same fit and forecasts.
    verbose : bool, default=False
        Show a progress bar during NUTS.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_murphet import MurphetForecaster
    >>> index = pd.period_range("2022Q1", periods=12, freq="Q")
    >>> y = pd.Series([61, 70, 83, 66, 63, 72, 84, 69, 64, 75, 86, 70], index=index)
    >>> forecaster = MurphetForecaster(bounds=(0, 100), random_state=0).fit(y)
    >>> forecaster.predict(fh=[1, 2, 3, 4]).idxmax()
    Period('2025Q3', 'Q-DEC')
    """

    _tags = {
        "authors": "sktime-murphet contributors",
        "maintainers": "sktime-murphet contributors",
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        # X is not needed where y is missing, and our own check names what is absent.
        "X-y-must-have-same-index": False,
    }

    def __init__(
        self,
        likelihood: str = "beta",
        bounds: tuple[float, float] = (0.0, 1.0),
        trials: str | None = None,
        trend: Any = "linear",
        capacity: float | str | None = None,
        n_changepoints: int | None = None,
        changepoints: Any = None,
        delta_scale: float = 0.02,
        gamma_scale: float = 3.0,
        damping: float | str = "auto",
        periods: Any = "auto",
        num_harmonics: Any = "auto",
        auto_detect: bool = False,
        season_scale: float = 1.0,
        seasonality_mode: str = "additive",
        holidays: Any = None,
        holiday_scale: float = 1.0,
        regressor_mode: Any = None,
        regressor_scale: Any = 1.0,
        dynamics: str | None = "adaptive",
        inference: str = "map",
        chains: int = 4,
        iter: int = 1200,
        warmup: int | None = None,
        adapt_delta: float = 0.8,
        max_treedepth: int = 10,
        n_draws: int = 1000,
        point: str = "median",
        backend: str = "embedded",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.likelihood = likelihood
        self.bounds = bounds
        self.trials = trials
        self.trend = trend
        self.capacity = capacity
        self.n_changepoints = n_changepoints
        self.changepoints = changepoints
        self.delta_scale = delta_scale
        self.gamma_scale = gamma_scale
        self.damping = damping
        self.periods = periods
        self.num_harmonics = num_harmonics
        self.auto_detect = auto_detect
        self.season_scale = season_scale
        self.seasonality_mode = seasonality_mode
        self.holidays = holidays
        self.holiday_scale = holiday_scale
        self.regressor_mode = regressor_mode
        self.regressor_scale = regressor_scale
        self.dynamics = dynamics
        self.inference = inference
        self.chains = chains
        self.iter = iter
        self.warmup = warmup
        self.adapt_delta = adapt_delta
        self.max_treedepth = max_treedepth
        self.n_draws = n_draws
        self.point = point
        self.backend = backend
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def __post_init__(self) -> None:
        self._settings()

    def _settings(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    def _fit(self, y: pd.Series, X: Any, fh: Any) -> "MurphetForecaster":
        axis, steps = read_index(y.index)
        fitted = Fitted.of(self._settings(), History.read(y, X, axis, steps))
        diagnostics.warn_if_unreliable(fitted)
        self._keep(fitted, int(steps[-1]), y.index.name)
        self._y_name = y.name
        return self

    def _update(
        self, y: pd.Series, X: Any = None, update_params: bool = True
    ) -> "MurphetForecaster":
        refuse_duplicates(y.index, "y")
        before = self._fitted
        axis, steps = before.model.axis, before.model.axis.steps(y.index)
        newer = History.read(y, before.used_columns(X), axis, steps)
        if update_params:
            fitted = Fitted.of(self._settings(), before.history.revised(newer), before)
            diagnostics.warn_if_unreliable(fitted)
        else:
            fitted = before.advanced(newer)
        # Correcting an old value does not turn back the clock.
        self._keep(fitted, max(int(steps[-1]), self._cutoff_step()), self._cutoff.name)
        return self

    def _predict(self, fh: Any, X: Any) -> pd.Series:
        fitted, rows, labels = self._request(fh, X)
        if self.point == "median":
            values = simulation.quantiles(fitted, rows, [0.5])[:, 0]
        else:
            values = simulation.reduced(fitted, rows, simulation.mean_within_range)
        return pd.Series(values, index=labels, name=self._y_name)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        columns = self._columns_by(alpha)
        return pd.DataFrame(simulation.quantiles(fitted, rows, alpha), labels, columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        levels = simulation.interval_levels(coverage)
        columns = self._columns_by(coverage, ["lower", "upper"])
        return pd.DataFrame(simulation.quantiles(fitted, rows, levels), labels, columns)

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        if not cov:
            variance = simulation.reduced(fitted, rows, lambda values: values.var(axis=1, ddof=1))
            return pd.DataFrame(variance, labels, self._get_varnames())
        limits.COVARIANCE.check(len(labels))
        covariance = np.cov(simulation.all_paths(fitted, rows).values)
        return pd.DataFrame(np.atleast_2d(covariance), labels, labels)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """The forecast as a skpro distribution, for one series or many.

        Parameters
        ----------
        fh, X : as in ``predict``
        marginal : bool, default=True
            Has no effect: the distribution always samples whole paths.

        Returns
        -------
        skpro distribution, with the index and columns of the point forecast
        """
        return self._as_distribution(self._for_each_series("_cells", fh, X))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        return self._as_distribution(self._cells(fh, X))

    def _cells(self, fh: Any, X: Any) -> pd.DataFrame:
        from sktime_murphet.distribution import cells_of

        fitted, rows, labels = self._request(fh, X)
        return pd.Series(cells_of(fitted, rows), labels, dtype=object).to_frame()

    def _as_distribution(self, cells: pd.DataFrame) -> Any:
        from sktime_murphet.distribution import PathDistribution

        columns, seed = pd.Index(self._get_varnames()), self._members()[0]._fitted.seed
        return PathDistribution(cells.to_numpy(), cells.index, columns, seed)

    def predict_samples(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The simulated paths that every other forecast is taken from.

        Parameters
        ----------
        fh, X : as in ``predict``

        Returns
        -------
        pandas.DataFrame
            Rows are times and columns are draws. Several variables add an outer column level.
        """
        return self._for_each_series("_samples", fh, X)

    def _samples(self, fh: Any, X: Any) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        draws = pd.RangeIndex(fitted.n_draws, name="draw")
        return pd.DataFrame(simulation.all_paths(fitted, rows).values, labels, draws)

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The posterior mean of each term of the link-scale predictor.

        Parameters
        ----------
        fh, X : as in ``predict``

        Returns
        -------
        pandas.DataFrame
            "trend", "seasonality_<period>", each regressor, "holidays" and "dynamics", which add
            up to the predictor; then the trend's other outputs, such as "capacity", which do not.
        """
        return self._for_each_series("_component_means", fh, X)

    def _component_means(self, fh: Any, X: Any) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        means = [
            pd.DataFrame({name: part.mean(axis=1) for name, part in block.items()})
            for block in simulation.components(fitted, rows)
        ]
        return pd.concat(means).set_axis(labels)

    def predict_component_samples(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The draws behind ``predict_components``, path for path with ``predict_samples``.

        Parameters
        ----------
        fh, X : as in ``predict``

        Returns
        -------
        pandas.DataFrame
            Rows are times, and columns are (component, draw).
        """
        return self._for_each_series("_component_samples", fh, X)

    def _component_samples(self, fh: Any, X: Any) -> pd.DataFrame:
        fitted, rows, labels = self._request(fh, X)
        limits.SAMPLES.check(len(labels) * fitted.n_draws * (len(fitted.model.groups) + 2))
        blocks = list(simulation.components(fitted, rows))
        names = pd.Index(list(blocks[0]), tupleize_cols=False)
        columns = pd.MultiIndex.from_product(
            [names, range(fitted.n_draws)], names=["component", "draw"]
        )
        return pd.DataFrame(np.block([list(block.values()) for block in blocks]), labels, columns)

    def summary(self, coverage: float = 0.95) -> pd.DataFrame:
        """The parameters' posterior: mean, sd, interval, unit and, for NUTS, R-hat and ESS.

        Parameters
        ----------
        coverage : float, default=0.95
            Of the central interval from "lower" to "upper".

        Returns
        -------
        pandas.DataFrame
            One row for each parameter. Many series add outer row levels.
        """
        self.check_is_fitted()
        check_coverage(coverage)
        tables = [summary.summarise(member._fitted, coverage) for member in self._members()]
        return pd.concat(tables, keys=self._member_keys()) if self._has_many_series else tables[0]

    def _get_fitted_params(self) -> dict[str, Any]:
        return summary.fitted_parameters(self._fitted)

    def diagnose(self) -> diagnostics.Diagnosis:
        """Check convergence, residual autocorrelation and in-sample coverage.

        Returns
        -------
        Diagnosis
            The figures as attributes, and what to change in ``advice``. Print it for a report.
        """
        return diagnostics.diagnose(self._only_series("diagnose"))

    def to_arviz(self) -> Any:
        """The posterior draws, and the statistics of NUTS, as ArviZ data."""
        return summary.to_arviz(self._only_series("to_arviz"))

    def plot(self, fh: Any = None, X: Any = None, ax: Any = None) -> Any:
        """Draw the history, the forecast's fan and the changepoints.

        Parameters
        ----------
        fh, X : as in ``predict``
            Without any horizon, the fan shows the one-step predictions of the history.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plotting.plot_forecast(*self._to_plot("plot", fh, X), self._y_name, ax)

    def plot_components(self, fh: Any = None, X: Any = None, ax: Any = None) -> Any:
        """Draw each component over the history and the horizon.

        Parameters
        ----------
        fh, X : as in ``predict``
        ax : list of matplotlib.axes.Axes, optional
            One for each column of ``predict_components``, or a single one to divide.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plotting.plot_components(*self._to_plot("plot_components", fh, X), self._y_name, ax)

    def plot_diagnostics(self, ax: Any = None) -> Any:
        """Draw the residuals over time, their ACF, a normal Q-Q plot and the intervals' coverage.

        Parameters
        ----------
        ax : list of matplotlib.axes.Axes, optional
            Four of them, or a single one to divide.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plotting.plot_diagnostics(
            diagnostics.diagnose(self._only_series("plot_diagnostics")), ax
        )

    def _to_plot(self, method: str, fh: Any, X: Any) -> tuple[Fitted, Any]:
        fitted = self._only_series(method)
        if fh is None and self._fh is None:
            return fitted, None
        return self._request(self._check_fh(fh), self._check_X(X=X)[0])[:2]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Small instances for sktime's estimator checks, whose values lie between 0 and 25."""
        return [
            {"bounds": (-100.0, 200.0), "n_draws": 40, "random_state": 0},
            {
                "likelihood": "gaussian",
                "trend": "flat",
                "periods": None,
                "dynamics": "ar1",
                "point": "mean",
                "n_draws": 20,
                "random_state": 1,
            },
        ]
