"""Named arrays, as NumPy and MATLAB files hold them: one matrix, and vectors that describe its rows."""

from typing import Any

import numpy as np
from scipy import sparse

from ..dataset.arrays import GAP, Matrix, compact
from ..dataset.limits import require_memory, require_shape
from ..dataset.missing import find_non_calls
from ..dataset.wording import counted, listed, numbered_columns, quoted
from .table import TARGET_NAMES, Table, require_distinct
from .text.cells import folded, tidy

MOST_TRAITS = 50  # A second matrix with more columns than this is no set of traits.


def matrix_table(name: str, X: Matrix) -> Table:
    """A bare matrix, in its most compact form."""
    if X.dtype.kind not in "biuf":
        what = "complex numbers" if X.dtype.kind == "c" else f"values of type {X.dtype}"
        raise ValueError(f"{name} holds {what}. Save a matrix of real numbers.")
    rows, columns = X.shape
    require_shape(rows, columns, name)
    require_memory(8 * rows + 150 * columns, f"A matrix of {rows:,} × {columns:,}")
    if not rows * columns:
        raise ValueError(
            f"{name} is empty: its matrix is {rows} × {columns}. Check that it was saved in full."
        )
    table = Table(name, X, numbered_columns(columns), named=False)
    if sparse.issparse(X):
        table.matrix = compact_sparse(table)
    elif X.dtype != np.int8 or not _is_genotypes_with_gaps(X):
        X = compact(X.astype(X.dtype.newbyteorder("="), copy=False))
        table.matrix = X.astype(float) if X.dtype.kind == "f" and X.itemsize not in (4, 8) else X
    return table


def _is_genotypes_with_gaps(X: np.ndarray) -> bool:
    """Whether −127 marks missing calls here, as bed-reader saves them, and is not a measurement."""
    return X.min() == GAP and not find_non_calls(X, lowest=0)[0].size


def compact_sparse(table: Table) -> Matrix:
    """The table's sparse matrix as CSR in its narrowest type. It must be finite, and not all zero."""
    X: Matrix = sparse.csr_array(table.matrix.astype(float))  # Floats add up duplicates without overflow.
    X.sum_duplicates()
    X.eliminate_zeros()
    if not X.nnz:
        raise ValueError(f"{table.name} is empty: its matrix has no non-zero entry. Check the export.")
    for place in np.flatnonzero(~np.isfinite(X.data))[:1]:
        row = int(np.searchsorted(X.indptr, place, "right")) - 1
        what = (
            "NaN, and a sparse matrix cannot hold missing values" if np.isnan(X.data[place]) else "infinite"
        )
        raise table.not_finite(row, table.matrix_names[X.indices[place]], what)
    index = np.int32 if X.nnz < 2**31 else np.int64
    parts = compact(X.data[:, None])[:, 0], X.indices.astype(index), X.indptr.astype(index)
    return sparse.csr_array(parts, shape=X.shape)


def variables_table(name: str, found: dict[str, Any]) -> Table:
    """The matrix is the variable X, or else the largest. One that could not be read is `found` as None."""
    variables = {key: value for key, value in found.items() if value is not None}
    unused = [key for key in found if key not in variables]
    matrices = {key: v for key, v in variables.items() if v.ndim == 2 and v.dtype.kind in "biufc"}
    if not matrices:
        held = listed([f"{key} {value.shape}" for key, value in variables.items()] + unused, show=str)
        raise ValueError(f"{name} holds no matrix of numbers, only {held or 'nothing'}. Save one called X.")
    chosen = max(
        matrices, key=lambda key: (key == "X", key == "x", np.prod(matrices[key].shape, dtype=float))
    )
    table = matrix_table(name, matrices[chosen])
    rows, columns = table.matrix.shape
    if chosen not in "Xx" and len(variables) > 1:
        table.notes.append(f"Took {quoted(chosen)}, the largest matrix in {name}, as the features.")
    for key, value in variables.items():
        vector = None if key == chosen else _vector(value)
        if vector is not None and folded(key) in ("feature_names", "columns") and len(vector) == columns:
            table.matrix_names, table.named = [tidy(str(cell)) for cell in vector], True
        elif vector is not None and len(vector) == rows:
            table.loose[key] = vector
            table.logical |= {key} if value.dtype.kind == "b" else set()
        elif vector is not None and key in TARGET_NAMES:
            raise ValueError(
                f"In {name}, {key} has {counted(len(vector), 'value')} but {chosen} is {rows:,} × "
                f"{columns:,}. Save one row for each observation; the matrix may need transposing."
            )
        elif key != chosen and (traits := _traits(key, value, rows, {*found, *table.matrix_names})):
            table.loose |= traits
            table.unusable[key] = f"has {counted(len(traits), 'column')}. Name one of them: {listed(traits)}."
        elif key != chosen:
            unused.append(key)
    table.unusable[chosen] = f"is the matrix of features. {table.column_list()}"
    for key in unused:
        table.unusable[key] = f"does not have one value for each of the {rows:,} rows. Save it as a vector."
    require_distinct(table.names, name)
    table.id = next((key for key in table.loose if folded(key) in ("id", "ids")), None)
    targets = [key for key in table.loose if folded(key) in TARGET_NAMES]
    table.target = min(targets, key=lambda key: key not in TARGET_NAMES, default=None)
    if unused:
        table.notes.append(f"Left out {counted(len(unused), 'variable')} of {name}: {listed(unused)}.")
    return table


def _traits(key: str, value: Any, rows: int, taken: set[str]) -> dict[str, np.ndarray]:
    """The columns of a narrow matrix Y that describes the rows, as Y1, Y2 and so on."""
    if not isinstance(value, np.ndarray) or value.ndim != 2 or value.dtype.kind not in "biuf":
        return {}
    if len(value) != rows or value.shape[1] > MOST_TRAITS:
        return {}
    traits = {f"{key}{number}": column.astype(float) for number, column in enumerate(value.T, 1)}
    return traits if taken.isdisjoint(traits) else {}


def _vector(value: Any) -> np.ndarray | None:
    """A row or a column as floats or as text. None for anything else."""
    if value.ndim not in (1, 2) or (value.ndim == 2 and min(value.shape) != 1):
        return None
    value = (value.toarray() if sparse.issparse(value) else value).ravel()
    if value.dtype.kind in "bf":
        return value.astype(float)
    if value.dtype.kind == "S":
        value = np.char.decode(value, errors="replace")
    return value.astype(str).astype(object) if value.dtype.kind in "iuUM" else None
