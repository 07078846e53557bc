"""One run of the command, from its checked arguments to its files and its exit."""

import argparse
import sys
import warnings
from pathlib import Path

from sktime_murphet.command import outputs, terminal
from sktime_murphet.command.flags import EXAMPLE
from sktime_murphet.command.forecasting import Job, default_horizon
from sktime_murphet.command.page.report import report_page
from sktime_murphet.command.picture import forecast_picture
from sktime_murphet.command.reading import read_data, read_target
from sktime_murphet.command.remedies import with_flags
from sktime_murphet.command.terminal import forgiving_streams
from sktime_murphet.command.words.display import Display
from sktime_murphet.command.words.story import Story
from sktime_murphet.io import OpenChoiceError, is_a_file_name, read_holidays


def run(options: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    try:
        with forgiving_streams(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.filterwarnings("always", category=UserWarning, module="sktime_murphet")
            _run(options, arguments, caught)
    except outputs.OutputError as error:
        sys.exit(terminal.harmless(str(error)))
    except (ImportError, MemoryError, OSError, RuntimeError, ValueError) as error:
        cause = str(error) or "There is not enough memory."
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.strerror}: {error.filename}"
        message = f"Cannot forecast {arguments.file or 'the example'}: {with_flags(cause)}"
        if isinstance(error, OpenChoiceError) and (lines := getattr(error, "__notes__", [])):
            message += f"\nThis is the likeliest command, and it reads the file:\n{lines[0]}"
        sys.exit(terminal.harmless(message))


def _run(
    options: argparse.ArgumentParser,
    arguments: argparse.Namespace,
    caught: list[warnings.WarningMessage],
) -> None:
    output, report = arguments.output, arguments.report
    inputs = [arguments.file, *filter(is_a_file_name, arguments.holidays or [])]
    outputs.check_targets([Path(path) for path in inputs if path], output, report)
    data = read_data(options, vars(arguments))
    target = None if arguments.target is None else read_target(arguments.target, data)
    source, display = arguments.file.name if arguments.file else EXAMPLE, Display(data)
    terminal.show_reading(source, display)

    horizon = arguments.horizon or default_horizon(data)
    holidays = arguments.holidays and list(map(read_holidays, arguments.holidays))
    outcome = Job(data, horizon, holidays).run()
    warned = [str(warning.message) for warning in caught]
    story = Story.from_outcome(outcome, display, arguments.title, target, warned)
    files = {}
    if output and outputs.is_picture(output):
        files[output] = forecast_picture(story, output.suffix.lower()[1:])
    elif output and outputs.is_parquet(output):
        files[output] = outputs.forecast_parquet(outcome)
    elif output:
        separator = "\t" if output.suffix.lower() == ".tsv" else ","
        files[output] = outputs.forecast_csv(outcome, separator)
    if report:
        files[report] = report_page(source, story)
    terminal.show_story(story)
    outputs.write_all(files)
    for path in files:
        terminal.show(f"Saved {path}")
