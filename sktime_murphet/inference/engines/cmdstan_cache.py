"""Find the user's CmdStan, and compile each program with it once."""

import hashlib
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cmdstanpy

_INSTALL = (
    "Run `conda install -c conda-forge cmdstan` and activate that environment, or build one with "
    "`python -m cmdstanpy.install_cmdstan`, or set the CMDSTAN environment variable to the folder "
    "of one. backend='embedded' needs none."
)
# The oldest CmdStan for each major version of cmdstanpy.
_OLDEST = {1: (2, 27), 2: (2, 37)}


def find_cmdstan() -> str:
    """The version and folder of a CmdStan that cmdstanpy can drive."""
    try:
        folder = cmdstanpy.cmdstan_path()
    except ValueError as error:
        raise RuntimeError(f"backend='cmdstan' found no CmdStan. {_INSTALL} ({error})") from None
    version = cmdstanpy.cmdstan_version()
    oldest = _OLDEST[int(cmdstanpy.__version__.split(".")[0])]
    if version is not None and tuple(version) < oldest:
        keep = (
            " To keep this one, run `pip install 'cmdstanpy<2'`." if version >= _OLDEST[1] else ""
        )
        raise RuntimeError(
            f"The CmdStan in {folder} is version {version[0]}.{version[1]}, and with cmdstanpy "
            f"{cmdstanpy.__version__} it must be {oldest[0]}.{oldest[1]} or later. {_INSTALL}{keep}"
        )
    # An executable loads CmdStan's libraries from this folder, so a move needs a new one.
    return f"{version} {os.path.realpath(folder)}"


def cache_folder() -> Path:
    if chosen := os.environ.get("SKTIME_MURPHET_CACHE"):
        return Path(chosen)
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(root) / "sktime-murphet"


def executable_for(source: str, installation: str) -> Path:
    key = hashlib.sha256("\n".join([source, installation, platform.machine()]).encode()).hexdigest()
    folder = cache_folder()
    executable = folder / f"murphet_{key[:24]}{'.exe' if os.name == 'nt' else ''}"
    if executable.exists():
        return executable
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _alone(executable):
            if not executable.exists():
                _compile(source, executable)
    except OSError as error:
        raise RuntimeError(
            f"Cannot keep compiled models in {folder}: {error}. "
            "Set SKTIME_MURPHET_CACHE to a folder that you can write to."
        ) from error
    return executable


@contextmanager
def _alone(executable: Path) -> Iterator[None]:
    """Wait for any other build of this program, and clear away those that were killed."""
    if sys.platform == "win32":  # no flock; builds may repeat, and the rename keeps them sound
        yield
        return
    import fcntl

    with executable.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for abandoned in executable.parent.glob(f"{executable.stem}-build-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        yield


def _compile(source: str, executable: Path) -> None:
    with tempfile.TemporaryDirectory(
        prefix=f"{executable.stem}-build-", dir=executable.parent
    ) as build:
        program = Path(build) / f"{executable.stem}.stan"
        program.write_text(source, encoding="utf-8")
        # Only a finished executable ever gets the cached name.
        os.replace(cmdstanpy.compile_stan_file(program), executable)
