"""The blocks of one level side by side, each in its own storage, as the one operator that a solver needs."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from .arrays import Array
from .design import Design, Operator
from .matrices import SparseMatrix
from .matrices.passes import ADD, DOT
from .vectors import combine


class JoinedDesign:
    """M [Z₁ Z₂ …], with the passes of a ``Design``.

    Args:
        blocks: each block's Design.
        terms: the blocks of each term. Those of one term can be mixed, by ``with_roots``.
        mean_weight: of the rows.
    """

    def __init__(self, blocks: list[Design], terms: Sequence[Sequence[int]], mean_weight: float) -> None:
        self.blocks, self._mean_weight = blocks, mean_weight
        self.rows, self.basis, self.row_scale = blocks[0].rows, blocks[0].basis, blocks[0].row_scale
        self.project, self.project_many = blocks[0].project, blocks[0].project_many
        self.sizes = np.array([block.columns for block in blocks])
        self.spans = [slice(*ends) for ends in pairwise([0, *self.sizes.cumsum().tolist()])]
        self.columns = int(self.sizes.sum())
        self.entries, self.cost = sum(each.entries for each in blocks), sum(each.cost for each in blocks)
        self._alone = [term[0] for term in terms if len(term) == 1]
        self._mixed = [(term, np.eye(len(term))) for term in terms if len(term) > 1]
        self._ones = np.ones(self.columns)

    def with_roots(self, roots: Sequence[Array]) -> Self:
        """The design in which each term of several blocks has the columns Z (R ⊗ I), for its root R."""
        mixed = copy(self)
        vars(mixed)["sparse_squares"] = self.sparse_squares
        mixed._mixed = [(term, root) for (term, _), root in zip(self._mixed, roots, strict=True)]
        return mixed

    def whole_operator(self, single: bool) -> Operator | None:
        return self.blocks[0].whole_operator(single) if len(self.blocks) == 1 else None

    @cached_property
    def sparse_squares(self) -> Array:
        """Each column's sum of squares, in stored order, for CG's preconditioner; zeros turn it off.

        It is for sparse data, where a few frequent features outweigh the rest.
        """
        squares = np.zeros(self.columns)
        if all(isinstance(block.matrix, SparseMatrix) for block in self.blocks):
            for k in self._alone:
                squares[self.spans[k]] = self.blocks[k].matrix.moments[1] * self._mean_weight
        return squares[self.order]

    def run_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        stored = d[self.order]
        self.stored_pass(s, stored, gain[self.order], out, mode, single)
        if mode & DOT:
            d[self.order] = stored

    def stored_pass(self, s: Array, d: Array, gain: Array, out: Array, mode: int, single: bool) -> None:
        total, part = np.zeros(self.rows), np.empty(self.rows)
        for k in self._alone:
            self.blocks[k].stored_pass(s, d[self.spans[k]], gain[self.spans[k]], part, mode, single)
            combine(total, 1.0, part, 1.0)
        for term, root in self._mixed:
            blocks, spans = [self.blocks[k] for k in term], [self.spans[k] for k in term]
            if mode & DOT:
                for span, products in zip(spans, root.T @ [b.correlate(s) for b in blocks], strict=True):
                    d[span] += gain[span] * products
            if mode & ADD:
                for block, effects in zip(blocks, root @ [gain[at] * d[at] for at in spans], strict=True):
                    combine(total, 1.0, block.multiply(effects), 1.0)
        out[:] = total

    def multiply(self, effects: Array) -> Array:
        """M X effects"""
        out = np.empty(self.rows)
        self.run_pass(out, effects, self._ones, out, ADD, False)
        return out

    @cached_property
    def order(self) -> Array | slice:
        """Blocks that can be mixed keep their columns in their own order, so that the levels line up."""
        order = np.arange(self.columns)
        for k in self._alone:
            order[self.spans[k]] = order[self.spans[k]][self.blocks[k].order]
        return order if (np.diff(order) < 0).any() else slice(None)
