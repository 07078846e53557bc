"""The command's entry, which checks the arguments before anything slow is imported."""

import argparse
import math
import sys
from pathlib import Path

from sktime_murphet.command.flags import parser


def main(command: list[str] | None = None) -> None:
    execute(parser(), command)


def execute(options: argparse.ArgumentParser, command: list[str] | None) -> None:
    arguments = options.parse_args(command)
    if "output_suffix" in arguments and arguments.output.name and not arguments.output.suffix:
        arguments.output = arguments.output.with_suffix(arguments.output_suffix)
    for names in filter(None, [arguments.date, arguments.by, arguments.holidays]):
        # In `--by shop FILE`, argparse takes the file for one more name.
        if arguments.file is None and len(names) > 1 and Path(names[-1]).is_file():
            arguments.file = Path(names.pop())
    if arguments.horizon is not None and arguments.horizon < 1:
        options.error("--horizon must be at least 1")
    if arguments.bounds and not 0 < arguments.bounds[1] - arguments.bounds[0] < math.inf:
        options.error("--bounds must be two finite numbers, the lower first")
    try:
        from sktime_murphet.command.running import run

        run(options, arguments)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(130)
