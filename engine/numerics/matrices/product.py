"""A matrix that is kept as its two factors, since their product would be far larger."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..threads import ThreadPool
from .lanes import LaneMatrix, ProductLanes
from .roots import Root
from .sparse import SparseMatrix


class ProductMatrix:
    """``indicators · root``: each row is a multiple of its level's row of ``root``.

    It has the members of ``DenseMatrix`` that a block without coarse levels needs.
    """

    has_disjoint_columns = False

    def __init__(self, indicators: SparseMatrix, root: Root) -> None:
        self.indicators, self.root = indicators, root
        self.shape = (indicators.shape[0], root.shape[1])
        self.scale, self.offset = np.ones(root.shape[1]), np.zeros(root.shape[1])

    @property
    def entries(self) -> int:
        return self.indicators.entries + self.root.entries

    @property
    def nbytes(self) -> int:
        return self.indicators.nbytes + sum(array.nbytes for array in self.root.arrays())

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        ones = np.ones(self.shape[0])
        means = self.correlate_many(ones[None])[0] / ones.size
        return means, np.maximum(self.weighted_squares(ones) - ones.size * means**2, 0)

    def weighted_squares(self, weights: Array) -> Array:
        return self.root.weighted_squares(self.indicators.weighted_squares(weights))

    def columns(self, index: slice | Array) -> Array:
        places = np.arange(self.shape[1])
        return self.multiply_many(np.equal.outer(places[index], places).astype(float))

    def rows(self, index: Array) -> Array:
        return self.root.correlate(self.indicators.rows(index))

    def multiply_many(self, effects: Array) -> Array:
        return self.indicators.multiply_many(self.root.multiply(effects))

    def correlate_many(self, vectors: Array) -> Array:
        return self.root.correlate(self.indicators.correlate_many(vectors))

    def cross(self, Z: Any) -> Array:
        return self.root.correlate(Z.T @ self.indicators.to_scipy()).T

    def gram(self, wide: bool, row_scale: Array) -> Array:
        if wide:
            return self.root.row_gram((sparse.diags_array(row_scale) @ self.indicators.to_scipy()).tocsr())
        return self.root.column_gram(self.indicators.weighted_squares(row_scale**2))

    def restored(self) -> Self:
        return self

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return ProductLanes(self.indicators.to_scipy(), self.root.in_lanes(threads))
