"""The report: one page that needs no other file, for a reader who is no statistician."""

import base64
import hashlib
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from sktime_murphet.arrays import Floats
from sktime_murphet.command import words
from sktime_murphet.command.charts import fan_chart
from sktime_murphet.command.data import name_of
from sktime_murphet.command.forecasting import HIGH, LOW, POINT, Outcome
from sktime_murphet.notices import counted

_SURPRISES_IN_VIEW, _MOST_SURPRISES = 8, 500
_MOST_CHARTS = 1000  # the largest segments'; the others have only their numbers


def report_page(
    source: str, outcome: Outcome, surprises: list[words.Surprise], notes: list[str]
) -> bytes:
    data, fans = outcome.data, outcome.fans
    script = _asset("page.js")
    marked = np.array([] if data.is_panel else [each.step for each in surprises], dtype=int)
    facts = {"File": source, **words.what_was_read(data)}
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        script=script,
        # The browser then runs this script and no other, and fetches nothing.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        title=escape(data.title),
        horizon=data.steps_in_words(outcome.horizon),
        headline=escape(words.headline(outcome)),
        subject=escape(words.heading(data)) if data.is_panel else "The forecast",
        chart=fan_chart(data, data.total, fans.steps, fans.total, marked, data.title, large=True),
        totalled=_paragraphs([words.how_totalled(outcome)] * data.is_panel),
        numbers=_numbers(outcome),
        lately=data.steps_in_words(words.lately(outcome)),
        unusual=_unusual(surprises),
        backtest=_paragraphs(words.backtest_words(outcome)),
        segments=_segments(outcome, surprises) if data.is_panel else "",
        facts="".join(f"<dt>{name}</dt><dd>{escape(fact)}</dd>" for name, fact in facts.items()),
        notes=_paragraphs(notes),
    )
    return page.encode(errors="replace")


def _asset(name: str) -> str:
    return files("sktime_murphet.command").joinpath(name).read_text(encoding="utf-8")


def _paragraphs(texts: Iterable[str], tag: str = "p") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _numbers(outcome: Outcome) -> str:
    data, fans = outcome.data, outcome.fans
    return "".join(
        f"<tr><th>{when}</th>{_paragraphs(map(data.shown, row[[POINT, LOW, HIGH]]), 'td')}</tr>"
        for when, row in zip(data.dates_in_words(fans.steps), fans.total, strict=True)
    )


def _unusual(surprises: list[words.Surprise]) -> str:
    if not surprises:
        return "<p>Nothing stood out.</p>"
    texts = [surprise.words for surprise in surprises]
    first, rest = texts[:_SURPRISES_IN_VIEW], texts[_SURPRISES_IN_VIEW:_MOST_SURPRISES]
    if len(texts) > _MOST_SURPRISES:
        rest.append(f"And {len(texts) - _MOST_SURPRISES:,} others, which the charts ring.")
    more = f"<summary>{len(texts) - len(first):,} more</summary><ul>{_paragraphs(rest, 'li')}</ul>"
    return f"<ul>{_paragraphs(first, 'li')}</ul>" + f"<details>{more}</details>" * bool(rest)


def _segments(outcome: Outcome, surprises: list[words.Surprise]) -> str:
    data, fans = outcome.data, outcome.fans
    marked: dict[int, list[int]] = {}
    for surprise in surprises:
        marked.setdefault(surprise.series, []).append(surprise.step)
    (when,) = data.dates_in_words(fans.steps[-1:])
    cards = []
    for rank, place in enumerate(np.argsort(-outcome.weights, kind="stable").tolist()):
        name, values, fan = name_of(data.labels[place]), data.values[place], fans.series[place]
        steps, latest = np.array(marked.get(place, []), dtype=int), _latest(values)
        chart = (
            fan_chart(data, values, fans.steps, fan, steps, name, False)
            if rank < _MOST_CHARTS
            else ""
        )
        low, median, high = map(data.shown, fan[-1, [LOW, POINT, HIGH]])
        cards.append(
            f'<article data-size="{-rank}" data-level="{fan[-1, POINT]:.6g}" '
            f'data-rise="{np.nan_to_num(fan[-1, POINT] - latest):.6g}" '
            f'data-unusual="{len(steps)}">'
            f"<h3>{escape(name)}</h3><p>Latest {data.shown(latest)}. {when}: <b>{median}</b><br>"
            f"Likely {low} to {high}</p>{chart}</article>"
        )
    return Template(_asset("segments.html")).substitute(
        count=counted(len(cards), "segment"),
        first_order="As listed" if data.trials is None else "Largest first",
        cards="".join(cards),
    )


def _latest(values: Floats) -> float:
    return float(np.append(np.nan, values[~np.isnan(values)])[-1])
