"""Products of a matrix with LANES vectors at once, shared among threads.

The vectors are arrays in lanes, as ``lane_vectors.py`` describes. A product has their precision, float32 or
float64, and the same bits on any number of threads.
"""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, spans
from ..threads import ThreadPool
from .dense import DenseMatrix
from .lane_algebra import LaneAlgebra
from .lane_kernels import TILE_COLUMNS, dense_product, gather, sparse_gram
from .lane_vectors import LANES, empty_lanes, in_lanes
from .row_differences import add_children, add_parents, row_differences
from .sparse import SparseMatrix

#: A sparse entry takes as long as this many dense ones.
SPARSE_ENTRY_COST = 4
_LINE_COST = 4  # sparse entries that take as long as starting on a line
_LEAST_SHARED_COST = 2**20  # A smaller product is done before a second thread has woken up.
_PART_ROWS = 4096  # So many lines of a dense product stay in the second cache.
_NO_FACTORS = np.empty(0), np.empty((0, LANES))


class LaneMatrix(ABC):
    """A matrix Z that is known by its products.

    Attributes:
        shape: its rows and columns.
        cost: the time of one product, in that of a dense entry.
    """

    #: Whether it is known that no two columns have an entry in the same row.
    has_disjoint_columns = False
    #: Whether ``combined`` gives a sparse matrix.
    is_sparse = False
    #: A SciPy sparse matrix S, if Z is S times a matrix with fewer rows. ``combined`` then leaves S out.
    expansion: Any = None

    def __init__(self, shape: tuple[int, int], cost: float, threads: ThreadPool) -> None:
        self.shape, self.cost, self.threads, self.algebra = shape, cost, threads, LaneAlgebra(threads)

    @property
    def stored_rows(self) -> int:
        """The rows of what ``combined`` gives."""
        return self.shape[0] if self.expansion is None else self.expansion.shape[1]

    def expanded_by(self, outer: Any) -> Any:
        """The ``expansion`` of the SciPy sparse matrix ``outer`` times this one."""
        return outer if self.expansion is None else outer @ self.expansion

    @abstractmethod
    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        """Z · effects, added to ``into`` if that is given."""

    @abstractmethod
    def correlate(self, vectors: Array) -> Array:
        """Zᵀ · vectors"""

    def through(self, vectors: Array, gains: Array, into: Array | None = None) -> Array:
        """ZZᵀ · vectors, with each lane times its gain, added to ``into`` if that is given."""
        products = self.correlate(vectors)
        return self.multiply(self.algebra.scaled(products, None, gains, products), into)

    def correlate_each(self, batches: list[Array]) -> list[Array]:
        """Several products with Zᵀ. A matrix on disk is read only once for them."""
        return [self.correlate(vectors) for vectors in batches]

    def combined(self, weights: Any) -> Any:
        """Z · weights for a SciPy sparse matrix of weights. If it is dense, it is rounded to float32."""
        parts = (weights[:, first : first + LANES] for first in range(0, weights.shape[1], LANES))
        sums = [self.multiply(in_lanes(part.toarray()))[:, : part.shape[1]].T for part in parts]
        return np.vstack(sums, dtype=np.float32).T


def lanes_of(matrix: Any, threads: ThreadPool | None = None) -> LaneMatrix:
    """The products of a stored matrix. Any other kind of matrix provides them as ``in_lanes(threads)``."""
    threads = threads or ThreadPool()
    if isinstance(matrix, SparseMatrix):
        return SparseLanes(matrix, threads)
    return _dense_lanes(matrix, threads) if isinstance(matrix, DenseMatrix) else matrix.in_lanes(threads)


def _dense_lanes(matrix: DenseMatrix, threads: ThreadPool) -> LaneMatrix:
    """A line that is grown in many plots repeats its markers in each, and a product needs them only once."""
    rows = matrix.shape[0]
    if matrix.entries > _LEAST_SHARED_COST:
        # Two random sums tell rows apart, unless they differ by no more than rounding.
        sizes = np.sqrt(matrix.moments[1] / rows + matrix.moments[0] ** 2)
        weights = np.random.default_rng(0).uniform(1, 2, (2, sizes.size)) / np.where(sizes > 0, sizes, 1)
        _, first, places = np.unique(matrix.multiply_many(weights).T, True, True, axis=0)
        if 2 * first.size <= rows:
            distinct = DenseMatrix(matrix.values.take(first, axis=1), matrix.scale)
            indicators = sparse.csr_array((np.ones(rows), (np.arange(rows), places.ravel())))
            return ProductLanes(indicators, StoredDenseLanes(distinct, threads))
    return StoredDenseLanes(matrix, threads)


