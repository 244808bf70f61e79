"""From whatever a user passes to checked, compact storage."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import LARGEST, Array, listed, spans, with_gaps
from ..memory import require_memory
from .dense import DenseMatrix, transposed_copy
from .packed import integer_type
from .sparse import SparseMatrix, repeated_row

Matrix = DenseMatrix | SparseMatrix
_MOST_LINES = 2**31 - 1


def checked(values: Any, name: str = "X") -> Any:
    """A two-dimensional NumPy or compressed-column array of finite real numbers; no copy where it is one."""
    labels = None
    if isinstance(values, pd.DataFrame):
        labels, values = list(values.columns), _frame_values(values, name)
    values = with_gaps(values)
    if not sparse.issparse(values):
        values = _real_array(values, name)
    if values.ndim != 2:
        raise ValueError(
            f"{name} must have two dimensions (rows × columns), but its shape is {values.shape}. "
            "Use .reshape(-1, 1) for one column, or .reshape(1, -1) for one row."
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but its type is {values.dtype}. Convert it first.")
    if max(values.shape) > _MOST_LINES:
        raise ValueError(f"{name} has the shape {values.shape}; the limit is {_MOST_LINES:,} each way.")
    if not isinstance(values, np.ndarray):
        size = 32 * values.nnz + 64 * values.shape[1]
        require_memory(size, f"Storing the sparse matrix {name}", "Use fewer rows or columns.")
        values = sparse.csc_array(values.astype(float))  # floats first: duplicate entries could overflow
    _require_finite(values, name, labels)
    return values


def _frame_values(frame: pd.DataFrame, name: str) -> Any:
    kinds = list(frame.dtypes)
    if kinds and all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds):
        return frame.sparse.to_coo()
    text = [label for label, kind in zip(frame.columns, kinds, strict=True) if kind.kind not in "biuf"]
    if text:
        raise ValueError(
            f"{name} has columns that are not numbers: {listed(text)}. "
            "Drop them, or pass them as groups= or fixed=."
        )
    if kinds and all(isinstance(kind, np.dtype) for kind in kinds):
        return frame.to_numpy(np.result_type(*set(kinds)))
    return frame.to_numpy(float, na_value=np.nan)


def _real_array(values: Any, name: str) -> Array:
    try:
        values = np.asarray(values)
        return values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error}).") from None


def _require_finite(values: Any, name: str, labels: list[Any] | None) -> None:
    stored = values if isinstance(values, np.ndarray) else values.data
    if stored.dtype.kind != "f" or not stored.size:
        return
    if float(stored.min()) >= -LARGEST and float(stored.max()) <= LARGEST:
        return
    bad = ~(abs(stored) <= np.float64(LARGEST))
    if isinstance(values, np.ndarray):
        row, column = np.unravel_index(bad.argmax(), bad.shape)
    else:
        row, column = values.indices[bad.argmax()], np.searchsorted(values.indptr, bad.argmax(), "right") - 1
    value = float(values[row, column])
    place = f"row {row}"
    if labels or values.shape[1] > 1:
        place += f", column {labels[column]!r}" if labels else f", column {column}"
    what, fix = ("NaN" if np.isnan(value) else "infinity"), "Drop those rows or fill the values in."
    if np.isfinite(value):
        what, fix = f"{value:g}", f"Change its units: the limit is {LARGEST:g}."
    raise ValueError(f"{name} holds {what} at {place} (counting from 0; {bad.sum():,} in all). {fix}")


def _offsets(low: Array, high: Array) -> Array:
    """The end nearer zero of each column that lies further from zero than it is wide.

    Subtracting it is exact in floating point, and turns a constant column into zeros.
    """
    near = np.where(low > 0, low, np.minimum(high, 0))
    return np.where(abs(near) > high - low, near, 0.0)


def _is_whole(values: Array) -> bool:
    blocks = (values[span] for span in spans(len(values), values.shape[1], 2**16))
    return values.dtype.kind != "f" or all((block == np.rint(block)).all() for block in blocks)


def as_matrix(values: Any) -> Matrix:
    """Copy checked values into the most compact form that holds them exactly."""
    if not isinstance(values, np.ndarray):
        offset = _offsets(values.min(axis=0).toarray().ravel(), values.max(axis=0).toarray().ravel())
        shifted = values - repeated_row(offset, values.shape[0]) if offset.any() else values
        return SparseMatrix(shifted, offset=offset)
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    offset = _offsets(low, high)
    kind = np.float32 if values.dtype.kind == "f" and values.itemsize <= 4 else np.float64
    if _is_whole(values):
        narrow = integer_type(max((high - offset).max(), (offset - low).max()))
        kind = narrow if narrow in (np.int8, np.int16) else kind
    return DenseMatrix(transposed_copy(values, kind, offset if offset.any() else None), offset=offset)
