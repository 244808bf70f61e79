"""A matrix P between two levels with any orthonormal columns, such as wavelets or principal components."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, spans
from ..numerics.matrices import DenseMatrix, Matrix, SparseMatrix
from ..numerics.matrices.lane_vectors import in_lanes
from ..numerics.memory import require_memory
from ..numerics.progress import tracked
from .transfer import Transfer


@dataclass(frozen=True, eq=False)
class MatrixTransfer:
    """``P``, dense or sparse, with the methods of a Transfer."""

    P: Any

    @cached_property
    def _transposed(self) -> Any:
        return self.P.T

    @property
    def shape(self) -> tuple[int, int]:
        return self.P.shape

    def prolong(self, coarse: Array) -> Array:
        return np.ascontiguousarray((self.P @ coarse.T).T)

    def restrict(self, fine: Array) -> Array:
        return np.ascontiguousarray((self._transposed @ fine.T).T)

    def restrict_lanes(self, fine: Array) -> Array:
        return in_lanes(self._transposed @ fine)

    def times(self, vectors: Array) -> tuple[Array, Array, Array]:
        rows = self.shape[0]
        return np.arange(rows), np.ones(rows), np.ascontiguousarray(self.P @ vectors)


AnyTransfer = Transfer | MatrixTransfer


def coarse_matrix(fine: Matrix, P: Any) -> Matrix:
    """XP, which is sparse if both factors are."""
    offset = P.T @ (fine.scale * fine.offset)
    if isinstance(fine, SparseMatrix) and sparse.issparse(P):
        return SparseMatrix(fine.to_scipy() @ P, offset=offset)
    purpose = f"A coarse level of {P.shape[1]:,} columns"
    require_memory(16.0 * fine.shape[0] * P.shape[1], purpose, "Use a prolongation with fewer columns.")
    if not sparse.issparse(P):
        return DenseMatrix(np.ascontiguousarray(fine.multiply_many(P.T)), offset=offset)
    values = np.zeros((P.shape[1], fine.shape[0]))
    for span in tracked("Merging columns", spans(fine.shape[1], fine.shape[0])):
        touched = np.unique(P[span].indices)
        values[touched] += P[span][:, touched].T @ fine.columns(span)
    return DenseMatrix(values, offset=offset)
