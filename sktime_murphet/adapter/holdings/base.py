"""A holding is the one owner of a forecaster's series, their labels and their time."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self

import pandas as pd

from sktime_murphet.adapter.blocks import Blocks
from sktime_murphet.data.panel import Shape
from sktime_murphet.model.rows import Rows
from sktime_murphet.notices import Label

# From a series' fitted state and some rows to whatever is asked of them.
Statistic = Callable[[Any, Rows], Any]
Answer = tuple[Label, pd.Index, Any]  # with the rows' times


class Holding(Protocol):
    """It matches series by label, and is never changed in place. `owner` is the forecaster."""

    @property
    def shape(self) -> Shape: ...
    @property
    def labels(self) -> list[Label]: ...
    @property
    def cutoff(self) -> pd.Index: ...

    def series(self, label: Label) -> Any:
        """Its fitted state."""

    def rewound(self, first: pd.Index) -> Self:
        """With the cutoff before a time, so that forecasts are blind from there on."""

    def taking(self, owner: Any, y: pd.DataFrame, X: Any, refit: bool, run: Blocks) -> Self:
        """With new and revised rows, whose columns its shape already has."""

    def answers(
        self, owner: Any, statistic: Statistic, fh: Any, X: Any, run: Blocks, labels: list[Label]
    ) -> Iterator[Answer]:
        """For those series, in their order."""
