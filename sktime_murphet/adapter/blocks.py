"""Work through many series in blocks, on sktime's parallel backends."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sktime.utils.parallel import parallelize

from sktime_murphet import notices
from sktime_murphet.notices import Label

_BLOCKS_AT_ONCE = 8  # their results are held together, and progress is shown between them
_LARGEST_BLOCK = 100


@dataclass(frozen=True)
class Blocks:
    backend: str | None
    backend_params: dict[str, Any] | None
    progress: str | None = None  # what to call the work, if it is to be shown

    def __call__(self, function: Callable[[Any], Any], work: dict[Label, Any]) -> Iterator[Any]:
        """Each series' result in turn. Errors and warnings get their series' name."""
        items, held = list(work.items()), []
        at_once = max(_BLOCKS_AT_ONCE, 2 * ((self.backend_params or {}).get("n_jobs") or 0))
        size = min(max(len(items) // (4 * at_once), 1), _LARGEST_BLOCK)
        blocks = [items[first : first + size] for first in range(0, len(items), size)]
        done = 0
        for first in range(0, len(blocks), at_once):
            wave = blocks[first : first + at_once]
            meta = {"function": function}
            for block in parallelize(_run, wave, meta, self.backend, self.backend_params):
                for label, result, messages in block:
                    held += [(label, message) for message in messages]
                    yield result
                done += len(block)
            if self.progress is not None:
                notices.show_progress(self.progress, done, len(items), "series")
        notices.warn_once(held)


def _run(
    block: list[tuple[Label, Any]], meta: dict[str, Any]
) -> list[tuple[Label, Any, list[str]]]:
    results = []
    for label, item in block:
        with notices.about(label) as held:
            results.append((label, meta["function"](item), held))
    return results
