"""Sparse storage: compressed columns with 32-bit indices, and no values at all for a matrix of ones."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array, spans
from ..progress import tracked
from .packed import Packed, integer_type, pack

_BLAS_SPEEDUP = 100  # multiply-adds in a dense product for the price of one in a sparse product


def _compact(data: Array) -> Array | None:
    if (data == 1).all():
        return None
    if (data == np.rint(data)).all():
        return data.astype(np.promote_types(np.int16, integer_type(abs(data).max())))
    with np.errstate(over="ignore"):
        narrow = data.astype(np.float32)
    return narrow if (narrow == data).all() else data


class SparseMatrix:
    """Columns are stored shortest first, so that the processor can predict where each one ends."""

    def __init__(self, matrix: Any, scale: Array | None = None, offset: Array | None = None) -> None:
        is_ready = isinstance(matrix, sparse.csc_array | sparse.csr_array) and matrix.dtype == float
        matrix = matrix.tocsc() if is_ready else sparse.csc_array(matrix, dtype=float)
        if not (matrix.has_canonical_format and matrix.data.all()):
            matrix = matrix.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        self.shape: tuple[int, int] = matrix.shape
        self.scale = np.ones(self.shape[1]) if scale is None else scale
        self.offset = np.zeros(self.shape[1]) if offset is None else offset
        lengths, values = np.diff(matrix.indptr), _compact(matrix.data)
        self._order = lengths.argsort(kind="stable")
        self.starts: Array = np.zeros_like(matrix.indptr)
        self.starts[1:] = lengths[self._order].cumsum()
        # Where each stored entry lies in the given matrix.
        sources = np.repeat(matrix.indptr[self._order] - self.starts[:-1], lengths[self._order])
        sources += np.arange(sources.size, dtype=sources.dtype)
        self.indices: Array = matrix.indices[sources].astype(np.int32, copy=False)
        self.values: Array | None = None if values is None else values[sources]

    def _stored(self) -> Any:
        data = np.ones(self.entries) if self.values is None else self.values.astype(float)
        return sparse.csc_array((data, self.indices, self.starts), self.shape)

    def to_scipy(self, scaled: bool = True) -> Any:
        matrix = self._stored()[:, self.packed.place]
        if scaled and (self.scale != 1).any():
            matrix.data *= np.repeat(self.scale, np.diff(matrix.indptr))
        return matrix

    @property
    def entries(self) -> int:
        return self.indices.size

    @cached_property
    def nonzeros(self) -> int:
        return int(np.where(self.offset[self._order] != 0, self.shape[0], np.diff(self.starts)).sum())

    @cached_property
    def has_disjoint_columns(self) -> bool:
        return bool(np.bincount(self.indices).max(initial=0) <= 1)

    @property
    def is_partition(self) -> bool:
        """Whether each row has a single entry, of 1, as the indicators of a factor do."""
        return self.values is None and self.entries == self.shape[0] and self.has_disjoint_columns

    @property
    def nbytes(self) -> int:
        return self.indices.nbytes + self.starts.nbytes + (0 if self.values is None else self.values.nbytes)

    @cached_property
    def packed(self) -> Packed:
        return pack(self.shape[0], self.values, self.scale, self.starts, self.indices, self._order)

    @cached_property
    def packed_single(self) -> Packed:
        return self.packed

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        rows, filled = self.shape[0], np.flatnonzero(lengths := np.diff(self.starts))
        sums, squares = np.zeros((2, self.shape[1]))
        if self.values is None:
            sums[self._order] = squares[self._order] = lengths
        else:
            values, firsts, columns = self.values.astype(float), self.starts[filled], self._order[filled]
            sums[columns] = np.add.reduceat(values, firsts)
            squares[columns] = np.add.reduceat(np.square(values, out=values), firsts)
        return self.scale * sums / rows, self.scale**2 * np.maximum(squares - sums**2 / rows, 0)

    def weighted_squares(self, weights: Array) -> Array:
        return self.to_scipy().power(2).T @ weights

    def scaled(self, factors: Array) -> Self:
        return type(self)(self.to_scipy(scaled=False), self.scale * factors, self.offset)

    def columns(self, index: slice | Array) -> Array:
        return self._stored()[:, self.packed.place[index]].T.toarray() * self.scale[index, None]

    def rows(self, index: Array) -> Array:
        return np.take(self._stored()[index].toarray(), self.packed.place, axis=1) * self.scale

    def multiply_many(self, effects: Array) -> Array:
        return (self._stored() @ (effects * self.scale).T[self._order]).T

    def correlate_many(self, vectors: Array) -> Array:
        return (self._stored().T @ vectors.T)[self.packed.place].T * self.scale

    def cross(self, Z: Any) -> Array:
        return (self.to_scipy().T @ Z).toarray()

    def gram(self, wide: bool, row_scale: Array) -> Array:
        matrix: Any = sparse.diags_array(row_scale) @ self.to_scipy()
        lines = (matrix.T if wide else matrix).tocsr()
        count, size = lines.shape
        if _BLAS_SPEEDUP * (np.diff(lines.indptr).astype(float) ** 2).sum() < count * size**2:
            return (lines.T @ lines).toarray()
        gram = np.zeros((size, size))
        for span in tracked("Forming the Gram matrix", spans(count, size, 2**23)):
            block = lines[span].toarray()
            gram += block.T @ block
        return gram

    def merged(self, parent: Array, scale: Array) -> Self:
        stored_parent = parent[self._order].astype(np.int32)  # wider indices would spread to the product
        members = sparse.csc_array(
            (np.ones(parent.size), (np.arange(parent.size, dtype=np.int32), stored_parent))
        )
        sums = self._stored() @ members
        sums.sort_indices()
        return type(self)(sums, scale, np.bincount(parent, self.offset))

    def transposed(self, scale: Array) -> Self:
        return type(self)(self.to_scipy(scaled=False).T, scale)

    def restored(self) -> Self:
        if not self.offset.any():
            return self
        return type(self)(self.to_scipy(scaled=False) + repeated_row(self.offset, self.shape[0]), self.scale)


def repeated_row(row: Array, count: int) -> Any:
    return sparse.csc_array(np.ones((count, 1))) @ sparse.csc_array(row[None])
