"""The history's unusual points, and what became of each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Draws, Floats, Ints
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.interventions.detection import LEAST_POINTS, LONGEST_RUN, find_events
from sktime_murphet.forecast.interventions.effects import DECAYS, OUTLIER, SHIFT, Events, Returns
from sktime_murphet.forecast.interventions.innovations import WILD, Evidence, FilterEvidence
from sktime_murphet.model.baseline.seasonal_shifts import SeasonChange
from sktime_murphet.model.inflation import BoundChance
from sktime_murphet.model.structure import Model, Track

# A reader wants smaller jumps than a forecast needs, and "it came back" only when that is clear.
_FOR_A_READER: dict[str, Any] = {"event_rate": 0.04, "shift_share": 0.96}
_BACK = 1 / 3  # of the farthest that the rate went
_SMALLER = 0.8  # of the event before
_POINTS_TO_TRUST = 5
_RARE_AT_A_BOUND = 0.02


@dataclass
class Finding:
    step: int
    actual: float
    expected: float
    probability: float
    kind: str


def anomalies(fitted: Fitted) -> pd.DataFrame:
    model, track = fitted.model, fitted.model.track(fitted.history)
    if track.trusted.sum() < LEAST_POINTS:
        return table_of(model, [])
    return table_of(model, _findings(fitted, track) + rare_bounds(fitted.bounds, track))


def table_of(model: Model, findings: list[Finding]) -> pd.DataFrame:
    columns = {"step": int, "actual": float, "expected": float, "probability": float, "kind": str}
    table = pd.DataFrame(map(vars, findings), columns=list(columns)).astype(columns)
    table = table.drop_duplicates("step").sort_values("step")
    # An axis cannot label an empty list.
    return table.set_axis(model.axis.labels(np.append(table.pop("step"), model.origin))[:-1])


def _findings(fitted: Fitted, track: Track) -> list[Finding]:
    model, verdict, mode = fitted.model, fitted.verdict, fitted.posterior.mode
    evidence = FilterEvidence(for_a_reader(model), track, mode)
    known = verdict.usual_size if model.dynamics.adaptive else None
    actual = dict(zip(track.rows.steps.tolist(), track.y, strict=True))
    found = jumps(evidence, verdict.settled, verdict.events, known)
    found += _changed_seasons(evidence, verdict.settled)
    to_y = model.likelihood.from_link
    return [
        Finding(step, actual[step], float(to_y(mu)), _tail_chance(score, mode), kind)
        for step, kind, mu, score in found
    ]


def first_days(changes: list[SeasonChange]) -> dict[int, str]:
    """A change of a season is a shift of one place in it."""
    return {change.step: "shift" for change in changes if change.settled}


def _changed_seasons(evidence: Evidence, events: Events) -> list[tuple[int, str, Any, Any]]:
    changes, found = evidence.model.season_changes, []
    for step, kind in first_days(changes).items():
        for place in np.flatnonzero(evidence.steps == step):
            errors, size = evidence.errors(events), sum(c.size for c in changes if c.step == step)
            score = abs(errors.error[place] + size) / errors.sd[place]
            found.append((step, kind, errors.predictor[place] - size, score))
    return found


def for_a_reader(model: Model) -> Model:
    return replace(model, priors=replace(model.priors, **_FOR_A_READER))


def jumps(
    evidence: Evidence, settled: Events, drawn: Events, usual_size: float | None
) -> list[tuple[int, str, Any, Any]]:
    """The forecast's events, and the smaller ones that the same search finds beside them.

    Each has its step, its kind, the predictor without it, and its size in standard deviations.
    """
    steps, young = evidence.steps, Returns.of(evidence.model).young
    events, usual_size = find_events(evidence, settled, int(steps[0]), usual_size)
    errors, places = evidence.errors(events), np.searchsorted(steps, events.steps)
    sd, sizes = errors.yardstick(usual_size)[places], events.sizes[..., 0]
    scores = np.abs(sizes.sum(axis=1) + errors.error[places]) / sd
    calm_after = len(steps) - places - np.arange(len(places), 0, -1)
    found = []
    for rows, came_back in _episodes(events, sd, young):
        kind = "shift" if sizes[rows, SHIFT].any() and not came_back else "outlier"
        needed = 2 if sizes[rows[0], OUTLIER] else _POINTS_TO_TRUST
        seen_enough, its = calm_after[rows[0]] + 1 >= needed, events.steps[rows]
        disputed = steps[-1] - its[0] < young and _disputed(drawn, its, kind)
        if not came_back and (not seen_enough or disputed):
            kind = "undecided"
        found += [
            (int(events.steps[i]), kind, errors.predictor[places[i]], scores[i]) for i in rows
        ]
    return found


def _episodes(events: Events, sd: Floats, young: float) -> list[tuple[list[int], bool]]:
    """The events that began or deepened each episode, and whether a jump has since ended it.

    The steps of a recovery are a part of what they recover from. An outlier stands alone, unless it
    is a clearly smaller copy of the event just before it.
    """
    outliers, lasting = [], list[tuple[list[int], bool]]()
    standing, farthest, last = np.zeros(len(DECAYS)), 0.0, 0
    for place, (step, sizes) in enumerate(zip(events.steps, events.sizes[..., 0], strict=True)):
        if sizes[OUTLIER]:
            before = events.sizes[place - 1].sum() * (events.steps[place - 1] == step - 1)
            if not 0 < sizes[OUTLIER] * before < _SMALLER * before**2:
                outliers.append(([place], False))
            continue
        standing = standing * DECAYS ** max(step - last, 0)
        apart = abs(standing.sum()) < WILD * sd[place] and abs(sizes.sum()) >= _BACK * abs(farthest)
        if apart or step - last > young:
            lasting.append(([], False))
            standing, farthest = 0 * standing, 0.0
        standing, last = standing + sizes, step
        if abs(standing.sum()) > abs(farthest):
            lasting[-1][0].append(place)
            farthest = standing.sum()
        elif standing.sum() / farthest < _BACK:
            lasting[-1], standing = (lasting[-1][0], True), 0 * standing
    return outliers + lasting


def _disputed(drawn: Events, steps: Ints, kind: str) -> bool:
    """Whether the forecast mostly takes the events for the opposite kind."""
    own = drawn.where(np.isin(drawn.steps, steps)).sizes != 0
    return bool(2 * own[:, OUTLIER if kind == "shift" else SHIFT].sum() > own.sum())


def _tail_chance(score: float, mode: Draws) -> float:
    """Of ordinary noise lying so far out, to either side."""
    if "nu" in mode:
        return 2 * float(special.stdtr(mode["nu"][0], -score))
    share, width = mode.get("outlier_share", 0.0), mode.get("outlier_width", 1.0)
    return 2 * float(
        np.sum((1 - share) * special.ndtr(-score) + share * special.ndtr(-score / width))
    )


def rare_bounds(bounds: list[BoundChance], track: Track) -> list[Finding]:
    """Runs of values at a bound that began against the odds. A long one has a single row."""
    found, steps, inside = [], track.rows.steps, np.flatnonzero(track.side == 0)
    for bound in bounds if len(inside) else []:
        hit, chances = track.side == bound.side, special.expit(bound.log_odds(track.rows))
        runs = np.flatnonzero(np.diff(hit, prepend=False, append=False)).reshape(-1, 2)
        for begin, end in runs[chances[runs[:, 0]] < _RARE_AT_A_BOUND]:
            ongoing = "undecided" if end - begin < _POINTS_TO_TRUST else "shift"
            kind = ongoing if end == len(hit) else "outlier"
            before = inside[: max(np.searchsorted(inside, begin), 1)][-LEAST_POINTS:]
            usual = float(np.median(track.y[before]))
            whole = kind != "shift" and end - begin <= LONGEST_RUN
            for place in range(begin, end if whole else begin + 1):
                found.append(Finding(steps[place], track.y[place], usual, chances[begin], kind))
    return found
