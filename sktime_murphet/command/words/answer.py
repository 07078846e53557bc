"""The forecast over the whole horizon: against earlier periods, in counts, and against a target."""

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.command.forecasting import Outcome
from sktime_murphet.command.horizon import HIGH, LOW, POINT, Period
from sktime_murphet.command.words.display import Display, about, chance


def title(outcome: Outcome, show: Display) -> str:
    rate = show.rate(outcome.over_horizon.total.fan[POINT])
    first, space, rest = show.measure.partition(" ")
    measure = f"{first.capitalize() if first.isalpha() and first.islower() else first}{space}{rest}"
    return f"{measure}: about {rate} over the next {show.steps(outcome.horizon)}"


def headline(outcome: Outcome, show: Display) -> str:
    steps = outcome.fans.steps
    low, point, high = map(show.rate, outcome.over_horizon.total.fan[[LOW, POINT, HIGH]])
    return (
        f"For {show.span(steps)}{' as a whole' * (len(steps) > 1)}, expect {show.subject} to be "
        f"about {point}, with an 80% chance that it is from {low} to {high}."
    )


def context(outcome: Outcome, show: Display) -> list[str]:
    over_horizon, lines = outcome.over_horizon, []
    if over_horizon.last:
        name = f"T{last_period(outcome, show)[1:]}"
        lines.append(_against(outcome, show, over_horizon.last, name))
    if over_horizon.year_ago:
        lines.append(_against(outcome, show, over_horizon.year_ago, "A year earlier"))
    if outcome.data.trials is not None and (size := over_horizon.total.size):
        names = outcome.data.export.columns.get("successes", [])
        part = " ".join([about(over_horizon.total.fan[POINT] * size), *map(str, names)])
        summed = f", added up over the {show.steps(outcome.horizon)}" * (outcome.horizon > 1)
        lines.append(f"In numbers: about {part} out of {about(size)} {show.whole}{summed}.")
    return lines


def last_period(outcome: Outcome, show: Display) -> str:
    last = outcome.over_horizon.last
    is_earlier = last is not None and last.back > outcome.horizon
    return f"the last {'comparable ' * is_earlier}{show.steps(outcome.horizon)}"


def _against(outcome: Outcome, show: Display, period: Period, name: str) -> str:
    fan = outcome.over_horizon.total.fan
    change = show.rounded(fan[POINT]) - show.rounded(period.rate)
    way, other_way = ("higher", "lower") if change > 0 else ("lower", "higher")
    comparison = f"{show.points(abs(change))} {way}" if change else "about the same"
    if change and fan[LOW] <= period.rate <= fan[HIGH]:
        comparison += f", though it could well turn out {other_way}"
    when = show.span(outcome.data.steps[period.places])
    return f"{name} ({when}): {show.rate(period.rate)}. The forecast is {comparison}."


def against_target(outcome: Outcome, show: Display, target: float) -> str:
    steps = outcome.fans.steps
    ending = f"For {show.span(steps[-1:])}"
    parts = [f"{ending}, {_chances(outcome.fans.last_draws, target)}."]
    if len(steps) > 1:
        whole = f"For the {show.steps(outcome.horizon)} as a whole"
        parts = [
            f"{whole}, {_chances(outcome.over_horizon.draws, target)}.",
            f"At the end, f{parts[0][1:]}",
        ]
    return " ".join([f"The target is {show.exactly(target)}.", *parts])


def under_way(outcome: Outcome, show: Display, target: float | None) -> list[str]:
    lines, data = [], outcome.data
    partial = ", which are not complete yet" * bool(data.export.account.ends_early or data.n_late)
    for each in outcome.under_way:
        low, point, high = map(show.rate, each.fan[[LOW, POINT, HIGH]])
        aimed = "" if target is None else f" Against the target, {_chances(each.draws, target)}."
        lines.append(
            f"{show.period(each.period)} as a whole, with the actual figures for "
            f"{show.span(each.known)}{partial}: about {point}, with an 80% chance that it is from "
            f"{low} to {high}.{aimed}"
        )
    return lines


def _chances(draws: Floats, target: float) -> str:
    """Counts, and a rate at 0 or 100%, can be exactly on a target."""
    on = np.isclose(draws, target, rtol=1e-9, atol=1e-12)
    above, exactly = float(np.mean((draws > target) & ~on)), float(on.mean())
    if 0.01 <= above <= 0.99:
        above = round(above, 2)  # so that the two add up as shown
    words = f"the chance is {chance(above)} above it and {chance(1 - above - exactly)} below"
    return words + f", and {chance(exactly)} exactly on it" * bool(exactly >= 0.01)
