"""Run the manual's examples. A `text` block shows what the block before it prints.

`python -m tests.manual [PAGE...]` rewrites the outputs that no longer match, and redraws the plots.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from sktime_murphet.command.main import main
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"```(?:python|sh(?=\nsktime-murphet))\n(?P<code>.*?)```\n(?:\n```text\n(?P<shown>.*?)```\n)?",
    re.S,
)
# NumPy may change its random numbers, so estimates may move a little. Dates and counts may not.
_ESTIMATE = re.compile(r"-?\d+\.\d+|\d+(?=%)")


def run_examples(page, folder, without=None):
    """In one namespace. Gives each example's match and what it printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    namespace, results = {}, []
    for example in EXAMPLE.finditer(page.read_text()):
        code = example["code"]
        if without is None or without not in code:
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
                if code.startswith("sktime-murphet"):
                    main(shlex.split(code.replace("\\\n", " "))[1:])
                else:
                    exec(compile(code, str(page), "exec"), namespace)
            results.append((example, printed.getvalue()))
    return results


def _squeezed(text):
    return " ".join(text.split()).replace(" ]", "]")


def matches(shown, printed):
    """A line of "..." stands for any lines."""
    parts = re.split(r"^\.\.\.$", shown, flags=re.M)
    around = [_ESTIMATE.split(_squeezed(part)) for part in parts]
    pattern = ".*?".join(r"(-?[\d.]+)".join(map(re.escape, texts)) for texts in around)
    found = re.fullmatch(pattern, _squeezed(printed))
    return found is not None and all(
        abs(float(now) - float(then))
        <= max(0.05 * abs(float(then)), 1.5 * 10.0 ** -len(then.partition(".")[2]))
        for now, then in zip(found.groups(), _ESTIMATE.findall(shown), strict=True)
    )


def refresh(page):
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        for example, printed in reversed(run_examples(page, Path(folder), 'backend="cmdstan"')):
            if not matches(example["shown"] or "", printed):
                lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
                output = f"```\n\n```text\n{lines}```\n"
                text = text[: example.end("code")] + output + text[example.end() :]
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "images")
    page.write_text(text)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
