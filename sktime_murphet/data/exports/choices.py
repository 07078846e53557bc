"""Errors that other arguments may mend, and the search for the arguments that do."""

from collections.abc import Callable
from typing import Any

Arguments = dict[str, Any]
_VALUES = {"rate", "successes", "trials"}
_MOST_TRIES, _LEAST_TRIES = 60, 8
_ROWS_TRIED = 4_000_000  # over all tries, so that a large file is not read all day


class OpenChoiceError(ValueError):
    """Each of `options` holds arguments that may settle it, and the likeliest comes first."""

    def __init__(self, message: str, *options: Arguments) -> None:
        super().__init__(message)
        self.options = options


def likeliest(
    error: ValueError, read: Callable[[Arguments, bool], Arguments], n_rows: int
) -> Arguments | None:
    """The arguments to add, once a reading with just those has gone through.

    `read(added, searching)` raises, or returns the segments that it chose. A line that names the
    values has to name those too, or their counts would be added up.
    """
    waiting, tried = list(getattr(error, "options", ())), list[Arguments]()
    most = max(_LEAST_TRIES, min(_MOST_TRIES, _ROWS_TRIED // max(n_rows, 1)))
    while waiting and len(tried) < most:
        added = waiting.pop(0)
        if added in tried:
            continue
        tried.append(added)
        try:
            chosen = read(added, True)
            whole = added | chosen if added.keys() & _VALUES else added
            read(whole, False)
        except ValueError as next_error:
            waiting[:0] = [added | option for option in getattr(next_error, "options", ())]
        else:
            return whole
    return None
