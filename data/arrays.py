"""Operations on feature matrices that never make a full float or dense copy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

# A two-dimensional NumPy array or a SciPy CSR array; SciPy's own annotations are too loose to say so.
Matrix = Any

BLOCK_CELLS = 2**20


def column_blocks(X: Matrix) -> Iterator[slice]:
    rows, columns = X.shape
    width = max(1, BLOCK_CELLS // max(rows, 1))
    return (slice(start, start + width) for start in range(0, columns, width))


def take_rows(X: Matrix, rows: np.ndarray) -> Matrix:
    if not sparse.issparse(X) and X.flags.f_contiguous:
        return np.take(X.T, rows, axis=1).T  # follows the memory order, and keeps it
    return X[rows]


def multiply(X: Matrix, effects: np.ndarray) -> np.ndarray:
    if sparse.issparse(X):
        return X @ effects
    product = np.zeros(X.shape[0])
    for block in column_blocks(X):
        product += X[:, block] @ effects[block]
    return product


def column_sums(X: Matrix) -> np.ndarray:
    if sparse.issparse(X):
        return np.bincount(X.indices, X.data, X.shape[1]).astype(float)
    small = X.dtype.itemsize == 1 and len(X) < 2**23
    return X.sum(axis=0, dtype=np.int32 if small else np.float64).astype(float)


def column_spreads(X: Matrix) -> np.ndarray:
    """Standard deviations, from centred values so that a large offset costs no precision."""
    rows, columns = X.shape
    if not sparse.issparse(X):
        return np.concatenate([X[:, block].astype(float).std(axis=0) for block in column_blocks(X)])
    means = column_sums(X) / rows
    stored = np.bincount(X.indices, (X.data - means[X.indices]) ** 2, columns)
    return np.sqrt((stored + (rows - np.bincount(X.indices, minlength=columns)) * means**2) / rows)


def constant_columns(X: Matrix) -> np.ndarray:
    """The indices of the columns that hold one value."""
    if sparse.issparse(X):
        return np.flatnonzero((X.max(axis=0) - X.min(axis=0).astype(float)).toarray().ravel() == 0)
    # Most columns show a second value within a few rows, so the rest of them is never read.
    candidates, start, height = np.arange(X.shape[1]), 1, 16
    while start < len(X) and candidates.size:
        same = X[start : start + height, candidates] == X[0, candidates]
        candidates, start = candidates[same.all(axis=0)], start + height
        height = max(16, min(4 * height, 16 * BLOCK_CELLS // max(candidates.size, 1)))
    return candidates


def smallest_type(low: float, high: float) -> type[np.number]:
    """The most compact type that holds every whole number from `low` to `high`."""
    for kind in (np.int8, np.int16, np.int32):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return kind
    return np.float64
