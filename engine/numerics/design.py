"""The operator MX for one block: its matrix, with the rows weighted and the fixed effects projected out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .jit import expanded, kernel
from .matrices import BlockMatrix, DenseMatrix, ProductMatrix, SparseMatrix
from .matrices.packed import Packed
from .matrices.passes import ADD, DOT, fused_pass
from .matrices.roots import DenseRoot, Root
from .threads import ThreadPool
from .vectors import combine, project_out

# A part has about this many dense entries. Half as many are already enough to repay a second thread.
_PART_ENTRIES = 2**24
_SPARSE_ENTRY_COST = 8
_COLUMN_ENTRIES = 8  # starting on a sparse column takes as long as this many entries
_MOST_PARTS = 16


class Operator(NamedTuple):
    """A Design as kernels see it."""

    matrix: Packed
    matrix_single: Packed
    basis: Array
    row_scale: Array


@kernel
def _pass_part(
    operator: Operator, first: int, last: int, s: Array, d: Array, gain: Array, out: Array, mode: int,
    single: bool,
) -> None:  # fmt: skip
    """A fused pass over the columns from ``first`` to ``last``."""
    row_scale, count = operator.row_scale, s.size
    scaled = np.empty(count)
    for i in range(count):
        scaled[i], out[i] = s[i] * row_scale[i], 0.0
    if single:
        narrow_s, narrow_out = np.empty(count, np.float32), np.empty(count, np.float32)
        for i in range(count):
            narrow_s[i], narrow_out[i] = scaled[i], 0.0
        fused_pass(operator.matrix_single, first, last, narrow_s, d, gain, narrow_out, mode)
        for i in range(count):
            out[i] = narrow_out[i]
    else:
        fused_pass(operator.matrix, first, last, scaled, d, gain, out, mode)
    for i in range(count):
        out[i] *= row_scale[i]
    project_out(operator.basis, out)


@expanded
def compiled_pass(
    operator: Operator, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool
) -> None:
    """``Design.stored_pass`` for kernels."""
    # numba would compile the pass once more for each constant that it is given.
    first, kind, narrow = np.int64(0), np.int64(mode), np.bool_(single)
    _pass_part(operator, first, operator.matrix.scale.size, s, d, gain, out, kind, narrow)  # type: ignore


class StoredColumns(ABC):
    """An operator whose fused passes take the columns in the ``order`` in which they are stored."""

    order: Any

    @abstractmethod
    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        """A fused pass (``matrices/passes.py``) that overwrites ``out``. ``s`` must already be projected."""

    def run_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        """``stored_pass``, for a ``d`` and a ``gain`` in the columns' own order."""
        stored = d[self.order]
        self.stored_pass(s, stored, gain[self.order], out, mode, single)
        if mode & DOT:
            d[self.order] = stored


