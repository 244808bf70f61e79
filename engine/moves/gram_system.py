"""Several terms as the products of their columns, so that a draw needs no pass over the rows.

The coordinates come term by term and level by level, so the d coordinates of a level are neighbours. After
them come those of the fixed effects along Q, as one more term with a flat prior. With D the diagonal of the
Gram matrix, C the rest of it, and c the columns' products with My, a chain follows the coordinates a and
t = c − Ca. The gradient of the log likelihood is then τ(t − Da).
"""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..model.priors.conjugate import Conjugate
from ..numerics.arrays import Array
from ..numerics.jit import inlined, kernel, routine
from ..numerics.memory import require_memory
from ..numerics.progress import tracked
from .block_basis import IndicatorBasis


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
    """Term k has the coordinates from ``ends[k]`` to ``ends[k + 1]``, and ``dimensions[k]`` for each level.

    Attributes:
        squares, cross: D and C.
        within: the entries of D + C that lie within a term.
        level_grams: for each coordinate, its entries of D + C for the coordinates of its own level.
        rows: how many the data have.
        noise, priors: the prior of τ, and each term's ``Prior.table``.
    """

    ends: Array
    dimensions: Array
    squares: Array
    cross: SparseRows
    within: SparseRows
    level_grams: Array
    rows: int
    noise: Conjugate
    priors: Array


class GramState(NamedTuple):
    """Where a chain stands: at a and t, for a target with the products c and the sum of squares |My|².

    ``total`` and ``tau`` are arrays of one number, so that kernels can change them. ``precisions`` has each
    term's Σ⁻¹ in its upper left corner.
    """

    a: Array
    t: Array
    products: Array
    total: Array
    tau: Array
    precisions: Array


def cross_products(bases: list[IndicatorBasis], places: list[Array]) -> Any:
    """C, as a SciPy sparse matrix. ``places`` has the coordinates of each block, and of the fixed effects."""
    basis, task = bases[0].design.basis, "Multiplying the blocks with each other"
    pairs = combinations_with_replacement(range(len(bases)), 2)
    # A projected block goes on the left, where it makes the other's projection needless.
    pairs = [(j, k) if bases[j].is_projected or not bases[k].is_projected else (k, j) for j, k in pairs]
    pairs = [(j, k) for j, k in pairs if j != k or not bases[j].is_orthogonal]
    full = sum(bases[j].size * bases[k].size for j, k in pairs if bases[j].is_projected)
    require_memory(100.0 * full, task, "Use a sampler that needs no decomposition, such as gibbs.")
    # A projected block has no products with the fixed effects.
    parts = [(-1, k, each.correlate(basis)) for k, each in enumerate(bases) if not each.is_projected]
    for j, k in tracked(task, pairs):
        products = bases[k].to_coordinates(bases[j].cross(bases[k].design))
        parts.append((j, k, np.triu(products, 1) if j == k else products))

    entries, size = [(np.empty(0), np.empty(0, int), np.empty(0, int))], sum(map(len, places))
    for j, k, products in parts:
        found = sparse.coo_array(products)
        rows, columns = places[j][found.row], places[k][found.col]
        entries += [(found.data, rows, columns), (found.data, columns, rows)]
    values, *indices = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, indices), (size, size))


def within_terms(ends: Array, dimensions: Array, squares: Array, cross: Any) -> tuple[SparseRows, Array]:
    """The ``within`` and the ``level_grams`` of a GramSystem."""
    parts, level_grams = [], np.zeros((squares.size, dimensions.max()))
    for first, last, d in zip(ends[:-1], ends[1:], dimensions, strict=True):
        parts.append(sparse.csr_array((np.arange(0.0), ((), ())), (last - first,) * 2))
        if last > first:
            parts[-1] = cross[first:last, first:last] + sparse.diags_array(squares[first:last])
            for i, j in np.ndindex(d, d):
                level_grams[first + i : last : d, j] = parts[-1][i::d, j::d].diagonal()
    return SparseRows.of(sparse.block_diag(parts, "csr")), level_grams


@inlined
def subtract_row(rows: SparseRows, i: int, factor: float, vector: Array) -> None:
    """vector −= factor · row i"""
    starts, indices, values, runs = rows
    start, run = starts[i], runs[i]
    if run:
        target, source = vector[indices[start] :], values[start:]
        for k in range(run):
            target[k] -= factor * source[k]
    for k in range(start + run, starts[i + 1]):
        vector[indices[k]] -= factor * values[k]


@inlined
def set_coordinate(cross: SparseRows, a: Array, t: Array, i: int, value: float) -> None:
    """Change a_i, and keep t = c − Ca."""
    subtract_row(cross, i, value - a[i], t)
    a[i] = value


@routine
def precision_of(system: GramSystem, state: GramState, term: int) -> Array:
    """A view of the term's Σ⁻¹."""
    return state.precisions[term, : system.dimensions[term], : system.dimensions[term]]


@routine
def residual_squares(system: GramSystem, state: GramState) -> float:
    """|r|², without a pass over the rows."""
    a, t, products, total = state.a, state.t, state.products, state.total[0]
    for i in range(a.size):
        total -= a[i] * (products[i] + t[i] - system.squares[i] * a[i])
    return max(total, 0.0)


@routine
def rescale_term(system: GramSystem, state: GramState, term: int, s: float) -> None:
    """u → s u and Σ → s²Σ"""
    if s != 1:
        for i in range(system.ends[term], system.ends[term + 1]):
            set_coordinate(system.cross, state.a, state.t, i, s * state.a[i])
        for i in range(system.dimensions[term]):
            for j in range(system.dimensions[term]):
                state.precisions[term, i, j] /= s**2


@kernel
def rescale_projected(system: GramSystem, state: GramState, factors: Array) -> None:
    """Rescale each term by its factor. The fixed effects make up for the change along Q."""
    a, t, fixed = state.a, state.t, range(system.ends[-2], system.ends[-1])
    for i in fixed:
        set_coordinate(system.cross, a, t, i, a[i] - t[i])
    for term in range(factors.size):
        rescale_term(system, state, term, factors[term])
    for i in fixed:
        set_coordinate(system.cross, a, t, i, a[i] + t[i])
