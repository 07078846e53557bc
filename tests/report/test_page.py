"""The report in a real browser. Without Chromium these tests fail; they never skip."""

import os
import re
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

from sktime_murphet.command.main import main
from tests.helpers import SHARED, monthly, needs_shared_data, noise, segments_table

pytestmark = pytest.mark.browser
COUNTS = "--successes churned --trials customers"
HOSTILE = [
    "=Online <b>",
    '"><img src=x onerror="document.title=1">',
    "</script><script>document.title=1</script>",
    "$title " + "long" * 40,
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "Install Chromium, or set CHROMIUM to the path of one."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    table = segments_table([*HOSTILE, *(f"Shop {number}" for number in range(296))])
    table.loc[(table["segment"] == HOSTILE[0]) & (table["month"] == "2024-10"), "churned"] *= 4
    table = table[(table["segment"] != "Shop 0") | (table["month"] < "2023-01")]
    table.rename(columns={"churned": "<i>churned"}).to_csv(folder / "<u>.csv", index=False)
    flags = "--successes <i>churned --trials customers --by segment --horizon 3 --target 4.03%"
    named = ["--title", HOSTILE[2], "--report", str(folder / "report.html")]
    main([str(folder / "<u>.csv"), *flags.split(), *named])
    return folder / "report.html"


@pytest.fixture
def visit(browser):
    """Opens a page, which must then ask for no other file and log no error."""
    contexts, trouble = [], []

    def opened(path, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))
        page.on("console", trouble.append)
        page.on("pageerror", trouble.append)
        page.goto(path.as_uri())
        return page

    yield opened
    for context in contexts:
        context.close()
    assert trouble == []


def shown(page):
    return page.locator("article:visible h3").all_text_contents()


def boxes(page, selector):
    """Of the visible ones, by their text."""
    found = page.locator(f"{selector} >> visible=true").all()
    return {each.text_content(): each.bounding_box() for each in found}


def test_the_total_comes_first_with_its_fan_the_unusual_and_the_backtest(visit, report):
    page = visit(report)
    assert "Jan to Mar 2025 as a whole, expect the total to be about 4.0" in page.inner_text(
        ".headline"
    )
    past, fan = (
        page.locator(f"#forecast svg .{kind}").bounding_box() for kind in ("past", "likely")
    )
    assert fan["x"] > past["x"] + past["width"] - 10 and fan["height"] > 10
    assert fan["y"] + fan["height"] < 800
    assert f"{HOSTILE[0]}, Oct 2024" in page.text_content("#unusual")
    assert re.fullmatch(r"In 6 tests on the past, ([^.]|\.\d)*\.", page.inner_text("#trust"))
    assert page.locator("#warning").count() == 0
    assert page.locator("#trust").bounding_box()["y"] < past["y"]
    assert report.stat().st_size < 1e6


def test_users_text_stays_text(visit, report):
    page = visit(report)
    assert set(HOSTILE) <= set(page.locator("article h3").all_text_contents())
    assert page.title() == page.inner_text("h1") == HOSTILE[2]
    assert page.locator("img, u, h1 *, h3 *, li *, dd *").count() == 0
    assert page.locator("script").count() == 1


def test_300_segments_can_be_searched_and_ordered(visit, report):
    page = visit(report)
    assert shown(page) == [f"Shop {number}" for number in range(295, 271, -1)]
    page.select_option("#order", "unusual")
    assert page.locator("article:visible").first.locator("circle").count() > 0
    page.select_option("#order", "-level")
    assert {int(name.split()[1]) % 5 for name in shown(page) if name.startswith("Shop")} == {1}
    page.fill("#find", "online <B")
    assert (shown(page), page.inner_text("#count")) == ([HOSTILE[0]], "Showing 1 of 300")
    page.fill("#find", "")
    page.click("#all")
    assert len(shown(page)) == 300


