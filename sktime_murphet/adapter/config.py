"""A forecaster's arguments and sktime config, and work on many series under them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from sktime.utils.parallel import parallelize

from sktime_murphet import notices
from sktime_murphet.io import with_holiday_dates
from sktime_murphet.model.settings import Settings
from sktime_murphet.notices import Label
from sktime_murphet.pooling.levels import Runner

_BLOCKS_AT_ONCE = 8  # their results are held together, and progress is shown between them
_LARGEST_BLOCK = 100


@dataclass(frozen=True)
class Config:
    """All that the adapter reads of a forecaster, besides its fitted state."""

    arguments: dict[str, Any]
    new_forecaster: Callable[..., Any]  # an unfitted one, with the arguments that are not given
    backend: str | None
    backend_params: dict[str, Any] | None

    @classmethod
    def from_forecaster(cls, forecaster: Any) -> "Config":
        arguments = Settings.arguments_of(forecaster)
        forecaster_class: Callable[..., Any] = type(forecaster)
        new = partial(forecaster_class, **forecaster.get_params(deep=False))
        config = forecaster.get_config()
        return cls(arguments, new, config["backend:parallel"], config["backend:parallel:params"])

    @cached_property
    def settings(self) -> Settings:
        """For a fit. Only then are holidays' dates read, so no reading can lock a saved one."""
        settings = Settings(**self.arguments).coherent()
        if settings.holidays is None:
            return settings
        return replace(settings, holidays=with_holiday_dates(settings.holidays))

    def runner(self, title: str) -> Runner:
        """`notices.for_each` on sktime's parallel backend. `title` names its progress bar."""
        return partial(self._in_blocks, title)

    def _in_blocks(self, title: str, function: Any, work: dict[Label, Any]) -> Iterator[Any]:
        items, held = list(work.items()), []
        at_once = max(_BLOCKS_AT_ONCE, 2 * ((self.backend_params or {}).get("n_jobs") or 0))
        size = min(max(len(items) // (4 * at_once), 1), _LARGEST_BLOCK)
        blocks = [items[first : first + size] for first in range(0, len(items), size)]
        done = 0
        for first in range(0, len(blocks), at_once):
            batch = blocks[first : first + at_once]
            meta = {"function": function}
            for block in parallelize(_run, batch, meta, self.backend, self.backend_params):
                for label, result, messages in block:
                    held += [(label, message) for message in messages]
                    yield result
                done += len(block)
            if self.arguments["verbose"]:
                notices.show_progress(title, done, len(items), "series")
        notices.warn_once(held)


def _run(
    block: list[tuple[Label, Any]], meta: dict[str, Any]
) -> list[tuple[Label, Any, list[str]]]:
    results = []
    for label, item in block:
        with notices.about(label) as held:
            results.append((label, meta["function"](item), held))
    return results
