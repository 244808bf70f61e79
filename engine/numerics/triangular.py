"""Cholesky factors of small matrices, for kernels. A call of LAPACK would take longer than the arithmetic."""

import numpy as np

from .arrays import Array
from .jit import uncounted


@uncounted
def factorise(matrix: Array) -> None:
    """Overwrite the lower triangle of ``matrix`` with F, where FFᵀ is the matrix."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            # Rounding must not make a pivot negative.
            matrix[i, j] = entry / matrix[j, j] if j < i else np.sqrt(max(entry, 1e-15 * abs(matrix[i, i])))


@uncounted
def solve_lower(factor: Array, vector: Array) -> None:
    """vector ← F⁻¹ vector"""
    for i in range(len(factor)):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry / factor[i, i]


@uncounted
def solve_transposed(factor: Array, vector: Array) -> None:
    """vector ← F⁻ᵀ vector"""
    for i in range(len(factor) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@uncounted
def times_transpose(factor: Array, product: Array) -> None:
    """product ← FFᵀ"""
    for i in range(len(factor)):
        for j in range(i + 1):
            entry = 0.0
            for k in range(j + 1):
                entry += factor[i, k] * factor[j, k]
            product[i, j] = product[j, i] = entry
