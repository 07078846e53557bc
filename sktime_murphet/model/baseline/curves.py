"""The bases of regressors whose effects are not lines. Each is linear in its coefficients."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sktime_murphet.arrays import Floats

CURVE, SATURATING = SHAPES = ("curve", "saturating")

_SINES = np.arange(1, 11)
_N_KNOTS, _N_LENGTHS = 9, 4
_LONGEST = 4  # of the saturating terms, in ranges: that one is nearly a line
# On a coefficient's prior sd. A line over the whole range has that of a linear regressor.
_LINE, _FIRST_SINE, _RISE = 3.5, 2.5, 2.0


@dataclass(frozen=True)
class Curve:
    """A smooth curve is a line and sines that shrink as a cubic smoothing spline's do.

    A saturating one is a sum of terms `1 - exp(-x / length)`, whose coefficients have one sign.
    """

    shape: str
    knots: Floats  # quantiles of the column's distinct values
    means: Floats  # of the basis, over the history
    covariance: Floats  # likewise

    @classmethod
    def fit(cls, shape: str, values: Floats) -> "Curve":
        knots = np.quantile(np.unique(values), np.linspace(0, 1, _N_KNOTS))
        blank = cls(shape, knots, knots[:0], knots[:0])
        basis = blank._basis(values)
        return replace(blank, means=basis.mean(axis=0), covariance=np.cov(basis.T))

    def columns(self, values: Floats, signed: bool) -> Floats:
        """Without a sign, saturating terms share one coefficient, so that no draw can turn."""
        centred = self._basis(values) - self.means
        if self.shape == SATURATING and not signed:
            return centred.sum(axis=1, keepdims=True) / np.sqrt(_N_LENGTHS)
        return centred

    def nearest_positive(self, coefficients: Floats) -> Floats:
        """For each draw, the closest curve whose coefficients are not negative.

        The terms are nearly collinear, so cutting each at zero would overstate their sum.
        """
        covariance = self.covariance + 1e-6 * np.diag(self.covariance.diagonal())
        target, found = covariance @ coefficients, [0 * coefficients]
        for used in np.array(list(product([False, True], repeat=_N_LENGTHS)))[1:]:
            trial = 0 * coefficients
            trial[used] = np.linalg.inv(covariance[np.ix_(used, used)]) @ target[used]
            found.append(trial * (trial >= 0).all(axis=0))
        best = (np.array(found) * target).sum(axis=1).argmax(axis=0)
        return np.take_along_axis(np.array(found), best[None, None], axis=0)[0]

    def _basis(self, values: Floats) -> Floats:
        low, high = self.knots[[0, -1]]
        if self.shape == CURVE:
            along = np.interp(values, [low, high], [0, 1])
            # Half by rank, so that the sines are finer where the values are dense.
            place = (along + np.interp(values, self.knots, np.linspace(0, 1, _N_KNOTS))) / 2
            sines = np.sin(np.pi * np.outer(place, _SINES)) / _SINES**2
            return np.column_stack([_LINE * along, _FIRST_SINE * sines])
        start = max(0, 2 * low - high) if low >= 0 else low  # spend acts from 0, if that is near
        lengths = np.geomspace(
            (self.knots[1] + low) / 2 - start, _LONGEST * (high - start), _N_LENGTHS
        )
        scaled = (values[:, None] - start) / lengths
        risen = np.minimum(scaled, 0) - np.expm1(-np.maximum(scaled, 0))  # a line below the start
        return _RISE * risen / -np.expm1((start - high) / lengths)

    @property
    def quartiles(self) -> Floats:
        """With both ends, to three digits of the range."""
        digits = 2 - int(np.floor(np.log10(np.ptp(self.knots))))
        return np.unique(self.knots[:: _N_KNOTS // 4].round(digits))
