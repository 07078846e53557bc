"""What a series' one-step errors say of its terms: a curve, or a size, that the model lacks."""

from typing import Any

import numpy as np
from scipy import special

from sktime_murphet.arrays import Floats
from sktime_murphet.model.baseline.curves import CURVE, Curve
from sktime_murphet.model.baseline.drift import Sizes
from sktime_murphet.model.structure import DesignRows

_SIGNIFICANCE = 0.002  # over all the terms
_SINES = 4
_LEAST_POINTS = 20


def term_advice(series: Any, rows: DesignRows, residuals: Floats) -> list[str]:
    model, advice = series.model, {}
    if len(residuals) < _LEAST_POINTS:
        return []
    for name, each in model.regressor_components.items():
        if each.seen and len(each.unit) and not (each.curve and each.curve.shape == CURVE):
            values = series.history.table.numbers(each.name, rows.steps)
            if _curve_pvalue(values, residuals) * len(model.regressors) < _SIGNIFICANCE:
                other = "" if each.curve else ", or 'saturating' if each further unit does less"
                advice[name] = (
                    f"Column {each.name!r} of X leaves a curve in the residuals: pass "
                    f"regressor_shape={{{each.name!r}: 'curve'}}{other}."
                )
    effects = series.effect_draws.mean(axis=1)
    terms = list(model.terms(model.features(rows), effects, model.groups))
    for term in terms:
        if Sizes.measure(term, rows.time, residuals, 0.0).pvalue * len(terms) < _SIGNIFICANCE:
            advice.setdefault(
                term.component,
                f"The size of {term.label!r} has changed in a way that the model does not follow, "
                "so it is forecast near its mean, and too surely. Fit on the time since it "
                "settled, or give X a column for what drives its size.",
            )
    return list(advice.values())


def _curve_pvalue(values: Floats, residuals: Floats) -> float:
    """Of an F test for sines beside a line. Errors one step ahead also hold the step before."""
    if len(np.unique(values)) < 3:
        return 1.0
    basis = Curve.fit(CURVE, values).columns(values, signed=False)
    fits = []
    for width in (1, 1 + _SINES):
        design = np.column_stack([np.ones(len(values) - 1), basis[1:, :width], basis[:-1, :width]])
        estimate, _, rank, _ = np.linalg.lstsq(design, residuals[1:], rcond=1e-8)
        fits.append((np.sum((residuals[1:] - design @ estimate) ** 2), len(design) - rank))
    (line, line_freedom), (curve, freedom) = fits
    added = max(line_freedom - freedom, 1)
    return float(special.fdtrc(added, freedom, max(line - curve, 0) / added / (curve / freedom)))
