"""The trials of some rows: those that are given, and draws of the others."""

import numpy as np

from sktime_murphet.arrays import Floats, Ints
from sktime_murphet.forecast.paths import Series, step_streams
from sktime_murphet.model.rows import Rows

_DRIFT, _STEP = 30, 31  # streams of random numbers
_MOST = 2.0**53


def trials_on_paths(series: Series, rows: Rows) -> Floats:
    """Times by paths, or by 1. A rate needs a trial, so these are given that there is any."""
    given = rows.trials > 0
    trials = np.ceil(rows.trials) if series.model.likelihood.needs_trials else rows.trials
    if given.all():
        return trials[:, None]
    lacking, outlook = rows[~given], series.outlook
    logs = _usual_logs(series, lacking)[:, None]
    if outlook.sd:
        own = _normals(series.seed, lacking.steps, series.n_draws)
        common = (
            _normals(series.panel_seed, lacking.steps, series.n_draws) if outlook.loading else own
        )
        logs = logs + outlook.departures(lacking.steps, own, common)
    trials = np.repeat(trials[:, None], logs.shape[1], axis=1)
    trials[~given] = np.exp(logs).round().clip(1, _MOST)
    return trials


def usual_trials(series: Series, rows: Rows) -> Floats:
    """The middle of the draws."""
    return np.exp(_usual_logs(series, rows)).clip(1, _MOST)


def chance_of_any(series: Series, rows: Rows) -> Floats:
    """Where none are given. A gap in the history had none."""
    return (rows.steps > series.outlook.last) * series.outlook.chance(rows.clock)


def _usual_logs(series: Series, rows: Rows) -> Floats:
    """Within the history, from the neighbours."""
    logs, past = series.outlook.usual(rows.steps, rows.clock), rows.steps < series.outlook.last
    if past.any():
        steps, trials = series.history.known_trials(series.model.trials_column, series.end)
        if (some := trials > 0).any():
            logs[past] = np.interp(rows.steps[past], steps[some], np.log(trials[some]))
    return logs


def _normals(seed: int, steps: Ints, count: int) -> Floats:
    streams = step_streams(seed, _STEP, steps)
    drift = np.random.default_rng([seed, _DRIFT]).standard_normal(count)
    return np.array([drift, *(rng.standard_normal(count) for rng in streams)])
