"""What the command says of the past is true of the later values, and told once."""

import re

import numpy as np
import pytest

from sktime_murphet.command.episodes import Anomaly, Ending, find_episodes
from sktime_murphet.command.main import main
from sktime_murphet.command.remedies import without_arguments
from tests.helpers import noise, segments_table

START, LENGTH = 56, 84
WEEK = np.resize([0, 0, 0, 0, 0, -20, -20], LENGTH)


def episodes(jump, flagged=(0,), usual=0.0, seed=0):
    """The noise has an sd of 1. The forecaster expects each jump to last."""
    away = np.zeros(LENGTH)
    away[START:][: len(jump)] = jump
    values = usual + away + noise(LENGTH, seed=seed)
    expected = usual + np.roll(away, 1)
    anomalies = [Anomaly(START + each, expected[START + each], 0.001) for each in flagged]
    return list(find_episodes(values, anomalies, cycle=7))


def lasting(*sizes):
    return np.append(sizes, np.full(LENGTH - START - len(sizes), sizes[-1]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("usual", [0.0, WEEK], ids=["flat", "weekly"])
@pytest.mark.parametrize(
    ("jump", "flagged", "ending", "peak", "end"),
    [
        ([12], [0], Ending.BACK, 0, 1),
        ([12, 12, 20], [0, 1, 2, 3], Ending.BACK, 2, 3),
        ([10, 25, 40, 20], [0], Ending.BACK, 2, 4),
        (20 * 1.2 ** np.arange(28) + 10 * np.arange(28), [0], Ending.STILL_MOVING, 27, 27),
        (lasting(12), [0], Ending.NOT_BACK, 0, 27),
        (lasting(60, 50, 40), [0, 1, 2], Ending.PARTLY_BACK, 0, 27),
        (lasting(10, 90, 70, 55, 40, 30, 20), range(7), Ending.MOSTLY_BACK, 1, 27),
        (lasting(40, -40), [0], Ending.OVERSHOT, 0, 1),
        (np.resize([15, 0, 0, 0, 0, 0, 0], 28), [0, 7, 14], Ending.RECURRING, 0, 21),
    ],
)
def test_a_known_episode_is_one_with_its_true_end(jump, flagged, ending, peak, end, usual, sign):
    runs = [episodes(sign * np.array(jump), flagged, usual, seed) for seed in range(10)]
    assert [[each.ending for each in found] for found in runs] == [[ending]] * 10
    middle = np.median([[each.peak, each.end] for (each,) in runs], axis=0)
    assert (middle - START).tolist() == [peak, end]
    true = np.broadcast_to(usual, LENGTH)
    assert np.mean([abs(each.usual - true[each.end]) for (each,) in runs]) < 1


def test_a_small_shift_is_seldom_said_to_have_come_back_and_a_small_outlier_always():
    def back(jump):
        return np.mean([episodes(jump, seed=s)[0].ending == Ending.BACK for s in range(100)])

    assert back(lasting(4)) < 0.05 and back([5]) > 0.95


@pytest.mark.parametrize("second", [40, 0], ids=["a spike", "a dip"])
def test_an_outlier_during_a_shift_is_its_own_episode(second):
    found = episodes(lasting(*[20] * 6, second, 20), flagged=[0, 6])
    assert [each.ending for each in found] == [Ending.NOT_BACK, Ending.BACK]


def test_no_end_is_told_of_the_last_value_or_of_a_move_that_did_not_come():
    values = np.append(noise(40), [12, np.nan])
    found = find_episodes(values, [Anomaly(20, -15, 0.001), Anomaly(40, 0, 0.001)], cycle=1)
    assert [each.ending for each in found] == [Ending.NO_JUMP, Ending.NO_LATER_VALUE]


def test_a_rate_that_rests_on_its_bound_is_back_though_its_level_was_low():
    """A car park that is empty at night, and was quiet before one full noon."""
    values = np.append(np.repeat([0.0, 50] * 4 + [0, 10], 6), np.zeros(6))
    values[59] = 90
    (found,) = find_episodes(values, [Anomaly(59, 10, 0.001)], cycle=12)
    assert (found.ending, found.end, found.usual) == (Ending.BACK, 60, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_anomalies_on_any_values_give_episodes_in_order_at_real_values(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(2, rng.integers(1, 60)).round(rng.integers(0, 2))
    values[1:][rng.random(len(values) - 1) < rng.random()] = np.nan
    places = [p for p in np.flatnonzero(~np.isnan(values)).tolist() if rng.random() < 0.4 or not p]
    anomalies = [Anomaly(p, values[p] + rng.choice([-3, 3]), 0.01) for p in places]
    found = list(find_episodes(values, anomalies, int(rng.choice([1, 4, 7, 24]))))
    assert found[0].first == anomalies[0]
    for each in found:
        assert each.first.place <= each.peak <= each.end and each.peak in each.places
        assert np.isfinite([*values[[*each.places, each.end]], each.usual]).all()


@pytest.fixture
def unusual(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sktime_murphet.command.forecasting._FOLDS", 1)

    def lines(table):
        table.to_csv(tmp_path / "in.csv", index=False)
        flags = "--successes churned --trials customers --by segment --horizon 3"
        main([str(tmp_path / "in.csv"), *flags.split()])
        (section,) = re.findall(r"(?s)\nUnusual since .*?\n(.*?)\n\n", capsys.readouterr().out)
        return [" ".join(line.split()) for line in re.split(r"\n  (?! )", section)]

    return lines


def spoilt(factor, months, segments):
    table = segments_table(list("abcde"))
    rows = table["month"].between(*months) & table["segment"].isin(list(segments))
    return table.assign(churned=np.where(rows, factor, 1) * table["churned"])


def test_what_every_segment_showed_is_told_once_of_the_total(unusual):
    table = spoilt(3, ["2023-05"] * 2, "abcde")
    sums = table[table["month"] == "2023-05"].sum()
    (line,) = unusual(table)
    assert line.startswith(f"The total, May 2023: {sums['churned'] / sums['customers']:.2%}, where")
    assert "It came back by Jun 2023. It stood out in 5 segments" in line


def test_what_one_segment_did_to_the_total_is_told_of_that_segment(unusual):
    (line,) = unusual(spoilt(2, ["2023-05", "2024-12"], "e"))
    assert re.match(r"e, May 2023: .* not come back: .* Dec 2024.* showed in the total too", line)


def test_a_segment_that_stays_away_when_the_total_returns_is_told_apart(unusual):
    table = spoilt(3, ["2023-05"] * 2, "bcde")
    table.loc[(table["segment"] == "a") & (table["month"] >= "2023-05"), "churned"] *= 2
    total, segment = unusual(table)
    assert total.startswith("The total, May 2023") and "came back by Jun 2023" in total
    # A pool may date it from June, when it first differs from the others.
    assert re.match(r"a, (May|Jun) 2023: .* has not come back", segment)


def test_a_total_is_not_unusual_because_a_segment_has_yet_to_report(unusual):
    assert unusual(segments_table(list("abcde")).iloc[:-1]) == ["Nothing."]


@pytest.mark.parametrize(
    ("note", "kept"),
    [
        ("They reach 4.5, so are percent. Pass unit='percent'.", "They reach 4.5, so are percent."),
        ("It is 3% (pass blank='missing'), or 2% (pass blank='zero').", "It is 3%, or 2%."),
        ("For another of the rates, 'St. Paul', pass rate=.", ""),
        ("The weeks' rows of 'by=1. No' were added. Check it.", ...),
        ('Left out: "Tom\'s (pass a=1)".', ...),
    ],
)
def test_a_note_loses_its_arguments_and_keeps_its_facts(note, kept):
    assert without_arguments(note) == (note if kept is ... else kept)
