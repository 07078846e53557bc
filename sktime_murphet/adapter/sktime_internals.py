"""All that leans on sktime's private names, beyond the hooks that it asks forecasters to fill.

`tests/interface/test_sktime_internals.py` fails, by name, when a release changes one of them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from sktime_murphet import limits, notices
from sktime_murphet.adapter import layout
from sktime_murphet.adapter.horizon import BacktestHorizon


class SktimeInternals(BaseForecaster):
    # No defaults here, as a reset spares class attributes.
    _steps_given_to_fit: pd.Index | None
    _update_ended_before_cutoff: bool

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Overridden, to leave the cutoff to the fitted state.

        sktime's own moves back at a correction, cannot find the frequency of many calendars, and
        makes it refuse a horizon of every second day.
        """

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        """Overridden, as only this sees a horizon as it was given.

        sktime builds the whole index of an integer or a range, and fills in a missing horizon.
        """
        if isinstance(fh, Integral):
            limits.HORIZON.check(int(fh))
        elif isinstance(fh, range | pd.RangeIndex):
            limits.TIMES.check(len(fh))
        given = None if fh is None else check_fh(fh)
        # It returns the last horizon of any call, which may be another thread's.
        last = super()._check_fh(given, pred_int=pred_int)
        steps = given.to_pandas() if given is not None and given.is_relative else None
        if not self.is_fitted:
            self._steps_given_to_fit, self._update_ended_before_cutoff = steps, False
        elif steps is not None:
            # A pipeline passes a ForecastingHorizon, and takes its cutoff from the last update.
            if self._update_ended_before_cutoff and isinstance(fh, ForecastingHorizon):
                notices.warn(
                    f"The last update ended before the cutoff, {self.cutoff[0]}, so it was taken "
                    "as a correction, and fh still counts from that cutoff. A pipeline's "
                    "update_predict files such forecasts under earlier cutoffs. To replay past "
                    "dates, fit the pipeline on the data before them. Otherwise give fh as dates."
                )
            if steps.equals(self._steps_given_to_fit):
                return BacktestHorizon(steps, is_relative=True)
        return last if given is None else given

    def _check_X_y(self, X: Any = None, y: Any = None, *others: Any, **options: Any) -> Any:
        """Overridden, to name the cause of a refusal. Every method's y and X come through it."""
        try:
            return super()._check_X_y(X, y, *others, **options)
        except TypeError:
            if cause := layout.cause_of_refusal(y, "y") or layout.cause_of_refusal(X, "X"):
                raise layout.LayoutError(cause) from None
            raise

    def _checked(self, fh: Any, X: Any) -> tuple[ForecastingHorizon, Any]:
        """What sktime's own methods do before their hooks."""
        self.check_is_fitted()
        X = self._check_X(X=X)[0]
        return self._check_fh(fh), X

    def _checked_data(self, y: Any, X: Any) -> tuple[Any, Any]:
        X, y, *_ = self._check_X_y(X=X, y=y)
        return y, X

    def _as_remembered(self, y: Any) -> Any:
        """With `remember_data`, sktime joins new rows to its copy of y, which takes a like type."""
        as_series = isinstance(y, pd.DataFrame) and isinstance(getattr(self, "_y", None), pd.Series)
        return y.iloc[:, 0] if as_series else y

    @property
    def _last_horizon(self) -> ForecastingHorizon | None:
        return self._fh

    @_last_horizon.setter
    def _last_horizon(self, fh: ForecastingHorizon | None) -> None:
        self._fh = fh

    def _mark_fitted(self, y: pd.DataFrame, X: Any) -> None:
        """What sktime's `fit` does around its hook."""
        self._checked_data(y, X)
        self._check_fh(None)
        self._is_vectorized, self._state = False, "fitted"

    def _mark_pretrained(self) -> None:
        """Only with these marks does sktime keep `pretrained_` through `fit` and `clone`."""
        self._pretrained_attrs, self._state = ["pretrained_"], "pretrained"


def shallow_copy(forecaster: Any) -> Any:
    """One that shares the fitted state. `copy.copy` would save and restore it."""
    other = object.__new__(type(forecaster))
    other.__dict__ = dict(vars(forecaster))
    return other


@contextmanager
def restored_on_error(forecaster: Any) -> Iterator[None]:
    """sktime's own methods set attributes before they have checked everything."""
    before = dict(vars(forecaster))
    try:
        yield
    except BaseException:
        forecaster.__dict__ = before
        raise
