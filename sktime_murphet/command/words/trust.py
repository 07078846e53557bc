"""What the backtest says: the record in a sentence, its figures, and what to try."""

from dataclasses import dataclass

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.command.backtest import (
    AIM,
    LAST_VALUE,
    LEAST_HISTORY,
    Backtest,
    Comparison,
    Score,
)
from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.command.words.display import Display, TextTable
from sktime_murphet.notices import counted

_ENOUGH_FOLDS = 3


@dataclass(frozen=True)
class TrackRecord:
    line: str
    warning: str
    method: list[str]
    table: TextTable | None
    advice: list[str]  # for whoever runs the command

    @classmethod
    def from_outcome(cls, outcome: Outcome, show: Display) -> "TrackRecord":
        backtest, ahead = outcome.backtest, counted(outcome.horizon, show.step)
        if backtest is None:
            line = f"The history is too short to test a forecast of {ahead}."
            return cls(line, "", [], None, _to_test_more(outcome))
        times = "once" if backtest.folds == 1 else f"{backtest.folds} times"
        method = [
            f"We went back {times}, hid what came next, and forecast {ahead} ahead. So did a "
            "simple guess, with a range from its own past misses.",
            "The range's score is its width, plus ten times the distance to any value outside it. "
            'Lower is better. "Better" and "worse" mark the gaps that are too large to be luck.',
        ]
        advice = _to_test_more(outcome) if backtest.folds < _ENOUGH_FOLDS else []
        if warning := _warning(outcome, backtest.total, show):
            advice += _to_do_better(outcome)
        return cls(_record(backtest, show), warning, method, _figures(backtest, show), advice)


def _record(backtest: Backtest, show: Display) -> str:
    score = backtest.total
    ours, naive = np.nanmean(score.ours.point), np.nanmean(score.naive.point)
    return (
        f"In {counted(backtest.folds, 'test')} on the past, this forecast missed by "
        f"{show.points(ours)} on average, against {show.number(naive)} for {_rival(score, show)}, "
        f"and its likely range held {np.nanmean(score.ours.held):.0%} of the time."
    )


def _warning(outcome: Outcome, score: Score, show: Display) -> str:
    if not (score.is_far_behind and _differ(score.ours.point, score.naive.point, show)):
        return ""
    return (
        "After such a record, a forecast tends to be no better than that simple guess, which says "
        f"{show.rate(outcome.naive[score.rival])}. Weigh the two alike."
    )


def _differ(ours: Floats, naive: Floats, show: Display) -> bool:
    """A gap too small to be shown is none."""
    return show.number(np.nanmean(ours)) != show.number(np.nanmean(naive))


def _mark(comparison: Comparison, ours: Floats, naive: Floats, show: Display) -> str:
    is_clear = comparison != Comparison.TIE and _differ(ours, naive, show)
    return f" ({comparison.name.lower()})" * is_clear


def _rival(score: Score, show: Display) -> str:
    if score.rival == LAST_VALUE:
        return "repeating the latest value"
    return f"repeating the {show.cycle(show.data.season)} before"


def _figures(backtest: Backtest, show: Display) -> TextTable:
    rows = []
    for subject, score in ((show.heading, backtest.total), ("The segments", backtest.segments)):
        if score is not None:
            marks = [
                _mark(score.of_the_point, score.ours.point, score.naive.point, show),
                _mark(score.of_the_range, score.ours.range, score.naive.range, show),
            ]
            for name, errors, (of_point, of_range) in (
                ("this forecast", score.ours, marks),
                (_rival(score, show), score.naive, ["", ""]),
            ):
                point, of_all = np.nanmean(errors.point), np.nanmean(errors.range)
                rows.append(
                    [
                        f"{subject}: {name}" if backtest.segments else name.capitalize(),
                        f"{show.number(point)}{of_point}",
                        f"{np.nanmean(errors.held):.0%}",
                        f"{show.number(of_all)}{of_range}",
                    ]
                )
    miss = "Average miss" + ", in points" * bool(show.unit_of_change)
    return TextTable(["", miss, f"Range held (aim: {AIM:.0%})", "Range's score"], rows)


def _to_test_more(outcome: Outcome) -> list[str]:
    length = len(outcome.data.steps)
    shorter = (length - max(-(-length // 3), LEAST_HISTORY)) // _ENOUGH_FOLDS
    return [f"Try --horizon {shorter}, which allows more tests."] * (0 < shorter < outcome.horizon)


def _to_do_better(outcome: Outcome) -> list[str]:
    data, advice = outcome.data, []
    if data.days_in_step <= 7 and not outcome.forecaster.holidays:
        advice.append("If holidays or campaigns move the rate, name them with --holidays.")
    if outcome.fans.are_means[-1] and data.days_in_step < 28:
        advice.append("The counts are few, so try adding them up with --per.")
    return [*advice, "Run it again with each new value, as it follows a change once it sees one."]
