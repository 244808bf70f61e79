"""The blocks of one level side by side, as the one operator that a solver needs.

Large blocks keep their own storage and their own passes. A pass over a small or a sparse block would take
less time than calling it from Python, so those are gathered into one sparse matrix.
"""

from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .arrays import Array, consecutive
from .design import Design, Operator, StoredColumns, compiled_pass
from .jit import expanded, kernel, routine
from .matrices import SparseMatrix
from .matrices.passes import ADD, DOT
from .vectors import combine

_SMALL_CELLS = 2**16


class Gathered(NamedTuple):
    """The gathered blocks Z, times a sparse matrix R with these ``rows``, ``columns`` and ``values``."""

    operator: Operator
    rows: Array
    columns: Array
    values: Array


class JoinedOperator(NamedTuple):
    """A JoinedDesign as kernels see it. Its one large block, if any, has the first ``split`` columns."""

    large: Operator | None
    split: int
    gathered: Gathered | None


@kernel
def _add_gathered_pass(gathered: Any, s: Array, d: Array, gain: Array, out: Array, mode: int) -> None:
    if gathered is None:
        return
    operator, rows, columns, values = gathered
    effects, ones, fit = np.zeros(d.size), np.ones(d.size), np.empty(s.size)
    if mode & DOT:
        compiled_pass(operator, s, effects, ones, fit, DOT, False)
        for e in range(values.size):
            d[columns[e]] += gain[columns[e]] * values[e] * effects[rows[e]]
    if mode & ADD:
        effects = np.zeros(d.size)
        for e in range(values.size):
            effects[rows[e]] += values[e] * gain[columns[e]] * d[columns[e]]
        compiled_pass(operator, s, effects, ones, fit, ADD, False)
        combine(out, 1.0, fit, 1.0)


