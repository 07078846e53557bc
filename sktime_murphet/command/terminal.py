"""What the command prints, on streams that outlive their readers, as when piped to `head`."""

import os
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.remedies import with_flags
from sktime_murphet.command.words import facts, parts
from sktime_murphet.command.words.display import Display, TextTable
from sktime_murphet.command.words.story import Story

_WIDTH = 100
_MOST_ROWS = 24
_MOST_LISTED = 5


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            # Python flushes once more as it exits, which must not fail.
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    with open(os.devnull, "w") as nowhere:
        out, err = (_Forgiving(stream or nowhere) for stream in (sys.stdout, sys.stderr))
        with redirect_stdout(out), redirect_stderr(err):
            yield


def harmless(text: str) -> str:
    """A name with an escape code must not drive the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_reading(source: str, display: Display) -> None:
    read = [f"{name}: {fact}" for name, fact in facts.what_was_read(display).items()]
    notes = [f"Note: {with_flags(note)}" for note in facts.reading_notes(display)]
    _show_section(f"Read {source}", [*read, *notes])


def show_story(story: Story) -> None:
    outcome, display, trust = story.outcome, story.show, story.trust
    data, notes = outcome.data, story.notes
    record = filter(None, [trust.line, trust.warning])
    _show_section(story.title, [story.headline, *story.context, *record])
    rows = [
        [date, *map(display.rate, fan[[LOW, POINT, HIGH]])]
        for date, fan in zip(data.iso_dates(outcome.fans.steps), outcome.fans.total, strict=True)
    ]
    by_step = TextTable(["", "Likely from", "Forecast", "to"], rows)
    _show_section(f"{display.heading}, {display.step} by {display.step}", [], by_step, "--output")
    if movers := parts.movers(outcome, display):
        _show_section(f"What moves {display.subject}", *movers)
    span = display.span(outcome.fans.steps)
    if subtotals := parts.subtotals(outcome, display):
        _show_section(f"By {data.export.columns['by'][0]}, for {span}", [], subtotals)
    if data.is_panel:
        _show_section(f"Segments, for {span}", [], parts.segments(outcome, display))
        notes = [parts.how_totalled(display), *facts.lateness(display), *notes]
    if ended := np.flatnonzero(data.ended).tolist():
        lines = [f"{display.name(data.labels[p])}: {parts.ending(display, p)}" for p in ended]
        _show_section("Ended", _first_few(lines))
    _show_section(story.unusual_heading, _first_few(story.unusual) or ["Nothing."])
    if trust.table or trust.advice:
        _show_section("How far to trust it", [*trust.method, *trust.advice], trust.table)
    if notes:
        _show_section("Notes", notes)


def _first_few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], *[f"... and {more:,} more."] * (more > 0)]


def _show_section(
    title: str, lines: Iterable[str], table: TextTable | None = None, whole_in: str = "--report"
) -> None:
    wrapper = textwrap.TextWrapper(_WIDTH, "  ", "    ", break_on_hyphens=False)
    wrapped = list(map(wrapper.fill, lines))
    if table:
        rows = [table.header, *table.rows[:_MOST_ROWS]]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        for name, *cells in rows:
            wrapped.append("  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]))
        if (more := len(table.rows) - _MOST_ROWS) > 0:
            wrapped.append(f"  ... and {more:,} more, which {whole_in} has")
    show("\n".join([title, *wrapped, ""]))
