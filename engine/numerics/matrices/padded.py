"""A matrix that is zero outside a run of its rows, kept as those rows alone, in their own storage."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..threads import ThreadPool
from .lane_vectors import empty_lanes
from .lanes import LaneMatrix, lanes_of


class PaddedMatrix:
    """It has ``count`` rows, and those of ``inner`` lie from ``first`` on. It is known by its products."""

    has_disjoint_columns = False

    def __init__(self, inner: Any, first: int, count: int) -> None:
        self.inner, self.shape = inner.restored(), (count, inner.shape[1])
        self.span, self.entries, self.nbytes = (
            slice(first, first + inner.shape[0]),
            inner.entries,
            inner.nbytes,
        )
        self.scale, self.offset = np.ones(inner.shape[1]), np.zeros(inner.shape[1])

    def rows(self, index: Array) -> Array:
        nearest = index.clip(self.span.start, self.span.stop - 1)
        return self.inner.rows(nearest - self.span.start) * (nearest == index)[:, None]

    def multiply_many(self, effects: Array) -> Array:
        products = np.zeros((len(effects), self.shape[0]))
        products[:, self.span] = self.inner.multiply_many(effects)
        return products

    def correlate_many(self, vectors: Array) -> Array:
        return self.inner.correlate_many(vectors[:, self.span])

    def restored(self) -> Self:
        return self

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return _PaddedLanes(self, threads)


class _PaddedLanes(LaneMatrix):
    def __init__(self, matrix: PaddedMatrix, threads: ThreadPool) -> None:
        self._inner, self._span = lanes_of(matrix.inner, threads), matrix.span
        self.is_sparse, self.has_disjoint_columns = self._inner.is_sparse, self._inner.has_disjoint_columns
        padding = sparse.eye_array(matrix.shape[0], self._inner.shape[0], k=-self._span.start, format="csr")
        self.expansion = self._inner.expanded_by(padding)
        super().__init__(matrix.shape, self._inner.cost, threads)

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        if into is None:
            into = empty_lanes(self.shape[0], effects.dtype)
            into[:] = 0
        self._inner.multiply(effects, into[self._span])
        return into

    def correlate(self, vectors: Array) -> Array:
        return self._inner.correlate(vectors[self._span])

    def combined(self, weights: Any) -> Any:
        return self._inner.combined(weights)
