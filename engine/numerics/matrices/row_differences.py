"""A sparse matrix as X = T D, where each row of D is the difference from a similar earlier row.

Molecules come in series that share most of their fingerprint bits, so D can have a third of X's entries, and
a product takes that much less time. T adds each row's parent back, in one pass.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..jit import kernel, routine
from .lane_vectors import load, store

_NO_PARENT = -1
_TRIED_COLUMNS = 12  # A row is compared with the last two rows that had each of its rarest columns.
_FEWEST_ENTRIES, _SHORTEST_ROWS = 2**18, 16  # Below these, a product has too little to gain.
_MOST_KEPT = 0.6  # of the entries; with more, the passes of T and the signs of D cost what is saved


class RowDifferences(NamedTuple):
    """D, and the earlier row from which each of its rows is the difference."""

    matrix: Any
    parents: Array


def row_differences(matrix: Any) -> RowDifferences | None:
    """The differences of a SciPy sparse matrix, or None if its rows are too unlike for them to pay."""
    rows, columns = matrix.shape
    if matrix.nnz < max(_FEWEST_ENTRIES, _SHORTEST_ROWS * rows):
        return None
    by_column: Any = sparse.csc_array(matrix)
    rarest_first = by_column[:, np.argsort(np.diff(by_column.indptr), kind="stable")].tocsr()
    lines = rarest_first.indptr.astype(np.int64), rarest_first.indices.astype(np.int32), rarest_first.data
    parents = np.full(rows, _NO_PARENT, np.int32)
    entries = _find_parents(lines, parents, np.full((columns, 2), _NO_PARENT, np.int32), np.zeros(columns))
    if entries > _MOST_KEPT * matrix.nnz:
        return None
    children, by_row = np.flatnonzero(parents != _NO_PARENT), by_column.tocsr()
    selection = sparse.csr_array((np.ones(children.size), (children, parents[children])), (rows, rows))
    return RowDifferences(by_row - selection @ by_row, parents)


@kernel
def _find_parents(lines: tuple, parents: Array, latest: Array, own: Array) -> int:
    """Fill in ``parents``, and return the entries of D. ``own`` is room for one dense row."""
    (starts, columns, values), entries = lines, 0
    for row in range(len(parents)):
        first, end = starts[row], starts[row + 1]
        for k in range(first, end):
            own[columns[k]] = values[k]
        fewest, tried = end - first, 0
        for k in range(first, end):
            column = columns[k]
            if tried < _TRIED_COLUMNS and latest[column, 0] != _NO_PARENT:
                tried += 1
                for other in (latest[column, 0], latest[column, 1]):
                    if other != _NO_PARENT and other != parents[row]:
                        differing = end - first + _added_entries(lines, other, own)
                        if differing < fewest:
                            fewest, parents[row] = differing, other
            latest[column, 1], latest[column, 0] = latest[column, 0], row
        for k in range(first, end):
            own[columns[k]] = 0
        entries += fewest
    return entries


@routine
def _added_entries(lines: tuple, other: int, own: Array) -> int:
    """How many more entries the dense row ``own`` has, once the row ``other`` is subtracted from it."""
    (starts, columns, values), added = lines, 0
    for k in range(starts[other], starts[other + 1]):
        value = own[columns[k]]
        added += int(value == 0) - int(value == values[k])
    return added


@kernel
def add_parents(parents: Array, lines: Array) -> None:
    """lines ← T lines, for an array in lanes."""
    for row in range(len(parents)):
        if parents[row] != _NO_PARENT:
            store(lines, row, load(lines, row) + load(lines, parents[row]))


@kernel
def add_children(parents: Array, lines: Array) -> None:
    """lines ← Tᵀ lines, for an array in lanes."""
    for row in range(len(parents) - 1, -1, -1):
        if parents[row] != _NO_PARENT:
            store(lines, parents[row], load(lines, parents[row]) + load(lines, row))
