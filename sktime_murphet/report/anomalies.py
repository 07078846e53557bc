"""The history's unusual points, and what became of each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.forecast.detection import LEAST_POINTS, LONGEST_RUN, find_interventions
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.innovations import OUTLYING, FilterInnovations, Innovations
from sktime_murphet.forecast.interventions import DECAYS, OUTLIER, SHIFT, Interventions, Reversion
from sktime_murphet.model.baseline.seasonal_shifts import SeasonalShift
from sktime_murphet.model.inflation import Inflation
from sktime_murphet.model.structure import Model, ModelData

# A reader wants smaller jumps than a forecast needs, and "it came back" only when that is clear.
_FOR_A_READER: dict[str, Any] = {"intervention_rate": 0.04, "shock_share": 0.04}
_BACK = 1 / 3  # of the farthest that the rate went
_SMALLER = 0.8  # of the intervention before
_POINTS_TO_SETTLE = 5
_RARE_AT_A_BOUND = 0.02


@dataclass
class Finding:
    step: int
    actual: float
    expected: float
    probability: float
    kind: str


def anomalies(fitted: Fitted) -> pd.DataFrame:
    model, data = fitted.model, fitted.model.data(fitted.history)
    if data.interior.sum() < LEAST_POINTS:
        return table_of(model, [])
    return table_of(model, _findings(fitted, data) + rare_bounds(fitted.inflation, data))


def table_of(model: Model, findings: list[Finding]) -> pd.DataFrame:
    columns = {"step": int, "actual": float, "expected": float, "probability": float, "kind": str}
    table = pd.DataFrame(map(vars, findings), columns=list(columns)).astype(columns)
    table = table.drop_duplicates("step").sort_values("step")
    # An axis cannot label an empty list.
    return table.set_axis(model.axis.labels(np.append(table.pop("step"), model.origin))[:-1])


def _findings(fitted: Fitted, data: ModelData) -> list[Finding]:
    model, detection, mode = fitted.model, fitted.detection, fitted.posterior.mode
    innovations = FilterInnovations(for_a_reader(model), data, mode)
    known = detection.standardised_sd if model.dynamics.adaptive else None
    actual = dict(zip(data.rows.steps.tolist(), data.y, strict=True))
    found = jumps(innovations, detection.settled, detection.interventions, known)
    found += _seasonal_shifts(innovations, detection.settled)
    to_y = model.likelihood.from_link
    return [
        Finding(step, actual[step], float(to_y(mu)), _p_value(score, mode), kind)
        for step, kind, mu, score in found
    ]


def first_days(shifts: list[SeasonalShift]) -> dict[int, str]:
    """The first step of each settled seasonal shift, with the kind that a user sees."""
    return {shift.step: "shift" for shift in shifts if shift.settled}


def _seasonal_shifts(
    innovations: Innovations, interventions: Interventions
) -> list[tuple[int, str, Any, Any]]:
    shifts, found = innovations.model.seasonal_shifts, []
    for step, kind in first_days(shifts).items():
        for place in np.flatnonzero(innovations.steps == step):
            errors = innovations.errors(interventions)
            size = sum(shift.size for shift in shifts if shift.step == step)
            score = abs(errors.error[place] + size) / errors.sd[place]
            found.append((step, kind, errors.predictor[place] - size, score))
    return found


def for_a_reader(model: Model) -> Model:
    return replace(model, priors=replace(model.priors, **_FOR_A_READER))


def jumps(
    innovations: Innovations,
    settled: Interventions,
    drawn: Interventions,
    standardised_sd: float | None,
) -> list[tuple[int, str, Any, Any]]:
    """The forecast's interventions, and the smaller ones that the same search finds beside them.

    Each has its step, its kind, the predictor without it, and its size in standard deviations.
    """
    steps, young = innovations.steps, Reversion.from_model(innovations.model).young
    detected, standardised_sd = find_interventions(
        innovations, settled, int(steps[0]), standardised_sd
    )
    errors, places = innovations.errors(detected), np.searchsorted(steps, detected.steps)
    sd, sizes = errors.robust_scale(standardised_sd)[places], detected.sizes[..., 0]
    scores = np.abs(sizes.sum(axis=1) + errors.error[places]) / sd
    inlying_after = len(steps) - places - np.arange(len(places), 0, -1)
    found = []
    for rows, came_back in _episodes(detected, sd, young):
        kind = "shift" if sizes[rows, SHIFT].any() and not came_back else "outlier"
        needed = 2 if sizes[rows[0], OUTLIER] else _POINTS_TO_SETTLE
        seen_enough, its = inlying_after[rows[0]] + 1 >= needed, detected.steps[rows]
        disputed = steps[-1] - its[0] < young and _disputed(drawn, its, kind)
        if not came_back and (not seen_enough or disputed):
            kind = "undecided"
        found += [
            (int(detected.steps[i]), kind, errors.predictor[places[i]], scores[i]) for i in rows
        ]
    return found


def _episodes(detected: Interventions, sd: Floats, young: float) -> list[tuple[list[int], bool]]:
    """The interventions that began or deepened each episode, and whether a jump has since ended it.

    The steps of a recovery are a part of what they recover from. An outlier stands alone, unless it
    is a clearly smaller copy of the intervention just before it.
    """
    outliers, persistent = [], list[tuple[list[int], bool]]()
    standing, farthest, last = np.zeros(len(DECAYS)), 0.0, 0
    for place, (step, sizes) in enumerate(zip(detected.steps, detected.sizes[..., 0], strict=True)):
        if sizes[OUTLIER]:
            before = detected.sizes[place - 1].sum() * (detected.steps[place - 1] == step - 1)
            if not 0 < sizes[OUTLIER] * before < _SMALLER * before**2:
                outliers.append(([place], False))
            continue
        standing = standing * DECAYS ** max(step - last, 0)
        apart = abs(standing.sum()) < OUTLYING * sd[place] and abs(sizes.sum()) >= _BACK * abs(
            farthest
        )
        if apart or step - last > young:
            persistent.append(([], False))
            standing, farthest = 0 * standing, 0.0
        standing, last = standing + sizes, step
        if abs(standing.sum()) > abs(farthest):
            persistent[-1][0].append(place)
            farthest = standing.sum()
        elif standing.sum() / farthest < _BACK:
            persistent[-1], standing = (persistent[-1][0], True), 0 * standing
    return outliers + persistent


def _disputed(drawn: Interventions, steps: Ints, kind: str) -> bool:
    """Whether the forecast mostly takes the interventions for the opposite kind."""
    own = drawn.where(np.isin(drawn.steps, steps)).sizes != 0
    return bool(2 * own[:, OUTLIER if kind == "shift" else SHIFT].sum() > own.sum())


def _p_value(score: float, mode: Draws) -> float:
    """The probability of ordinary noise lying so far out, to either side."""
    if "nu" in mode:
        return 2 * float(special.stdtr(mode["nu"][0], -score))
    share, width = mode.get("outlier_share", 0.0), mode.get("outlier_width", 1.0)
    tail = (1 - share) * special.ndtr(-score) + share * special.ndtr(-score / width)
    return 2 * float(np.sum(tail))


def rare_bounds(inflation: list[Inflation], data: ModelData) -> list[Finding]:
    """Runs of values at a bound that began against the odds. A long one has a single row."""
    found, steps, inside = [], data.rows.steps, np.flatnonzero(data.side == 0)
    for bound in inflation if len(inside) else []:
        hit, p_values = data.side == bound.side, special.expit(bound.log_odds(data.rows))
        runs = np.flatnonzero(np.diff(hit, prepend=False, append=False)).reshape(-1, 2)
        for begin, end in runs[p_values[runs[:, 0]] < _RARE_AT_A_BOUND]:
            ongoing = "undecided" if end - begin < _POINTS_TO_SETTLE else "shift"
            kind = ongoing if end == len(hit) else "outlier"
            before = inside[: max(np.searchsorted(inside, begin), 1)][-LEAST_POINTS:]
            usual = float(np.median(data.y[before]))
            whole = kind != "shift" and end - begin <= LONGEST_RUN
            for place in range(begin, end if whole else begin + 1):
                found.append(Finding(steps[place], data.y[place], usual, p_values[begin], kind))
    return found