@routine
def _large_pass(operator: Any, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
    if operator is None:
        for i in range(out.size):
            out[i] = 0.0
    else:
        compiled_pass(operator, s, d, gain, out, mode, single)


@expanded
def joined_pass(
    operator: JoinedOperator, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool
) -> None:
    """``JoinedDesign.stored_pass`` for kernels."""
    # numba would compile the pass once more for each constant that it is given.
    kind, narrow, split = np.int64(mode), np.bool_(single), operator.split
    _large_pass(operator.large, s, d, gain, out, kind, narrow)  # type: ignore
    _add_gathered_pass(operator.gathered, s, d[split:], gain[split:], out, kind)  # type: ignore


class JoinedDesign(StoredColumns):
    """M [Z₁ Z₂ …], with the passes of a ``Design``.

    Args:
        blocks: each block's Design.
        terms: the blocks of each term. Those of one term can be mixed, by ``with_roots``.
        mean_weight: the rows' mean weight.
    """

    def __init__(self, blocks: list[Design], terms: Sequence[Sequence[int]], mean_weight: float) -> None:
        self.blocks, self._terms, self._mean_weight = blocks, terms, mean_weight
        self.rows, self.basis, self.row_scale = blocks[0].rows, blocks[0].basis, blocks[0].row_scale
        self.project, self.project_many = blocks[0].project, blocks[0].project_many
        self.sizes = np.array([block.columns for block in blocks])
        self.spans = consecutive(self.sizes)
        self.columns = int(self.sizes.sum())
        self.entries, self.cost = sum(each.entries for each in blocks), sum(each.cost for each in blocks)
        self._roots = [np.eye(len(term)) for term in terms]
        self._prepared: list[_Layout] = []

    def with_roots(self, roots: Sequence[Array]) -> Self:
        """The design in which each term of several blocks has the columns Z (R ⊗ I), for its root R."""
        mixed, given = copy(self), iter(roots)
        mixed._roots = [root if root.size == 1 else next(given) for root in self._roots]
        return mixed

    @property
    def _layout(self) -> "_Layout":
        """It is made at the first pass, since only solvers need it. Copies of the design share it."""
        if not self._prepared:
            self._prepared.append(_Layout(self, self._terms, self._mean_weight))
        return self._prepared[0]

    @property
    def order(self) -> Array | slice:
        """The columns in the order in which they are stored."""
        return self._layout.order

    @property
    def sparse_squares(self) -> Array:
        """Each column's sum of squares, in stored order, for CG's preconditioner; zeros turn it off.

        It is for sparse data, where a few frequent features outweigh the rest.
        """
        return self._layout.sparse_squares

    def whole_operator(self, single: bool) -> JoinedOperator | None:
        """What ``joined_pass`` needs, if one call of a kernel can make the pass."""
        large = [
            self.blocks[k].whole_operator(single) for term in self._layout.large for k in self._terms[term]
        ]
        if len(large) > 1 or not all(large):
            return None
        return JoinedOperator(large[0] if large else None, self._layout.split, self._gathered())

    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        total, part, first = np.zeros(self.rows), np.zeros(self.rows), 0
        for term in self._layout.large:
            blocks, root = [self.blocks[k] for k in self._terms[term]], self._roots[term]
            span = slice(first, first := first + len(blocks) * blocks[0].columns)
            if len(blocks) == 1:
                blocks[0].stored_pass(s, d[span], gain[span], part, mode, single)
                combine(total, 1.0, part, 1.0)
                continue
            if mode & DOT:
                d[span] += gain[span] * (root.T @ [block.correlate(s) for block in blocks]).ravel()
            if mode & ADD:
                for block, effects in zip(
                    blocks, root @ (gain[span] * d[span]).reshape(len(root), -1), strict=True
                ):
                    combine(total, 1.0, block.multiply(effects), 1.0)
        if gathered := self._gathered():
            _add_gathered_pass(gathered, s, d[first:], gain[first:], total, mode)
        out[:] = total

    def multiply(self, effects: Array) -> Array:
        """M X effects"""
        out = np.empty(self.rows)
        self.run_pass(out, effects, np.ones(self.columns), out, ADD, False)
        return out

    def _gathered(self) -> Gathered | None:
        layout = self._layout
        if layout.gathered is None:
            return None
        entries = np.concatenate([self._roots[term].ravel() for term in layout.small])
        return Gathered(*layout.gathered, entries[layout.sources])


class _Layout:
    """The columns of the ``large`` terms come first, and those of the ``small`` ones from ``split`` on."""

    def __init__(self, design: JoinedDesign, terms: Sequence[Sequence[int]], mean_weight: float) -> None:
        blocks, self.large, self.small = design.blocks, [], []
        alone = [term[0] for term in terms if len(term) == 1]
        largest = max(alone, key=lambda k: blocks[k].cost, default=None)
        for place, (first, *_) in enumerate(terms):
            matrix = blocks[first].matrix
            is_cheap = isinstance(matrix, SparseMatrix) or matrix.shape[0] * matrix.shape[1] <= _SMALL_CELLS
            (self.small if is_cheap and first != largest else self.large).append(place)
        # The blocks of a term that can be mixed keep their columns in their own order, so that they line up.
        large, small = ([k for term in kind for k in terms[term]] for kind in (self.large, self.small))
        natural = [np.arange(span.start, span.stop) for span in design.spans]
        order = [natural[k][blocks[k].order] if k in alone else natural[k] for k in large]
        self.split, order = sum(map(len, order)), np.concatenate(order + [natural[k] for k in small])
        self.order = order if (np.diff(order) < 0).any() else slice(None)

        squares = np.zeros(design.columns)
        if all(isinstance(block.matrix, SparseMatrix) for block in blocks):
            for k in alone:
                squares[design.spans[k]] = blocks[k].matrix.moments[1] * mean_weight
        self.sparse_squares = squares[self.order]
        self.gathered, self.sources = None, np.empty(0, int)
        if small:
            self._gather(design, [terms[term] for term in self.small])

    def _gather(self, design: JoinedDesign, terms: list[Sequence[int]]) -> None:
        """``sources`` tells for each entry of R its place among those of all the small terms' roots."""
        matrices = (design.blocks[k].matrix for term in terms for k in term)
        parts = [
            m.to_scipy() if isinstance(m, SparseMatrix) else sparse.csc_array(m.columns(slice(None)).T)
            for m in matrices
        ]
        matrix = SparseMatrix(sparse.hstack(parts))
        # One type of values, so that all models share one compiled pass.
        packed = matrix.packed._replace(
            values=np.ones(matrix.entries) if matrix.values is None else matrix.values.astype(float)
        )
        rows, columns, sources, first = [], [], [], 0
        for term in terms:
            levels = first + np.arange(len(term) * design.sizes[term[0]]).reshape(len(term), -1)
            for i, j in product(range(len(term)), repeat=2):
                rows.append(packed.place[levels[i]])
                columns.append(levels[j])
                sources.append(np.full(levels.shape[1], len(sources)))
            first += levels.size
        operator = Operator(packed, packed, design.basis, design.row_scale)
        self.gathered, self.sources = (
            (operator, np.concatenate(rows), np.concatenate(columns)),
            np.concatenate(sources),
        )