def test_without_scripts_on_a_phone_it_is_whole_and_fits(visit, report):
    page = visit(report, java_script_enabled=False, viewport={"width": 375, "height": 700})
    assert len(shown(page)) == 300
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("width", [320, 375, 1280])
def test_both_axes_are_in_view_and_the_target_is_where_they_say(visit, report, width):
    page = visit(report, viewport={"width": width, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    levels, dates = (boxes(page, f"#forecast .{axis} text") for axis in ("levels", "dates"))
    assert len(levels) >= 3 and len(dates) >= 2
    assert all(re.fullmatch(r"((Jan|Apr|Jul|Oct) )?202\d", date) for date in dates)
    for box in [*levels.values(), *dates.values()]:
        assert 0 <= box["x"] <= width - box["width"] and box["height"] >= 11
    lefts, rights = zip(*((b["x"], b["x"] + b["width"]) for b in dates.values()), strict=True)
    assert all(left > right for left, right in zip(lefts[1:], rights, strict=False))
    heights = [box["y"] + box["height"] / 2 for box in levels.values()]
    expected = np.interp(4.03, [float(level[:-1]) for level in levels], heights)
    assert page.locator(".target line").bounding_box()["y"] == pytest.approx(expected, abs=2)


@pytest.fixture(scope="module")
def one_series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    monthly().round(3).rename_axis("month").to_csv(folder / "in.csv")
    outputs = ["--report", str(folder / "report.html"), "--output", str(folder / "out.csv")]
    main([str(folder / "in.csv"), *outputs])
    last = 100 * pd.read_csv(folder / "out.csv").iloc[-1][["forecast", "lower_80", "upper_80"]]
    return folder / "report.html", "Dec 2020: forecast {:.1f}%, likely {:.1f}% to {:.1f}%".format(
        *last
    )


@pytest.mark.parametrize("by_finger", [False, True])
def test_pointing_reads_off_a_value(visit, one_series, by_finger):
    path, last = one_series
    page = visit(path, has_touch=by_finger, viewport={"width": 375, "height": 700})
    chart = page.locator(".chart")
    for x, words in (
        (1, f"Jan 2015: {monthly().round(3).iloc[0]:.1%}"),
        (chart.bounding_box()["width"] - 1, last),
    ):
        (chart.tap if by_finger else chart.hover)(position={"x": x, "y": 50})
        ((said, tip),) = boxes(page, "#tip").items()
        assert said == words and 0 <= tip["x"] <= 375 - tip["width"]


def test_the_keyboard_reads_a_chart_and_reaches_every_segment(visit, one_series, report):
    page = visit(one_series[0])
    for key in ("Tab", "ArrowLeft"):
        page.keyboard.press(key)
    assert page.inner_text("#tip") == f"Dec 2019: {monthly().round(3).iloc[-1]:.1%}"
    page.keyboard.press("End")
    assert page.get_attribute(".chart", "aria-valuetext") == one_series[1]
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert page.locator("#tip").count() == 0 and page.is_visible("#forecast table")

    page = visit(report)
    page.press("#all", "Enter")
    assert page.inner_text("article:focus h3") == shown(page)[24]


def test_paper_gets_all_that_is_folded_and_no_controls(visit, report):
    page = visit(report, viewport={"width": 700, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(shown(page)) == 300 and page.is_visible("#forecast table")
    assert page.locator("input:visible, button:visible, #hint:visible").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.emulate_media(media="screen")
    assert len(shown(page)) == 24 and not page.is_visible("#forecast table")


def test_a_segment_that_ended_comes_last_with_no_forecast(visit, report):
    page = visit(report)
    page.select_option("#order", "-level")
    page.click("#all")
    last = page.locator("article").last
    assert re.match(r"Shop 0\s+Ended. Last seen in Dec 2022.*No forecast.$", last.inner_text())
    assert last.locator(".chart").count() == 0


def test_one_short_series(visit, tmp_path):
    monthly(6).rename_axis("month").to_csv(tmp_path / "in.csv")
    main([str(tmp_path / "in.csv"), "--report", str(tmp_path / "report.html")])
    page = visit(tmp_path / "report.html")
    assert "too short to test" in page.inner_text("#trust")
    assert page.locator("#forecast .likely").first.bounding_box()["width"] > 10
    assert "nan" not in page.inner_html("#forecast").lower()


@pytest.fixture
def reported(tmp_path, visit, monkeypatch):
    """Opens the report of a table."""
    monkeypatch.setattr("sktime_murphet.command.forecasting._FOLDS", 1)

    def opened(table, flags="", **options):
        table.to_csv(tmp_path / "in.csv", index=False)
        main([str(tmp_path / "in.csv"), *flags.split(), "--report", str(tmp_path / "r.html")])
        return visit(tmp_path / "r.html", **options)

    return opened


def real(name, last="9999"):
    return pd.read_csv(SHARED / f"{name}.csv").query("ds <= @last")


def slow_recovery():
    """A made-up rate of 3.5%, which jumps to 15% in Apr 2020 and falls to 6% by Jun 2021."""
    y = 0.035 + noise(138, 0.0005) + np.append(np.zeros(123), np.geomspace(0.115, 0.025, 15))
    return pd.DataFrame({"ds": pd.period_range("2010-01", "2021-06", freq="M"), "y": y})


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (slow_recovery, "--horizon 18"),
        (slow_recovery, "--horizon 3"),
        *(
            pytest.param(partial(real, f"rates/{name}", last), flags, marks=needs_shared_data)
            for name, last, flags in [
                ("us_unemployment", "2021-06-01", "--horizon 18"),
                ("us_unemployment", "2021-06-01", ""),
                ("us_capacity_utilisation", "2021-02-01", ""),
            ]
        ),
    ],
)
def test_a_jump_that_has_mostly_faded_is_marked_and_told_once(reported, capsys, table, flags):
    page = reported(table := table(), flags)
    (told,) = page.locator("#unusual li").all_inner_texts()
    found = re.search(r"Apr 2020.* most of the way back, to (.*?)% in (\w+ 2021)", told)
    assert float(found[1]) == pytest.approx(100 * table["y"].iloc[-1], abs=0.05)
    assert found[2] == f"{pd.Timestamp(str(table['ds'].iloc[-1])):%b %Y}"
    assert told in " ".join(capsys.readouterr().out.split())
    page.locator("#forecast circle").last.hover(force=True)
    assert page.inner_text("#tip").startswith("Apr 2020")


def test_the_total_is_marked_too(reported):
    table = segments_table(list("abcde"))
    table.loc[table["month"] == "2023-05", "churned"] *= 3
    page = reported(table, f"{COUNTS} --by segment --horizon 3")
    page.locator("#forecast circle").hover(force=True)
    assert page.inner_text("#tip").startswith("May 2023")
    assert page.locator("#unusual li").count() == 1 and page.locator("article circle").count() == 5


ROUTES = ["Paris Est > Nancy", "Nîmes > Paris Lyon", "Łódź > Gießen", "SAINT-ETIENNE > LYON"]


def made_up_routes():
    """60 of them, in groups whose counts run into millions."""
    table = segments_table([*ROUTES, *(f"Route {number}" for number in range(56))])
    table[["churned", "customers"]] *= 7
    groups = [f"North East and Yorkshire {row // 36 % 3}" for row in range(len(table))]
    return table.assign(group=groups), f"{COUNTS} --by group segment"


def real_panel(name):
    return real(f"panels/{name}"), "--by group series"


@pytest.mark.parametrize(
    "panel",
    [made_up_routes, pytest.param(partial(real_panel, "tgv_on_time"), marks=needs_shared_data)],
)
def test_paper_gets_every_segment_whatever_was_searched_for(reported, panel):
    page = reported(*panel())
    page.fill("#find", "nancy")
    assert len(found := shown(page)) == 1
    page.emulate_media(media="print")
    assert len(shown(page)) == 60 and not page.is_visible("#count")
    page.emulate_media(media="screen")
    assert shown(page) == found


@pytest.mark.parametrize(
    "panel",
    [made_up_routes, pytest.param(partial(real_panel, "gp_no_show"), marks=needs_shared_data)],
)
def test_no_number_is_cut_or_broken_on_a_phone(reported, panel):
    page = reported(*panel())
    page.click("#forecast summary")
    assert re.search(r"\d,\d{3},\d{3}", page.inner_text("#subtotals"))
    numbers = r"""all => all.flatMap((cell) => [...cell.innerText.matchAll(/\S+/g)].map((word) => {
        const range = new Range();
        range.setStart(cell.firstChild, word.index);
        range.setEnd(cell.firstChild, word.index + word[0].length);
        const [box, table] = [range, cell.closest("table")].map((e) => e.getBoundingClientRect());
        return [range.getClientRects().length, box.right - Math.min(table.right, innerWidth)];
    }))"""
    for width in (320, 360, 700):
        page.set_viewport_size({"width": width, "height": 700})
        lines, overhang = np.transpose(page.locator("td:visible").evaluate_all(numbers))
        assert (lines == 1).all() and overhang.max() <= 0


def test_find_ignores_accents_and_case_and_matches_each_word(reported):
    page = reported(*made_up_routes())
    wanted = {"nimes": [1], "lyon  PARIS ": [1], "giessen lodz": [2], "Étienne": [3]}
    for words, places in (wanted | {"paris": [1, 0], "paris lille": []}).items():
        page.fill("#find", words)
        assert [name.partition(" / ")[2] for name in shown(page)] == [ROUTES[p] for p in places]


def test_after_back_the_cards_are_as_find_and_order_say(visit, report):
    page = visit(report)
    page.fill("#find", "shop 12")
    page.select_option("#order", "level")
    before = shown(page)
    page.goto("about:blank")
    page.go_back()
    assert (page.input_value("#find"), page.input_value("#order")) == ("shop 12", "level")
    assert shown(page) == before and len(before) < 24


def test_the_page_has_no_flag_where_the_terminal_advises_some(reported, capsys):
    table = pd.DataFrame({"month": monthly(30).index, "y": (100 * monthly(30)).round(1)})
    text = reported(table, "--horizon 12").inner_text("body")
    assert {"--unit", "--horizon"} <= set(capsys.readouterr().out.split())
    assert "read as percent" in text and not re.search(r"--\w|\w=", text)


def test_a_forecast_that_lost_by_far_has_a_warning_above_the_chart(reported, monkeypatch):
    monkeypatch.setattr("sktime_murphet.command.backtest._FAR_BEHIND", 0)
    page = reported(monthly().rename("y").rename_axis("month").reset_index())
    assert "no better than that simple guess" in page.inner_text("header #warning")
