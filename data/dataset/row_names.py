"""Where each row came from, so that a message can point to it after rows were joined, dropped or split."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .wording import quoted


@dataclass(frozen=True, eq=False)
class RowNames:
    """Indexed by the number of a row, it gives words such as "line 7 of trial.csv (ID 'P3')".

    Attributes:
        places: each row's number in its source, or −1 if it is not there.
        word: what the source calls a row.
        source: its name, or None for arrays, whose rows count from 0.
        ids: the rows' IDs, if they have any.
        numbers: each row's number among the source's rows of data, from 1, or −1; None for arrays.
    """

    places: np.ndarray
    word: str = "row"
    source: str | None = None
    ids: np.ndarray | None = None
    numbers: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Self:
        """The names of these `rows`, without IDs."""
        numbers = None if self.numbers is None else self.numbers[rows]
        return replace(self, places=self.places[rows], ids=None, numbers=numbers)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, row: int) -> str:
        label = "" if self.ids is None else str(self.ids[row])
        remarks = ["counting from 0"] * (self.source is None) + [f"ID {quoted(label)}"] * bool(label)
        place = f"{self.word} {self.places[row]}" + f" of {self.source}" * (self.source is not None)
        place = place if self.places[row] >= 0 else f"a row that {self.source} lacks"
        return f"{place} ({'; '.join(remarks)})" if remarks else place
