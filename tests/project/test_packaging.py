"""Each way of installing gives a package that works from another folder, with no compiler."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from sktime_murphet import __version__
from tests.helpers import ROOT

pytestmark = pytest.mark.packaging

FORECAST = """
import socket
socket.socket.connect = None
import pandas, sktime_murphet
y = pandas.Series([0.3, 0.32, 0.29, 0.31] * 6)
print(sktime_murphet.__file__, sktime_murphet.MurphetForecaster().fit(y).predict([1]).iloc[0])
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture
def source(tmp_path):
    """A repository with the project's current files."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "test"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.mark.parametrize("kind", ["wheel", "sdist", "editable", "git"])
def test_an_installed_package_forecasts(kind, source, tmp_path):
    home = tmp_path / "environment"
    venv.create(home)
    python = str(home / "bin" / "python")
    wanted = {"editable": ["-e", str(source)], "git": [f"git+{source.as_uri()}"]}.get(kind)
    if wanted is None:
        run(
            sys.executable,
            "-m",
            "build",
            f"--{kind}",
            "--outdir",
            str(tmp_path / "dist"),
            str(source),
        )
        wanted = [str(next((tmp_path / "dist").iterdir()))]
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile"]
    if kind == "wheel":  # with only its declared dependencies
        run(*pip, *wanted)
    else:
        run(*pip, "--no-deps", *wanted)
        (site,) = home.glob("lib/*/site-packages")
        (site / "zz_dependencies.pth").write_text(sysconfig.get_path("purelib"))
    if kind != "editable":
        shutil.rmtree(source)
    location, forecast = run(
        python, "-c", FORECAST, cwd=home, env={"PATH": "", "HOME": str(home)}
    ).split()
    assert location.startswith(str(source if kind == "editable" else home))
    assert float(forecast) == pytest.approx(0.305, abs=0.02)
    installed = "from importlib.metadata import version; print(version('sktime-murphet'))"
    assert run(python, "-c", installed, cwd=home).strip() == __version__
    (home / "in.csv").write_text("ds,y\n" + "".join(f"20{n},0.3{n % 3}\n" for n in range(10, 22)))
    run(home / "bin" / "sktime-murphet", "in.csv", "--report", "report.html", cwd=home, env={})
    assert (
        "For 2022 to 2024 as a whole, expect the rate to be about 3"
        in (home / "report.html").read_text()
    )
