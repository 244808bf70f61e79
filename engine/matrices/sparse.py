"""Sparse storage: compressed columns with 32-bit indices, and no values at all for a matrix of ones."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array, spans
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
    def __init__(self, matrix: Any, scale: Array | None = None, offset: Array | None = None) -> None:
        matrix = sparse.csc_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.shape: tuple[int, int] = matrix.shape
        self.starts: Array = matrix.indptr
        self.indices: Array = matrix.indices.astype(np.int32, copy=False)
        self.values = _compact(matrix.data)
        self.scale = np.ones(self.shape[1]) if scale is None else scale
        self.offset = np.zeros(self.shape[1]) if offset is None else offset

    def to_scipy(self, scaled: bool = True) -> Any:
        data = np.ones(self.entries) if self.values is None else self.values.astype(float)
        if scaled:
            data *= np.repeat(self.scale, np.diff(self.starts))
        return sparse.csc_array((data, self.indices, self.starts), self.shape)

    @property
    def entries(self) -> int:
        return self.indices.size

    @property
    def nonzeros(self) -> int:
        return int(np.where(self.offset != 0, self.shape[0], np.diff(self.starts)).sum())

    @property
    def nbytes(self) -> int:
        return self.indices.nbytes + self.starts.nbytes + (0 if self.values is None else self.values.nbytes)

    @cached_property
    def packed(self) -> Packed:
        return pack(self.shape[0], self.values, self.scale, self.starts, self.indices)

    @property
    def packed_single(self) -> Packed:
        return self.packed

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        matrix = self.to_scipy()
        sums = matrix.sum(axis=0)
        matrix.data **= 2
        return sums / self.shape[0], np.maximum(matrix.sum(axis=0) - sums**2 / self.shape[0], 0)

    def columns(self, index: slice | Array) -> Array:
        return self.to_scipy()[:, index].T.toarray()

    def rows(self, index: Array) -> Array:
        return self.to_scipy()[index].toarray(order="C")

    def multiply_many(self, effects: Array) -> Array:
        return (self.to_scipy() @ effects.T).T

    def correlate_many(self, vectors: Array) -> Array:
        return (self.to_scipy().T @ vectors.T).T

    def gram(self, wide: bool, row_scale: Array) -> Array:
        matrix = sparse.diags_array(row_scale) @ self.to_scipy()
        lines = sparse.csr_array(matrix.T if wide else matrix)
        count, size = lines.shape
        if _BLAS_SPEEDUP * (np.diff(lines.indptr).astype(float) ** 2).sum() < count * size**2:
            return (lines.T @ lines).toarray()
        gram = np.zeros((size, size))
        for span in spans(count, size, 2**23):
            block = lines[span].toarray()
            gram += block.T @ block
        return gram

    def merged(self, parent: Array, scale: Array) -> Self:
        members = sparse.csc_array((np.ones(parent.size), (np.arange(parent.size), parent)))
        return type(self)(self.to_scipy(scaled=False) @ members, scale, np.bincount(parent, self.offset))

    def transposed(self, scale: Array) -> Self:
        return type(self)(self.to_scipy(scaled=False).T, scale)

    def restored(self) -> Self:
        if not self.offset.any():
            return self
        return type(self)(self.to_scipy(scaled=False) + repeated_row(self.offset, self.shape[0]), self.scale)


def repeated_row(row: Array, count: int) -> Any:
    return sparse.csc_array(np.ones((count, 1))) @ sparse.csc_array(row[None])
