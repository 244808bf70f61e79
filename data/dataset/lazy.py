"""Genotypes that stay on disk, and are read and prepared a block of markers at a time."""

import hashlib
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from .limits import require_memory

GAP = -127  # a missing cell of an int8 matrix; a float matrix has NaN
RUN_CELLS = 2**23  # The number of calls decoded at once. Arrays this large get huge pages, which are faster.
MOST_THREADS = 8


def fills_for(means: np.ndarray, kind: np.dtype) -> np.ndarray:
    """The values that fill gaps in a matrix of dtype `kind`: the `means`, rounded if it is int8."""
    return (np.rint(means.clip(GAP + 1, -GAP)) if kind == np.int8 else means).astype(kind)


def with_nan(calls: np.ndarray) -> np.ndarray:
    """The `calls` as floats, with NaN for the gaps."""
    return np.where(calls == GAP, np.float32(np.nan), calls)


class CallFile(Protocol):
    """A file in which any run of markers can be read. Its ``repr`` changes when the file does."""

    @property
    def individuals(self) -> int: ...
    @property
    def markers(self) -> int: ...
    @property
    def dtype(self) -> str: ...
    def read(self, first: int, last: int) -> np.ndarray: ...
    def require_unchanged(self) -> None: ...


class Tally(NamedTuple):
    """For each marker, the number of calls that are present, their sum and the sum of their squares."""

    present: np.ndarray
    sums: np.ndarray
    squares: np.ndarray

    @property
    def means(self) -> np.ndarray:
        """Each marker's mean over the calls that are present; zero where none is."""
        return self.sums / np.maximum(self.present, 1)

    @classmethod
    def of(cls, calls: np.ndarray) -> Self:
        """The tally of `calls`, which have a row for each marker."""
        if calls.dtype != np.int8:
            values = np.nan_to_num(calls).astype(float)
            return cls((~np.isnan(calls)).sum(axis=1), values.sum(axis=1), (values**2).sum(axis=1))
        gaps, ones, twos = (
            np.bitwise_count(np.packbits(calls == v, axis=1)).sum(axis=1) for v in (GAP, 1, 2)
        )
        return cls(calls.shape[1] - gaps.astype(int), ones + 2.0 * twos, ones + 4.0 * twos)


