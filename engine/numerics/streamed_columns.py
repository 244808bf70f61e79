"""A matrix that is not in memory, for a sampler that needs only its products. Each product is a pass.

The parts of a pass are added up in order, and each is computed by one thread. So threads and Dask's workers
give the same bits. The functions at the end of this file may run on a worker.
"""

import zlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from .arrays import Array, spans
from .matrices.lane_vectors import LANES, in_lanes
from .matrices.lanes import DenseLanes, LaneMatrix
from .packed_calls import unpacked
from .passes import run_pass
from .streamed import Pause, StreamedMatrix, _finite, _read, _require_same
from .threads import ThreadPool

_BLOCK_CELLS = 2**23  # A block stays in the last cache from its decoding to its last product.
#: With its reading, an entry takes as long as this many in memory.
STREAMED_ENTRY_COST = 1.5

Blocks = Iterator[tuple[slice, DenseLanes]]


class StreamedColumns:
    """It has the members of ``DenseMatrix`` that a block needs, apart from those for sweeps and levels."""

    has_disjoint_columns = False

    def __init__(self, matrix: StreamedMatrix) -> None:
        self.matrix, self.shape, self.entries = matrix, matrix.shape, matrix.shape[0] * matrix.shape[1]
        self.scale, self.offset = np.broadcast_to(1.0, self.shape[1]), np.broadcast_to(0.0, self.shape[1])
        self._checksums: dict[int, int] = {}

    def each_part(
        self,
        task: str,
        job: Callable[..., Any],
        shared: Any,
        own: Any = None,
        threads: ThreadPool | None = None,
    ) -> Iterator[Any]:
        """Yield ``job(blocks, shared, lines)`` for each part. It gets its columns' lines of ``own``."""
        parts = self.matrix.even_parts

        def arguments(span: slice) -> tuple[Any, ...]:
            return self.matrix.source[:, span], span.start, None if own is None else own[span]

        found = run_pass(
            task, _any_part, [partial(arguments, span) for span in parts], (job, shared), threads
        )
        for span, (result, checksum) in zip(parts, found, strict=True):
            _require_same(checksum, self._checksums.setdefault(span.start, checksum), span)
            yield result

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        means, squares = np.hstack([*self.each_part("Measuring the columns", _moments, None)])
        return means, squares

    def weighted_squares(self, weights: Array) -> Array:
        return np.concatenate([*self.each_part("Measuring the columns", _weighted_squares, weights)])

    def rows(self, index: Array) -> Array:
        return np.hstack([*self.each_part("Reading a few rows", _rows, index)], dtype=float)

    def multiply_many(self, effects: Array) -> Array:
        lanes = self.in_lanes(ThreadPool())
        products = [lanes.multiply(in_lanes(effects[few].T)).T for few in spans(len(effects), 1, LANES)]
        return np.vstack([np.empty((0, self.shape[0])), *products])[: len(effects)]

    def correlate_many(self, vectors: Array) -> Array:
        batches = [in_lanes(vectors[few].T) for few in spans(len(vectors), 1, LANES)]
        products = self.in_lanes(ThreadPool()).correlate_each(batches) if batches else []
        return np.hstack([np.empty((self.shape[1], 0)), *products]).T[: len(vectors)]

    def restored(self) -> Self:
        return self

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return StreamedLanes(self, threads)


class StreamedLanes(LaneMatrix):
    def __init__(self, columns: StreamedColumns, threads: ThreadPool) -> None:
        super().__init__(columns.shape, columns.entries * STREAMED_ENTRY_COST, threads)
        self._pass = partial(columns.each_part, "Reading the features", threads=threads)

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        return self._total(self._pass(_multiply, None, effects), into)

    def correlate(self, vectors: Array) -> Array:
        return self.correlate_each([vectors])[0]

    def correlate_each(self, batches: list[Array]) -> list[Array]:
        return [np.vstack(parts) for parts in zip(*self._pass(_correlate, batches), strict=True)]

    def through(self, vectors: Array, gains: Array, into: Array | None = None) -> Array:
        return self._total(self._pass(_through, (vectors, gains)), into)

    def combined(self, weights: Any) -> Any:
        sums = np.zeros((weights.shape[1], self.shape[0]), np.float32)
        for clusters, part in self._pass(_combined, None, weights.tocsr()):
            for cluster, column in zip(clusters, part, strict=True):
                sums[cluster] += column
        return sums.T

    def _total(self, parts: Iterator[Array], total: Array | None) -> Array:
        for part in parts:
            if total is None:
                total = in_lanes(part, part.dtype)
            else:
                self.algebra.mix(total, 1.0, total, 1.0, part)
        assert total is not None
        return total


def _any_part(shared: tuple[Any, Any], pause: Pause, part: Any, first: int, own: Any) -> tuple[Any, int]:
    """A job's result, and a checksum of the values. A file needs none, as its stamp shows changes."""
    (job, common), checksum = shared, 0
    if not hasattr(part, "read_with_gaps"):
        part = _read(part)  # Dask's columns are computed together, so that no chunk is made twice.
        checksum = zlib.crc32(np.ascontiguousarray(part).data)

    def blocks() -> Blocks:
        for span in spans(part.shape[1], 1, max(LANES, _BLOCK_CELLS // part.shape[0] // LANES * LANES)):
            pause()
            source = part[:, span]
            packed = source.read_packed() if hasattr(source, "read_packed") else None
            block = unpacked(*packed).T if packed else _finite(_read(source), first + span.start)
            kind = block.dtype if block.dtype in (np.int8, np.float32) else float
            yield span, DenseLanes(block.T.astype(kind, copy=False), ThreadPool())

    return job(blocks(), common, own), checksum


def _moments(blocks: Blocks, *_: None) -> Array:
    found = [
        (b.values.mean(axis=1, dtype=float), b.shape[0] * b.values.var(axis=1, dtype=float))
        for _, b in blocks
    ]
    return np.hstack(found)


def _weighted_squares(blocks: Blocks, weights: Array, _: None) -> Array:
    return np.concatenate([np.square(block.values, dtype=float) @ weights for _, block in blocks])


def _rows(blocks: Blocks, index: Array, _: None) -> Array:
    return np.vstack([block.values[:, index] for _, block in blocks]).T


def _multiply(blocks: Blocks, _: None, effects: Array) -> Array | None:
    total = None
    for span, block in blocks:
        total = block.multiply(effects[span], total)
    return total


def _correlate(blocks: Blocks, batches: list[Array], _: None) -> list[Array]:
    found = [[block.correlate(vectors) for vectors in batches] for _, block in blocks]
    return [np.vstack(parts) for parts in zip(*found, strict=True)]


def _through(blocks: Blocks, shared: tuple[Array, Array], _: None) -> Array | None:
    total = None
    for _span, block in blocks:
        total = block.through(*shared, total)
    return total


def _combined(blocks: Blocks, _: None, weights: Any) -> tuple[Array, Array]:
    """The clusters that have members in this part, and what those add to them."""
    clusters = np.unique(weights.indices)
    weights, sums = weights[:, clusters], None
    for span, block in blocks:
        sums = np.zeros((clusters.size, block.shape[0]), np.float32) if sums is None else sums
        members = weights[span].tocoo()
        for column, cluster, weight in zip(members.row, members.col, members.data, strict=True):
            sums[cluster] += np.float32(weight) * block.values[column]
    assert sums is not None
    return clusters, sums
