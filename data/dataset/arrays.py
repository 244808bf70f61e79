"""Operations on feature matrices that keep their compact storage wherever they can."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .lazy import GAP, LazyMatrix
from .limits import require_memory

# A two-dimensional NumPy array or a SciPy CSR array; SciPy's own annotations are too loose to say so.
Matrix = Any

BLOCK_CELLS = 2**20


def plain_array(values: Any, dtype: Any = None) -> np.ndarray:
    """The `values` as an array in which missing values are NaN.

    `np.asarray` would expose the numbers under a mask, and turn a NaN in a list of words into "nan".
    """
    if hasattr(values, "__dask_graph__"):  # Its chunks may be masked.
        values = values.compute()
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float if values.dtype.kind in "biuf" else object), np.nan)
    elif isinstance(values, list | tuple) and any(isinstance(v, float) and np.isnan(v) for v in values):
        dtype = dtype or object
    return np.asarray(values, dtype)


def column_blocks(X: Matrix) -> Iterator[slice]:
    """Slices of the columns of `X` that each hold about a million cells."""
    rows, columns = X.shape
    width = max(1, BLOCK_CELLS // max(rows, 1))
    return (slice(start, start + width) for start in range(0, columns, width))


def take_rows(X: Matrix, rows: np.ndarray) -> Matrix:
    """A copy of these `rows` of `X`."""
    if isinstance(X, np.ndarray) and X.flags.f_contiguous:
        return np.take(X.T, rows, axis=1).T  # Several times faster than X[rows], and stays column-major.
    return X[rows]


def multiply(X: Matrix, effects: np.ndarray) -> np.ndarray:
    """The product of `X` and the vector `effects`."""
    if sparse.issparse(X):
        return X @ effects
    product = np.zeros(X.shape[0])
    for block in column_blocks(X):
        product += np.asarray(X[:, block]) @ effects[block]
    return product


def column_sums(X: Matrix) -> np.ndarray:
    """The sum of each column of `X`, as floats."""
    if sparse.issparse(X):
        return np.bincount(X.indices, X.data, X.shape[1]).astype(float)
    return X.sum(axis=0, dtype=float)


def column_sds(X: Matrix) -> np.ndarray:
    """The standard deviation of each column of `X`. Centring first lets a large offset cost no precision."""
    rows, columns = X.shape
    if not sparse.issparse(X):
        return np.concatenate([X[:, block].astype(float).std(axis=0) for block in column_blocks(X)])
    means = column_sums(X) / rows
    stored = np.bincount(X.indices, (X.data - means[X.indices]) ** 2, columns)
    return np.sqrt((stored + (rows - np.bincount(X.indices, minlength=columns)) * means**2) / rows)


def constant_columns(X: Matrix) -> np.ndarray:
    """The indices of the columns of `X` that hold one value."""
    if isinstance(X, LazyMatrix):
        return np.flatnonzero(X.filled_moments(X.tally.means)[1] == 0)
    if sparse.issparse(X):
        return np.flatnonzero((X.max(axis=0) - X.min(axis=0).astype(float)).toarray().ravel() == 0)
    return np.flatnonzero(X.min(axis=0) == X.max(axis=0))


def compact(X: np.ndarray) -> np.ndarray:
    """`X` as int8 with GAP for NaN, if it holds only small whole numbers; otherwise as it is."""
    if X.dtype.kind != "f":
        small = not X.size or (X.min() > GAP and X.max() <= 127)
        return X.astype(np.int8, copy=False) if small else X.astype(np.int16) if X.dtype == np.int8 else X
    first = X[:1]
    if (np.rint(first) > first).any() or (np.rint(first) < first).any():
        return X
    small = np.empty_like(X, np.int8)
    lines, small_lines = (X.T, small.T) if _by_column(X) else (X, small)  # in the order of their memory
    for block in column_blocks(lines.T):
        part, into = lines[block], small_lines[block]
        missing = np.isnan(part)
        with np.errstate(invalid="ignore"):
            into[...] = part
        if not (((into == part) & (into > GAP)) | missing).all():
            return X
        into[missing] = GAP
    return small


def _by_column(X: np.ndarray) -> bool:
    """Whether `X` lies in memory column by column."""
    return X.strides[0] < X.strides[1]


def as_float(X: Matrix) -> np.ndarray:
    """A dense float64 copy of `X`, with NaN for the gaps."""
    X = as_dense(X)
    require_memory(8 * X.size, f"A matrix of {X.size:,} numbers")
    wide = X.astype(float)
    if X.dtype == np.int8:
        wide[X == GAP] = np.nan
    return wide


def as_dense(X: Matrix) -> np.ndarray:
    """`X` as a NumPy array, if there is room for one."""
    if not sparse.issparse(X):
        return np.asarray(X)
    require_memory(X.shape[0] * X.shape[1] * X.dtype.itemsize, "A dense copy of the sparse features")
    return X.toarray()


def concatenate(blocks: list[np.ndarray], axis: int) -> np.ndarray:
    """The `blocks` joined along `axis`, in the narrowest type. The list is emptied to free them early."""
    if len(blocks) == 1:
        return blocks.pop()
    kinds = {block.dtype.name for block in blocks}
    kind = np.dtype("int8" if kinds == {"int8"} else "float32" if kinds <= {"int8", "float32"} else "float64")
    shape = list(blocks[0].shape)
    shape[axis] = sum(block.shape[axis] for block in blocks)
    require_memory(shape[0] * shape[1] * kind.itemsize, f"A matrix of {shape[0]:,} × {shape[1]:,}")
    joined, end = np.empty(shape, kind, order="F" if axis else "C"), shape[axis]
    while blocks:
        block = blocks.pop()
        start = end - block.shape[axis]
        part = joined[:, start:end] if axis else joined[start:end]
        part[...] = block
        if block.dtype == np.int8 != kind:
            part[block == GAP] = np.nan
        end = start
    return joined


def find_cells(X: np.ndarray, test: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells of `X` for which `test`, given a block of them, is true."""
    lines = X.T if _by_column(X) else X
    outer, inner = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    for block in column_blocks(lines.T):
        line, place = np.divmod(np.flatnonzero(test(lines[block])).astype(np.int32), lines.shape[1])
        outer.append(line + block.start)
        inner.append(place)
    found = np.concatenate(outer), np.concatenate(inner)
    return (found[1], found[0]) if _by_column(X) else found


def find_gaps(X: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells of `X` that hold GAP or no finite number.

    Genotypes on disk give none, because a LazyMatrix fills its own gaps as it is read.
    """
    if not isinstance(X, np.ndarray) or (X.dtype.kind != "f" and X.dtype != np.int8):
        return np.empty(0, np.int32), np.empty(0, np.int32)
    return find_cells(X, lambda part: part == GAP if X.dtype == np.int8 else ~np.isfinite(part))
