"""The manual's examples run, and its tables and links match the code."""

import doctest
import re

import pytest

from sktime_murphet import MurphetForecaster, churn, forecaster, limits
from sktime_murphet.model import stan_trend
from tests.helpers import ROOT, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The one example that needs CmdStan runs with the tests of that engine.
    assert run_examples(page, without='backend="cmdstan"') > 0


@pytest.mark.parametrize("module", [forecaster, churn, stan_trend])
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


def test_the_stated_limits_are_the_real_ones():
    section = (ROOT / "docs/production.md").read_text().partition("## Limits")[2].partition("##")[0]
    stated = [
        int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+) \|$", section, re.M)
    ]
    real = [limit.most for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert sorted(stated) == sorted(real)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
