"""The sktime forecaster."""

from functools import partial
from typing import Any

import pandas as pd

from sktime_murphet import limits
from sktime_murphet.adapter import frames, inputs, residuals, statistics
from sktime_murphet.adapter.containers import FRAMES, SERIES, unpacked
from sktime_murphet.adapter.holdings.base import Statistic
from sktime_murphet.adapter.totalling import TotallingForecaster
from sktime_murphet.forecast import simulation


class MurphetForecaster(TotallingForecaster):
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
        With "auto" the linear, step and quadratic trends last for an uncertain time, longer after
        a longer history, and may bend. The others are not damped.
    periods : float, list of float, "auto" or None, default="auto"
        Seasonal periods in steps. "auto" reads the frequency of the index.
    num_harmonics : int, list of int or "auto", default="auto"
        For each period. "auto" is all of them up to a period of 24 steps, else 3 to 12,
        and at most one for every 4 observations. It also adds the sharp calendar patterns that
        the history shows: each weekday's own hours, and days of the month or the year.
    auto_detect : bool, default=False
        Find periods in the spectrum, in place of "auto" or beside those listed.
    season_scale : float, default=1.0
        Multiplies the prior scale of the seasonality.
    seasonality_mode : {"additive", "multiplicative"}, default="additive"
        Whether seasons and holidays add to the trend or scale with it.
    holidays : str, pandas.DataFrame or a list of them, optional
        The code of a country or a region ("US", "GB-ENG"), or a table with the columns
        ``holiday``, ``ds`` and, if wanted, ``lower_window`` and ``upper_window``.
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
        Show a progress bar during NUTS, and over many series.
    pooling : bool, default=False
        Fit many series as one hierarchical model, in place of one model each.
    maturity : str, optional
        The column of X with the share of each period's successes that have arrived so far, above 0
        and at most 1. Every prediction is of the final rate, so a future X needs no such column.
    season_conditions : dict, optional
        ``{"summer": 7}`` adds a season of that period, or of each in a list, which acts only where
        that boolean column of X is true.
    regressor_prior : dict, optional
        What is known of a column's effect: "negative", "positive", or a pair of a mean and an sd,
        on the link scale and per unit of the column.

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
        # Many series come whole, as sktime would take them apart by position.
        "y_inner_mtype": [SERIES, *FRAMES],
        "capability:multivariate": True,
        # Rows with no index come as they are, to be placed after the cutoff.
        "X_inner_mtype": [*FRAMES, "np.ndarray", "pl.DataFrame"],
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        "capability:pretrain": True,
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
        pooling: bool = False,
        maturity: str | None = None,
        season_conditions: Any = None,
        regressor_prior: Any = None,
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
        self.pooling = pooling
        self.maturity = maturity
        self.season_conditions = season_conditions
        self.regressor_prior = regressor_prior
        super().__init__()

    def __post_init__(self) -> None:
        self._arguments()

    def _frame(self, statistic: Statistic, fh: Any, X: Any, width: int = 1) -> pd.DataFrame:
        """`width` is about the number of values for each series and time."""
        rows = len(self._held.labels) * len(fh)
        limits.RESULT_ROWS.check(rows)
        limits.RESULT_VALUES.check(rows * width)
        return frames.joined(self._shape, self._answers(statistic, fh, X))

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """The point forecast: the median of the paths, or their mean with ``point="mean"``.

        Parameters
        ----------
        fh : int, list, index or ForecastingHorizon, optional
            A number of steps, steps from the cutoff, or times. By default the last one given.
        X : time series in a format that sktime accepts, optional
            The regressors and trials at those times.

        Returns
        -------
        The forecast, in the type of the last y
        """
        points = self._predict(*self._checked(fh, X))
        return self._container.filled(points)

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        points = self._frame(statistics.POINTS[self.point], fh, X)
        return points.set_axis(self._shape.columns, axis=1)

    def _quantile_frame(
        self, levels: list[float], fh: Any, X: Any, *names: list[Any]
    ) -> pd.DataFrame:
        self._warn_if_a_backtest_lacks_rows(fh)
        statistic = partial(statistics.quantiles, levels, pd.RangeIndex(len(levels)))
        frame = self._frame(statistic, fh, X, len(levels))
        return frame.set_axis(frames.columns_by(self._shape, *names), axis=1)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        return self._quantile_frame(alpha, fh, X, alpha)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        return self._quantile_frame(
            simulation.interval_levels(coverage), fh, X, coverage, ["lower", "upper"]
        )

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        shape = self._shape
        if not cov:
            variance = self._frame(statistics.variance, fh, X)
            return variance.set_axis(frames.variables_of(shape), axis=1)
        limits.COVARIANCE.check(len(fh))
        matrix = self._frame(statistics.covariance, fh, X, len(fh))
        if shape.wide:
            return matrix.droplevel(-1, axis=1)
        times = matrix.columns.rename(shape.time_name) if shape.levels else matrix.index
        return matrix.set_axis(times, axis=1)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """y less its point predictions, which within the history are one step ahead.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            Each series is predicted at its own times. Where y is NaN, so is the residual. With
            the config ``remember_data``, y is by default the history.

        Returns
        -------
        The residuals, in the type of y
        """
        every, shape, container = self._all_series(), self._shape, self._container
        if y is None and not self.get_config()["remember_data"]:
            raise ValueError(
                "predict_residuals needs y, as this forecaster does not retain training data "
                "for it. Pass y, or call set_config(remember_data=True)."
            )
        if y is None:
            y, X = residuals.observed(shape, every), unpacked(X)[0]
        else:
            y, X, container = inputs.read(y, X)
        if not isinstance(y, pd.Series | pd.DataFrame):
            raise TypeError(f"y must be a time series that sktime accepts; got {type(y)}.")
        X, point = self._checked_data(None, X)[1], statistics.POINTS[self.point]
        return container.filled(residuals.residuals_of(pd.DataFrame(y), X, shape, every, point))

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
        return self._predict_proba(*self._checked(fh, X))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        from sktime_murphet.distribution import PathDistribution, cells_of

        self._warn_if_a_backtest_lacks_rows(fh)
        cells = self._frame(cells_of, fh, X, self.n_draws)
        seed = self._held.series(self._held.labels[0]).seed
        return PathDistribution(
            cells.to_numpy(), seed, cells.index, pd.Index(self._shape.variables)
        )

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
        return self._frame(statistics.samples, *self._checked(fh, X), self.n_draws)

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The posterior mean of each term of the link-scale predictor.

        Parameters
        ----------
        fh, X : as in ``predict``

        Returns
        -------
        pandas.DataFrame
            "trend", "seasonality_<period>", each regressor, "seasonality_<period>_<condition>",
            "holidays" and "dynamics", which add up to the predictor; then the trend's other
            outputs, such as "capacity", which do not.
            In a pool these are the common series' terms, and "own" is the series' departure.
        """
        return self._frame(statistics.component_means, *self._checked(fh, X))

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
        fh, X = self._checked(fh, X)
        components = statistics.count_components(self._held.series(self._held.labels[0]))
        return self._frame(statistics.component_samples, fh, X, components * self.n_draws)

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
