"""Other ways to forecast a panel. Both draw each series' paths independently."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.models import ets_or_arima, logit

_DRAWS = 1000
_LEAST_FOR_ETS = 8
_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_MOST_ROWS = 40_000


def _logits(panel: Any) -> pd.DataFrame:
    y = panel.y[: -panel.horizon]
    if panel.counted:
        trials = panel.sizes[: -panel.horizon]
        return special.logit((y * trials + 0.5) / (trials + 1))
    return logit(y.stack().dropna()).unstack().reindex_like(y)


def _normals(panel: Any) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((panel.y.shape[1], panel.horizon, _DRAWS))


def auto_ets(panel: Any) -> np.ndarray:
    paths = _normals(panel)
    for place, (_, z) in enumerate(_logits(panel).items()):
        z = z[z.first_valid_index() :].interpolate(limit_direction="both").to_numpy()
        mean, sd = np.full(panel.horizon, z.mean()), np.full(panel.horizon, z.std(ddof=1))
        if len(z) >= _LEAST_FOR_ETS and z.std() > 0:
            found = ets_or_arima("AutoETS", panel.season, 24, len(z)).forecast(
                z, h=panel.horizon, level=[80]
            )
            mean, sd = found["mean"], (found["hi-80"] - found["mean"]) / special.ndtri(0.9)
        paths[place] = mean[:, None] + sd[:, None] * paths[place]
    return special.expit(paths)


def lightgbm(panel: Any) -> np.ndarray:
    """A model for each quantile of the change from a moving mean, over all series and steps."""
    import lightgbm

    z, season = _logits(panel), panel.season
    level = z.rolling(4, min_periods=1).mean().ffill()
    known = [z.shift(lag) - level for lag in range(4)]
    known += [z.rolling(window, min_periods=1).mean() - level for window in (8, 2 * season)]
    known += [level, z.rolling(12, min_periods=2).std()]
    inputs, targets, latest = [], [], []
    for ahead in range(1, panel.horizon + 1):
        place = 0 * level + ((np.arange(len(z)) + ahead) % season)[:, None]
        columns = [*known, z.shift(-ahead % season) - level, place, 0 * level + ahead]
        features, target = np.stack(columns, axis=-1), (z.shift(-ahead) - level).to_numpy()
        inputs.append(features[~np.isnan(target)])
        targets.append(target[~np.isnan(target)])
        latest.append(features[-1])
    inputs, targets = np.concatenate(inputs), np.concatenate(targets)
    rows = np.random.default_rng(0).permutation(len(targets))[:_MOST_ROWS]
    asked, options = (
        np.stack(latest, axis=1),
        {"objective": "quantile", "verbose": -1, "num_threads": 1},
    )
    models = (
        lightgbm.train(options | {"alpha": q}, lightgbm.Dataset(inputs[rows], targets[rows]), 60)
        for q in _LEVELS
    )
    quantiles = np.sort(
        np.column_stack([m.predict(asked.reshape(-1, asked.shape[-1])) for m in models])
    )
    normals = _normals(panel)
    changes = [
        np.interp(draws, special.ndtri(_LEVELS), q)
        for draws, q in zip(normals.reshape(-1, _DRAWS), quantiles, strict=True)
    ]
    return special.expit(level.to_numpy()[-1, :, None, None] + np.reshape(changes, normals.shape))
