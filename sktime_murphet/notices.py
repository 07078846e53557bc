"""What users are told: progress, and warnings and errors that name their series."""

import re
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# A series among many: its index levels' values, after its column's name if there are several.
Label = tuple[Hashable, ...]

# Not the `calendar` module's, which follow the locale.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NAMED = 3
# Not `warnings.catch_warnings`, which changes the state of every thread.
_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


def warn(message: str) -> None:
    held = _HELD.get()
    if held is None:
        warnings.warn(message, stacklevel=3)
    else:
        held.append(message)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def named(label: Label) -> str:
    return "/".join(repr(part) if isinstance(part, str) else str(part) for part in label)


def listed(labels: Sequence[Label]) -> str:
    more = f" and {len(labels) - _NAMED:,} more" * (len(labels) > _NAMED)
    return ", ".join(map(named, labels[:_NAMED])) + more


@contextmanager
def about(label: Label | str) -> Iterator[list[str]]:
    """Hold back the warnings of one series, and put its name on its errors."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    except (RuntimeError, TypeError, ValueError) as error:
        subject = label if isinstance(label, str) else f"Series {named(label)}"
        error.args = (f"{subject}: {error}",)
        raise
    finally:
        _HELD.reset(token)


def warn_once(held: Iterable[tuple[Label, str]]) -> None:
    """One warning for all the messages that differ only in their numbers."""
    alike: dict[str, list[tuple[Label, str]]] = {}
    for label, message in held:
        alike.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", message), []).append((label, message))
    for (first, message), *others in alike.values():
        names = ", ".join(named(label) for label, _ in others[:_NAMED])
        more = ", ..." if len(others) > _NAMED else ""
        likewise = f" Likewise {len(others):,} more: {names}{more}" if others else ""
        warn(f"Series {named(first)}: {message}{likewise}")


def for_each(function: Callable[[Any], Any], work: dict[Label, Any]) -> list[Any]:
    """A function of each series' item, in turn. Errors and warnings get their series' name."""
    results, held = [], []
    for label, item in work.items():
        with about(label) as messages:
            results.append(function(item))
        held += [(label, message) for message in messages]
    warn_once(held)
    return results


def show_progress(work: str, done: int, total: int, unit: str) -> None:
    bar = "#" * (30 * done // total)
    line = f"\r{work} {done / total:4.0%} |{bar:<30}| {done}/{total} {unit}"
    print(line, end="\n" if done == total else "", file=sys.stderr, flush=True)
