"""What is known of a column of dates beside its cells."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class DateRules:
    doubts: list[str]
    notes: list[str] = field(default_factory=list)
    date_format: str | None = None
    tz: Any = None
    regular: bool = True  # they should be evenly spaced, as the times of events are not
    serial_days: int = 0
