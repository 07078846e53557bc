"""The type that y came in. Point forecasts go back in it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

SERIES, FRAME = "pd.Series", "pd.DataFrame"
FRAMES = [FRAME, "pd-multiindex", "pd_multiindex_hier"]


@dataclass(frozen=True)
class Container:
    mtype: str  # sktime's name, but `FRAME` for all of `FRAMES`
    series_name: Hashable = None
    store: dict[str, Any] = field(default_factory=dict)  # what sktime needs to convert back

    def filled(self, frame: pd.DataFrame) -> Any:
        if self.mtype == SERIES:
            return frame.iloc[:, 0].rename(self.series_name)
        if self.mtype == FRAME:
            return frame
        return convert_to(frame, self.mtype, store=self.store, store_behaviour="freeze")


def unpacked(data: Any) -> tuple[Any, Container]:
    """As pandas data. What sktime does not take stays as it is, for sktime to refuse."""
    if isinstance(data, pd.Series):
        return data, Container(SERIES, data.name)
    if data is None or (isinstance(data, pd.DataFrame) and not _is_nested(data)):
        return data, Container(FRAME)
    valid, _, found = check_is_scitype(data, ["Series", "Panel", "Hierarchical"], [])
    if not valid:
        return data, Container(FRAME)
    store: dict[str, Any] = {}
    frame = convert_to(data, FRAMES, found["scitype"], store, "reset")
    return frame, Container(found["mtype"], store=store)


def _is_nested(frame: pd.DataFrame) -> bool:
    return not frame.empty and isinstance(frame.iat[0, 0], pd.Series)
