"""A matrix that is kept as its two factors, since their product would be far larger."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array, spans
from ..progress import tracked
from .sparse import SparseMatrix


class ProductMatrix:
    """``indicators · root``: each row is a multiple of its level's row of ``root``.

    It has the members of ``DenseMatrix`` that a block without coarse levels needs.
    """

    has_disjoint_columns = False

    def __init__(self, indicators: SparseMatrix, root: Array) -> None:
        self.indicators, self.root = indicators, root
        self.shape = (indicators.shape[0], root.shape[1])
        self.scale, self.offset = np.ones(root.shape[1]), np.zeros(root.shape[1])

    @property
    def entries(self) -> int:
        return self.indicators.entries + self.root.size

    @property
    def nbytes(self) -> int:
        return self.indicators.nbytes + self.root.nbytes

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        ones = np.ones(self.shape[0])
        means = self.correlate_many(ones[None])[0] / ones.size
        return means, np.maximum(self.weighted_squares(ones) - ones.size * means**2, 0)

    def weighted_squares(self, weights: Array) -> Array:
        return np.einsum("l,lj,lj->j", self.indicators.weighted_squares(weights), self.root, self.root)

    def columns(self, index: slice | Array) -> Array:
        return self.indicators.multiply_many(self.root[:, index].T)

    def rows(self, index: Array) -> Array:
        return self.indicators.rows(index) @ self.root

    def multiply_many(self, effects: Array) -> Array:
        return self.indicators.multiply_many(effects @ self.root.T)

    def correlate_many(self, vectors: Array) -> Array:
        return self.indicators.correlate_many(vectors) @ self.root

    def cross(self, Z: Any) -> Array:
        return ((Z.T @ self.indicators.to_scipy()) @ self.root).T

    def gram(self, wide: bool, row_scale: Array) -> Array:
        if wide:
            rows = sparse.diags_array(row_scale) @ self.indicators.to_scipy() @ self.root
            return rows @ rows.T
        lengths = np.sqrt(self.indicators.weighted_squares(row_scale**2))
        gram = np.zeros((self.shape[1],) * 2)
        for span in tracked("Forming the Gram matrix", spans(lengths.size, 1, 1024)):
            block = self.root[span] * lengths[span, None]
            gram += block.T @ block
        return gram

    def restored(self) -> Self:
        return self
