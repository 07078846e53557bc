"""The report in a real browser. Without Chromium these tests fail; they never skip."""

import os
import shutil

import pytest

from sktime_murphet.command.main import main
from tests.helpers import monthly, segments_table

pytestmark = pytest.mark.browser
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
    table.rename(columns={"churned": "<i>churned"}).to_csv(folder / "<u>.csv", index=False)
    flags = "--successes <i>churned --trials customers --by segment --horizon 3"
    main([str(folder / "<u>.csv"), *flags.split(), "--report", str(folder / "report.html")])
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


def test_the_total_comes_first_with_its_fan_the_unusual_and_the_backtest(visit, report):
    page = visit(report)
    assert "For Mar 2025, expect about 4.0" in page.inner_text(".headline")
    past, fan = (
        page.locator(f"#forecast svg .{kind}").bounding_box() for kind in ("past", "likely")
    )
    assert fan["x"] > past["x"] + past["width"] - 10 and fan["height"] > 10
    assert fan["y"] + fan["height"] < page.viewport_size["height"]
    assert f"{HOSTILE[0]}, Oct 2024" in page.text_content("#unusual")
    assert "closer than repeating" in page.inner_text("#backtest")
    assert report.stat().st_size < 1e6


def test_users_text_stays_text(visit, report):
    page = visit(report)
    assert set(HOSTILE) <= set(page.locator("article h3").all_text_contents())
    assert page.title() == "Forecast of <i>churned / customers"
    assert page.locator("img, u, h1 *, h3 *, li *, dd *").count() == 0
    assert page.locator("script").count() == 1


def test_300_segments_can_be_searched_and_ordered(visit, report):
    page = visit(report)
    assert shown(page) == [f"Shop {number}" for number in range(295, 271, -1)]
    page.select_option("#order", "unusual")
    assert page.locator("article:visible").first.locator("circle").count() > 0
    page.select_option("#order", "-level")
    assert all(int(name.split()[1]) % 5 == 1 for name in shown(page) if name.startswith("Shop"))
    page.fill("#find", "online <B")
    assert (shown(page), page.inner_text("#count")) == ([HOSTILE[0]], "Showing 1 of 300")
    page.fill("#find", "")
    page.click("#all")
    assert len(shown(page)) == 300


def test_without_scripts_on_a_phone_it_is_whole_and_fits(visit, report):
    page = visit(report, java_script_enabled=False, viewport={"width": 375, "height": 700})
    assert len(shown(page)) == 300
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_one_short_series(visit, tmp_path):
    monthly(6).rename_axis("month").to_csv(tmp_path / "in.csv")
    main([str(tmp_path / "in.csv"), "--report", str(tmp_path / "report.html")])
    page = visit(tmp_path / "report.html")
    assert "too short to test" in page.inner_text("#backtest")
    assert page.locator("#forecast .likely").first.bounding_box()["width"] > 10
    assert "nan" not in page.inner_html("#forecast").lower()
