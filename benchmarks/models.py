"""The forecaster and its peers, each as a `Forecast`. The peers are imported only when used."""

import logging
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.datasets import Task
from benchmarks.protocol import LEVELS, Forecast
from benchmarks.report import OURS
from sktime_murphet import MurphetForecaster


def murphet(task: Task, train: pd.Series, **arguments: Any) -> np.ndarray:
    X = task.trials.to_frame() if "trials" in arguments else None
    forecaster = MurphetForecaster(random_state=0, **arguments).fit(train, X)
    return forecaster.predict_quantiles(task.horizon, X, alpha=LEVELS.tolist()).to_numpy()


def logit(y: pd.Series) -> pd.Series:
    """With an exact 0 or 1 moved half-way to the nearest value inside."""
    inside = y[(y > 0) & (y < 1)]
    return special.logit(y.clip(inside.min() / 2, (1 + inside.max()) / 2))


def quiet_prophet(**arguments: Any) -> Any:
    for name in ("cmdstanpy", "prophet", "prophet.plot"):
        logging.getLogger(name).disabled = True
    from prophet import Prophet

    return Prophet(**arguments)


def prophet_table(y: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"ds": y.index, "y": y.to_numpy()})


def prophet(task: Task, train: pd.Series) -> np.ndarray:
    np.random.seed(0)
    model = quiet_prophet().fit(prophet_table(train))
    future = pd.DataFrame({"ds": task.y.index[len(train) :][: task.horizon]})
    return np.quantile(model.predictive_samples(future)["yhat"], LEVELS, axis=1).T


def prophet_logit(task: Task, train: pd.Series) -> np.ndarray:
    return special.expit(prophet(task, logit(train)))


def ets_or_arima(name: str, season: int, longest_season: float, length: int) -> Any:
    from statsforecast import models

    kind = getattr(models, name)
    if name == "AutoARIMA":  # approximate the search on long series, as R's auto.arima does
        kind = partial(kind, approximation=None)
    if season <= longest_season:
        return kind(season_length=season)
    if length > 2 * season:
        return models.MSTL(
            season, trend_forecaster=kind(model="ZZN") if name == "AutoETS" else kind()
        )
    return kind()


def statsforecast(task: Task, train: pd.Series, name: str, longest_season: float) -> np.ndarray:
    z = logit(train).interpolate(limit_direction="both").to_numpy()
    model = ets_or_arima(name, task.season, longest_season, len(z))
    widths = [round(abs(200 * level - 100)) for level in LEVELS]
    found = model.forecast(z, h=task.horizon, level=sorted(set(widths) - {0}))
    keys = [
        f"{'lo' if level < 0.5 else 'hi'}-{width}" if width else "mean"
        for level, width in zip(LEVELS, widths, strict=True)
    ]
    return special.expit(np.column_stack([found[key] for key in keys]))


MODELS: dict[str, Forecast] = {
    OURS: murphet,
    "Prophet": prophet,
    "ProphetLogit": prophet_logit,
    "AutoETS": partial(statsforecast, name="AutoETS", longest_season=24),
    "AutoARIMA": partial(statsforecast, name="AutoARIMA", longest_season=23),
    "SeasonalNaive": partial(statsforecast, name="SeasonalNaive", longest_season=np.inf),
}
