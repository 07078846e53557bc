"""What the command prints."""

import sys
import textwrap
from collections.abc import Iterable

import pandas as pd

from sktime_murphet.command import words
from sktime_murphet.command.data import Data, name_of
from sktime_murphet.command.forecasting import HIGH, LOW, POINT, Outcome

_WIDTH = 100
_MOST_ROWS = 24
_MOST_SURPRISES = 5


def harmless(text: str) -> str:
    """A name with an escape code must not drive the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_section(title: str, lines: Iterable[str]) -> None:
    wrapped = (
        textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines
    )
    show("\n".join([title, *wrapped, ""]))


def show_reading(source: str, data: Data, notes: list[str]) -> None:
    facts = [f"{name}: {fact}" for name, fact in words.what_was_read(data).items()]
    show_section(f"Read {source}", [*facts, *(f"Note: {note}" for note in notes)])


def _show_table(title: str, data: Data, names: list[str], fans: object) -> None:
    table = pd.DataFrame(fans, names).iloc[:_MOST_ROWS, [LOW, POINT, HIGH]].map(data.shown)
    lines = table.set_axis(["low (10%)", "forecast", "high (90%)"], axis=1).to_string().split("\n")
    more = [f"... and {len(names) - _MOST_ROWS:,} more, which --output has"] * (
        len(names) > _MOST_ROWS
    )
    show("\n  ".join([title, *lines, *more]) + "\n")


def show_outcome(outcome: Outcome, surprises: list[words.Surprise], notes: list[str]) -> None:
    data, fans = outcome.data, outcome.fans
    dates = data.iso_dates(fans.steps)
    _show_table(
        f"Forecast of {data.subject}" if data.is_panel else "Forecast", data, dates, fans.total
    )
    if data.is_panel:
        names = [name_of(label) for label in data.labels]
        _show_table(f"Segments at {dates[-1]}", data, names, fans.series[:, -1])
        notes = [words.how_totalled(outcome), *notes]
    show_section("Backtest", words.backtest_words(outcome))
    unusual = [surprise.words for surprise in surprises[:_MOST_SURPRISES]] or ["Nothing."]
    if len(surprises) > _MOST_SURPRISES:
        unusual.append(f"... and {len(surprises) - _MOST_SURPRISES:,} more.")
    show_section(f"Unusual in the last {data.steps_in_words(words.lately(outcome))}", unusual)
    if notes:
        show_section("Notes", notes)
