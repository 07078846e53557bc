"""The tables, checks and plots that explain a fit, for one series or many."""

from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from sktime_murphet import canvas
from sktime_murphet.adapter.config import Config
from sktime_murphet.adapter.pooled_state import PooledState
from sktime_murphet.adapter.predictions import Query
from sktime_murphet.adapter.state import FittedState, SingleState
from sktime_murphet.checks import check_integer
from sktime_murphet.data.panel import Shape
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.notices import Label
from sktime_murphet.report import anomalies, diagnostics, pooled, summary
from sktime_murphet.report.plots import components, fans


def summarise(state: FittedState, coverage: float) -> pd.DataFrame:
    if isinstance(state, SingleState):
        return summary.summarise(state.fitted, coverage)
    every = state.all_series().items()
    if not isinstance(state, PooledState):
        return _under_labels(state.shape, {n: summary.summarise(s, coverage) for n, s in every})
    shared = ("(shared)",) * max(len(state.labels[0]), 1)
    tables: dict[Label, pd.DataFrame] = {shared: pooled.shared_summary(state.pool.shared, coverage)}
    tables |= {n or ("(own)",): pooled.member_summary(series, coverage) for n, series in every}
    return _under_labels(state.shape, tables)


def fitted_params(state: FittedState) -> dict[str, Any]:
    """Of a single series, or those that a pool's series share."""
    if isinstance(state, PooledState):
        return pooled.shared_parameters(state.pool.shared)
    return summary.fitted_parameters(state.first_series)


def nested_params(forecasters: pd.DataFrame) -> dict[str, Any]:
    """Those of separate forecasters, under the keys that sktime gives them."""
    found, places = {"forecasters": forecasters}, product(forecasters.index, forecasters)
    for place, member in zip(places, forecasters.to_numpy().flat, strict=True):
        if member is not None:
            row, column = (f"'{key}'" if isinstance(key, str) else key for key in place)
            found[name := f"forecasters.loc[{row},{column}]"] = member
            found |= {f"{name}__{key}": value for key, value in member.get_fitted_params().items()}
    return found


def find_anomalies(state: FittedState, config: Config) -> pd.DataFrame:
    tables = _anomalies(state, config, state.labels)
    return _under_labels(state.shape, tables, named=True) if state.shape.has_many else tables[()]


def diagnose(state: FittedState, config: Config, series: Any) -> diagnostics.Diagnosis:
    label = _label_of(state, "diagnose", series)
    chosen, flagged = state.series(label), _anomalies(state, config, [label])[label]
    return diagnostics.diagnose(chosen, _inferred(chosen), flagged)


def to_arviz(state: FittedState, series: Any) -> Any:
    if series is None and isinstance(state, PooledState):
        return summary.to_arviz(state.pool.shared.common)
    return summary.to_arviz(_inferred(state.series(_label_of(state, "to_arviz", series))))


def plot(query: Query, ax: Any, series: Any, history: int | None) -> Any:
    state = query.state
    if history is not None:
        check_integer("history", history, 1, ", or None")
    if series is None:
        labels, of_all = state.labels[: canvas.MOST_MULTIPLES], len(state.labels)
    else:
        listed = series if isinstance(series, list) and series else [series]
        labels = list(dict.fromkeys(_label_of(state, "plot", each) for each in listed))
        of_all = len(labels)
    subjects = _subjects(query, labels)
    flagged = list(_anomalies(state, query.config, labels).values())
    if len(labels) == 1:
        return fans.plot_one(subjects[0], flagged[0], history, ax)
    return fans.plot_many(subjects, flagged, of_all, history, ax)


def plot_components(query: Query, ax: Any, series: Any) -> Any:
    (subject,) = _subjects(query, [_label_of(query.state, "plot_components", series)])
    return components.plot_components(subject, ax)


def _anomalies(
    state: FittedState, config: Config, labels: list[Label]
) -> dict[Label, pd.DataFrame]:
    find: Any = anomalies.anomalies
    if isinstance(state, PooledState):
        find = partial(pooled.member_anomalies, of_the_panel=pooled.common_kinds(state.pool.shared))
    work = {label: state.series(label) for label in labels}
    tables = config.runner("Searching")(find, work) if len(work) > 1 else map(find, work.values())
    return {
        n: each.rename_axis(state.shape.time_name) for n, each in zip(work, tables, strict=True)
    }


def _label_of(state: FittedState, method: str, series: Any) -> Label:
    """The label of the series that a method for one series is to use."""
    shape, labels = state.shape, state.labels
    if series is None and len(labels) == 1:
        return labels[0]
    keys = {(*shape.instance(label), *label[: shape.wide]): label for label in labels}
    given = series if isinstance(series, tuple) else (series,)
    # The last index level alone will do, where it is unique.
    ending = [label for key, label in keys.items() if key[-len(given) :] == given]
    matches = [keys[given]] if given in keys else ending
    if len(matches) == 1:
        return matches[0]
    if labels == [()]:
        raise ValueError(f"This forecaster holds one series, so leave out series={series!r}.")
    examples = ", ".join(repr(key[0] if len(key) == 1 else key) for key in list(keys)[:3])
    raise ValueError(
        f"{method}() is for one series, and this forecaster holds {len(labels):,}. "
        f"Pass series= with one of their labels, such as {examples}; got {series!r}."
    )


def _subjects(query: Query, labels: list[Label]) -> list[fans.Subject]:
    """Without a horizon, they have only their history."""
    state = query.state
    asked = [(state.series(label), None) for label in labels]
    if query.fh is not None:
        asked = [found for _, _, found in query.predict(lambda *both: both, only=labels)]
    names = [" / ".join(map(str, label or state.shape.variables)) for label in labels]
    if labels == [()] and state.container.series_name is None:
        names = ["y"]
    pairs = zip(names, asked, strict=True)
    return [fans.Subject(name, one, rows, _inferred(one)) for name, (one, rows) in pairs]


def _inferred(series: Any) -> Fitted:
    """What Stan fitted for a series: the series itself, or its pool's common one."""
    return series if isinstance(series, Fitted) else series.shared.common


def _under_labels(
    shape: Shape, tables: dict[Label, pd.DataFrame], named: bool = False
) -> pd.DataFrame:
    """Tables that are not over a horizon. Their outer rows are the instance, then the variable."""
    keys = [(*shape.instance(label), *label[: shape.wide]) for label in tables]
    grouped = shape.wide and shape.columns.nlevels > 1
    if grouped and not named and all(type(key[-1]) is tuple for key in keys):
        keys = [(*key[:-1], *key[-1]) for key in keys]  # type: ignore[misc]
    names = [*shape.levels, *[None] * shape.wide]
    return pd.concat(tables.values(), keys=keys, names=names if named else None)
