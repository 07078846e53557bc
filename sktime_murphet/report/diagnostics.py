"""Check a fit: did the inference work, and do the one-step errors look as the model says?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet import notices
from sktime_murphet.arrays import Floats
from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.simulation import rows_for, simulate
from sktime_murphet.model.baseline.windows import DAYS_IN_MONTH
from sktime_murphet.model.structure import DesignRows, Model
from sktime_murphet.report.summary import summarise, weekly_date
from sktime_murphet.report.term_checks import term_advice

_RECENT_OBSERVATIONS = 5000
_MOST_LAGS = 60
_SIGNIFICANCE = 0.01
_WORST_R_HAT = 1.01
_LEAST_ESS = 400
_ADVI_ADVICE = "ADVI has not converged. Raise iter, or use inference='map' or 'nuts'."

_WINDOWS = (16, 48, 150)  # in points; a fall takes up a part of one
_LEAST_POINTS = 10
_LEAST_FALL = 0.4  # of the level before it
_CLEAR = 6.0  # in standard errors
REMEDY = "give the share that is in so far as maturity="


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose()` found. Print it for a report. The NUTS fields may be None."""

    inference: str
    converged: bool
    max_r_hat: float | None
    min_ess_bulk: float | None
    divergences: int | None
    max_treedepth_hits: int | None
    residuals: pd.Series
    acf: pd.Series
    ljung_box_statistic: float
    ljung_box_pvalue: float
    coverage: dict[float, float]
    advice: list[str]
    weekly_date: str | None = None

    def __repr__(self) -> str:
        lines = [f"Inference: {self.inference}, {'' if self.converged else 'not '}converged"]
        if self.max_r_hat is not None:
            lines += [
                f"Largest R-hat: {self.max_r_hat:.3f}; smallest bulk ESS: {self.min_ess_bulk:.0f}",
                f"Divergences: {self.divergences}; "
                f"transitions at the maximum tree depth: {self.max_treedepth_hits}",
            ]
        shown = ", ".join(f"lag {lag}: {value:+.2f}" for lag, value in self.acf.iloc[:3].items())
        covered = ", ".join(f"{share:.0%} of {level:.0%}" for level, share in self.coverage.items())
        lines += [
            f"Residual ACF: {shown}",
            f"Ljung-Box over {len(self.acf)} lags: Q = {self.ljung_box_statistic:.1f}, "
            f"p = {self.ljung_box_pvalue:.3f}",
            f"In-sample coverage: {covered}",
        ]
        if self.weekly_date:
            lines.append(f"For the holidays, each date is taken as its week's {self.weekly_date}")
        return "\n".join(lines + [f"- {line}" for line in self.advice or ["Nothing to change."]])


@dataclass(frozen=True)
class _SamplerHealth:
    max_r_hat: float
    min_ess_bulk: float
    divergences: int
    max_treedepth_hits: int

    @classmethod
    def from_fit(cls, fitted: Fitted) -> "_SamplerHealth":
        table, posterior = summarise(fitted), fitted.posterior
        return cls(
            float(table["r_hat"].max()),
            float(table["ess_bulk"].min()),
            int(posterior.sampler["diverging"].sum()),
            int((posterior.sampler["tree_depth"] >= posterior.max_treedepth).sum()),
        )

    def advice(self) -> list[str]:
        advice = []
        if self.divergences:
            advice.append(f"{self.divergences} transitions were divergent: raise adapt_delta.")
        if self.max_treedepth_hits:
            advice.append(
                f"{self.max_treedepth_hits} transitions hit the maximum tree depth: "
                "raise max_treedepth."
            )
        if not (self.max_r_hat < _WORST_R_HAT and self.min_ess_bulk > _LEAST_ESS):
            advice.append(
                f"R-hat reaches {self.max_r_hat:.3f} and the bulk ESS falls to "
                f"{self.min_ess_bulk:.0f} (aim for under {_WORST_R_HAT} and over {_LEAST_ESS}): "
                "raise iter and warmup."
            )
        return advice


def warn_if_unreliable(fitted: Fitted) -> None:
    if not fitted.posterior.converged:
        notices.warn(_ADVI_ADVICE)
    if fitted.posterior.method == "nuts" and (advice := _SamplerHealth.from_fit(fitted).advice()):
        notices.warn(f"NUTS may not have converged. {' '.join(advice)}")


def warn_if_the_median_hides_the_rate(fitted: Any) -> None:
    likelihood = fitted.model.likelihood
    if not likelihood.needs_trials:
        return
    mu, trials = fitted.next_level(), max(round(np.exp(fitted.trials_forecast.level)), 1)
    # The probability of no success, or no failure, in the usual number of trials.
    if trials * special.log_expit(abs(mu)) > np.log(0.5):
        notices.warn(
            f"With about {trials:g} trials a step, the median forecast is exactly "
            f"{likelihood.lower if mu < 0 else likelihood.upper:g}, which says little of the rate. "
            'Pass point="mean" to forecast the rate itself.'
        )


