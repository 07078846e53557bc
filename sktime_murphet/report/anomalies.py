"""The history's unusual points, and what became of each."""

import numpy as np
import pandas as pd
from scipy import special

from sktime_murphet.arrays import Bools, Draws, Floats
from sktime_murphet.forecast.events.evidence import Evidence
from sktime_murphet.forecast.events.review import keen, review
from sktime_murphet.forecast.events.verdict import LEAST_POINTS, Verdict
from sktime_murphet.forecast.fitted import Fitted
from sktime_murphet.forecast.fitting import safely
from sktime_murphet.model.dynamics.events import OUTLIER, SHIFT, Events
from sktime_murphet.model.settings import Settings

_STILL_OFF = 3.5  # a fading shock is reported while it is this many standard deviations out
_SURE = 0.9
_POINTS_TO_TRUST_A_SHIFT = 5
_RARE_AT_A_BOUND = 0.02


def anomalies(fitted: Fitted, settings: Settings) -> pd.DataFrame:
    model, track = fitted.model, fitted.model.track(fitted.history)
    table = pd.DataFrame(
        {"actual": track.y, "expected": np.nan, "probability": np.nan, "kind": ""},
        index=model.axis.labels(track.rows.steps),
    )
    if track.trusted.sum() >= LEAST_POINTS:
        mode, events, usual_size = safely(review, model, track, settings, fitted.verdict.settled)
        evidence = Evidence(keen(model), track, mode)
        for column, values in _judged(evidence, events, usual_size).items():
            table.loc[track.trusted, column] = values
        _add_rare_bounds(table, evidence)
    return table[table["kind"] != ""]


def _judged(evidence: Evidence, likeliest: Events, usual_size: float) -> dict[str, np.ndarray]:
    steps, model = evidence.steps, evidence.model
    verdict = Verdict.after_fit(evidence, likeliest, usual_size).revised(evidence, 200, seed=0)
    errors = evidence.errors(likeliest)
    sd = errors.yardstick(usual_size)

    # What passing events add at each point, and what the point's own shift adds.
    own = np.zeros((len(steps), *likeliest.sizes.shape[1:]))
    own[np.searchsorted(steps, likeliest.steps)] = likeliest.sizes
    lingering = likeliest.carried_by_kind(steps)[:, :SHIFT].sum(axis=(1, 2))
    away = lingering + own.sum(axis=(1, 2)) + errors.error
    kind = np.full(len(steps), "", dtype=object)
    kind[(np.minimum(np.abs(lingering), np.abs(away)) > _STILL_OFF * sd)] = "outlier"
    kind[own.any(axis=(1, 2))] = "outlier"
    kind[own[:, SHIFT, 0] != 0] = "shift"
    # A shock that has not yet faded may never do so.
    calm = np.flatnonzero(kind != "outlier")
    last_calm = calm[-1] if len(calm) else -1
    kind[last_calm + 1 :] = "undecided"
    kind[_in_doubt(verdict.recent, steps, kind)] = "undecided"
    return {
        "expected": model.likelihood.from_link(errors.predictor - lingering),
        "probability": _tail_chance(np.abs(away) / sd, evidence.mode),
        "kind": kind,
    }


def _in_doubt(recent: Events, steps: np.ndarray, kind: np.ndarray) -> Bools:
    """The flagged points near the end on whose kind the stories do not agree."""
    places, happened = np.searchsorted(steps, recent.steps), recent.sizes != 0
    stayed = happened[:, SHIFT].sum(axis=1) / happened.any(axis=1).sum(axis=1)
    seen_enough = len(steps) - places >= _POINTS_TO_TRUST_A_SHIFT
    sure = np.where(
        kind[places] == "shift",
        seen_enough & (happened[:, OUTLIER].mean(axis=1) < 1 - _SURE),
        stayed < 1 - _SURE,
    )
    doubt = np.zeros(len(steps), dtype=bool)
    doubt[places[~sure]] = True
    return doubt & (kind != "")


def _tail_chance(score: Floats, mode: Draws) -> Floats:
    """Of ordinary noise lying so far out, to either side."""
    if "nu" in mode:
        return 2 * special.stdtr(mode["nu"], -score)
    share, width = mode.get("outlier_share", 0.0), mode.get("outlier_width", 1.0)
    return 2 * ((1 - share) * special.ndtr(-score) + share * special.ndtr(-score / width))


def _add_rare_bounds(table: pd.DataFrame, evidence: Evidence) -> None:
    """Flag values at a bound that has its own chance, where that chance is small."""
    model, track = evidence.model, evidence.track
    for bound in model.bound_chances:
        chance = special.expit(bound.known_log_odds(track.rows.clock))
        rare = (track.chance_side == bound.side) & (chance < _RARE_AT_A_BOUND)
        table.loc[rare, "expected"] = table["expected"].ffill().bfill()[rare]
        table.loc[rare, "probability"] = chance[rare]
        came_back = np.arange(len(rare)) < np.flatnonzero(track.trusted)[-1]
        table.loc[rare, "kind"] = np.where(came_back, "outlier", "undecided")[rare]
