"""The forecaster's methods that explain a fit: tables, checks and plots."""

from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from sktime_murphet.adapter import frames, statistics
from sktime_murphet.adapter.holdings.pooled import Pooled
from sktime_murphet.adapter.holdings.separate import Separate
from sktime_murphet.adapter.holdings.single import Single
from sktime_murphet.adapter.updating import UpdatingForecaster
from sktime_murphet.checks import check_coverage, whole
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.notices import Label
from sktime_murphet.report import anomalies, diagnostics, pooled, summary
from sktime_murphet.report.plots import canvas, components, fans, residuals


class ReportingForecaster(UpdatingForecaster):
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
        every, held = self._all_series(), self._held
        if isinstance(held, Single):
            return summary.summarise(self._fitted, coverage)
        if not isinstance(held, Pooled):
            return frames.under_labels(
                held.shape,
                {label: summary.summarise(series, coverage) for label, series in every.items()},
            )
        shared = {
            ("(shared)",) * max(len(held.labels[0]), 1): pooled.shared_summary(
                held.pool.shared, coverage
            )
        }
        own = {
            label or ("(own)",): pooled.member_summary(series, coverage)
            for label, series in every.items()
        }
        return frames.under_labels(held.shape, shared | own)

    def anomalies(self) -> pd.DataFrame:
        """The times at which the history was unusual, and whether the rate came back.

        Returns
        -------
        pandas.DataFrame
            One row for each flagged time, indexed like y. "expected" is what the model foresaw,
            and "probability" the chance that ordinary noise lies as far from it as "actual" does.
            "kind" is "outlier" (the rate came back), "shift" (it stayed, perhaps at one place in
            the season; dated at its first point) or "undecided" (too recent to say). Several
            variables add an outer row level.
        """
        tables = self._anomalies(self._all_series())
        return (
            frames.under_labels(self._shape, tables, named=True)
            if self._shape.has_many
            else tables[()]
        )

    def _anomalies(self, chosen: dict[Label, Any]) -> dict[Label, pd.DataFrame]:
        find: Any = anomalies.anomalies
        if isinstance(self._held, Pooled):
            kinds = pooled.common_kinds(self._held.pool.shared)
            find = partial(pooled.member_anomalies, of_the_panel=kinds)
        tables = (
            self._blocks("Searching")(find, chosen)
            if len(chosen) > 1
            else map(find, chosen.values())
        )
        return {
            label: table.rename_axis(self._shape.time_name)
            for label, table in zip(chosen, tables, strict=True)
        }

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """As in sktime. Those of a pool are the ones that its series share."""
        self.check_is_fitted()
        if not isinstance(self._held, Separate):
            return self._get_fitted_params()
        table = self.forecasters_
        found = {"forecasters": table}
        for place, member in zip(product(table.index, table), table.to_numpy().flat, strict=True):
            if member is not None:
                row, column = (f"'{key}'" if isinstance(key, str) else key for key in place)
                found[name := f"forecasters.loc[{row},{column}]"] = member
                own = member.get_fitted_params()
                found |= {f"{name}__{key}": value for key, value in own.items()}
        return found

    def _get_fitted_params(self) -> dict[str, Any]:
        if isinstance(self._held, Pooled):
            return pooled.shared_parameters(self._held.pool.shared)
        return summary.fitted_parameters(self._fitted)

    def diagnose(self, *, series: Any = None) -> diagnostics.Diagnosis:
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
        label = self._chosen("diagnose", series)
        chosen = self._all_series()[label]
        return diagnostics.diagnose(
            chosen, _inferred(chosen), self._anomalies({label: chosen})[label]
        )

    def to_arviz(self, *, series: Any = None) -> Any:
        """The posterior draws, and the statistics of NUTS, as ArviZ data.

        Parameters
        ----------
        series : as in ``diagnose``
            In a pool, every series has the draws of the common one.
        """
        if series is None and isinstance(self._held, Pooled):
            return summary.to_arviz(self._held.pool.shared.common)
        return summary.to_arviz(_inferred(self._all_series()[self._chosen("to_arviz", series)]))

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
        every = self._all_series()
        if history is not None:
            whole("history", history, 1, ", or None")
        if series is None:
            labels, of_all = list(every)[: canvas.MOST_MULTIPLES], len(every)
        else:
            listed = series if isinstance(series, list) and series else [series]
            labels = list(dict.fromkeys(self._chosen("plot", each) for each in listed))
            of_all = len(labels)
        subjects = self._subjects(labels, fh, X)
        flagged = list(self._anomalies({label: every[label] for label in labels}).values())
        if len(labels) == 1:
            return fans.plot_one(subjects[0], flagged[0], history, ax)
        return fans.plot_many(subjects, flagged, of_all, history, ax)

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
        (subject,) = self._subjects([self._chosen("plot_components", series)], fh, X)
        return components.plot_components(subject, ax)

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
        return residuals.plot_diagnostics(self.diagnose(series=series), ax)

    def _chosen(self, method: str, series: Any) -> Label:
        """The label of the series that a method for one series is to use."""
        self.check_is_fitted()
        shape, labels = self._shape, self._held.labels
        if series is None and len(labels) == 1:
            return labels[0]
        keys = {(*shape.instance(label), *label[: shape.wide]): label for label in labels}
        given = series if isinstance(series, tuple) else (series,)
        # The last index level alone will do, where it is unique.
        matches = (
            [keys[given]]
            if given in keys
            else [keys[key] for key in keys if key[-len(given) :] == given]
        )
        if len(matches) == 1:
            return matches[0]
        if labels == [()]:
            raise ValueError(f"This forecaster holds one series, so leave out series={series!r}.")
        examples = ", ".join(repr(key[0] if len(key) == 1 else key) for key in list(keys)[:3])
        raise ValueError(
            f"{method}() is for one series, and this forecaster holds {len(labels):,}. "
            f"Pass series= with one of their labels, such as {examples}; got {series!r}."
        )

    def _subjects(self, labels: list[Label], fh: Any, X: Any) -> list[fans.Subject]:
        every = self._all_series()
        asked = [(every[label], None) for label in labels]
        # sktime remembers the last horizon, but not the X that went with it.
        lacks_table = X is None and every[labels[0]].model.needs_table
        if fh is not None or not (self._last_horizon is None or lacks_table):
            answers = self._answers(statistics.request, *self._checked(fh, X), only=labels)
            asked = [answer for _, _, answer in answers]
        names = [" / ".join(map(str, label or self._shape.variables)) for label in labels]
        if labels == [()] and self._container.series_name is None:
            names = ["y"]
        return [
            fans.Subject(name, one, rows, _inferred(one))
            for name, (one, rows) in zip(names, asked, strict=True)
        ]


def _inferred(series: Any) -> Fitted:
    """What Stan fitted for a series: the series itself, or its pool's common one."""
    return series if isinstance(series, Fitted) else series.shared.common
