"""Linear algebra on many small matrices at once. The first two axes are a matrix's, and the rest stack them.

NumPy's own routines take a stack one matrix at a time, and raise an error if any one is not definite.
"""

import numpy as np

from .arrays import Array


def cholesky(matrices: Array) -> Array:
    """The lower factor F of FFᵀ. It holds NaN for a matrix that is not positive definite."""
    factors = np.zeros(matrices.shape)
    for j in range(len(matrices)):
        column = matrices[j:, j] - times(factors[j:, :j], factors[j, :j]) if j else matrices[:, 0]
        np.divide(column, np.sqrt(column[0]), out=factors[j:, j])
    return factors


def inverse_of_lower(factors: Array) -> Array:
    inverses = np.zeros(factors.shape)
    np.reciprocal(diagonal(factors), out=diagonal(inverses))
    for i in range(1, len(factors)):
        inverses[i, :i] = -inverses[i, i] * times(inverses[:i, :i], factors[i, :i], transposed=True)
    return inverses


def times(matrices: Array, vectors: Array, transposed: bool = False) -> Array:
    return np.einsum("ki...,k...->i..." if transposed else "ik...,k...->i...", matrices, vectors)


def crossed(matrices: Array) -> Array:
    """FᵀF"""
    return np.einsum("ki...,kj...->ij...", matrices, matrices)


def diagonal(matrices: Array) -> Array:
    return np.einsum("ii...->i...", matrices)