def diagnose(fitted: Any, inferred: Fitted, flagged: pd.DataFrame) -> Diagnosis:
    """The checks of one series. In a pool, what was `inferred` is the common series."""
    model, posterior = fitted.model, fitted.posterior
    observed = model.observations(fitted.history)
    recent = np.flatnonzero(observed.steps >= model.origin)[-_RECENT_OBSERVATIONS:]
    if not len(recent):
        raise ValueError("This series has no values yet, so there is nothing to diagnose.")
    steps = observed.steps[recent]
    rows = replace(rows_for(fitted, steps, Table.empty()), trials=observed.trials[recent])
    ranks = _predictive_ranks(fitted, rows, observed.y[recent])
    residuals = special.ndtri(ranks)
    lags = min(max(10, 2 * round(min(model.seasonality.periods, default=12))), _MOST_LAGS)
    acf, statistic, pvalue = ljung_box(steps, residuals, max(min(lags, len(steps) // 3), 1))
    coverage = {level: float(np.mean(np.abs(ranks - 0.5) <= level / 2)) for level in (0.8, 0.95)}

    health = _SamplerHealth.from_fit(inferred) if posterior.method == "nuts" else None
    advice = health.advice() if health else [] if posterior.converged else [_ADVI_ADVICE]
    converged = not advice
    if pvalue < _SIGNIFICANCE:
        advice.append(_autocorrelation_advice(fitted, acf))
    advice += _seasonal_advice(model, steps, residuals) + term_advice(fitted, rows, residuals)
    for level, share in coverage.items():
        if abs(share - level) > max(0.03, 3 * np.sqrt(level * (1 - level) / len(steps))):
            advice.append(
                f"The {level:.0%} interval holds {share:.0%} of the history, so the noise has "
                "another shape than the likelihood's: try a heavy-tailed one ('logit_t' or "
                "'student_t'), or 'beta_binomial' if the denominators vary."
            )
            break
    advice += _ending_advice(fitted, flagged) + late_count_advice(fitted)
    return Diagnosis(
        inference=posterior.method,
        converged=converged,
        max_r_hat=health.max_r_hat if health else None,
        min_ess_bulk=health.min_ess_bulk if health else None,
        divergences=health.divergences if health else None,
        max_treedepth_hits=health.max_treedepth_hits if health else None,
        residuals=pd.Series(residuals, index=model.axis.labels(steps), name="residual"),
        acf=pd.Series(acf, index=pd.RangeIndex(1, len(acf) + 1, name="lag"), name="acf"),
        ljung_box_statistic=statistic,
        ljung_box_pvalue=pvalue,
        coverage=coverage,
        advice=advice,
        weekly_date=weekly_date(model),
    )


def _ending_advice(fitted: Fitted, flagged: pd.DataFrame) -> list[str]:
    undecided = flagged[flagged["kind"] == "undecided"]
    if undecided.empty:
        return []
    first, when = undecided.iloc[0], str(undecided.index[0]).removesuffix(" 00:00:00")
    handling = (
        "The forecast allows for both."
        if fitted.model.dynamics.adaptive
        else "Only dynamics='adaptive' allows for both."
    )
    if first["actual"] < first["expected"] and can_be_late(fitted):
        handling += f" If its successes are still arriving, {REMEDY}."
    return [
        f"The history ends on something undecided: {first['actual']:.4g} at {when}, where "
        f"{first['expected']:.4g} was expected, may be an outlier or a shift. {handling} If it is "
        "a mistake, correct it, or fit again with NaN there. If it will last, mark it with a 0/1 "
        "column of X. Otherwise update as new values come."
    ]


def _predictive_ranks(fitted: Fitted, rows: DesignRows, y: Floats) -> Floats:
    """Each value's place among its one-step draws: uniform on (0, 1) if the model is right."""
    uniform = np.random.default_rng(fitted.seed).random(len(y))  # breaks ties
    below, tied, done = [], [], 0
    for block in simulate(fitted, rows):
        actual = y[done : done + len(block.values), None]
        below.append((block.values < actual).sum(axis=1))
        tied.append((block.values == actual).sum(axis=1))
        done += len(actual)
    return (np.concatenate(below) + uniform * (np.concatenate(tied) + 1)) / (fitted.n_draws + 1)


def ljung_box(steps: np.ndarray, residuals: Floats, lags: int) -> tuple[Floats, float, float]:
    """The ACF from lag 1, and the Ljung-Box statistic and p-value. Gaps only remove pairs."""
    count = len(residuals)
    acf, pairs = _autocorrelation(steps, residuals, range(1, lags + 1))
    statistic = float(count * (count + 2) * np.sum(acf**2 / np.maximum(pairs, 1)))
    return acf, statistic, float(special.chdtrc(max((pairs > 0).sum(), 1), statistic))


def _autocorrelation(steps: np.ndarray, residuals: Floats, lags: Any) -> tuple[Floats, Floats]:
    """The ACF at each lag, and the number of pairs there."""
    series, seen = np.zeros((2, steps[-1] - steps[0] + 1))
    series[steps - steps[0]], seen[steps - steps[0]] = residuals - residuals.mean(), 1
    products, pairs = (np.array([x[lag:] @ x[:-lag] for lag in lags]) for x in (series, seen))
    return products / (series @ series or 1.0), pairs


def _seasonal_advice(model: Model, steps: np.ndarray, residuals: Floats) -> list[str]:
    """One high lag among dozens, or one past them, gets by the Ljung-Box test."""
    periods = [*model.axis.natural_periods(), *model.seasonality.periods]
    step = model.axis.days_in_step
    if step is not None and step < 2:
        periods.append(DAYS_IN_MONTH / step)
    lags = sorted({int(rounded(period)) for period in periods for rounded in (np.floor, np.ceil)})
    acf, pairs = _autocorrelation(steps, residuals, lags)
    scores = acf * len(steps) / np.sqrt(np.maximum(pairs, 1))
    if not (scores > -special.ndtri(_SIGNIFICANCE / max(len(lags), 1))).any():
        return []
    lag = lags[int(scores.argmax())]
    period = min(periods, key=lambda period: abs(period - lag))
    remedy = (
        "use num_harmonics='auto' or more of them, or mark the days in holidays"
        if period in model.seasonality.periods
        else f"add {period:g} to periods"
    )
    return [
        f"A season is left in the residuals, which repeat at lag {lag} "
        f"({acf[scores.argmax()]:+.2f}): {remedy}."
    ]


def _autocorrelation_advice(fitted: Fitted, acf: Floats) -> str:
    dynamics, lag = fitted.model.dynamics, int(np.abs(acf).argmax()) + 1
    remedy = "add the missing cycle to periods (or set auto_detect=True), raise num_harmonics"
    if not dynamics.adaptive:
        remedy = f"use dynamics='adaptive', {remedy}"
    return (
        f"The residuals are autocorrelated, most at lag {lag} ({acf[lag - 1]:+.2f}): {remedy}, "
        "or add regressors or holidays."
    )


# Whether a history ends in the fall that counts still to arrive would give it.


def can_be_late(series: Any) -> bool:
    likelihood = series.model.likelihood
    return likelihood.bounded and likelihood.lower == 0 and series.model.maturity_column is None


def late_count_advice(series: Any) -> list[str]:
    observed, model = series.model.observations(series.history), series.model
    if not can_be_late(series) or len(observed.y) < _LEAST_POINTS:
        return []
    steps = observed.steps[-_WINDOWS[-1] :]
    rate = model.likelihood.to_unit(observed.y[-_WINDOWS[-1] :])
    if not 0 < rate.mean() < 1:
        return []
    blocks = simulation.components(series, simulation.rows_for(series, steps, Table.empty()))
    calendar = np.concatenate(
        [sum((b[name] for name in model.groups), 0 * b["trend"]).mean(axis=1) for b in blocks]
    )
    level = rate / special.expit(special.logit(rate.mean()) + calendar - calendar.mean())
    if not any(_falls_ever_faster(level[-n:], 1.0 * (steps[-1] - steps[-n:])) for n in _WINDOWS):
        return []
    return [
        "The history ends in a fall that steepens toward its last step. If successes are counted "
        f"long after their period, it may only be that they are still arriving: {REMEDY}."
    ]


def _falls_ever_faster(level: Floats, age: Floats) -> bool:
    """Whether some curve of delays fits clearly, and better than a line or a single jump."""
    scaled = age[:, None] / np.geomspace(1.2, age[0] / 3.5, 12)
    delays = np.exp(-np.hstack([scaled, scaled**2]))
    explained, slopes = _regressed(level, delays)
    best, rivals = explained.argmax(), np.column_stack([age, age[:, None] < age[:-1]])
    before = level.mean() - slopes[best] * delays[:, best].mean()
    noise = (len(level) * level.var() - explained[best]) / (len(level) - 3)
    bar = max(_CLEAR**2 * noise, _regressed(level, rivals)[0].max())
    return bool(-slopes[best] > _LEAST_FALL * before and explained[best] > bar)


def _regressed(values: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """On each column alone: the sum of squares that it explains, and the slope."""
    columns = columns - columns.mean(axis=0)
    slopes = values @ columns / (columns**2).sum(axis=0)
    return slopes * (values @ columns), slopes
