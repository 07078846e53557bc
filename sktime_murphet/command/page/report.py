"""Fill the page in. Whatever came from the user is escaped here or in a chart."""

import base64
import hashlib
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from sktime_murphet.command.horizon import HIGH, LOW, POINT
from sktime_murphet.command.page.charts import Charts
from sktime_murphet.command.remedies import without_arguments
from sktime_murphet.command.words import answer, facts, parts
from sktime_murphet.command.words.display import TextTable
from sktime_murphet.command.words.story import Story
from sktime_murphet.notices import counted

_EPISODES_IN_VIEW, _MOST_EPISODES = 8, 500
_ROWS_IN_VIEW = 15
_MOST_CHARTS = 1000  # the largest segments'; the others have only their numbers


def report_page(source: str, story: Story) -> bytes:
    show, data, trust, charts = story.show, story.outcome.data, story.trust, Charts(story)
    script = _asset("segments.js") + _asset("pointing.js") + _asset("printing.js")
    read = {"File": source, **facts.what_was_read(show)}
    measure = f": {show.measure}" * (show.measure != "rate")
    notes = [*facts.reading_notes(show), *story.notes]
    keys = {"ring": "Unusual"} if len(story.total.unusual) or data.is_panel else {}
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        script=script,
        # The browser then runs this script and no other, and fetches nothing.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        points=charts.for_the_script,
        sign=show.sign,
        title=escape(story.title),
        headline=escape(story.headline),
        context=_each(story.context, "li"),
        trust=escape(trust.line),
        warning=f'<p id="warning">{escape(trust.warning)}</p>' * bool(trust.warning),
        subject=escape(f"{show.heading}, {show.step} by {show.step}{measure}"),
        chart=charts.draw(story.total, large=True),
        keys="".join(f'<span><i class="{key}"></i>{name}</span>' for key, name in keys.items()),
        totalled=_each([parts.how_totalled(show), *facts.lateness(show)] if data.is_panel else []),
        numbers=_table(_by_step(story), "The numbers"),
        movers=_movers(story),
        subtotals=_subtotals(story),
        unusual=_section("unusual", story.unusual_heading, _unusual(story.unusual)),
        backtest=_backtest(story),
        segments=_segments(story, charts) if data.is_panel else "",
        facts="".join(f"<dt>{name}</dt><dd>{escape(fact)}</dd>" for name, fact in read.items()),
        notes=_each(filter(None, map(without_arguments, notes))),
    )
    return page.encode(errors="replace")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _each(texts: Iterable[str], tag: str = "p") -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _section(name: str, title: str, content: str) -> str:
    return f'<section id="{name}"><h2>{escape(title)}</h2>{content}</section>'


def _table(table: TextTable, name: str) -> str:
    header = "".join(f'<th scope="col">{escape(text)}</th>' for text in table.header)
    rows = "".join(
        f'<tr><th scope="row">{escape(first)}</th>{_each(cells, "td")}</tr>'
        for first, *cells in table.rows
    )
    return (
        f'<table aria-label="{escape(name)}"><thead><tr>{header}</tr></thead>'
        f"<tbody>{rows}</tbody></table>"
    )


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"


def _by_step(story: Story) -> TextTable:
    show, fans = story.show, story.outcome.fans
    rows = [
        [when, *map(show.rate, fan[[POINT, LOW, HIGH]])]
        for when, fan in zip(show.dates(fans.steps), fans.total, strict=True)
    ]
    return TextTable(["", "Forecast", "Likely from", "to"], rows)


def _movers(story: Story) -> str:
    if not (found := parts.movers(story.outcome, story.show)):
        return ""
    (texts, table), title = found, f"What moves {story.show.subject}"
    return _section("movers", title, _each(texts) + _table(table, title))


def _subtotals(story: Story) -> str:
    outcome, show = story.outcome, story.show
    if not (table := parts.subtotals(outcome, show)):
        return ""
    title = f"By {outcome.data.export.columns['by'][0]}, for {show.span(outcome.fans.steps)}"
    content = _table(table._replace(rows=table.rows[:_ROWS_IN_VIEW]), title)
    if rest := table.rows[_ROWS_IN_VIEW:]:
        content += _folded(f"{len(rest):,} more", _table(table._replace(rows=rest), title))
    return _section("subtotals", title, content)


def _unusual(texts: list[str]) -> str:
    if not texts:
        return "<p>Nothing stood out.</p>"
    first, rest = texts[:_EPISODES_IN_VIEW], texts[_EPISODES_IN_VIEW:_MOST_EPISODES]
    if len(texts) > _MOST_EPISODES:
        rest.append(f"And {len(texts) - _MOST_EPISODES:,} others, which the charts ring.")
    more = _folded(f"{len(texts) - len(first):,} more", f"<ul>{_each(rest, 'li')}</ul>")
    return f"<ul>{_each(first, 'li')}</ul>{more * bool(rest)}"


def _backtest(story: Story) -> str:
    trust, title = story.trust, "How far to trust it"
    if trust.table is None:
        return ""
    how, reading = trust.method
    content = f'{_each([how])}{_table(trust.table, title)}<p class="key">{escape(reading)}</p>'
    return _section("backtest", title, content)


def _segments(story: Story, charts: Charts) -> str:
    outcome, show, data = story.outcome, story.show, story.outcome.data
    live = parts.largest_first(outcome.over_horizon.segments)
    cards = [_card(story, charts, rank, place) for rank, place in enumerate(live)]
    cards += [
        f'<article class="ended"><h3>{escape(show.name(data.labels[place]))}</h3>'
        f"<p><b>Ended.</b> {parts.ending(show, place)}</p></article>"
        for place in np.flatnonzero(data.ended).tolist()
    ]
    return Template(_asset("segments.html")).substitute(
        count=counted(len(cards), "segment"),
        span=show.span(outcome.fans.steps),
        first_order="As listed" if data.trials is None else "Largest first",
        cards="".join(cards),
    )


def _card(story: Story, charts: Charts, rank: int, place: int) -> str:
    outcome, show = story.outcome, story.show
    part, curve = outcome.over_horizon.segments[place], story.segment(place)
    low, point, high = map(show.rate, part.fan[[LOW, POINT, HIGH]])
    lines = [f"<b>{point}</b>, likely {low} to {high}"]
    if not np.isnan(part.before):
        lines.append(f"{show.rate(part.before)} in {answer.last_period(outcome, show)}")
    if outcome.data.trials is not None:
        lines.append(f"About {parts.expected_count(part)} {escape(show.whole)}")
    return (
        f'<article data-size="{-rank}" data-level="{part.fan[POINT]:.6g}" '
        f'data-rise="{np.nan_to_num(part.fan[POINT] - part.before):.6g}" '
        f'data-unusual="{story.unusual_lately(place)}"><h3>{escape(curve.name)}</h3>'
        f"<p>{'<br>'.join(lines)}</p>{charts.draw(curve) if rank < _MOST_CHARTS else ''}</article>"
    )
