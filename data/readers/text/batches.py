"""Records of equal width as a block of numbers and a block of text.

Small whole numbers go through NumPy's parser, which has no cost for each column, and other plain numbers
through that of pandas, which is quicker with decimals. Anything else stays text, to be read cell by cell.
"""

import io
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...dataset.arrays import GAP, compact, concatenate
from ...dataset.limits import MAX_LINE_BYTES, available_memory
from .cells import MISSING, mostly_numbers
from .records import SPACES

Blocks = tuple[np.ndarray, np.ndarray]

# pandas has an overhead for each column, which is larger for text, so it is slow on short, wide batches.
FEWEST_ROWS_FOR_PANDAS = 50
MOST_TEXT_FOR_PANDAS = 100
CELLS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Columns:
    """Which columns, by number, hold numbers and which hold text, and how they are written."""

    numeric: list[int]
    text: list[int]
    separator: str
    decimal: str

    def parse(self, records: list[str], maybe_small: bool) -> Blocks:
        """The records' numbers and text, by the quickest parser that can read them."""
        if maybe_small:
            with suppress(ValueError):
                return self._small(records)
        if len(records) >= FEWEST_ROWS_FOR_PANDAS and len(self.text) <= MOST_TEXT_FOR_PANDAS:
            with suppress(ValueError, OverflowError):
                return self._plain(records)
        return self._as_text(records, self.numeric), self._as_text(records, self.text)

    def _small(self, records: list[str]) -> Blocks:
        """Read the numbers as int8, with GAP for NA and empty cells, or raise a ValueError.

        Cells are read as their first four bytes and not as int8, since NumPy before 2.3 would wrap a larger
        number around, and turn 1677.34 into −115.
        """
        fields = [("numbers", "S4", (len(self.numeric),)), ("text", object, (len(self.text),))]
        found = self._load(records, self.numeric + self.text, fields, 1)
        starts, text = found["numbers"], found["text"].copy()
        written = starts.view(np.uint32)
        block, step = np.empty(written.shape, np.int8), 1 + CELLS_AT_ONCE // (1 + len(self.numeric))
        for start in range(0, len(block), step):
            part = block[start : start + step]
            codes, distinct = pd.factorize(written[start : start + step].ravel())
            values = np.array([*map(_small_number, distinct.view("S4"))], np.int8)
            part[:] = values.take(codes).reshape(part.shape)
        return block, text

    def parse_file(self, path: Path, skipped: int) -> Blocks | None:
        """All lines after the first `skipped`, in one call of pandas, which is faster than batches.

        None if anything is irregular: pandas would pad a short row in silence, and name no line.
        """
        width = len(self.numeric) + len(self.text)
        if self.separator == SPACES or not self.numeric or len(self.text) > MOST_TEXT_FOR_PANDAS:
            return None
        rows, separators = _tally(path, skipped, self.separator)
        if separators != rows * (width - 1) or 24 * rows * width > available_memory():
            return None
        try:
            frame, text = self._by_pandas(str(path.resolve()), rows, skiprows=skipped, compression=None)
        except (ValueError, OverflowError):
            return None
        missing = pd.isna(text)
        text[missing] = ""
        # pandas forgets how a missing cell was spelled, and among labels NA may be an ID.
        may_have_lost_labels = not all(mostly_numbers(column) for column in text.T[missing.any(axis=0)])
        has_empty_rows = np.any(frame[frame.iloc[:, 0].isna()].isna().all(axis=1))
        if may_have_lost_labels or has_empty_rows:
            return None
        columns = [compact(column.to_numpy()[:, None]) for _, column in frame.items()]
        del frame
        block = concatenate(columns, axis=1)
        return block.astype(np.int8 if block.dtype == np.int8 else float, copy=block.shape[1] == 1), text

    def _plain(self, records: list[str]) -> Blocks:
        """Read the numbers as floats, or raise a ValueError."""
        frame, text = self._by_pandas(io.BytesIO("".join(records).encode()), len(records), low_memory=False)
        # pandas forgets how a missing label was spelled, and NA may be an ID.
        text = self._as_text(records, self.text) if np.any(pd.isna(text)) else text
        return frame.to_numpy(float, copy=True), text

    def _by_pandas(self, source: Any, rows: int, **options: Any) -> tuple[pd.DataFrame, np.ndarray]:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                source,
                sep=r"\s+" if self.separator == SPACES else self.separator,
                header=None,
                dtype=dict.fromkeys(self.text, object),
                na_values=[*MISSING],
                keep_default_na=False,
                skipinitialspace=True,
                decimal=self.decimal,
                **options,
            )
        if frame.shape != (rows, len(self.numeric) + len(self.text)):
            raise ValueError("Records ran together.")
        text = np.empty((rows, len(self.text)), object)
        for place, column in enumerate(self.text):
            text[:, place] = frame.pop(column).to_numpy(object)
        if any(kind.kind not in "biuf" for kind in {*frame.dtypes}):
            raise ValueError("A cell is more than a plain number.")
        return frame, text

    def _as_text(self, records: list[str], columns: list[int]) -> np.ndarray:
        return self._load(records, columns, object, 2) if columns else np.empty((len(records), 0), object)

    def _load(self, records: list[str], columns: list[int], kind: Any, dimensions: Any) -> np.ndarray:
        separator = None if self.separator == SPACES else self.separator
        found = np.loadtxt(records, kind, None, separator, usecols=columns, ndmin=dimensions, quotechar='"')
        if len(found) != len(records):
            raise ValueError("Records ran together.")
        return found


def _small_number(start: bytes) -> int:
    """The value of a cell from its first four bytes. One that fills them may go on, and is a ValueError."""
    if len(start) < 4:
        if start.strip() in (b"", b"NA"):
            return GAP
        if b"_" not in start and (value := int(start)) <= 127:  # Python would read 1_2 as 12.
            return value
    raise ValueError("A cell is no small whole number.")


def _tally(path: Path, skipped: int, separator: str) -> tuple[int, int]:
    """The lines after the first `skipped`, but for empty last ones, and their separators (−1 after a NUL)."""
    counts, end = np.zeros(2, int), b""
    with path.open("rb") as file:
        for _ in range(skipped):
            file.readline(MAX_LINE_BYTES)
        while block := file.read(2**18):
            codes, end = np.frombuffer(block, np.uint8), end[-99:] + block[-99:]
            counts += [np.count_nonzero(codes == ord(mark)) for mark in ("\n", separator)]
            if b"\0" in block:
                return 0, -1
    breaks, separators = counts.tolist()
    return breaks + 1 - end.count(b"\n", len(end.rstrip(b"\r\n"))), separators
