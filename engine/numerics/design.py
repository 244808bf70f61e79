"""The operator MX: the blocks of one level side by side, with the fixed effects projected out."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array
from .jit import expanded, kernel
from .matrices import Matrix, SparseMatrix
from .matrices.packed import Packed
from .matrices.passes import ADD, DOT, fused_pass
from .threads import ThreadPool
from .vectors import combine, project_out

_PART_ENTRIES = 2**24  # dense entries in a part; half as many already repay a second thread
_SPARSE_ENTRY_COST = 8
_COLUMN_ENTRIES = 8  # starting on a sparse column takes as long as this many entries
_MOST_PARTS = 16


class Operator(NamedTuple):
    """A Design as kernels see it."""

    lead: Packed
    lead_single: Packed
    rest: Packed | None
    basis: Array
    row_scale: Array


@kernel
def _pass_part(
    operator: Operator, first: int, last: int, s: Array, d: Array, gain: Array, out: Array, mode: int,
    single: bool,
) -> None:  # fmt: skip
    """Columns ``first`` to ``last`` of the lead block; the last part takes the other blocks too."""
    row_scale, split, count = operator.row_scale, operator.lead.scale.size, s.size
    scaled = np.empty(count)
    for i in range(count):
        scaled[i], out[i] = s[i] * row_scale[i], 0.0
    if single:
        narrow_s, narrow_out = np.empty(count, np.float32), np.empty(count, np.float32)
        for i in range(count):
            narrow_s[i], narrow_out[i] = scaled[i], 0.0
        fused_pass(operator.lead_single, first, last, narrow_s, d, gain, narrow_out, mode)
        for i in range(count):
            out[i] = narrow_out[i]
    else:
        fused_pass(operator.lead, first, last, scaled, d, gain, out, mode)
    if last == split:
        fused_pass(operator.rest, last - split, d.size - split, scaled, d[split:], gain[split:], out, mode)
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
    _pass_part(operator, first, operator.lead.scale.size, s, d, gain, out, kind, narrow)  # type: ignore


class Design:
    """``lead`` may have any storage; ``others`` are the further blocks. ``basis`` has the rows of Qᵀ.

    A large design is cut into parts that threads can share. The cuts depend on the matrix alone, so
    results are the same to the last bit on any number of threads.
    """

    def __init__(
        self,
        lead: Matrix,
        basis: Array,
        others: Sequence[Matrix] = (),
        row_scale: Array | None = None,
        threads: ThreadPool | None = None,
        mean_weight: float = 1.0,
    ) -> None:
        self.mean_weight = mean_weight
        self.lead, self.basis, self.threads = lead, basis, threads or ThreadPool()
        self.rows = lead.shape[0]
        self._others = others
        self.row_scale = np.ones(self.rows) if row_scale is None else row_scale
        self.columns = sum(matrix.shape[1] for matrix in (lead, *others))
        self.entries = max(1, lead.entries + sum(matrix.nonzeros for matrix in others))  # as ``rest`` has
        self._ones = np.ones(self.columns)

    @cached_property
    def rest(self) -> SparseMatrix:
        """The further blocks as one matrix. Only compiled passes need it."""
        blocks = [matrix.to_scipy() for matrix in self._others]
        return SparseMatrix(sparse.hstack(blocks) if blocks else sparse.csc_array((self.rows, 0)))

    @cached_property
    def cost(self) -> int:
        return _cost(self.lead) + _cost(self.rest)

    @cached_property
    def cuts(self) -> list[int]:
        return _cuts(self.lead)

    @cached_property
    def exact_operator(self) -> Operator:
        """Without the float32 copy, but of the same type as ``operator``, so that both share kernels."""
        unused = lead = self.lead.packed
        if lead.values is not None and lead.values.ndim == 2 and lead.values.dtype == np.float64:
            unused = lead._replace(values=np.empty((0, self.rows), np.float32))
        rest = self.rest.packed if self.rest.shape[1] else None  # This spares compiling a sparse pass.
        return Operator(lead, unused, rest, self.basis, self.row_scale)

    @cached_property
    def operator(self) -> Operator:
        return self.exact_operator._replace(lead_single=self.lead.packed_single)

    @cached_property
    def order(self) -> Array | slice:
        """The columns in the order in which they are stored."""
        order = np.append(self.lead.packed.order, self.lead.shape[1] + self.rest.packed.order.astype(int))
        return order if (np.diff(order) < 0).any() else slice(None)

    @cached_property
    def sparse_squares(self) -> Array:
        """Each column's sum of squares, in stored order, for CG's preconditioner; zeros turn it off.

        It is for sparse data, where a few frequent features outweigh the rest.
        """
        if not isinstance(self.lead, SparseMatrix):
            return np.zeros(self.columns)
        return np.append(self.lead.moments[1], self.rest.moments[1])[self.order] * self.mean_weight

    def run_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        """A fused pass that overwrites ``out``. ``s`` must already be projected."""
        stored = d[self.order]
        self.stored_pass(s, stored, gain[self.order], out, mode, single)
        if mode & DOT:
            d[self.order] = stored

    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        """The same, with ``d`` and ``gain`` in stored order."""
        operator, cuts = self.operator if single else self.exact_operator, self.cuts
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
        """The sum of squares of each column of the lead block, before M."""
        if (self.row_scale != 1).any():
            return self.lead.weighted_squares(self.row_scale**2)
        means, squares = self.lead.moments
        return squares + self.rows * means**2

    def to_scipy(self) -> Any:
        """The lead block before M, as a sparse matrix."""
        matrix = self.lead.to_scipy()
        matrix.data = matrix.data * self.row_scale[matrix.indices]
        return matrix

    def multiply_many(self, effects: Array) -> Array:
        """M X b for each row b, with the lead block alone."""
        return self.project_many(self.lead.multiply_many(effects) * self.row_scale)

    def lead_columns(self, index: slice | Array) -> Array:
        """Some columns of M X in the lead block, one a row."""
        return self.project_many(self.lead.columns(index) * self.row_scale)

    def project_many(self, fits: Array) -> Array:
        """M s for each row s, in place, and to full precision."""
        for _ in range(2):  # The second round removes what rounding has left of a large mean.
            fits -= (fits @ self.basis.T) @ self.basis
        return fits

    def correlate_many(self, vectors: Array) -> Array:
        """Xᵀ s for each row s, with the lead block alone."""
        return self.lead.correlate_many(vectors * self.row_scale)

    def correlate(self, vector: Array, single: bool = False) -> Array:
        """Xᵀ vector"""
        products = np.zeros(self.columns)
        self.run_pass(vector, products, self._ones, np.empty(self.rows), DOT, single)
        return products


def _cost(matrix: Matrix) -> int:
    """The time of a pass, in that of one dense entry."""
    return matrix.entries * (_SPARSE_ENTRY_COST if isinstance(matrix, SparseMatrix) else 1)


def _cuts(matrix: Matrix) -> list[int]:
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
