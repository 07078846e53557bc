"""The arguments that a message advises: as flags, as a line to paste, or left out."""

import argparse
import os
import re
import shlex
import subprocess
from dataclasses import fields
from typing import Any

from sktime_murphet.checks import as_list
from sktime_murphet.io import Arguments, Request

OF_THE_READER = [field.name for field in fields(Request)]
_OF_THE_FORECAST = ["horizon", "bounds", "holidays", "target", "title", "output", "report"]
_QUOTED = r"""(?<!\w)(?:'.*?'|".*?")(?!\w)"""


def without_arguments(message: str) -> str:
    """For a reader who will not run the command. A name in quotes is the user's text."""
    message = re.sub(rf"({_QUOTED})| \(pass \w+=.*?\)", r"\1", message)
    sentences = re.findall(rf"(?:{_QUOTED}|.)+?(?:\. |$)", message, re.S)
    kept = (each for each in sentences if not re.search(r"\w=", re.sub(_QUOTED, "", each)))
    return "".join(kept).strip()


def with_flags(message: str) -> str:
    """The library's messages name its arguments."""
    message = message.replace("cumulative=True", "--cumulative")
    return re.sub(
        rf"(?<![\w'])({'|'.join([*OF_THE_READER, 'holidays'])})=(?=(')?)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' * bool(found[2])}",
        message.replace("cumulative=False", "--no-cumulative"),
    )


def command_line(options: argparse.ArgumentParser, arguments: Arguments) -> str | None:
    """None if a name cannot be pasted."""
    file = str(arguments["file"])
    names = [*OF_THE_READER, *_OF_THE_FORECAST]
    unusual = {
        name: arguments[name] for name in names if arguments[name] != options.get_default(name)
    }
    line = as_written(unusual, os.path.join(".", file) if file.startswith("-") else file)
    return f"{options.prog} {line}" if line.isprintable() else None


def as_written(arguments: Arguments, *first: str) -> str:
    given = {name.replace("_", "-"): each for name, each in arguments.items() if each is not None}
    words = [*first, *(word for name in given for word in _flag(f"--{name}", given[name]))]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _flag(flag: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag if value else flag.replace("--", "--no-")]
    if isinstance(value, dict):
        pairs = (f"{name}={each}" for name, values in value.items() for each in values)
        return [word for pair in pairs for word in _flag(flag, pair)]
    if flag == "--bounds":
        return [flag, *(str(bound).removesuffix(".0") for bound in value)]
    texts = [str(each) for each in as_list(value)]
    if any(text.startswith("-") for text in texts):  # which would be taken for a flag
        return [f"{flag}={text}" for text in texts]
    return [flag, *texts]
