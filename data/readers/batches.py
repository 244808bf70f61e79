"""Records of equal width as a block of numbers and a block of text.

Small whole numbers go through NumPy's parser, which has no cost for each column, and other plain numbers
through that of pandas, which is quicker with decimals. Anything else stays text, to be read cell by cell.
"""

import io
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import GAP
from .cells import MISSING
from .records import SPACES

Blocks = tuple[np.ndarray, np.ndarray]

# pandas pays for each column of each batch, and again for each one that is taken out.
FEWEST_ROWS_FOR_PANDAS = 50
MOST_TEXT_FOR_PANDAS = 100


@dataclass(frozen=True)
class Columns:
    numeric: list[int]
    text: list[int]
    separator: str
    decimal: str

    def parse(self, records: list[str], maybe_small: bool) -> Blocks:
        if maybe_small:
            with suppress(ValueError):
                return self._small(records)
        if len(records) >= FEWEST_ROWS_FOR_PANDAS and len(self.text) <= MOST_TEXT_FOR_PANDAS:
            with suppress(ValueError, OverflowError):
                return self._plain(records)
        return self._as_text(records, self.numeric), self._as_text(records, self.text)

    def _small(self, records: list[str]) -> Blocks:
        fields = [("numbers", np.int8, (len(self.numeric),)), ("text", object, (len(self.text),))]
        with suppress(ValueError):
            found = self._load(records, self.numeric + self.text, fields, 1)
            if found["numbers"].min(initial=0) > GAP:
                return found["numbers"].copy(), found["text"].copy()
        if any("-12" in record or "-0" in record for record in records):
            raise ValueError("A value might pass for a gap.")
        marked, mark = [record.replace("NA", str(GAP)) for record in records], self.separator
        for end in () if mark == SPACES else (mark, mark, "\n"):  # twice, since gaps side by side overlap
            marked = [record.replace(mark + end, f"{mark}{GAP}{end}") for record in marked]
        return self._load(marked, self.numeric, np.int8, 2), self._as_text(records, self.text)

    def _plain(self, records: list[str]) -> Blocks:
        frame = pd.read_csv(
            io.BytesIO("".join(records).encode()),
            sep=r"\s+" if self.separator == SPACES else self.separator,
            header=None,
            converters=dict.fromkeys(self.text, str),
            na_values=[*MISSING],
            keep_default_na=False,
            skipinitialspace=True,
            decimal=self.decimal,
            low_memory=False,
        )
        if frame.shape != (len(records), len(self.numeric) + len(self.text)):
            raise ValueError("Records ran together.")
        text = np.empty((len(records), len(self.text)), object)
        for place, column in enumerate(self.text):
            text[:, place] = frame.pop(column).to_numpy(object)
        if any(kind.kind not in "biuf" for kind in {*frame.dtypes}):
            raise ValueError("A cell is more than a plain number.")
        # pandas forgets how a missing label was spelled, and NA may be an ID.
        return frame.to_numpy(float, copy=True), self._as_text(records, self.text) if pd.isna(
            text
        ).any() else text

    def _as_text(self, records: list[str], columns: list[int]) -> np.ndarray:
        return self._load(records, columns, object, 2) if columns else np.empty((len(records), 0), object)

    def _load(self, records: list[str], columns: list[int], kind: Any, dimensions: Any) -> np.ndarray:
        separator = None if self.separator == SPACES else self.separator
        found = np.loadtxt(records, kind, None, separator, usecols=columns, ndmin=dimensions, quotechar='"')
        if len(found) != len(records):
            raise ValueError("Records ran together.")
        return found
