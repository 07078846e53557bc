"""The parameters and the unusual points of a pool."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.data.history import Table
from sktime_murphet.forecast import simulation
from sktime_murphet.forecast.interventions.detection import LEAST_POINTS
from sktime_murphet.forecast.interventions.innovations import WILD
from sktime_murphet.pooling.deviation import Own, OwnEvidence, coefficients
from sktime_murphet.pooling.effects import within
from sktime_murphet.pooling.kernel import DRIVER, LOADING, WHITE
from sktime_murphet.pooling.member import PooledSeries
from sktime_murphet.pooling.shared import Shared
from sktime_murphet.report import anomalies, summary

_PARTS = ["white", "fast", "slow", "smooth"]
_DRAWS = 100  # of an ending, which show whether it is in dispute


def _table(
    names: list[str], mean: Any, sd: Any, units: Any, coverage: float, signs: Any = 0
) -> pd.DataFrame:
    table = summary.normal_table(names, mean, sd, units, coverage)
    return table.assign(
        **{c: within(table[c].to_numpy(), signs) for c in ("mean", "lower", "upper")}
    )


def _varying_effects(shared: Shared) -> tuple[list[str], np.ndarray]:
    """The names of the regressors that differ between series, and each one's unit."""
    names, units = [], []
    for regressor in shared.model.regressors:
        names += [f"beta[{label}]" for label in regressor.labels]
        names += [f"conditional[{label}]" for label in regressor.wave_labels]
        units += [*regressor.unit, *np.ones(regressor.season.width)]
    places = np.flatnonzero(shared.varying)
    return [names[place] for place in places], np.array(units)[places]


def shared_parameters(shared: Shared) -> dict[str, Any]:
    names, unit = _varying_effects(shared)
    effects = dict(zip(names, shared.effects / unit, strict=True))
    return summary.fitted_parameters(shared.common) | effects


def shared_summary(shared: Shared, coverage: float) -> pd.DataFrame:
    """The common series' parameters, the regressors' effects, and the usual size of a departure."""
    names, unit = _varying_effects(shared)
    mean, sd, signs = (
        shared.effects / unit,
        shared.effects_sd / unit,
        shared.model.signs[shared.varying],
    )
    effects = _table(names, mean, sd, "link per unit", coverage, signs)
    panel = shared.departures[-1]
    parts = [*_PARTS, *panel.seasonality.names()]
    # Across series, each part's size is log-normal.
    log_sd = np.hypot(panel.overall_sd, panel.part_sd)
    names = [f"own_sd[{part}]" for part in parts]
    sizes = _table(names, panel.log_sd, log_sd, "link, over the series", coverage)
    sizes[["lower", "upper"]] = np.exp(sizes[["lower", "upper"]])
    sizes["mean"] = np.exp(panel.log_sd + log_sd**2 / 2)
    sizes["sd"] = sizes["mean"] * np.sqrt(np.expm1(log_sd**2))
    tables = [summary.summarise(shared.common, coverage), effects, sizes]
    return pd.concat([table for table in tables if len(table)])


def member_summary(series: PooledSeries, coverage: float) -> pd.DataFrame:
    shared, own = series.shared, series.member.own
    mean, sd = coefficients(shared.departures[-1], own)
    names, unit = _varying_effects(shared)
    varying, sigma = DRIVER + np.flatnonzero(shared.varying), np.exp(own.log_sd[WHITE])
    sigma_sd = sigma * (shared.departures[-1].overall_sd ** -2 + len(own.steps)) ** -0.5
    mean = np.append([mean[0], 1 + mean[LOADING], sigma], (shared.effects + mean[varying]) / unit)
    sd = np.append([sd[0], sd[LOADING], sigma_sd], np.hypot(shared.effects_sd, sd[varying]) / unit)
    units = ["link, over the common series and its groups", "times the common series", "link"]
    units += ["link per unit"] * len(names)
    signs = np.pad(shared.model.signs[shared.varying], (3, 0))
    table = _table(["level", "loading", "sigma", *names], mean, sd, units, coverage, signs)
    return summary.with_season_changes(table, series.model, own.changes, coverage)


def common_kinds(shared: Shared) -> dict[int, str]:
    """The steps at which the panel as a whole was unusual."""
    common = shared.common
    found = anomalies.anomalies(common)
    steps = common.model.axis.nearest(found.index).tolist() if len(found) else []
    return dict(zip(steps, found["kind"], strict=True))


def _own_kinds(series: PooledSeries, depth: int, own: Own) -> dict[int, str]:
    if len(own.steps) < LEAST_POINTS:
        return {}
    model, root = series.model, own.root(series.shared.departures[depth])
    drawn = OwnEvidence(model, own, root).drawn(_DRAWS, np.random.default_rng(series.seed))
    evidence = OwnEvidence(anomalies.for_a_reader(model), own, root)
    found = anomalies.jumps(evidence, own.events, drawn, own.usual_size)
    return {step: kind for step, kind, *_ in found} | anomalies.first_days(own.changes)


def member_anomalies(series: PooledSeries, of_the_panel: dict[int, str]) -> pd.DataFrame:
    """Its own, its groups' and the panel's events, where the series itself showed them."""
    track, head = series.track, series.model.likelihood
    steps = track.rows.steps[track.trusted]
    kinds: dict[int, str] = {}
    for group in series.shared.groups_above(series.member.label):
        kinds |= _own_kinds(series, len(group.label) - 1, group.own)
    for served, own, _ in series.windows(steps):
        kinds |= {
            step: kind for step, kind in _own_kinds(series, -1, own).items() if step in served
        }
    kinds = of_the_panel | kinds
    suspects = track[track.trusted & np.isin(track.rows.steps, list(kinds))]
    steps = suspects.rows.steps
    expected = score = suspects.y[:0]
    if len(steps):
        paths = simulation.all_paths(series, simulation.rows_for(series, steps, Table.empty()))
        mu = np.median(paths.predictor, axis=1)
        spread = np.ptp(np.quantile(paths.predictor, special.ndtr([-1, 1]), axis=1), axis=0) / 2
        counted = head.counting_variance(suspects.encoded, suspects.rows.trials, mu)
        sd = np.sqrt(spread**2 + np.median(paths.scale, axis=1) ** 2 + counted)
        expected = head.from_link(mu)
        score = np.abs(head.residual(suspects.encoded, suspects.rows.trials, mu)) / sd
    kind = np.array([kinds[step] for step in steps.tolist()], dtype=str)
    rows = zip(steps, suspects.y, expected, 2 * special.ndtr(-score), kind, strict=True)
    found = [
        anomalies.Finding(*row) for row, shown in zip(rows, score > WILD, strict=True) if shown
    ]
    return anomalies.table_of(series.model, found + anomalies.rare_bounds(series.bounds, track))
