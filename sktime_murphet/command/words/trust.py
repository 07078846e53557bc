"""What the backtest says: one line to act on, its figures, and what to try."""

from dataclasses import dataclass

import numpy as np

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

GOOD, FAIR, UNTESTED, CARE = "good", "fair", "untested", "care"
_OPENINGS = {
    GOOD: "A good record",
    FAIR: "A fair record",
    UNTESTED: "Hardly tested",
    CARE: "Use with care",
}
_FOLDS_TO_JUDGE = 3


@dataclass(frozen=True)
class TrackRecord:
    grade: str
    line: str
    method: list[str]
    table: TextTable | None
    advice: list[str]

    @classmethod
    def from_outcome(cls, outcome: Outcome, show: Display) -> "TrackRecord":
        backtest, ahead = outcome.backtest, counted(outcome.horizon, show.step)
        if backtest is None:
            line = f"Not tested: the history is too short to test a forecast of {ahead}."
            return cls(UNTESTED, " ".join([line, *_to_test_more(outcome)]), [], None, [])
        times = "once" if backtest.folds == 1 else f"{backtest.folds} times"
        method = [
            f"We went back {times}, hid what came next, and forecast {ahead} ahead. So did a "
            "simple guess, with a range from its own past misses.",
            "The range's score is its width, plus ten times the distance to any value outside it. "
            'Lower is better. "Better" and "worse" mark the gaps that are too large to be luck.',
        ]
        grade, action = _grade(outcome, backtest, show)
        line = f"{_OPENINGS[grade]}: {_record(backtest, show)} {action}".strip()
        advice = _to_test_more(outcome) if backtest.folds < _FOLDS_TO_JUDGE else []
        if _has_lost(backtest.total, show):
            advice += _to_do_better(outcome, backtest.total, show)
        return cls(grade, line, method, _figures(backtest, show), advice)


def _record(backtest: Backtest, show: Display) -> str:
    score = backtest.total
    ours, naive = np.nanmean(score.ours.point), np.nanmean(score.naive.point)
    point, of_range = _comparisons(score, show)
    rival, misses = _rival(score, show), f"off by {show.points(ours)} against {show.number(naive)}"
    found = {
        Comparison.BETTER: f"{1 - ours / (naive or 1):.0%} closer than {rival}",
        Comparison.TIE: f"not clearly better or worse than {rival} ({misses})",
        Comparison.WORSE: f"worse than {rival} ({misses})",
    }[point]
    if point == Comparison.TIE and backtest.folds < _FOLDS_TO_JUDGE:
        found = f"{misses} for {rival}"
    held = f"held {'only ' * score.is_narrow}{np.nanmean(score.ours.held):.0%} of the time"
    if of_range != Comparison.TIE and not score.is_narrow:
        held += f", and scored {of_range.name.lower()} than that guess's"
    tests = counted(backtest.folds, "test")
    return f"in {tests} on the past, it was {found}; its likely range {held}."


def _grade(outcome: Outcome, backtest: Backtest, show: Display) -> tuple[str, str]:
    """And what to do about it."""
    score, fan = backtest.total, outcome.over_horizon.total.fan
    point, of_range = comparisons = _comparisons(score, show)
    # Whether or not luck could explain it, nobody should be told to plan on such a range.
    often_missed = score.is_narrow or 1 - np.nanmean(score.ours.held) > 2 * (1 - AIM)
    wider = f"Plan on the wider range, {show.rate(fan[0])} to {show.rate(fan[-1])}."
    wider *= bool(often_missed)
    if _has_lost(score, show):
        weigh = f"Weigh it against that guess, which says {show.rate(outcome.naive[score.rival])}."
        return CARE, f"{weigh} {wider}" if point == Comparison.WORSE else wider or weigh
    if backtest.folds < _FOLDS_TO_JUDGE and point == Comparison.TIE:
        return UNTESTED, f"That is too few tests to judge by. {wider}"
    if of_range == Comparison.WORSE:
        return FAIR, "So the range may be wider than it needs to be."
    if Comparison.BETTER in comparisons and not often_missed:
        return GOOD, ""
    return FAIR, wider or "Plan on the range more than on the one number."


def _comparisons(score: Score, show: Display) -> tuple[Comparison, Comparison]:
    """Of the point and the range. A gap too small to be shown is none."""

    def shown(ours: np.ndarray, naive: np.ndarray, comparison: Comparison) -> Comparison:
        differ = show.number(np.nanmean(ours)) != show.number(np.nanmean(naive))
        return comparison if differ else Comparison.TIE

    return (
        shown(score.ours.point, score.naive.point, score.of_the_point),
        shown(score.ours.range, score.naive.range, score.of_the_range),
    )


def _has_lost(score: Score, show: Display) -> bool:
    """A range that scores worse only by being wide misleads nobody."""
    point, of_range = _comparisons(score, show)
    has_missed = of_range == Comparison.WORSE and np.nanmean(score.ours.held) < AIM
    return bool(point == Comparison.WORSE or has_missed or score.is_narrow)


def _rival(score: Score, show: Display) -> str:
    if score.rival == LAST_VALUE:
        return "repeating the latest value"
    return f"repeating the {show.cycle(show.data.season)} before"


def _figures(backtest: Backtest, show: Display) -> TextTable:
    rows = []
    for subject, score in ((show.heading, backtest.total), ("The segments", backtest.segments)):
        if score is not None:
            marks = [
                f" ({v.name.lower()})" * (v != Comparison.TIE) for v in _comparisons(score, show)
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
    shorter = (length - max(-(-length // 3), LEAST_HISTORY)) // _FOLDS_TO_JUDGE
    return [f"Try --horizon {shorter}, which allows more tests."] * (0 < shorter < outcome.horizon)


def _to_do_better(outcome: Outcome, score: Score, show: Display) -> list[str]:
    data, advice = outcome.data, []
    if 0 < (reach := score.better_up_to) < outcome.horizon:
        advice.append(
            f"Up to {counted(reach, show.step)} ahead it was the closer, so try --horizon {reach}."
        )
    if data.days_in_step <= 7 and not outcome.forecaster.holidays:
        advice.append("If holidays or campaigns move the rate, name them with --holidays.")
    if outcome.fans.are_means[-1] and data.days_in_step < 28:
        advice.append("The counts are few, so try adding them up with --per.")
    return [*advice, "Run it again with each new value, as it follows a change once it sees one."]