class Design(StoredColumns):
    """``basis`` has the rows of Qᵀ, where M = I − QQᵀ.

    A large design is cut into parts that threads can share. The cuts depend on the matrix alone, so
    results are the same to the last bit on any number of threads.
    """

    def __init__(
        self, matrix: Any, basis: Array, row_scale: Array | None = None, threads: ThreadPool | None = None
    ) -> None:
        self.matrix, self.basis, self.threads = matrix, basis, threads or ThreadPool()
        self.rows, self.columns = matrix.shape
        self.row_scale = np.ones(self.rows) if row_scale is None else row_scale
        self.entries = max(1, matrix.entries)
        #: The time of a pass, in that of one dense entry.
        self.cost = _cost(matrix)
        self._ones = np.ones(self.columns)

    @cached_property
    def cuts(self) -> list[int]:
        return _cuts(self.matrix)

    def whole_operator(self, single: bool) -> Operator | None:
        """What ``compiled_pass`` needs, if one call of a kernel can make the pass."""
        return (self._single_operator if single else self._exact_operator) if len(self.cuts) == 2 else None

    @cached_property
    def _exact_operator(self) -> Operator:
        """It has an empty array for the float32 copy, so that passes in both precisions share a kernel."""
        unused = packed = self.matrix.packed
        if packed.values is not None and packed.values.ndim == 2 and packed.values.dtype == np.float64:
            unused = packed._replace(values=np.empty((0, self.rows), np.float32))
        return Operator(packed, unused, self.basis, self.row_scale)

    @cached_property
    def _single_operator(self) -> Operator:
        return self._exact_operator._replace(matrix_single=self.matrix.packed_single)

    @cached_property
    def order(self) -> Array | slice:
        """The columns in the order in which they are stored."""
        order = self.matrix.packed.order.astype(int)
        return order if (np.diff(order) < 0).any() else slice(None)

    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        operator, cuts = self._single_operator if single else self._exact_operator, self.cuts
        if len(cuts) == 2:
            return _pass_part(operator, 0, cuts[1], s, d, gain, out, mode, single)
        outs = [out, *np.empty((len(cuts) - 2, self.rows))]
        self.threads.each(
            lambda k: _pass_part(operator, cuts[k], cuts[k + 1], s, d, gain, outs[k], mode, single),
            range(len(outs)),
        )
        for part in outs[1:]:
            combine(out, 1.0, part, 1.0)

    def project(self, vector: Array) -> Array:
        """M vector"""
        projected = np.array(vector, float)
        project_out(self.basis, projected)
        return projected

    def multiply(self, effects: Array, single: bool = False) -> Array:
        """M X effects"""
        out = np.empty(self.rows)
        self.run_pass(out, effects, self._ones, out, ADD, single)
        return out

    @cached_property
    def squares(self) -> Array:
        """The sum of squares of each column, before M."""
        if (self.row_scale != 1).any():
            return self.matrix.weighted_squares(self.row_scale**2)
        means, squares = self.matrix.moments
        return squares + self.rows * means**2

    def to_scipy(self) -> Any:
        """The block before M, as a sparse matrix."""
        matrix = self.matrix.to_scipy()
        matrix.data = matrix.data * self.row_scale[matrix.indices]
        return matrix

    def multiply_many(self, effects: Array) -> Array:
        """M X b for each row b."""
        return self.project_many(self.matrix.multiply_many(effects) * self.row_scale)

    def some_columns(self, index: slice | Array) -> Array:
        """Some columns of M X, one a row."""
        return self.project_many(self.matrix.columns(index) * self.row_scale)

    def project_many(self, fits: Array) -> Array:
        """M s for each row s, in place, and to full precision."""
        for _ in range(2):  # The second round removes what rounding has left of a large mean.
            fits -= (fits @ self.basis.T) @ self.basis
        return fits

    def correlate_many(self, vectors: Array) -> Array:
        """Xᵀ s for each row s."""
        return self.matrix.correlate_many(vectors * self.row_scale)

    def projected_cross(self, Z: Any) -> Array:
        """ZᵀMX for a SciPy sparse Z."""
        products = self.matrix.cross(Z.multiply(self.row_scale[:, None]).tocsc()).T
        return products - (Z.T @ self.basis.T) @ self.correlate_many(self.basis)

    def projected_gram(self) -> Array:
        """XᵀMX"""
        gram, along = self.matrix.gram(False, self.row_scale), self.correlate_many(self.basis)
        gram -= along.T @ along
        return gram

    def correlate(self, vector: Array, single: bool = False) -> Array:
        """Xᵀ vector"""
        products = np.zeros(self.columns)
        self.run_pass(vector, products, self._ones, np.empty(self.rows), DOT, single)
        return products


class ProductDesign(Design):
    """The Design of a ``ProductMatrix``. A pass goes through its two factors in turn."""

    def __init__(
        self, matrix: ProductMatrix, basis: Array, row_scale: Array, threads: ThreadPool | None = None
    ) -> None:
        super().__init__(matrix, basis, row_scale, threads)
        self.indicators = Design(matrix.indicators, basis, row_scale, threads)
        self._to_levels, self._from_levels = _products_with(matrix.root, threads)

    def whole_operator(self, single: bool) -> None:
        return None

    @cached_property
    def order(self) -> Array | slice:
        return slice(None)

    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        if mode & DOT:
            d += gain * self._from_levels(self.indicators.correlate(s))
        if mode & ADD:
            out[:] = self.indicators.multiply(self._to_levels(gain * d))


def _products_with(root: Root, threads: ThreadPool | None) -> tuple[Callable[[Array], Array], ...]:
    """L and Lᵀ times one vector. A dense root takes the compiled pass, which threads can share."""
    if isinstance(root, DenseRoot):
        transposed = Design(DenseMatrix(root.values), np.empty((0, root.shape[1])), None, threads)
        return transposed.correlate, transposed.multiply
    return lambda effects: root.multiply(effects[None])[0], lambda vector: root.correlate(vector[None])[0]


def design_of(matrix: BlockMatrix, basis: Array, row_scale: Array, threads: ThreadPool | None) -> Design:
    if isinstance(matrix, ProductMatrix):
        return ProductDesign(matrix, basis, row_scale, threads)
    return Design(matrix, basis, row_scale, threads)


def _cost(matrix: BlockMatrix) -> int:
    return matrix.entries * (_SPARSE_ENTRY_COST if isinstance(matrix, SparseMatrix) else 1)


def _cuts(matrix: BlockMatrix) -> list[int]:
    rows, columns = matrix.shape
    work = _cost(matrix)
    # Each part also pays for a few vectors as long as a column.
    worthwhile = min(
        max(work // _PART_ENTRIES, 2 * (2 * work > _PART_ENTRIES)), 1 + matrix.entries // (32 * rows)
    )
    parts = min(_MOST_PARTS, 2 ** (max(1, worthwhile).bit_length() - 1))
    firsts = np.arange(parts) / parts * columns
    if isinstance(matrix, SparseMatrix):
        before = matrix.starts + _COLUMN_ENTRIES * np.arange(columns + 1)
        firsts = before.searchsorted(firsts / columns * before[-1])
    return sorted({*map(int, firsts), columns})
