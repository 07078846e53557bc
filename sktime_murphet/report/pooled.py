"""The parameters and the unusual points of a pool."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from sktime_murphet.arrays import Floats
from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.detection import LEAST_POINTS
from sktime_murphet.forecast.innovations import OUTLYING
from sktime_murphet.pooling.deviation import GaussianProcess
from sktime_murphet.pooling.effects import within
from sktime_murphet.pooling.kernel import COVARIATE, LOADING, WHITE
from sktime_murphet.pooling.member import PooledSeries
from sktime_murphet.pooling.shared import Shared
from sktime_murphet.report import anomalies, summary

_COMPONENTS = ["white", "fast", "slow", "smooth"]
_DRAWS = 100  # of an ending, which show whether it is in dispute


def _table(
    names: list[str], mean: Any, sd: Any, units: Any, coverage: float, signs: Any = 0
) -> pd.DataFrame:
    table = summary.normal_table(names, mean, sd, units, coverage)
    signed = {name: within(table[name].to_numpy(), signs) for name in ("mean", "lower", "upper")}
    return table.assign(**signed)


def _varying_effects(shared: Shared, mean: Floats, covariance: Floats, coverage: float) -> Any:
    """The rows of the regressors that differ between series, from their coefficients' moments."""
    names, units, signs, blocks = [], [], [], list[Floats]([np.zeros((0, 0))])
    for each in shared.model.regressors:
        if each.name not in shared.alike:
            own, fourier = each.labels, each.fourier_labels
            names += [f"{'curve' if each.curve else 'beta'}[{label}]" for label in own]
            names += [f"conditional[{label}]" for label in fourier]
            units += [f"link{summary.ON_A_CURVE if each.curve else ' per unit'}"] * len(
                own + fourier
            )
            signs += [each.sign * (each.curve is None)] * len(own) + [0.0] * len(fourier)
            blocks += [each.readout, np.eye(len(fourier))]
    readout = linalg.block_diag(*blocks)
    sd = np.sqrt((readout @ covariance * readout).sum(axis=1))
    if any(each.curve for each in shared.model.regressors):
        places = np.eye(len(shared.varying))[:, shared.varying]
        mean = shared.model.within_signs(places @ mean[:, None])[shared.varying, 0]
    return _table(names, readout @ mean, sd, units, coverage, np.array(signs))


def shared_parameters(shared: Shared) -> dict[str, Any]:
    effects = _varying_effects(shared, shared.effects, shared.effects_covariance, 0)
    return summary.fitted_parameters(shared.common) | dict(effects["mean"])


def shared_summary(shared: Shared, coverage: float) -> pd.DataFrame:
    """The common series' parameters, the regressors' effects, and the usual size of a deviation."""
    effects = _varying_effects(shared, shared.effects, shared.effects_covariance, coverage)
    kernel = shared.kernels[-1]
    parts = [*_COMPONENTS, *kernel.seasonality.names()]
    # Across series, each part's size is log-normal.
    log_sd = np.hypot(kernel.overall_sd, kernel.component_sd)
    names = [f"own_sd[{part}]" for part in parts]
    sizes = _table(names, kernel.log_sd, log_sd, "link, over the series", coverage)
    sizes[["lower", "upper"]] = np.exp(sizes[["lower", "upper"]])
    sizes["mean"] = np.exp(kernel.log_sd + log_sd**2 / 2)
    sizes["sd"] = sizes["mean"] * np.sqrt(np.expm1(log_sd**2))
    tables = [summary.summarise(shared.common, coverage), effects, sizes]
    return pd.concat([table for table in tables if len(table)])


def member_summary(series: PooledSeries, coverage: float) -> pd.DataFrame:
    shared, deviation = series.shared, series.member.deviation
    mean, covariance = shared.process(deviation).coefficients()
    varying, sigma = COVARIATE + np.flatnonzero(shared.varying), np.exp(deviation.log_sd[WHITE])
    sigma_sd = sigma * (shared.kernels[-1].overall_sd ** -2 + len(deviation.steps)) ** -0.5
    means = np.array([mean[0], 1 + mean[LOADING], sigma])
    sd = np.append(np.sqrt(covariance.diagonal()[[0, LOADING]]), sigma_sd)
    units = ["link, over the common series and its groups", "times the common series", "link"]
    table = _table(["level", "loading", "sigma"], means, sd, units, coverage)
    if len(varying):
        total = shared.effects_covariance + covariance[np.ix_(varying, varying)]
        total += np.diag(shared.own_effects_of(series.member.label)[1])
        effects = _varying_effects(shared, shared.effects + mean[varying], total, coverage)
        table = pd.concat([table, effects])
    return summary.with_seasonal_shifts(table, series.model, deviation.shifts, coverage)


def common_kinds(shared: Shared) -> dict[int, str]:
    """The steps at which the panel as a whole was unusual."""
    common = shared.common
    found = anomalies.anomalies(common)
    steps = common.model.axis.nearest(found.index).tolist() if len(found) else []
    return dict(zip(steps, found["kind"], strict=True))


def _kinds(process: GaussianProcess, seed: int) -> dict[int, str]:
    """The kind of each unusual step of a deviation."""
    deviation = process.deviation
    if len(deviation.steps) < LEAST_POINTS:
        return {}
    drawn = process.draw_interventions(_DRAWS, np.random.default_rng(seed))
    process = replace(process, model=anomalies.for_a_reader(process.model))
    found = anomalies.jumps(process, deviation.interventions, drawn, deviation.standardised_sd)
    return {step: kind for step, kind, *_ in found} | anomalies.first_days(deviation.shifts)


def member_anomalies(series: PooledSeries, of_the_panel: dict[int, str]) -> pd.DataFrame:
    """Its own, its groups' and the panel's interventions, where the series itself showed them."""
    data, likelihood = series.data, series.model.likelihood
    steps = data.rows.steps[data.interior]
    kinds: dict[int, str] = {}
    for group in series.shared.groups_above(series.member.label):
        kinds |= _kinds(series.shared.process(group.deviation, len(group.label)), series.seed)
    for served, deviation, _ in series.windows(steps):
        own = _kinds(series.shared.process(deviation), series.seed)
        kinds |= {step: kind for step, kind in own.items() if step in served}
    kinds = of_the_panel | kinds
    suspects = data[data.interior & np.isin(data.rows.steps, list(kinds))]
    steps = suspects.rows.steps
    expected = score = suspects.y[:0]
    if len(steps):
        paths = simulation.all_paths(series, simulation.rows_for(series, steps, Table.empty()))
        mu = np.median(paths.predictor, axis=1)
        spread = np.ptp(np.quantile(paths.predictor, special.ndtr([-1, 1]), axis=1), axis=0) / 2
        counted = likelihood.counting_variance(suspects.encoded, suspects.rows.trials, mu)
        sd = np.sqrt(spread**2 + np.median(paths.scale, axis=1) ** 2 + counted)
        expected = likelihood.from_link(mu)
        score = np.abs(likelihood.residual(suspects.encoded, suspects.rows.trials, mu)) / sd
    kind = np.array([kinds[step] for step in steps.tolist()], dtype=str)
    rows = zip(steps, suspects.y, expected, 2 * special.ndtr(-score), kind, strict=True)
    found = [anomalies.Finding(*row) for row in compress(rows, score > OUTLYING)]
    return anomalies.table_of(series.model, found + anomalies.rare_bounds(series.inflation, data))