def _sharing(threads: ThreadPool, cost: float) -> int:
    return threads.size if cost > _LEAST_SHARED_COST else 1


class CompressedLines:
    """A SciPy sparse matrix, kept by rows for products from the left."""

    def __init__(self, matrix: Any, threads: ThreadPool) -> None:
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        self.shape, self._threads = matrix.shape, threads
        self._starts = matrix.indptr.astype(np.uint64)
        # Reading the indices from memory is much of a product's time, so they are as narrow as they can be.
        self._indices = matrix.indices.astype(np.uint16 if matrix.shape[1] <= 2**16 else np.uint32)
        self._values = None if (matrix.data == 1).all() else matrix.data.astype(float, copy=False)
        self._before = matrix.indptr + _LINE_COST * np.arange(matrix.shape[0] + 1)
        self.cost = float(SPARSE_ENTRY_COST * self._before[-1])

    @cached_property
    def _single_values(self) -> Array | None:
        return None if self._values is None else self._values.astype(np.float32)

    def times(self, source: Array, into: Array | None = None, factors: Any = _NO_FACTORS) -> Array:
        out = empty_lanes(self.shape[0], source.dtype) if into is None else into
        values = self._single_values if source.dtype == np.float32 else self._values
        arguments = (self._starts, self._indices, values), source, factors, out, into is not None
        parts = _sharing(self._threads, self.cost)
        cuts = self._before.searchsorted([self._before[-1] * part // parts for part in range(parts + 1)])
        self._threads.over(cuts, lambda *ends: gather(*arguments, *ends))
        return out


class CompressedLanes(LaneMatrix):
    """A SciPy sparse matrix, kept by rows and by columns, so that no two threads write to one line.

    If its rows are much alike, it keeps their differences instead (``row_differences.py``).
    """

    is_sparse = True

    def __init__(self, matrix: Any, threads: ThreadPool) -> None:
        matrix, self._parents = row_differences(matrix) or (matrix, None)
        self._rows, self._columns = CompressedLines(matrix, threads), CompressedLines(matrix.T, threads)
        super().__init__(matrix.shape, (self._rows.cost + self._columns.cost) / 2, threads)

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        if self._parents is None:
            return self._rows.times(effects, into)
        product = self._rows.times(effects)
        add_parents(self._parents, product)
        return product if into is None else np.add(into, product, out=into)

    def correlate(self, vectors: Array, factors: Any = _NO_FACTORS) -> Array:
        """The ``factors``, one array for the lines and one for the lanes, scale the result."""
        if self._parents is not None:
            vectors = in_lanes(vectors, vectors.dtype)
            add_children(self._parents, vectors)
        return self._columns.times(vectors, None, factors)


def gram_of_sparse(matrix: Any, threads: ThreadPool) -> Array:
    """CᵀC as a dense matrix. SciPy takes ten times as long, as it builds a sparse one first."""
    size, forms = matrix.shape[1], (sparse.csc_array(matrix), sparse.csr_array(matrix).sorted_indices())
    by_column, by_row = ((f.indptr.astype(np.uint64), f.indices.astype(np.uint32), f.data) for f in forms)
    gram = np.zeros((size, size))
    threads.over([*range(0, size, TILE_COLUMNS), size], partial(sparse_gram, by_column, by_row, gram))
    for rows in spans(size, 1, 256):  # A transposed copy of the whole would miss the cache.
        gram[: rows.start, rows] = gram[rows, : rows.start].T
        gram[rows, rows] += np.tril(gram[rows, rows], -1).T
    return gram


class SparseLanes(LaneMatrix):
    """A stored sparse matrix, as its distinct columns times a matrix that copies and scales them.

    Most rare words or fingerprint bits occur in exactly the same rows as another, and ZZᵀ needs such a
    column only once. A product mostly waits for memory, so the columns are also kept in their order of use.
    """

    is_sparse = True

    def __init__(self, matrix: SparseMatrix, threads: ThreadPool) -> None:
        stored = matrix.to_scipy(scaled=False)
        lengths = np.diff(stored.indptr)
        first_rows = np.append(stored.indices, 0)[stored.indptr[:-1]] * (lengths > 0)
        # Two random sums tell columns apart, unless they differ by no more than rounding.
        sums = stored.T @ np.random.default_rng(0).random((matrix.shape[0], 2))
        keys = np.vstack([sums.T, first_rows, lengths])
        order = np.lexsort(keys)
        is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
        copies = sparse.csr_array((matrix.scale[order], (is_new.cumsum() - 1, order)))
        self._distinct = CompressedLanes(stored[:, order[is_new]], threads)
        self._copies, self._matrix = CompressedLanes(copies, threads), matrix
        self.has_disjoint_columns = matrix.has_disjoint_columns
        self._squares = copies.power(2).sum(axis=1)
        super().__init__(matrix.shape, self._distinct.cost, threads)

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        return self._distinct.multiply(self._copies.multiply(effects), into)

    def correlate(self, vectors: Array) -> Array:
        return self._copies.correlate(self._distinct.correlate(vectors))

    def through(self, vectors: Array, gains: Array, into: Array | None = None) -> Array:
        factors = self._squares, np.full((1, LANES), gains, float)
        return self._distinct.multiply(self._distinct.correlate(vectors, factors), into)

    def combined(self, weights: Any) -> Any:
        return self._matrix.to_scipy() @ weights


class DenseLanes(LaneMatrix):
    """A dense matrix of any real type, whose ``values`` have one row for each of its columns.

    If it is ``triangular``, it is zero below its diagonal, and that part is not read.
    """

    def __init__(self, values: Array, threads: ThreadPool, triangular: bool = False) -> None:
        super().__init__((values.shape[1], values.shape[0]), values.size / (1 + triangular), threads)
        self.values, self._triangular = np.ascontiguousarray(values), triangular

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        return self._product(effects, into, False)

    def correlate(self, vectors: Array) -> Array:
        return self._product(vectors, None, True)

    def combined(self, weights: Any) -> Any:
        weights, sums = weights.tocsc(), np.empty((weights.shape[1], self.shape[0]), np.float32)
        for total, (first, last) in zip(sums, pairwise(weights.indptr), strict=True):
            total[:] = weights.data[first:last] @ self.values[weights.indices[first:last]]
        return sums.T

    def _product(self, source: Array, out: Array | None, transposed: bool) -> Array:
        lines, sharing = self.shape[transposed], _sharing(self.threads, self.cost)
        if out is None:
            out = empty_lanes(lines, source.dtype)
            out[:] = 0
        parts = sharing * (1 if transposed else -(-lines // (_PART_ROWS * sharing)))
        shares = [part / parts for part in range(parts)]
        if self._triangular:  # Its columns grow longer, and its rows shorter.
            shares = [share**0.5 if transposed else 1 - (1 - share) ** 0.5 for share in shares]
        cuts = [*(int(share * lines) // TILE_COLUMNS * TILE_COLUMNS for share in shares), lines]
        arrays, form = (self.values, source, out), (transposed, self._triangular)
        self.threads.over(cuts, lambda first, last: dense_product(*arrays, first, last, *form))
        return out


class StoredDenseLanes(LaneMatrix):
    """A stored dense matrix with its columns' scale. Products in float32 read its narrower copy."""

    def __init__(self, matrix: DenseMatrix, threads: ThreadPool) -> None:
        super().__init__(matrix.shape, matrix.entries, threads)
        self._matrix = matrix

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        values, scale = self._stored(effects.dtype)
        return values.multiply(self.algebra.scaled(effects, scale), into)

    def correlate(self, vectors: Array) -> Array:
        values, scale = self._stored(vectors.dtype)
        products = values.correlate(vectors)
        return self.algebra.scaled(products, scale, out=products)

    def combined(self, weights: Any) -> Any:
        values, scale = self._stored(np.float64)
        return values.combined(sparse.diags_array(scale) @ weights)

    def _stored(self, dtype: Any) -> tuple[DenseLanes, Array]:
        packed = self._matrix.packed_single if dtype == np.float32 else self._matrix.packed
        assert packed.values is not None
        return DenseLanes(packed.values, self.threads), packed.scale


class ProductLanes(LaneMatrix):
    """A SciPy sparse matrix of ``indicators``, times an ``inner`` matrix with one row for each of them."""

    def __init__(self, indicators: Any, inner: LaneMatrix) -> None:
        self._inner, self.expansion = inner, inner.expanded_by(indicators)
        self._indicators = CompressedLanes(indicators, inner.threads)
        shape = indicators.shape[0], inner.shape[1]
        super().__init__(shape, self._indicators.cost + inner.cost, inner.threads)

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        return self._indicators.multiply(self._inner.multiply(effects), into)

    def correlate(self, vectors: Array) -> Array:
        return self._inner.correlate(self._indicators.correlate(vectors))

    def combined(self, weights: Any) -> Any:
        return self._inner.combined(weights)