@dataclass(frozen=True, eq=False)
class LazyMatrix:
    """Chosen rows and columns of some files of diploid calls. ``np.asarray`` reads them.

    Indexing, as in ``X[rows]`` or ``X[:, first:last]``, reads nothing. It gives another LazyMatrix, which is
    small enough to send to a worker.

    Attributes:
        files: the files, whose markers stand side by side.
        rows: for each file, the number in that file of each row's individual.
        markers: each column's marker, counted through all the files.
        flipped: whether each column counts the other allele than its file does.
        means: each column's value for a missing call. Without them, those stay gaps.
        centres: what is then subtracted from each column.
        scales: what each is then divided by.
    """

    files: tuple[CallFile, ...]
    rows: tuple[np.ndarray, ...]
    markers: np.ndarray
    flipped: np.ndarray | None = None
    means: np.ndarray | None = None
    centres: np.ndarray | None = None
    scales: np.ndarray | None = None

    ndim = 2

    @classmethod
    def of(cls, file: CallFile) -> Self:
        """All the calls of one `file`."""
        return cls((file,), (np.arange(file.individuals, dtype=np.int32),), np.arange(file.markers))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The `parts` side by side. Each has the markers of one file."""
        starts = np.cumsum([0, *(part.files[0].markers for part in parts)])
        columns = np.concatenate([start + part.markers for start, part in zip(starts, parts, strict=False)])
        return cls(tuple(part.files[0] for part in parts), tuple(part.rows[0] for part in parts), columns)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.markers)

    @property
    def dtype(self) -> np.dtype:
        return self.stored_type if self.scales is None else np.dtype(np.float32)

    @property
    def stored_type(self) -> np.dtype:
        """The type of the calls before any scaling: int8, or float32 for dosages."""
        return np.result_type(*(file.dtype for file in self.files))

    @property
    def nbytes(self) -> int:
        """The memory that it would take if it were read."""
        return len(self) * len(self.markers) * self.dtype.itemsize

    @property
    def stamp(self) -> str:
        """A digest that differs for other files, rows, columns or preparation. A changed file is an error."""
        for file in self.files:
            file.require_unchanged()
        digest = hashlib.sha256(repr(self.files).encode())
        for array in (*self.rows, *self._by_column().values()):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    @cached_property
    def tally(self) -> Tally:
        """The tally of the calls as they are stored, which takes a pass over the files."""
        tally = Tally(*np.empty((3, len(self.markers))))

        def count(places: np.ndarray) -> None:
            for total, part in zip(tally, Tally.of(self._calls(places)), strict=True):
                total[places] = part

        self._for_each_run(count)
        return tally

    def prepared(self, means: np.ndarray, centres: np.ndarray | None, scales: np.ndarray | None) -> Self:
        """This matrix with the `means` in its gaps, less the `centres`, over the `scales`."""
        return self._with_tally(replace(self, means=means, centres=centres, scales=scales), slice(None))

    def filled_moments(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean and standard deviation, once its gaps are filled for these `means`."""
        (present, sums, squares), fills = self.tally, fills_for(means, self.stored_type).astype(float)
        centres = (sums + (len(self) - present) * fills) / len(self)
        variances = (squares + (len(self) - present) * fills**2) / len(self) - centres**2
        return centres, np.sqrt(np.where(variances > 1e-12 * centres**2, variances, 0))

    def recounted(self, places: list[int]) -> Self:
        """This matrix with the other allele counted in the columns at these `places`."""
        flipped = np.zeros(len(self.markers), bool) if self.flipped is None else self.flipped.copy()
        flipped[places] ^= True
        return replace(self, flipped=flipped)

    def read_with_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, and whether each was missing."""
        gaps = np.empty(self.shape[::-1], bool)
        return self._read(gaps), gaps.T

    def read_packed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | slice] | None:
        """The calls still packed, for a reader with a quicker way to unpack them; None if they cannot be.

        Returns:
            Each marker's bytes, the four values that its pairs of bits stand for, and which calls are the
            rows.
        """
        file: Any = self.files[0]
        first, last = int(self.markers.min()), int(self.markers.max()) + 1
        is_plain = len(self.files) == 1 and self.means is not None and self.scales is None
        if not (is_plain and hasattr(file, "read_packed")) or last - first > 4 * len(self.markers):
            return None
        counts = np.tile(np.array(file.COUNTS, np.int8), (len(self.markers), 1))
        values = counts if self.flipped is None else np.where(self.flipped[:, None], 2 - counts, counts)
        values = np.where(counts == GAP, fills_for(np.asarray(self.means), counts.dtype)[:, None], values)
        is_whole = np.array_equal(self.rows[0], np.arange(len(self)))
        packed = file.read_packed(first, last)[self.markers - first]
        return packed, values, slice(len(self)) if is_whole else self.rows[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self._read(None).astype(dtype or self.dtype, copy=False)

    def __len__(self) -> int:
        return len(self.rows[0])

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if np.isscalar(rows) or np.isscalar(columns):
            kept = (0 if np.isscalar(each) else slice(None) for each in (rows, columns))
            return np.asarray(self[tuple([k] if np.isscalar(k) else k for k in (rows, columns))])[*kept]
        chosen: Any = {name: values[columns] for name, values in self._by_column().items()}
        part = replace(self, rows=tuple(each[rows] for each in self.rows), **chosen)
        return self._with_tally(part, columns) if np.array_equal(part.rows[0], self.rows[0]) else part

    def __repr__(self) -> str:
        return f"LazyMatrix({len(self):,} × {len(self.markers):,}, {self.dtype}, on disk)"

    def _by_column(self) -> dict[str, np.ndarray]:
        names = ("markers", "flipped", "means", "centres", "scales")
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    def _with_tally(self, other: Self, columns: Any) -> Self:
        """Give `other`, which is these `columns` of the same calls, their tally if it is known.

        That saves it a pass over the files.
        """
        if "tally" in vars(self):
            vars(other)["tally"] = Tally(*(part[columns] for part in self.tally))
        return other

    def _read(self, gaps: np.ndarray | None) -> np.ndarray:
        require_memory(self.nbytes, f"Reading {len(self):,} × {len(self.markers):,} genotypes at once")
        values = np.empty(self.shape[::-1], self.dtype)

        def read(places: np.ndarray) -> None:
            calls = self._calls(places)
            if self.means is not None:
                is_gap = calls == GAP if calls.dtype == np.int8 else np.isnan(calls)
                if gaps is not None:
                    gaps[places] = is_gap
                np.copyto(calls, fills_for(self.means[places], calls.dtype)[:, None], where=is_gap)
            if self.scales is not None:
                calls = calls.astype(np.float32)
                calls -= 0 if self.centres is None else self.centres[places, None]
                calls /= self.scales[places, None]
            values[places] = calls

        self._for_each_run(read)
        return values.T

    def _for_each_run(self, work: Any) -> None:
        runs = [*self._runs()]
        # A small read, such as one block of a streamed fit, uses one thread: a Dask worker may have no more.
        if len(runs) <= 16:
            for places in runs:
                work(places)
            return
        pool = ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1))
        try:
            list(pool.map(work, runs))
        finally:
            pool.shutdown(cancel_futures=True)

    def _runs(self) -> Iterator[np.ndarray]:
        """The places of the columns, in groups whose markers lie close together in one file."""
        order = np.argsort(self.markers, kind="stable")
        width, start, cuts = max(1, RUN_CELLS // max(file.individuals for file in self.files)), 0, []
        for file in self.files:
            cuts.append(np.arange(start, start + file.markers, width))
            start += file.markers
        bounds = np.unique(np.searchsorted(self.markers[order], np.concatenate([*cuts, [start]])))
        return (order[first:last] for first, last in pairwise(bounds))

    def _calls(self, places: np.ndarray) -> np.ndarray:
        """The calls of one run of columns, a row for each, with their gaps."""
        markers = self.markers[places]
        starts = np.cumsum([0, *(file.markers for file in self.files)])
        number = int(np.searchsorted(starts, markers[0], "right")) - 1
        file, rows, markers = self.files[number], self.rows[number], markers - starts[number]
        calls = file.read(int(markers[0]), int(markers[-1]) + 1)
        if (np.diff(markers) != 1).any():
            calls = calls[markers - markers[0]]
        if not np.array_equal(rows, np.arange(file.individuals)):
            calls = calls.take(rows, axis=1)
        if calls.dtype != self.stored_type:
            calls = with_nan(calls)
        if self.flipped is not None and (flipped := self.flipped[places]).any():
            calls[flipped] = np.where(calls[flipped] == GAP, calls[flipped], 2 - calls[flipped])
        return calls
