"""The forecaster's methods that weigh series against one another: trials and totals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sktime_murphet import limits
from sktime_murphet.adapter import explaining, frames, horizon, statistics, totals
from sktime_murphet.adapter.holdings.base import Answer
from sktime_murphet.adapter.reports import ReportingForecaster
from sktime_murphet.adapter.weights import Weights, last_steps
from sktime_murphet.checks import check_coverage


class TotallingForecaster(ReportingForecaster):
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
        fh, X = self._checked(fh, X)
        if self.trials is None:
            raise ValueError(
                "This forecaster has no trials. Fit it with likelihood='beta_binomial', and with "
                "trials= the column of X that holds them."
            )
        shape, lasts = self._shape, last_steps(self._all_series(), self.trials)
        limits.RESULT_ROWS.check(len(lasts) * len(fh))
        answers = (
            (label, times, (sizes.on_paths(lasts[label]).round().astype(np.int64), statistics.ONE))
            for label, times, sizes in self._answers(statistics.usual_sizes, fh, X)
        )
        columns = shape.columns if shape.wide else pd.Index([self.trials], tupleize_cols=False)
        return frames.joined(shape, answers).set_axis(columns, axis=1)

    def predict_total_samples(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        per: str | None = None,
        weights: Any = None,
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
            By default at each step.
        weights : column of X, or dict or pandas.Series by label, optional
            By default the trials, which are forecast where X lacks them; or else equal. Either way
            a series that has ended is left out.

        Returns
        -------
        pandas.DataFrame
            Rows are groups and times, and columns are draws.
        """
        fh, answers, sizes = self._paths_and_weights(fh, X, weights)
        shape, places = self._shape, totals.level_places(by, self._shape)
        count = totals.count(shape, self._held.labels, places)
        limits.RESULT_VALUES.check(count * (1 if per == "all" else len(fh)) * self.n_draws)
        return totals.total_samples(shape, self._axis, answers, sizes, places, per)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        by: Any = None,
        per: str | None = None,
        weights: Any = None,
        coverage: float = 0.8,
    ) -> pd.DataFrame:
        """The rate over many series, or over many steps.

        Parameters
        ----------
        fh, X, by, per, weights : as in ``predict_total_samples``
        coverage : float, default=0.8
            Of the central interval from "lower" to "upper".

        Returns
        -------
        pandas.DataFrame
            With the columns "mean", "median", "lower" and "upper".
        """
        check_coverage(coverage)
        return totals.described(self.predict_total_samples(fh, X, by, per, weights), coverage)

    def explain_total(
        self, fh: Any = None, X: Any = None, by: Any = None, weights: Any = None
    ) -> pd.DataFrame:
        """Why the total changes: the series' own rates, or their shares of the weight.

        The cells add up to the mean of ``predict_total(per="all")``, less the total over as many
        last steps of the history as fh has.

        Parameters
        ----------
        fh, X : as in ``predict``
        by : index level or list of them, optional
            Add up the series' rows within these groups.
        weights : as in ``predict_total_samples``
            A column of X must also cover those last steps.

        Returns
        -------
        pandas.DataFrame
            One row for each series or group, with the columns "rate" and "mix", in the units of y.
        """
        _, answers, sizes = self._paths_and_weights(fh, X, weights)
        every, places = self._all_series(), totals.level_places(by, self._shape)
        limits.RESULT_VALUES.check(2 * len(every) * self.n_draws)
        return explaining.explained(self._shape, every, self._held.cutoff, answers, sizes, places)

    def _paths_and_weights(
        self, fh: Any, X: Any, weights: Any
    ) -> tuple[Any, Iterator[Answer], Weights]:
        fh, X = self._checked(fh, X)
        fh = horizon.from_the_cutoff(fh)  # a total needs the same times in every series
        X = self._future_table(X, fh)
        sizes = Weights(weights, self.trials, X, self._shape, self._all_series())
        return fh, self._answers(statistics.samples_and_sizes, fh, X), sizes
