"""The `sktime-murphet` command, drawing its forecast in forecast.png unless told otherwise."""

from pathlib import Path

from sktime_murphet.choices import BY_MOST_VALUES
from sktime_murphet.command.flags import parser
from sktime_murphet.command.main import execute


def main(command: list[str] | None = None) -> None:
    options = parser("python -m sktime_murphet.demo")
    options.set_defaults(output=Path("forecast.png"), output_suffix=".png")
    # As it read files before the command existed.
    options.set_defaults(unmarked_unit=BY_MOST_VALUES, dates_come_first=True)
    execute(options, command)


if __name__ == "__main__":
    main()
