"""What became of each row, and what the reading took to be so."""

from dataclasses import dataclass, field

import numpy as np

from sktime_murphet.arrays import Bools
from sktime_murphet.data.exports.choices import Arguments, OpenChoiceError
from sktime_murphet.data.exports.column import Column
from sktime_murphet.notices import counted


@dataclass
class Account:
    rows: int
    # Once the columns are a guess, a second guess is not piled on it.
    asks: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # they could move a rate, so they are warnings
    has_settled: bool = False
    _left_out: int = 0

    def leave_out(self, rows: Bools, column: Column, why: str, advice: str = "") -> None:
        """With advice, it is a doubt."""
        places = np.flatnonzero(rows)
        if len(places):
            self._left_out += len(places)
            more = f" and {len(places) - 1:,} more" * (len(places) > 1)
            words = f"Left out {why}: {column.place_of(places[0]).lower()}{more}. {advice}"
            (self.doubts if advice else self.notes).append(words.strip())

    def ask(self, message: str, *options: Arguments) -> None:
        """Stop for an answer, if this reading may."""
        if self.asks:
            raise OpenChoiceError(message, *options)

    def settle(self, used: int, fate: str, new_rows: int = 0) -> None:
        """Sum up the rows so far. A reshaped table goes on with new ones."""
        share = f"{used:,} {'was' if used == 1 else 'were'}" if used < self.rows else "all were"
        left = f", and {self._left_out:,} left out" * bool(self._left_out)
        self.notes.append(f"Of {counted(self.rows, 'row')}, {share} {fate}{left}.")
        self.rows, self._left_out, self.has_settled = new_rows, 0, True
