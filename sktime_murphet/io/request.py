"""What the user has said about a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sktime_murphet.checks import as_list, flag, one_of, refuse
from sktime_murphet.choices import BLANKS, PERIODS, UNITS


@dataclass(frozen=True)
class Request:
    """The arguments of `read_rates`."""

    date: Any = None
    rate: Any = None
    successes: Any = None
    trials: Any = None
    start: Any = None
    end: Any = None
    by: Any = None
    where: Mapping[Any, Any] | None = None
    per: str | None = None
    blank: str | None = None
    cumulative: bool | None = None
    tz: Any = None
    unit: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        one_of("unit", self.unit, [*UNITS, None])
        one_of("decimal", self.decimal, [".", ",", None])
        one_of("per", self.per, [*PERIODS, None])
        one_of("blank", self.blank, [*BLANKS, None])
        if self.cumulative is not None:
            flag("cumulative", self.cumulative)
        if self.where is not None and not (
            isinstance(self.where, Mapping) and all(map(as_list, self.where.values()))
        ):
            refuse("where", self.where, "a dict that gives columns a value or a list of values")
        if self.rate is not None and self.successes is not None:
            raise ValueError("Pass rate= or successes=, and not both.")
        if (self.start is None) != (self.end is None):
            raise ValueError("A table of subscriptions needs both start= and end=.")
        if self.start is not None and (self.value_names or self.date or self.cumulative):
            raise ValueError(
                "start= and end= give the dates and the counts, so leave out date=, rate=, "
                "successes=, trials= and cumulative=."
            )
        if self.tz is not None and not _is_a_zone(self.tz):
            raise ValueError(f"tz={self.tz!r} is no time zone. Name one, as 'Europe/Berlin'.")

    @property
    def value_names(self) -> dict[str, Any]:
        named = {"rate": self.rate, "successes": self.successes, "trials": self.trials}
        return {role: name for role, name in named.items() if name is not None}


def _is_a_zone(zone: Any) -> bool:
    try:
        return not isinstance(zone, int) and pd.Timestamp(0, tz=zone).tz is not None
    except (LookupError, OSError, TypeError, ValueError):
        return False
