"""The manual's examples run, and its tables and links match the code."""

import doctest
import re
import tomllib

import pytest

from sktime_murphet import MurphetForecaster, __version__, churn, forecaster, limits
from sktime_murphet.command.flags import parser
from sktime_murphet.io import reading
from sktime_murphet.model import stan_trend
from sktime_murphet.saving.formats import FORMAT
from tests.helpers import ROOT
from tests.manual import EXAMPLE, PAGES, matches, run_examples


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_print_what_they_show(page, tmp_path):
    # The one example that needs CmdStan runs with the tests of that engine.
    results = run_examples(page, tmp_path, without='backend="cmdstan"')
    assert any(printed for _, printed in results)
    for example, printed in results:
        assert matches(example["shown"] or "", printed), printed


def test_a_stale_output_does_not_pass():
    shown = "Read 3 series\n...\n2024-01 0.250 (80%)\n"
    assert matches(shown, "Read 3 series\nmore\n2024-01  0.254 (81%)")
    for stale in ("4 series 2024-01 0.250", "3 series 2024-02 0.250", "3 series 2024-01 0.280"):
        assert not matches(shown, f"Read {stale} (80%)")


def test_every_flag_of_the_command_is_described():
    flags = set(re.findall(r"--[a-z-]+", parser().format_help())) - {"--help"}
    pages = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("files", "command"))
    assert flags <= set(re.findall(r"--[a-z-]+", pages))


@pytest.mark.parametrize("module", [forecaster, churn, stan_trend, reading])
def test_docstring_examples_run(module):
    results = doctest.testmod(module)
    assert results.attempted > 0
    assert results.failed == 0


def test_the_reference_has_every_argument_with_its_default():
    listed = re.findall(
        r"^\| `(\w+)` \| `(.*?)` \|", (ROOT / "docs/reference.md").read_text(), re.M
    )
    defaults = MurphetForecaster.get_param_defaults()
    assert dict(listed) == {name: repr(value) for name, value in defaults.items()}


# How each limit's row begins. Where two begin alike, the longer comes first.
LIMIT_ROWS = {
    "HISTORY": "Steps in the history",
    "FILE_BYTES": "Bytes",
    "FILE_ROWS": "Rows in a file",
    "FILE_CELLS": "Rows x columns",
    "STRAY_GAP": "Series x steps in a few gaps",
    "POOLED_HORIZON": "Steps ahead in a pool",
    "SIMULATION": "Steps ahead x",
    "HORIZON": "Steps ahead",
    "RESULT_ROWS": "Series x times",
    "SERIES": "Series",
    "TIMES": "Times in `fh`",
    "DRAWS": "`n_draws`",
    "SAMPLES": "Times x",
    "RESULT_VALUES": "Values in a result",
    "COVARIANCE": "Times in a covariance",
    "ITERATIONS": "`chains`",
    "HARMONICS": "`num_harmonics`",
    "CHANGEPOINTS": "Changepoints",
    "TERMS": "Terms",
    "EVENT_DAYS": "Days in a holidays table",
    "CELLS": "Observations x terms",
    "SEASON_STATE": "The shortest period",
}


def test_the_stated_limits_are_the_real_ones():
    section = (ROOT / "docs/production.md").read_text().partition("## Limits")[2].partition("##")[0]
    rows = dict(re.findall(r"^\| (.*) \| ([\d,]+) \|$", section, re.M))
    stated = {
        name: rows.pop(row)
        for name, start in LIMIT_ROWS.items()
        for row in [row for row in rows if row.startswith(start)][:1]
    }
    real = {name: each for name, each in vars(limits).items() if isinstance(each, limits.Limit)}
    assert stated == {name: f"{limit.most:,}" for name, limit in real.items()}
    assert not rows


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_readme_lists_every_page():
    manual = (ROOT / "README.md").read_text().partition("## Manual")[2]
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", manual, re.M)
    assert sorted(ROOT / path for path in listed) == sorted(PAGES[1:])


def test_the_readme_installs_the_clone_with_extras_that_exist():
    (line,) = re.findall(r"^pip install .*", (ROOT / "README.md").read_text(), re.M)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = re.fullmatch(r'pip install "\.\[(.*)\]"', line)[1].split(",")
    assert set(extras) <= set(project["optional-dependencies"])


def test_the_changelog_has_this_version_and_its_saved_format():
    text = (ROOT / "CHANGELOG.md").read_text()
    assert re.search(r"^## (.*)", text, re.M)[1] == __version__
    assert f"It is then in format {FORMAT}." in text
