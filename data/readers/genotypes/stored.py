"""Files in which any run of markers can be read without the rest, and the choice to leave them on disk."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ...dataset.arrays import GAP
from ...dataset.lazy import LazyMatrix
from ...dataset.limits import available_memory, require_memory
from ..table import PREVIEW_ROWS, Request, Table

# A fit in memory holds the file's calls, those of the training rows, and the engine's copy.
COPIES = 3
GRAM_COPIES = 6


def byte_table(counts: list[int]) -> np.ndarray:
    """For each byte its four calls, as one word. `counts` says what each pair of bits means."""
    pairs = (np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3
    return np.array(counts, np.int8)[pairs].view(np.uint32).ravel()


@dataclass(frozen=True)
class StoredCalls:
    """A binary file of calls, as it was when it was opened. It is small, so that workers can be sent it.

    Attributes:
        path: its full path, at which a worker must find it too.
        individuals: the number of individuals.
        markers: the number of markers.
        dtype: the type of its values.
        stamp: its size, and the time of its last change.
    """

    path: str
    individuals: int
    markers: int
    dtype: str
    stamp: tuple[int, int]

    @classmethod
    def of(cls, path: Path, individuals: int, markers: int, dtype: str = "int8") -> Self:
        """The file at `path`, as it is now."""
        status = path.stat()
        return cls(str(path.resolve()), individuals, markers, dtype, (status.st_size, status.st_mtime_ns))

    def read(self, first: int, last: int) -> np.ndarray:
        """The calls of the markers from `first` up to `last`, a row for each."""
        raise NotImplementedError

    def require_unchanged(self) -> None:
        """Raise a ValueError if the file is no longer the one that was opened."""
        status = os.stat(self.path)
        if (status.st_size, status.st_mtime_ns) != self.stamp:
            raise ValueError(
                f"{Path(self.path).name} has changed since it was opened, so its blocks no longer belong "
                "together. Start again, and leave the file alone until the work is done."
            )

    def content(self, start: int, end: int) -> bytes:
        """The bytes from `start` up to `end`."""
        with open(self.path, "rb") as file:
            file.seek(start)
            content = file.read(end - start)
        self.require_unchanged()
        return content


class BedFile(StoredCalls):
    """A .bed file, in which every marker takes the same number of bytes."""

    #: What each pair of bits stands for.
    COUNTS = (2, GAP, 1, 0)
    CALLS = byte_table([*COUNTS])

    def read_packed(self, first: int, last: int) -> np.ndarray:
        """The bytes of the markers from `first` up to `last`, a row for each."""
        width = (self.individuals + 3) // 4
        return np.frombuffer(self.content(3 + first * width, 3 + last * width), np.uint8).reshape(-1, width)

    def read(self, first: int, last: int) -> np.ndarray:
        # Indexing uses less memory than np.take, which would first convert the bytes to 64-bit indices.
        return self.CALLS[self.read_packed(first, last)].view(np.int8)[:, : self.individuals]


def load_if_wanted(table: Table, request: Request) -> None:
    """Read the calls of a `table` that has them on disk, unless they are to stay there."""
    X = table.matrix
    if not isinstance(X, LazyMatrix):
        if request.lazy:
            raise ValueError(
                f"{table.name} cannot be read a block at a time: only a .bed or .pgen file can. "
                "Convert it with plink2 --make-pgen, or leave out --lazy (lazy=True) and --scheduler."
            )
        return
    size = f"{X.shape[0]:,} × {X.shape[1]:,} genotypes"
    if request.glance:
        X = X[:PREVIEW_ROWS]
        table.loose = {name: column[:PREVIEW_ROWS] for name, column in table.loose.items()}
    elif request.lazy or (request.lazy is None and not _fits(X, request)):
        reason = "" if request.lazy else ", since a fit of them would not fit in memory"
        table.notes.append(f"Left the {size} on disk{reason}. They are read a block of markers at a time.")
        return
    fix = "mlgibbs fit and read(lazy=True) can leave them on disk, and read a block at a time."
    require_memory(X.nbytes, f"Reading {size}", fix)
    table.matrix = np.asarray(X)


def _fits(X: LazyMatrix, request: Request) -> bool:
    """Whether the calls fit in memory, beside their rows' Gram matrix if a sampler could use that."""
    (rows, columns), free = X.shape, available_memory()
    size, gram = 4 * rows * columns if request.standardize else X.nbytes, GRAM_COPIES * 8 * rows**2
    if request.features or gram > free:  # New rows need no Gram matrix.
        return COPIES * size < free
    return rows >= columns or COPIES * size + gram < free
