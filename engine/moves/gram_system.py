"""A model of several blocks as the products of its columns, which is all that ``collapsed`` reads.

Each block has coordinates in which its own columns are orthogonal. After them come the coordinates of the
fixed effects along Q, as one more block with a flat prior. With d the diagonal of the Gram matrix, C the rest
of it, and c the columns' products with My, a chain follows the coordinates a and t = c − Ca.
"""

from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array
from ..numerics.jit import kernel, routine
from ..numerics.memory import require_memory
from ..numerics.progress import tracked
from .block_basis import LevelBasis


class SparseRows(NamedTuple):
    """Compressed rows. The first ``runs[i]`` entries of row i lie side by side, and are read much faster."""

    starts: Array
    indices: Array
    values: Array
    runs: Array

    @classmethod
    def of(cls, matrix: Any) -> Self:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        starts, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        breaks = np.append(np.flatnonzero(np.diff(indices) != 1) + 1, indices.size)
        run_ends = breaks[np.minimum(breaks.searchsorted(starts[:-1], "right"), breaks.size - 1)]
        runs = np.minimum(run_ends, starts[1:]) - starts[:-1]
        return cls(starts.astype(np.uint64), indices.astype(np.uint32), matrix.data, runs.astype(np.uint64))


class GramSystem(NamedTuple):
    """Block k has the coordinates from ``ends[k]`` to ``ends[k + 1]``; those of the fixed effects are last.

    Attributes:
        squares, cross, products: d, C and c.
        total: |My|².
    """

    ends: Array
    squares: Array
    cross: SparseRows
    products: Array
    total: float


def cross_products(bases: list[LevelBasis], dense: bool = False) -> Any:
    """C, as a SciPy sparse matrix or a ``dense`` one."""
    basis, count = bases[0].design.basis, len(bases)
    pairs = list(combinations(range(count), 2))
    full = sum(
        bases[j].size * bases[k].size for j, k in pairs if bases[j].is_projected or bases[k].is_projected
    )
    require_memory(100.0 * full, "Multiplying the blocks with each other", "Use the multigrid sampler.")
    # The coordinates of the fixed effects come last. A projected block has no products with them.
    parts = [(count, k, each.correlate(basis)) for k, each in enumerate(bases) if not each.is_projected]
    for j, k in tracked("Multiplying the blocks with each other", pairs):
        # A projected block goes on the left, where it makes the other's projection needless.
        j, k = (k, j) if bases[k].is_projected and not bases[j].is_projected else (j, k)
        parts.append((j, k, bases[k].to_coordinates(bases[j].cross(bases[k].design))))
    starts = np.cumsum([0, *(each.size for each in bases), len(basis)])
    return (_joined_dense if dense else _joined_sparse)(parts, starts)


def _joined_dense(parts: list[tuple[int, int, Any]], starts: Array) -> Array:
    half = np.zeros((starts[-1], starts[-1]))
    for j, k, products in parts:
        block = products.toarray() if sparse.issparse(products) else products
        half[starts[j] : starts[j + 1], starts[k] : starts[k + 1]] = block
    return half + half.T


def _joined_sparse(parts: list[tuple[int, int, Any]], starts: Array) -> Any:
    entries = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
    for j, k, products in parts:
        found = sparse.coo_array(products)
        rows, columns = found.row + starts[j], found.col + starts[k]
        entries += [(found.data, rows, columns), (found.data, columns, rows)]
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, places), (starts[-1], starts[-1]))


@routine
def set_coordinate(system: GramSystem, a: Array, t: Array, i: int, value: float) -> None:
    """Change a_i, and keep t = c − Ca."""
    starts, indices, values, runs = system.cross
    change, a[i], start, run = value - a[i], value, starts[i], runs[i]
    if run:
        target, source = t[indices[start] :], values[start:]
        for k in range(run):
            target[k] -= change * source[k]
    for k in range(start + run, starts[i + 1]):
        t[indices[k]] -= change * values[k]


@routine
def residual_squares(system: GramSystem, a: Array, t: Array) -> float:
    """|r|², without a pass over the rows."""
    total = system.total
    for i in range(a.size):
        total -= a[i] * (system.products[i] + t[i] - system.squares[i] * a[i])
    return max(total, 0.0)


@kernel
def rescale_projected(system: GramSystem, a: Array, t: Array, factors: Array) -> None:
    """Multiply each block by its factor. The fixed effects make up for the change along Q."""
    fixed = range(system.ends[-2], system.ends[-1])
    for i in fixed:
        set_coordinate(system, a, t, i, a[i] - t[i])
    for k in range(factors.size):
        for i in range(system.ends[k], system.ends[k + 1] if factors[k] != 1 else 0):
            set_coordinate(system, a, t, i, factors[k] * a[i])
    for i in fixed:
        set_coordinate(system, a, t, i, a[i] + t[i])
