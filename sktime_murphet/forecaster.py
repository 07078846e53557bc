"""The sktime forecaster. Its methods call the plain functions of `adapter/`."""

from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sktime_murphet.adapter import (
    inputs,
    layout,
    mismatches,
    pickling,
    predictions,
    reports,
    totals,
)
from sktime_murphet.adapter.config import Config
from sktime_murphet.adapter.inputs import FRAMES, SERIES
from sktime_murphet.adapter.pooled_state import PooledState, Pretrained
from sktime_murphet.adapter.predictions import Query
from sktime_murphet.adapter.sktime_internals import SktimeInternals, restored_on_error, shallow_copy
from sktime_murphet.adapter.state import FittedState, SeparateState, SingleState
from sktime_murphet.adapter.weights import expected_trials
from sktime_murphet.checks import check_coverage
from sktime_murphet.data.panel import Shape
from sktime_murphet.forecast.simulation import interval_levels
from sktime_murphet.model.settings import Settings
from sktime_murphet.report.diagnostics import Diagnosis
from sktime_murphet.report.plots.fans import plot_diagnostics


class MurphetForecaster(SktimeInternals):
    """Bayesian forecaster of rates, which never leaves its bounds.

    The model is a regression on the link scale: a trend with smooth changepoints, Fourier terms,
    regressors and holidays [1]_. Its errors follow seasonal exponential smoothing [2]_, with a
    GARCH-like scale, zero-one inflation and detected interventions [3]_. Points, intervals and
    quantiles all come from one set of simulated posterior predictive paths. In-sample predictions
    are one step ahead. The ideas are those of Murphet, Prophet and Prophetverse.

    Most users need only the first six parameters. The groups after them are for the trend, the
    seasons, the regressors and errors, the inference, and the forecast.

    Parameters
    ----------
    likelihood : str, default="beta"
        "beta", "logit_t" or "beta_binomial" for rates; "gaussian" or "student_t" for any real
        values; "negbinomial" for counts.
    bounds : (float, float), default=(0.0, 1.0)
        The range of a rate; (0, 100) for percentages.
    trials : str, optional
        The column of X with the denominators, for "beta_binomial".
    periods : float, list of float, "auto" or None, default="auto"
        Seasonal periods in steps. "auto" reads the frequency of the index.
    holidays : str, pandas.DataFrame or a list of them, optional
        The code of a country or a region ("US", "GB-ENG"), or a table with the columns
        ``holiday``, ``ds`` and, if wanted, ``lower_window`` and ``upper_window``.
    pooling : bool, default=False
        Fit many series as one hierarchical model, in place of one model each.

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

    num_harmonics : int, list of int or "auto", default="auto"
        For each period. "auto" is all of them up to a period of 24 steps, else 3 to 12,
        and at most one for every 4 observations. It also adds the sharp calendar patterns that
        the history shows: each weekday's own hours, days of the month or the year, working days,
        the days around a holiday, and steps at anniversaries.
    auto_detect : bool, default=False
        Find periods in the spectrum, in place of "auto" or beside those listed.
    season_scale : float, default=1.0
        Multiplies the prior scale of the seasonality.
    seasonality_mode : {"additive", "multiplicative"}, default="additive"
        Whether seasons and holidays add to the trend or scale with it.
    season_conditions : dict, optional
        ``{"summer": 7}`` adds a season of that period, or of each in a list, which acts only where
        that boolean column of X is true.
    holiday_scale : float, default=1.0
        Multiplies the prior scale of the holidays' effects.

    regressor_mode : str or dict, optional
        "additive" or "multiplicative", for all columns of X or by name. By default as
        ``seasonality_mode``.
    regressor_scale : float or dict, default=1.0
        Multiplies the prior scale of the regressors' effects, for all or by name.
    regressor_prior : dict, optional
        What is known of a column's effect: "negative", "positive", or a pair of a mean and an sd,
        on the link scale and per unit of the column.
    regressor_shape : dict, optional
        For the columns whose effect is not a line. A "curve" is any smooth function, held at its
        end's value outside the range seen. A "saturating" effect is monotone, and each further
        unit does less.
    maturity : str, optional
        The column of X with the share of each period's successes that have arrived so far, above 0
        and at most 1. Every prediction is of the final rate, so a future X needs no such column.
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
    backend : {"embedded", "cmdstan"}, default="embedded"
        Run Stan in this process, or compile the model with your CmdStan.

    n_draws : int, default=1000
        The number of simulated paths.
    point : {"median", "mean"}, default="median"
        What ``predict`` returns.
    random_state : int or NumPy generator, optional
        The same value gives the same fit and forecasts.
    verbose : bool, default=False
        Show a progress bar during NUTS, and over many series.

    Attributes
    ----------
    cutoff : pandas.Index or None
        The last time of y. None before a fit.
    forecasters_ : pandas.DataFrame
        Only for many series that were fitted separately: the forecaster of each.
    pretrained_ : object
        Only after ``pretrain``: the panel that later fits join.

    References
    ----------
    .. [1] Taylor, S. J. and Letham, B. (2018). Forecasting at scale. The American Statistician,
       72(1), 37-45.
    .. [2] Hyndman, R. J., Koehler, A. B., Ord, J. K. and Snyder, R. D. (2008). Forecasting with
       exponential smoothing: the state space approach. Springer.
    .. [3] Chen, C. and Liu, L.-M. (1993). Joint estimation of model parameters and outlier effects
       in time series. Journal of the American Statistical Association. doi:10.2307/2290724.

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
        regressor_shape: Any = None,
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
        self.regressor_shape = regressor_shape
        super().__init__()

    def __post_init__(self) -> None:
        Settings.from_attributes(self)  # which checks each argument alone

    # sktime's hooks.

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        y, config, pool = pd.DataFrame(y), Config.from_forecaster(self), None
        if self.pooling and hasattr(self, "pretrained_"):
            pool = self._set_state(self.pretrained_.fit(config)).pretrained_.pool
        shape = Shape.from_frame(y)
        X = shape.aligned_table(X)
        state: FittedState
        if not shape.has_many and pool is None:
            state = SingleState.fit(config.settings, shape, y, X)
        else:
            Settings.from_attributes(self).coherent()  # once, and not for each series
            if self.pooling:
                state = PooledState.fit(config, shape, y, X, pool)
            else:
                state = SeparateState(shape, {}).update(config, y, X, refit=True)
        mismatches.check_gaps(state)
        return self._set_state(state)

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        return predictions.points(self._query(fh, X))

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        levels = interval_levels(coverage)
        return predictions.quantiles(self._query(fh, X), levels, coverage, ["lower", "upper"])

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        return predictions.quantiles(self._query(fh, X), alpha, alpha)

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        return (predictions.covariance if cov else predictions.variance)(self._query(fh, X))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        return predictions.distribution(self._query(fh, X))

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        before, config = self._fitted_state, Config.from_forecaster(self)
        X = before.shape.aligned_table(X)
        after = before.update(config, pd.DataFrame(y), X, update_params)
        mismatches.check_update(before, after, y, X)
        self._update_ended_before_cutoff = after.was_corrected(before, y)
        return self._set_state(after)

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> Self:
        before = getattr(self, "pretrained_", Pretrained({}))
        return self._set_state(before.update(Config.from_forecaster(self), y, X))

    def _get_fitted_params(self) -> dict[str, Any]:
        return reports.fitted_params(self._fitted_state)

    # The state.

    def _set_state(self, state: FittedState | Pretrained) -> Self:
        """Nothing else sets either attribute, and neither object is changed in place."""
        if isinstance(state, Pretrained):
            self.pretrained_ = state
        else:
            self._fitted_state = state
        return self

    def _checked_state(self) -> FittedState:
        self.check_is_fitted()
        return self._fitted_state

    def _query(self, fh: Any, X: Any) -> Query:
        return Query(self._checked_state(), Config.from_forecaster(self), fh, X)

    def _points_after(self, X: Any) -> pd.DataFrame:
        """At the last horizon, with an X that was given for y too, and so may end with it."""
        return predictions.points(replace(self._query(*self._checked(None, X)), has_rows_of_y=True))

    def _plot_query(self, fh: Any, X: Any) -> Query:
        # sktime remembers the last horizon, but not the X that went with it.
        lacks_table = self._checked_state().first_series.model.needs_table and X is None
        if fh is None and (self._last_horizon is None or lacks_table):
            return self._query(None, None)
        return self._query(*self._checked(fh, X))

    def _forget_the_fit(self) -> None:
        # sktime resets neither in `pretrain`, nor in the `fit` after one.
        if self.state != "new":
            pretrained = getattr(self, "pretrained_", None)
            with restored_on_error(self):
                self.reset()
            if pretrained is not None:
                self._set_state(pretrained)._mark_pretrained()

    def __getstate__(self) -> dict[str, Any]:
        return pickling.to_saved(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = pickling.from_saved(state)

    @property
    def cutoff(self) -> pd.Index | None:
        """The last time of y, as an index of one element. None before a fit."""
        if not self.is_fitted:
            return None
        state = self._fitted_state
        return state.cutoff.rename(None) if state.shape.levels else state.cutoff

    @property
    def forecasters_(self) -> pd.DataFrame:
        """The forecaster of each series that was fitted separately: instances by variables."""
        if not (self.is_fitted and isinstance(self._fitted_state, SeparateState)):
            raise AttributeError("forecasters_ exists only for many series fitted separately.")
        return self._fitted_state.table(self._last_horizon)

    # Fitting and updating. sktime's own methods would lose y's container and its labels.

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit the model. It forgets any earlier fit, and keeps a pretrained panel.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            One series, several columns, a panel or a hierarchy; and its regressors and trials.
        fh : int, list, index or ForecastingHorizon, optional
            The horizon of the forecasts that are given none.

        Returns
        -------
        self
        """
        self._forget_the_fit()
        y, X, container = inputs.read(y, X)
        super().fit(y, X, fh)
        return self._set_state(replace(self._fitted_state, container=container))

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """``fit``, and then ``predict`` with ``X_pred``, or else with X."""
        if X_pred is not None:
            return self.fit(y, X, fh).predict(X=X_pred)
        return self.fit(y, X, fh)._fitted_state.container.convert(self._points_after(X))

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn a panel, which the series of a later ``fit`` join. It needs ``pooling=True``.

        It adds to an earlier panel, and forgets an earlier fit. If it fails, nothing changes.

        Parameters
        ----------
        y, X : a panel or a hierarchy, in a format that sktime accepts
        fh : has no effect

        Returns
        -------
        self
        """
        with restored_on_error(self):
            self._forget_the_fit()
            return super().pretrain(*inputs.read(y, X)[:2], fh)

    def set_params(self, **params: Any) -> Self:
        """Set arguments. A pretrained panel is kept, and learned again at the next fit."""
        pretrained = getattr(self, "pretrained_", None)
        with restored_on_error(self):
            super().set_params(**params)
        if pretrained is not None and params:
            self._set_state(replace(pretrained, pool=None))._mark_pretrained()
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised observations. If it fails, the forecaster stays as it was.

        Parameters
        ----------
        y, X : time series in a format that sktime accepts
            Rows that overlap the history replace it, except where they hold NaN. Rows with no
            index (arrays, polars) follow the cutoff. Many series are matched by label; y may hold
            only some of them, and new ones.
        update_params : bool, default=True
            True fits again on all the data. False only runs the filter over the new rows.

        Returns
        -------
        self
        """
        state = self._checked_state()
        if y is None or (hasattr(y, "__len__") and not len(y)):
            return super().update(y)  # which only warns
        with restored_on_error(self):
            mismatches.check_joined_column(state.shape, y)
            y, X, state = state.read_update(y, X)
            self._set_state(state)
            return super().update(self._as_remembered(y), X, update_params)

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """``update``, and then ``predict``. If either fails, the forecaster stays as it was."""
        with restored_on_error(self):
            self.update(y, X, update_params)._checked(fh, None)
            return self._fitted_state.container.convert(self._points_after(X))

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """``update_predict_single`` on each training window of y in turn.

        Parameters
        ----------
        y, X, update_params : as in ``update``
        cv : sktime splitter, optional
            By default one more step at a time, with a forecast of the next.
        reset_forecaster : bool, default=True
            Whether the forecaster stays as it was. It always does if this fails.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Forecasts of more than one row get an outer column level, of their cutoffs.
        """
        mismatches.check_joined_column(self._checked_state().shape, y)
        y, X, state = self._fitted_state.read_update(y, X)
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)
        moving, container, forecasts, cutoffs = shallow_copy(self), state.container, [], []
        y, X = moving._checked_data(self._as_remembered(y), X)
        # sktime's loop would find this step from the index's `freq`, which many calendars lack.
        moving._set_state(state.truncate(y.index.get_level_values(-1).sort_values()[:1]))
        for window in self._fitted_state.update_windows(y, cv):
            moving.update(window, X, update_params)._checked(cv.get_fh(), None)
            points = moving._points_after(X)
            forecasts.append(container.convert(points) if container.mtype == SERIES else points)
            cutoffs.append(moving._fitted_state.cutoff[0])
        if not reset_forecaster:
            state = replace(moving._fitted_state, container=container)
            self.__dict__ = vars(moving._set_state(state))
        return predictions.by_cutoff(forecasts, cutoffs)

    # Forecasts.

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
        return self._fitted_state.container.convert(points)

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
        state = self._checked_state()
        if y is None and self.get_config()["remember_data"]:
            y, X, container = predictions.history(state), inputs.to_pandas(X)[0], state.container
        else:
            y, X, container = inputs.read_actuals(y, X)
        X = self._checked_data(None, X)[1]
        return container.convert(predictions.residuals(state, self.point, y, X))

    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """As in sktime, which pairs y with the forecast row by row. So y must be in time order."""
        if isinstance(y, pd.Series | pd.DataFrame) and (cause := layout.disorder(y, "y")):
            raise layout.LayoutError(cause)
        return super().score(y, X, fh)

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
        return self._query(*self._checked(fh, X)).frame(predictions.samples, self.n_draws)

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
            In a pool these are the common series' terms, and "own" is the series' deviation.
        """
        return self._query(*self._checked(fh, X)).frame(predictions.component_means)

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
        query = self._query(*self._checked(fh, X))
        width = predictions.count_components(query.state.first_series) * self.n_draws
        return query.frame(predictions.component_samples, width)

    def predict_trials(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The trials that the forecast assumes: those of X, and else their own forecast.

        The paths draw theirs around these. A series that has ended has none.

        Parameters
        ----------
        fh, X : as in ``predict``

        Returns
        -------
        pandas.DataFrame
            Whole numbers, indexed like ``predict``, under the name of ``trials`` or, for several
            columns of y, under theirs.
        """
        return expected_trials(self._query(*self._checked(fh, X)))

    def predict_total_samples(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        per: str | None = None,
        weights: Any = None,
        include_observed: bool = False,
        counts: bool = False,
    ) -> pd.DataFrame:
        """The weighted mean of the paths of ``predict_samples``, path for path.

        Series fitted separately know nothing of common shocks, so their totals run narrow.

        Parameters
        ----------
        fh, X : as in ``predict``
        by : index level or list of them, optional
            Total within these groups. By default over all the series.
        per : str, optional
            Total within each calendar period, such as "M" or "Q", or "all" for the whole horizon.
            By default at each step. It warns of a period that is only partly covered.
        weights : column of X, or dict or pandas.Series by label, optional
            By default the trials, which are forecast where X lacks them; or else equal. Either way
            a series that has ended is left out.
        include_observed : bool, default=False
            Whether the calendar period that has begun also holds its observed values, by their
            weights. A column of X as ``weights`` must then cover those times too.
        counts : bool, default=False
            Whether to give the sum of the successes in place of their rate. It needs trials.

        Returns
        -------
        pandas.DataFrame
            Rows are groups and times, and columns are draws.
        """
        query = replace(self._query(*self._checked(fh, X)), weights=weights)
        return totals.samples(query, by, per, include_observed, counts)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        per: str | None = None,
        weights: Any = None,
        coverage: float = 0.8,
        include_observed: bool = False,
        counts: bool = False,
    ) -> pd.DataFrame:
        """The rate over many series, or over many steps.

        Parameters
        ----------
        fh, X, by, per, weights, include_observed, counts : as in ``predict_total_samples``
        coverage : float, default=0.8
            Of the central interval from "lower" to "upper".

        Returns
        -------
        pandas.DataFrame
            With the columns "mean", "median", "lower" and "upper".
        """
        check_coverage(coverage)
        samples = self.predict_total_samples(fh, X, by, per, weights, include_observed, counts)
        return totals.describe(samples, coverage)

    def explain_total(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        weights: Any = None,
        against: Any = None,
    ) -> pd.DataFrame:
        """Why the total changes: the series' own rates, or their shares of the weight.

        The cells add up to the mean of ``predict_total(per="all")``, less the total over the
        times of ``against``.

        Parameters
        ----------
        fh, X : as in ``predict``
        by : index level or list of them, optional
            Add up the series' rows within these groups.
        weights : as in ``predict_total_samples``
            A column of X must also cover the times of ``against``.
        against : index or list of past times, optional
            What to compare with, such as the same months of last year. By default as many last
            steps of the history as fh has.

        Returns
        -------
        pandas.DataFrame
            One row for each series or group, with the columns "rate" and "mix", in the units of y.
        """
        query = replace(self._query(*self._checked(fh, X)), weights=weights)
        return totals.explain(query, by, against)

    # Reports.

    def summary(self, coverage: float = 0.95) -> pd.DataFrame:
        """The parameters' posterior: mean, sd, interval, unit and, for NUTS, R-hat and ESS.

        Parameters
        ----------
        coverage : float, default=0.95
            Of the central interval from "lower" to "upper".

        Returns
        -------
        pandas.DataFrame
            One row for each parameter. Many series add outer row levels, and a pool has what its
            series share first, under "(shared)".
        """
        check_coverage(coverage)
        return reports.summarise(self._checked_state(), coverage)

    def anomalies(self) -> pd.DataFrame:
        """The times at which the history was unusual, and whether the rate came back.

        Returns
        -------
        pandas.DataFrame
            One row for each flagged time, indexed like y. "expected" is what the model foresaw,
            and "probability" the chance that ordinary noise lies as far from it as "actual" does.
            "kind" is the model's reading: "outlier" (the rate came back), "shift" (it stayed or is
            fading slowly, perhaps at one place in the season; dated at its first point) or
            "undecided" (too recent to say). Several variables add an outer row level.
        """
        return reports.find_anomalies(self._checked_state(), Config.from_forecaster(self))

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """As in sktime. Those of a pool are the ones that its series share."""
        if isinstance(self._checked_state(), SeparateState):
            return reports.nested_params(self.forecasters_)
        return self._get_fitted_params()

    def diagnose(self, *, series: Any = None) -> Diagnosis:
        """Check convergence, residual autocorrelation, in-sample coverage and the last points.

        Parameters
        ----------
        series : label, optional
            Which of many: its index levels' values, and then its column if there are several.

        Returns
        -------
        Diagnosis
            The figures as attributes, and what to change in ``advice``. Print it for a report.
        """
        return reports.diagnose(self._checked_state(), Config.from_forecaster(self), series)

    def to_arviz(self, *, series: Any = None) -> Any:
        """The posterior draws, and the statistics of NUTS, as ArviZ data.

        Parameters
        ----------
        series : as in ``diagnose``
            In a pool, every series has the draws of the common one.
        """
        return reports.to_arviz(self._checked_state(), series)

    def plot(
        self,
        fh: Any = None,
        X: Any = None,
        ax: Any = None,
        *,
        series: Any = None,
        history: int | None = None,
    ) -> Any:
        """Draw the history, the fit, the forecast's fan, anomalies and real changes of trend.

        Parameters
        ----------
        fh, X : as in ``predict``
            Without any horizon, the fan shows the one-step predictions of the history.
        ax : matplotlib.axes.Axes, optional
            For many series, one for each, or a single one to divide.
        series : label or list of labels, optional
            As in ``diagnose``. By default the first 24, side by side.
        history : int, optional
            How many steps of it to show. By default enough to read the forecast by.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return reports.plot(self._plot_query(fh, X), ax, series, history)

    def plot_components(
        self, fh: Any = None, X: Any = None, ax: Any = None, *, series: Any = None
    ) -> Any:
        """Draw each component in the units of y: the level over time, and one cycle of each season.

        Parameters
        ----------
        fh, X : as in ``predict``
        ax : list of matplotlib.axes.Axes, optional
            One for each column of ``predict_components``, or a single one to divide.
        series : as in ``diagnose``

        Returns
        -------
        matplotlib.figure.Figure
        """
        return reports.plot_components(self._plot_query(fh, X), ax, series)

    def plot_diagnostics(self, ax: Any = None, *, series: Any = None) -> Any:
        """Draw the residuals over time, their ACF, a normal Q-Q plot and the intervals' coverage.

        Parameters
        ----------
        ax : list of matplotlib.axes.Axes, optional
            Four of them, or a single one to divide.
        series : as in ``diagnose``

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_diagnostics(self.diagnose(series=series), ax)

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
